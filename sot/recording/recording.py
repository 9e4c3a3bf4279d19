"""Recording the ticks of a control loop, and reading them back without the robot."""

from __future__ import annotations

import collections
import contextlib
import operator
import os
import warnings
import weakref
from collections.abc import Iterable, Iterator
from types import TracebackType
from typing import overload

from sot._support.checks import as_count
from sot._support.output import check_output
from sot._support.types import Array, PathLike
from sot.errors import FailedProblem, InputError, SotError, SotWarning
from sot.solving import archive as _archive
from sot.solving import frames as _frames
from sot.solving.layout import Reader
from sot.solving.result import Problem, Result, arrays_of


class _Encoder(_frames.Encoder):
    def __init__(self) -> None:
        self._reader = Reader()

    def __call__(self, tick: Result | Problem) -> bytes:
        arrays, dt = arrays_of(tick, self._reader)
        return self.encode(dt, arrays, tick.x if isinstance(tick, Result) else None)


def _finish(appender: _archive.Appender, path: str, process: int) -> None:
    if process != os.getpid():  # a forked child shares the file, and must leave it to its parent
        return appender.abandon()
    try:
        appender.write(_frames.LAST_FRAME)
        appender.finish()
    except OSError as error:
        appender.abandon()
        raise InputError(f"cannot finish {path}: {error.strerror or error}. What it holds can be read") from error


def _save_ring(path: str, ring: Iterable[Result | Problem], process: int) -> None:
    if process == os.getpid():
        _frames.save(path, map(_Encoder(), list(ring)), True)


