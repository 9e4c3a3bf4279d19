"""`sot.compare`: which back end for which level of this stack?"""

from __future__ import annotations

import copy
import inspect
import itertools
import os
from collections.abc import Callable, Iterable, Iterator, Sized
from typing import Any, TypeAlias

from sot._support.checks import as_count, as_number, unknown_name
from sot._support.progress import progress_bar
from sot._support.types import PathLike
from sot.algebra.expressions import Stack, Term, as_stack
from sot.compare import runs as _runs
from sot.compare.comparison import Comparison
from sot.compare.setups import Setup, Setups, as_setups
from sot.errors import FailedProblem, InputError, SotError
from sot.model.scene import Scene, plant_of
from sot.recording.recording import Recording, load_recording
from sot.solving.layout import Reader
from sot.solving.result import Problem, Result, arrays_of
from sot.solving.solver import Solver, cascade_of

MODES = ("replay", "closed-loop")
Subject: TypeAlias = Stack | Term | Solver | Result | Problem | FailedProblem | Scene | Iterable[Result | Problem]


def compare(
    stack: Subject | Callable[[], Subject] | PathLike,
    setups: Setups,
    dt: float | None = None,
    *,
    mode: str | None = None,
    isolated: bool = False,
    ticks: int | None = None,
    progress: bool = True,
) -> Comparison:
    """Solve the same thing with several setups, and set the outcomes side by side, level by level.

    Args:
        stack: For one tick: a stack, a `sot.Solver`, a `sot.Result` or a `sot.Problem`. For a run: a robot's stack with
            `dt` and `ticks`, a `sot.Scene`, the name of one, a function that builds one, a `sot.Recording`, the path
            of one, or any iterable of results. It is left as it was.
        setups: A list of back ends, or a mapping from labels to them. Each is what `sot.Solver` takes as `backends`.
            In a mapping it may be a dict of `backends`, `regularization`, `conditioning`, `fallback`, `on_infeasible`
            and `least_norm`.
        dt: The length of a tick in seconds, for a stack or a solver. The other sources have their own.
        mode: "closed-loop", the default for a scene, lets each setup drive a robot of its own. "replay" gives all of
            them the same ticks: for a scene, those of a run with the default back end.
        isolated: Replay, with the default back end on the levels above the one being measured, so that no
            difference is inherited.
        ticks: Stop after this many. A robot's stack is then run as a scene, on copies of its robot.
        progress: Show a progress bar once a run has taken two seconds.

    Returns:
        A `sot.Comparison`. A solve that fails raises nothing here: it is counted in its `totals`.
    """
    chosen = as_setups(setups)
    if mode is not None and mode not in MODES:
        raise InputError(unknown_name("mode", mode, MODES))
    if isolated and mode == "closed-loop":
        raise InputError("isolated levels need the same ticks for every setup, which a closed loop does not give")
    ticks = None if ticks is None else as_count(ticks, None, "ticks")

    source, build = _resolve(stack)
    if dt is not None and not isinstance(source, Stack | Term | Solver):
        raise InputError("dt is for a stack or a solver: a scene, a result and a recording each have their own")
    title = ""
    if isinstance(source, Stack | Term) and ((ticks or 1) > 1 or mode == "closed-loop"):
        source, make = _scene_of(as_stack(source), dt, ticks), build
        build = None if make is None else lambda: _scene_of(as_stack(make()), dt, ticks)
    elif isinstance(source, Solver | Result | Problem) and (ticks or 1) > 1:
        raise InputError(f"a {type(source).__name__} gives one tick: for {ticks}, pass a robot's stack or a sot.Scene")
    elif isinstance(source, Stack | Term | Solver):
        source = _present_tick(source if isinstance(source, Solver) else Solver(source), dt)
    if isinstance(source, Result | Problem):
        source = [source]
    elif isinstance(source, Recording):
        title = os.path.basename(source.path)
    elif isinstance(source, Scene):
        title, count = source.description, ticks or source.ticks
        scenes = _scenes(source, build)
        if mode != "replay" and not isolated:
            return _closed_loop(source, scenes, chosen, ticks, progress)
        source, ticks = next(scenes).run(ticks=ticks), count
    if not isinstance(source, Iterable) or isinstance(source, bytes | dict):
        raise InputError(f"compare takes a stack, a solver, a scene, a recording or results, not {source!r}")
    if mode == "closed-loop":
        raise InputError("a closed loop needs a robot to drive: pass a sot.Scene, or a function that builds one")

    total = min(len(source), ticks or len(source)) if isinstance(source, Sized) else ticks
    with progress_bar(progress, total, "tick", desc="comparing", delay=2) as bar:
        layout, tracks = _runs.replay(itertools.islice(_problems(source), ticks), chosen, isolated, bar)
    return Comparison(title, "isolated" if isolated else "replay", layout.levels, tracks)


