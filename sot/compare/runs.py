"""The ways to run a comparison: every setup on the same ticks, or each driving a robot of its own."""

import contextlib
import itertools
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from sot._support.types import Array
from sot.algebra.expressions import is_linear
from sot.compare.history import Paths, Track
from sot.compare.measure import Sample
from sot.compare.setups import Setup
from sot.errors import BackendError, InfeasibleError, InputError, SotError
from sot.model.scene import Scene
from sot.solving import registry
from sot.solving.contract import Backend
from sot.solving.layout import Arrays, Layout, Reader
from sot.solving.replay import Replay
from sot.solving.result import Result, arrays_of, record_of
from sot.solving.solver import Solver

Tick = tuple[Arrays, float | None]  # and its dt
_REPEATS = 20  # solves of a single tick, for its median time


def _is_failure(error: SotError) -> bool:
    """Whether a solve found no answer, as for an unbounded cost. Any other error is a slip in what was asked."""
    return isinstance(error, InfeasibleError | BackendError) or error.problem is not None


class _Reference:
    """What the default back end makes of each tick."""

    def __init__(self) -> None:
        self._posed, self._bare = Replay(Result), Replay(Result, regularization=0.0)

    def commands(self, problem: Tick, results: Iterable[Result]) -> tuple[Array | None, Array | None]:
        """As it was posed and, if a regulariser may be why one of the results misses a level, without any."""
        exact = self._command(self._posed, problem)
        held_back = exact is not None and any(record_of(result).held_back() for result in results)
        return exact, self._command(self._bare, problem) if held_back else None

    @staticmethod
    def _command(replay: Replay[Result], problem: Tick) -> Array | None:
        try:
            return replay.solve(*problem).x
        except SotError as error:
            if not _is_failure(error):
                raise
            return None


@contextlib.contextmanager
def _blaming(setup: Setup) -> Iterator[None]:
    try:
        yield
    except SotError as error:
        error.args = (f"setup {setup.label!r}: {error}",)
        raise


def _track(setup: Setup, backends: list[Backend], linear: Iterable[bool]) -> Track:
    names = tuple(registry.recipe(backend)[0] for backend in backends)
    return Track(setup.label, names, tuple(linear), setup.stands_in(backends))


class _Entrant:
    """One setup in a replay: a solver, or in isolation a solver for each level."""

    def __init__(self, setup: Setup, layout: Layout, isolated: bool) -> None:
        self._replays, self._levels = [Replay(Result, **setup.arguments())], len(layout.levels)
        with _blaming(setup):
            self._replays[0].prepare(layout)
        backends = self._replays[0].backends
        if isolated:
            alone = (setup.alone_on(k, backends, linear) for k, linear in enumerate(layout.linear))
            self._replays = [Replay(Result, **arguments) for arguments in alone]
        self.track = _track(setup, backends, layout.linear)

    def solve(self, problem: Tick) -> list[Result]:
        """The solve that stands for each level."""
        results = [replay.solve(*problem) for replay in self._replays]
        return results * (self._levels // len(results))

    def time_again(self, problem: Tick) -> None:
        times = [[result.levels[k].time for k, result in enumerate(self.solve(problem))] for _ in range(_REPEATS)]
        self.track.add_times(np.array(times))


def replay(problems: Iterable[Tick], setups: list[Setup], isolated: bool, bar: Any) -> tuple[Layout, list[Track]]:
    """Give each problem to every setup in turn. Returns the layout of the first too."""
    problems = iter(problems)
    if (first := next(problems, None)) is None:
        raise InputError("there are no ticks to compare")
    layout, timed = first[0].layout, first[1] is not None
    entrants = [_Entrant(setup, layout, isolated) for setup in setups]
    reference, clock, count = _Reference(), 0.0, len(layout.levels)
    for tick, problem in enumerate(itertools.chain([first], problems)):
        arrays, dt = problem
        if len(arrays.settings) == count and arrays.layout.linear != layout.linear:
            raise InputError(f"tick {tick} has its levels in other norms than the first: compare one stack")
        if len(arrays.settings) != count:
            raise InputError(
                f"tick {tick} has {len(arrays.settings)} levels and the first had {count}: compare one stack"
            )
        solved = {}
        for entrant in entrants:
            try:
                solved[entrant] = entrant.solve(problem)
            except SotError as error:
                if not _is_failure(error):
                    raise
                entrant.track.fail(tick, error)
        commands = reference.commands(problem, itertools.chain(*solved.values()))
        for entrant, results in solved.items():
            entrant.track.add(Sample.of(tick, clock, arrays, results, *commands))
        clock += (dt or 0.0) if timed else 1
        bar.update()
    for entrant in entrants:
        entrant.track.flush()
        entrant.track.duration = clock if timed else None
        if tick == 0 and entrant.track.ticks:
            entrant.time_again(first)
    return layout, [entrant.track for entrant in entrants]


def _drive(scene: Scene, solver: Solver, track: Track, ticks: int | None, bar: Any) -> None:
    reader, reference = Reader(), _Reference()
    track.paths = Paths(leaf for level in scene.stack.levels for leaf in level.leaves())
    try:
        for tick, result in enumerate(scene.run(solver, ticks)):
            problem = arrays_of(result, reader)
            results = [result] * len(scene.stack)
            track.add(Sample.of(tick, tick * scene.dt, problem[0], results, *reference.commands(problem, [result])))
            track.paths.note(tick + 1)
            bar.update()
    except SotError as error:
        if track.ticks == 0 and not _is_failure(error):
            raise  # the scene is at fault, not the setup
        track.fail(track.ticks, error)
    track.flush()
    track.paths.close()
    track.duration = track.ticks * scene.dt


def closed_loop(scenes: Iterator[Scene], setups: list[Setup], ticks: int | None, bar: Any) -> list[Track]:
    """Let each setup drive the next of `scenes`."""
    tracks: list[Track] = []
    robot = None
    for setup, scene in zip(setups, scenes, strict=False):
        if scene.robot is robot:
            raise InputError("each setup needs a robot of its own: build the robot inside the function, too")
        robot = scene.robot
        for checked in () if tracks else setups:  # a slip in the last setup should not cost the runs before it
            with _blaming(checked):
                Solver(scene.stack, **checked.arguments())
        solver = Solver(scene.stack, **setup.arguments())
        tracks.append(_track(setup, [level.backend for level in solver.levels], map(is_linear, scene.stack.levels)))
        _drive(scene, solver, tracks[-1], ticks, bar)
        bar.total -= max(0, (ticks or scene.ticks) - tracks[-1].ticks)  # a scene may end early
    return tracks
