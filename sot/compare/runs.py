"""The ways to run a comparison: every setup on the same ticks, or each driving a robot of its own."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from sot._support.types import Array
from sot.compare.history import Paths, Track
from sot.compare.measure import Sample
from sot.compare.setups import Setup
from sot.errors import BackendError, InfeasibleError, InputError, SotError
from sot.solving import registry
from sot.solving.layout import Problem, ProblemReader
from sot.solving.replay import Replay
from sot.solving.result import Result
from sot.solving.solver import Solver

if TYPE_CHECKING:
    from sot.model.scene import Scene

_REPEATS = 20  # solves of a single tick, for its median time


class _Reference:
    """What the default back end makes of each tick."""

    def __init__(self) -> None:
        self._posed, self._bare = Replay(), Replay(regularization=0.0)

    def commands(self, problem: Problem, results: Iterable[Result]) -> tuple[Array | None, Array | None]:
        """As it was posed and, if a regulariser may be why one of the results misses a level, without any."""
        try:
            exact = self._posed.solve(problem).x
            return exact, self._bare.solve(problem).x if any(result._record.held_back() for result in results) else None
        except (InfeasibleError, BackendError):
            return None, None


@contextlib.contextmanager
def _blaming(setup: Setup) -> Iterator[None]:
    try:
        yield
    except SotError as error:
        error.args = (f"setup {setup.label!r}: {error}",)
        raise


class _Entrant:
    """One setup in a replay: a solver, or in isolation a solver for each level."""

    def __init__(self, setup: Setup, first: Problem, isolated: bool) -> None:
        self._replays, self._levels = [Replay(**setup.arguments())], len(first.levels)
        with _blaming(setup):
            self._replays[0].prepare(first)
        backends = self._replays[0].backends
        names = tuple(registry.recipe(backend)[0] for backend in backends)
        if isolated:
            self._replays = [Replay(**setup.alone_on(k, backends)) for k in range(self._levels)]
        self.track = Track(setup.label, names)

    def solve(self, problem: Problem) -> list[Result]:
        """The solve that stands for each level."""
        results = [replay.solve(problem) for replay in self._replays]
        return results * (self._levels // len(results))

    def time_again(self, problem: Problem) -> None:
        times = [[result.levels[k].time for k, result in enumerate(self.solve(problem))] for _ in range(_REPEATS)]
        self.track.add_times(np.array(times))


def replay(problems: Iterable[Problem], setups: list[Setup], isolated: bool, bar: Any) -> tuple[Problem, list[Track]]:
    """Give each problem to every setup in turn. Returns the first problem too."""
    problems = iter(problems)
    if (first := next(problems, None)) is None:
        raise InputError("there are no ticks to compare")
    entrants = [_Entrant(setup, first, isolated) for setup in setups]
    reference, clock, count = _Reference(), 0.0, len(first._settings)
    for tick, problem in enumerate(itertools.chain([first], problems)):
        if len(problem._settings) != count:
            raise InputError(
                f"tick {tick} has {len(problem._settings)} levels and the first had {count}: compare one stack"
            )
        solved = {}
        for entrant in entrants:
            try:
                solved[entrant] = entrant.solve(problem)
            except (InfeasibleError, BackendError) as error:
                entrant.track.fail(tick, error)
        commands = reference.commands(problem, itertools.chain(*solved.values()))
        for entrant, results in solved.items():
            entrant.track.add(Sample.of(tick, clock, problem, results, *commands))
        clock += (problem.dt or 0.0) if first.dt else 1
        bar.update()
    for entrant in entrants:
        entrant.track.flush()
        entrant.track.duration = clock if first.dt else None
        if tick == 0 and entrant.track.ticks:
            entrant.time_again(first)
    return first, [entrant.track for entrant in entrants]


def _drive(scene: Scene, solver: Solver, track: Track, ticks: int | None, bar: Any) -> None:
    reader, reference = ProblemReader(), _Reference()
    track.paths = Paths(leaf for level in scene.stack.levels for leaf in level.leaves())
    try:
        for tick, result in enumerate(scene.run(solver, ticks)):
            problem = reader.of(result)
            results = [result] * len(scene.stack)
            track.add(Sample.of(tick, tick * scene.dt, problem, results, *reference.commands(problem, [result])))
            track.paths.note(tick + 1)
            bar.update()
    except SotError as error:
        if track.ticks == 0 and not isinstance(error, InfeasibleError | BackendError):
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
        tracks.append(Track(setup.label, tuple(registry.recipe(level.backend)[0] for level in solver.levels)))
        _drive(scene, solver, tracks[-1], ticks, bar)
        bar.total -= max(0, (ticks or scene.ticks) - tracks[-1].ticks)  # a scene may end early
    return tracks