class Recorder:
    """Records the ticks that it is given. Use it in a ``with`` block, which also keeps the tick of a failed solve.

    Args:
        path: The ``.npz`` to write. Each tick goes to it at once, so it can be read even if the process is killed.
        last: Keep only this many of the latest ticks, in memory. They are written to `path`, if there is one, when
            the recorder is closed or Python exits, and wherever `save` is told to.
        overwrite: Replace a file that exists.
    """

    def __init__(self, path: PathLike | None = None, *, last: int | None = None, overwrite: bool = False) -> None:
        last = None if last is None else as_count(last, None, "last, a number of ticks,")
        if path is None and last is None:
            raise InputError("a Recorder needs a path to write to, or last= to keep that many ticks in memory")
        if path is not None and not isinstance(path, str | os.PathLike):
            raise InputError(f"a Recorder takes the path of a file, not {path!r}")
        self._ring: collections.deque[Result | Problem] | None = collections.deque(maxlen=int(last)) if last else None
        self._count, self._closed = 0, False
        self._appender: _archive.Appender | None = None
        self._close: weakref.finalize | None = None
        if path is None:
            return
        self._path = os.path.abspath(path)
        check_output(self._path, overwrite=overwrite, option="overwrite=True")
        if self._ring is not None:
            self._close = weakref.finalize(self, _save_ring, self._path, self._ring, os.getpid())
            return
        try:
            self._appender = _archive.Appender(open(self._path, "wb" if overwrite else "xb"))  # noqa: SIM115
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror or error}") from error
        self._encode = _Encoder()
        self._close = weakref.finalize(self, _finish, self._appender, self._path, os.getpid())

    def add(self, tick: Result | Problem | FailedProblem) -> None:
        """Record one `tick`: a result, or a problem that has none.

        If the disk fails, it warns and stops recording, so that the loop goes on.
        """
        if not isinstance(tick, Result | Problem):
            raise InputError(f"a Recorder takes what solver.solve returns, or a sot.Problem, not {type(tick).__name__}")
        if self._closed:
            raise SotError("this Recorder is closed")
        if self._ring is not None:
            self._ring.append(tick)
        elif self._appender is not None:
            piece = self._encode(tick)
            try:
                self._appender.write(piece)
            except OSError as error:
                self._abandon()
                message = f"recording to {self._path} stopped after {self._count} ticks: {error.strerror or error}"
                warnings.warn(message, SotWarning, stacklevel=2)
            except BaseException:  # Ctrl-C in the middle of a frame: nothing may follow it
                self._abandon()
                raise
            else:
                self._count += 1

    def _abandon(self) -> None:
        if self._appender is not None and self._close is not None:
            self._close.detach()
            self._appender.abandon()
        self._appender = None

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the ticks that `last` has kept to `path`. A file that exists is replaced only with `overwrite`."""
        if self._ring is None:
            raise InputError(f"only a Recorder with last= has ticks to save: this one writes them to {self._path}")
        _frames.save(path, map(_Encoder(), list(self._ring)), overwrite)

    def close(self) -> None:
        """Finish the file. Closing twice does nothing."""
        self._closed = True
        if self._close is not None:
            self._close()

    def __len__(self) -> int:
        return self._count if self._ring is None else len(self._ring)

    def __enter__(self) -> Recorder:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, traceback: TracebackType | None) -> None:
        if isinstance(error, SotError) and error.problem is not None and not self._closed:
            self.add(error.problem)
        try:
            self.close()
        except SotError as failure:
            if error is None:
                raise
            note = f"The recording could not be finished either: {failure}"
            if hasattr(error, "add_note"):
                error.add_note(note)
            else:  # Python 3.10 shows no notes
                warnings.warn(note, SotWarning, stacklevel=2)


class Recording:
    """The ticks of a file, each a `sot.Problem`. It has a length, and takes an index or a slice.

    The ticks are read as they are needed, so a long recording takes little memory.

    Args:
        path: An ``.npz`` that a `Recorder` or `Problem.save` wrote. `load_recording` also warns if it is not finished.

    Attributes:
        path: The file.
        finished: False if its writer was killed, or is still at work.
    """

    def __init__(self, path: PathLike) -> None:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"a recording is read from a path, not from {path!r}")
        self.path, self._absolute = os.fspath(path), os.path.abspath(path)
        with self._reading(), open(self._absolute, "rb") as file:
            self.finished = _archive.is_finished(file, self.path)
        self._count = sum(kind == _frames.TICK for kind, _ in self._frames())

    @contextlib.contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except SotError:
            raise
        except OSError as error:
            raise InputError(f"cannot read {self.path}: {error.strerror or error}") from None
        except _archive.DAMAGE as error:
            raise InputError(f"{self.path} is damaged: {error}") from None

    def _frames(self) -> Iterator[tuple[int, bytes]]:
        with self._reading(), open(self._absolute, "rb") as file:
            yield from _frames.frames(_archive.read(file, self.finished), self.finished)

    def _ticks(self, start: int = 0) -> Iterator[tuple[Problem, Array]]:
        layout, index = None, 0
        with self._reading():
            for kind, body in self._frames() if self._count else ():
                if kind == _frames.LAYOUT:
                    layout = _frames.decode_layout(body)
                    continue
                if index >= start:
                    dt, arrays, x = _frames.decode_tick(body, layout)
                    yield Problem(dt, arrays), x
                if (index := index + 1) == self._count:
                    return
        if index < self._count:
            raise InputError(f"{self.path} has changed since it was opened")

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[Problem]:
        return (problem for problem, _ in self._ticks())

    @overload
    def __getitem__(self, index: int) -> Problem: ...
    @overload
    def __getitem__(self, index: slice) -> list[Problem]: ...
    def __getitem__(self, index: int | slice) -> Problem | list[Problem]:
        """One tick, or a list of them. Each call reads the file up to there."""
        if isinstance(index, slice):
            wanted = range(self._count)[index]
            rising = wanted if wanted.step > 0 else wanted[::-1]
            ticks = zip(range(rising.start, rising.stop), self._ticks(rising.start), strict=False)
            found = [problem for at, (problem, _) in ticks if at in rising]
            return found if wanted.step > 0 else found[::-1]
        if not -self._count <= operator.index(index) < self._count:
            raise IndexError(f"there is no tick {index} among {self._count}")
        return next(self._ticks(index % self._count))[0]

    def commands(self) -> Iterator[Array]:
        """The x of each tick as it was recorded: NaN for a problem with no result, as when the solve failed."""
        return (x for _, x in self._ticks())

    def __repr__(self) -> str:
        return f"<Recording {self.path!r}: {self._count} ticks{'' if self.finished else ', not finished'}>"


def load_recording(path: PathLike) -> Recording:
    """Open the recording at `path`, and check all of it. One that was never closed gives its ticks with a warning.

    Raises:
        InputError: If the file is missing, truncated, damaged, not a recording, or from a newer sot.
    """
    recording = Recording(path)
    if not recording.finished:
        message = f"{recording.path} was not closed by its writer: reading the {len(recording)} ticks that it holds"
        warnings.warn(message, SotWarning, stacklevel=2)
    return recording