def _closed_loop(
    scene: Scene, scenes: Iterator[Scene], setups: list[Setup], ticks: int | None, progress: bool
) -> Comparison:
    if not (ticks or scene.ticks):
        raise InputError("there are no ticks to compare: the scene's duration is shorter than its dt")
    with progress_bar(progress, len(setups) * (ticks or scene.ticks), "tick", desc="comparing", delay=2) as bar:
        tracks = _runs.closed_loop(scenes, setups, ticks, bar)
    return Comparison(scene.description, "closed-loop", [str(level.name) for level in scene.stack.levels], tracks)


def _scene_of(stack: Stack, dt: float | None, ticks: int | None) -> Scene:
    """A run in which the stack's robot integrates the command."""
    from sot.model.terms import OnRobot

    robots = {id(leaf.robot): leaf.robot for leaf in stack.leaves() if isinstance(leaf, OnRobot)}
    if (plant := plant_of(stack)) is not None:
        robots[id(plant.robot)] = plant.robot
    if len(robots) != 1:
        raise InputError("a run needs a robot to drive: pass tasks on one robot or one WholeBody, or a sot.Scene")
    if dt is None or ticks is None:
        raise InputError("a run of a stack needs dt and ticks, as in compare(stack, setups, dt=0.001, ticks=2000)")
    dt = as_number(dt, None, "dt", positive=True)
    return Scene(robots.popitem()[1], stack, dt=dt, duration=ticks * dt)


def _resolve(source: Any) -> tuple[Any, Callable[[], Any] | None]:
    """What a name, a path or a function stands for, and how to get another."""
    if isinstance(source, str | os.PathLike):
        if isinstance(source, str) and not source.endswith(".npz"):
            from sot.model.catalogue import available_scenes, load_scene  # arrays alone need no Pinocchio

            if source in available_scenes():
                return load_scene(source), lambda: load_scene(source)
            if not (os.path.exists(source) or os.path.splitext(source)[1] or os.sep in source):
                raise InputError(
                    f"there is no file {source!r}, and {unknown_name('scene', source, available_scenes())}"
                )
        return load_recording(source), None
    if callable(source) and not isinstance(source, Term):
        return source(), source
    return source, None


def _shared_by_copies(hook: Any) -> bool:
    """Whether a deep copy of the hook would still act on the original objects. A method is copied with its object."""
    function = getattr(hook, "func", hook)
    return inspect.isfunction(function) or inspect.isbuiltin(function)


def _terms_in(stack: Stack) -> list[Term]:
    """The leaves, and the barriers that some of them lift to the torque level."""
    lifted = (getattr(leaf, "barrier", None) for leaf in stack.leaves())
    return [*stack.leaves(), *(barrier for barrier in lifted if isinstance(barrier, Term))]


def _scenes(scene: Scene, build: Callable[[], Scene] | None) -> Iterator[Scene]:
    """Scenes that can be run without moving the caller's robot."""
    if build is not None:
        yield scene
    leaves = _terms_in(scene.stack)
    functions = [scene.update, scene.advance, *(leaf.before_solve for leaf in leaves)]
    functions += [function for leaf in leaves for function in getattr(leaf, "_functions", ())]
    advice = "pass a function that builds the scene, such as compare(make_scene, ...)"
    if build is None and any(map(_shared_by_copies, functions)):
        raise InputError(f"this scene calls a function, which would go on reading or moving the original: {advice}")
    while True:
        if build is not None:
            yield build()
            continue
        try:
            duplicate = copy.deepcopy(scene)
        except Exception as error:
            raise InputError(f"this scene cannot be copied ({error}): {advice}") from error
        yield duplicate


def _present_tick(solver: Solver, dt: float | None) -> Problem:
    """What the solver would be given now. Its tasks are read through a copy, since reading can advance them."""
    settings = solver.levels
    originals = (solver.stack, [level.regularization for level in settings])
    try:
        stack, regularization = copy.deepcopy(originals)
    except Exception as error:
        stack, regularization = originals
        if cascade_of(solver).clocks() or plant_of(stack) is not None:  # a body's contacts have ramps and anchors
            message = f"this stack advances with each solve and cannot be copied ({error}): compare a result of it"
            raise InputError(message) from error
    else:
        for leaf in _terms_in(stack):
            if _shared_by_copies(leaf.before_solve):
                leaf.before_solve = None
    conditioning = [level.conditioning for level in settings]
    options: dict[str, Any] = {"on_infeasible": solver.on_infeasible, "least_norm": solver.least_norm}
    reader = Solver(stack, None, regularization, conditioning=conditioning, **options)
    for level, original in zip(reader.levels, settings, strict=True):
        level.active = original.active
    try:
        return reader.solve(dt).problem
    except SotError as error:  # each setup fails on it, relaxes it or regularises it, as that setup says
        if not isinstance(error.problem, Problem):
            raise
        return error.problem


def _problems(ticks: Iterable[Any]) -> Iterator[_runs.Tick]:
    reader = Reader()
    for tick in ticks:
        if not isinstance(tick, Result | Problem):
            raise InputError(f"the ticks to compare must be results or problems, not {type(tick).__name__}")
        yield arrays_of(tick, reader)
