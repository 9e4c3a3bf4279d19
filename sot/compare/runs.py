"""The ways to run a comparison: every setup on the same ticks, or each driving a robot of its own."""

import contextlib
import itertools
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from sot._support.types import Array
from sot.compare.history import Paths, Track
from sot.compare.measure import Sample
from sot.compare.setups import Setup
from sot.errors import BackendError, InfeasibleError, InputError, SotError
from sot.model.scene import Scene
from sot.solving import registry
from sot.solving.layout import Arrays, Layout, Reader
from sot.solving.replay import Replay
from sot.solving.result import Result, arrays_of, record_of
from sot.solving.solver import Solver

Tick = tuple[Arrays, float | None]  # and its dt
_REPEATS = 20  # solves of a single tick, for its median time


class _Reference:
    """What the default back end makes of each tick."""

    def __init__(self) -> None:
        self._posed, self._bare = Replay(Result), Replay(Result, regularization=0.0)

    def commands(self, problem: Tick, results: Iterable[Result]) -> tuple[Array | None, Array | None]:
        """As it was posed and, if a regulariser may be why one of the results misses a level, without any."""
        try:
            exact = self._posed.solve(*problem).x
            held_back = any(record_of(result).held_back() for result in results)
            return exact, self._bare.solve(*problem).x if held_back else None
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

    def __init__(self, setup: Setup, layout: Layout, isolated: bool) -> None:
        self._replays, self._levels = [Replay(Result, **setup.arguments())], len(layout.levels)
        with _blaming(setup):
            self._replays[0].prepare(layout)
        backends = self._replays[0].backends
        names = tuple(registry.recipe(backend)[0] for backend in backends)
        if isolated:
            self._replays = [Replay(Result, **setup.alone_on(k, backends)) for k in range(self._levels)]
        self.track = Track(setup.label, names)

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
        if len(arrays.settings) != count:
            raise InputError(
                f"tick {tick} has {len(arrays.settings)} levels and the first had {count}: compare one stack"
            )
        solved = {}
        for entrant in entrants:
            try:
                solved[entrant] = entrant.solve(problem)
            except (InfeasibleError, BackendError) as error:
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
