"""A journal of samples, from which a run resumes.

The first line holds the settings, and each later line one sample, as JSON. A method is a pure function of its seed
and its samples, so it is resumed by running it again on the stored ones. No method has state to save, nothing is
unpickled, and the file only grows: a kill can tear the last line at worst.
"""

import fcntl
import json
import os
import time
from collections import deque
from typing import Any, BinaryIO

import numpy as np

from sot._support.output import read_versioned
from sot._support.types import Array
from sot.errors import InputError
from sot.learning.optimize.problem import Problem, Sample

FORMAT, VERSION = "sot-checkpoint", 1
SYNC_PERIOD = 5.0  # s: a kill loses nothing, and a power cut at most this much


class Checkpoint:
    """Reads what `file`, opened to append, holds of this run, and adds to it."""

    def __init__(self, file: BinaryIO, settings: dict[str, Any], problem: Problem, budget: int) -> None:
        self._file, self._path = file, file.name
        self._stored: deque[Sample] = deque()
        self._synced = time.monotonic()
        try:
            fcntl.lockf(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            raise InputError(f"the checkpoint {self._path} is in use by another run") from None
        self._file.seek(0)
        content = self._file.read()
        header = _line({"format": FORMAT, "version": VERSION, "settings": settings})
        if header.startswith(content):  # new, or killed while its first line was written
            self._write(header[len(content) :])
            return
        *lines, torn = content.split(b"\n")
        stored = read_versioned(lines[0] if lines else torn, self._path, FORMAT, VERSION).get("settings")
        if not lines or not isinstance(stored, dict):
            raise InputError(f"the checkpoint {self._path} is damaged at line 1")
        for key, value in settings.items():
            if stored.get(key) != value:
                raise self._foreign(f"its {key} is {stored.get(key)!r:.60}, not {value!r:.60}")
        for number, line in enumerate(lines[1:], start=2):
            if line.strip():
                self._stored.append(self._parse(line, number, problem.tolerance, len(settings["x0"])))
        if self._stored:
            self._verify(problem, budget)
        self._file.truncate(len(content) - len(torn))

    def _verify(self, problem: Problem, budget: int) -> None:
        """Evaluate again the first and last samples, and the best, which may be returned as the answer."""
        first, last = self._stored[0], self._stored[-1]
        feasible = [sample for sample in list(self._stored)[:budget] if sample.feasible]
        best = min(reversed(feasible), key=lambda sample: sample.cost, default=first)
        size = max((abs(sample.cost) for sample in self._stored if sample.cost < np.inf), default=1.0)
        for sample in dict.fromkeys((first, last, best)):
            if not _agree(sample, problem(sample.x), min(size, 1.0)):
                raise self._foreign("the functions no longer give the values that it holds")

    def _parse(self, line: bytes, number: int, tolerance: float, n: int) -> Sample:
        try:
            entry = json.loads(line)
            x, g, h = (np.array([float(value) for value in entry[key]]) for key in "xgh")
            sample = Sample(x, None if entry["f"] is None else float(entry["f"]), g, h, tolerance)
            first = self._stored[0] if self._stored else sample
            if (len(x), len(g), len(h)) == (n, len(first.inequalities), len(first.equalities)):
                return sample
        except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
            pass
        raise InputError(
            f"the checkpoint {self._path} is damaged at line {number}: keep the lines before it to resume from there"
        )

    def replay(self, x: Array) -> Sample | None:
        """The next stored sample, which must be the one at x. None once they are used up."""
        if not self._stored:
            return None
        sample = self._stored.popleft()
        if np.abs(sample.x - x).max() > 1e-6 * np.abs(x).max():  # another processor rounds differently
            raise self._foreign("the method now asks for other points, as after an upgrade of NumPy, SciPy or cma")
        return sample

    def append(self, sample: Sample) -> None:
        value = None if sample.value is None else _number(sample.value)
        g, h = ([_number(row) for row in rows.tolist()] for rows in (sample.inequalities, sample.equalities))
        self._write(_line({"x": sample.x.tolist(), "f": value, "g": g, "h": h}))

    def _write(self, content: bytes) -> None:
        self._file.write(content)
        self._file.flush()
        if time.monotonic() - self._synced > SYNC_PERIOD:
            os.fsync(self._file.fileno())
            self._synced = time.monotonic()

    def _foreign(self, reason: str) -> InputError:
        return InputError(
            f"the checkpoint {self._path} belongs to another run: {reason}. Name a new file to start again"
        )


def _number(value: float) -> float | str:
    """JSON has no infinity and no NaN."""
    return value if np.isfinite(value) else str(value)


def _line(entry: dict[str, Any]) -> bytes:
    return json.dumps(entry, separators=(",", ":")).encode() + b"\n"


def _agree(stored: Sample, fresh: Sample, size: float) -> bool:
    """Whether they differ by rounding alone. `size` is that of the objective's values."""
    if stored.failed or fresh.failed:
        return stored.failed == fresh.failed
    return (
        stored.excess.shape == fresh.excess.shape
        and np.allclose(stored.excess, fresh.excess, rtol=1e-9, atol=1e-9)
        and np.allclose(stored.cost, fresh.cost, rtol=1e-9, atol=1e-9 * size)
    )
