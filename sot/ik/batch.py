"""Pose IK for many targets, here or on an executor."""

from __future__ import annotations

import contextlib
import functools
import pickle
from collections.abc import Generator, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any, Literal, TypeVar

from sot._support.progress import progress_bar
from sot._support.types import Array, Numbers, Vector
from sot._support.workers import Workers
from sot.algebra.expressions import Stack, Term, as_stack
from sot.errors import InputError
from sot.ik.options import Options
from sot.ik.result import IKResult
from sot.ik.reuse import Searching
from sot.model.spatial import Placement, Rotation

_Task = TypeVar("_Task", bound=Term)  # a dict[Pose, ...] is no Mapping[Term, ...]


def solve_ik_batch(
    stack: Stack | Term,
    targets: Mapping[_Task, Iterable[Placement | Rotation | Numbers]],
    *,
    executor: Executor | None = None,
    follow: bool = False,
    progress: bool = False,
    start: Vector | None = None,
    tolerance: float | Sequence[float | None] = 1e-6,
    restarts: int = 200,
    iterations: int = 100,
    seed: int = 0,
    prefer: Literal["first", "nearest"] = "first",
) -> list[IKResult]:
    """Run `solve_ik` for each of many targets. The results are in order, and the same on any executor or none.

    Args:
        stack: Kinematic tasks and constraints on one robot.
        targets: For each task whose target changes, a sequence of targets. All have one length.
        executor: A `concurrent.futures.Executor`, such as a process pool or Dask's ``client.get_executor()``.
        follow: Start each search from the last solution, as for points along a path. It excludes an `executor`.
        progress: Show a bar on standard error.
        start, tolerance, restarts, iterations, seed, prefer: As for `solve_ik`.
    """
    workers = Workers(executor, 1 if executor is None else None)
    if executor is not None and follow:
        raise InputError("with follow=True each target waits for the one before, so an executor cannot help")
    stack, options = as_stack(stack), Options(tolerance, restarts, iterations, seed, prefer)
    with Searching(stack, options) as search:  # whatever is wrong with the input shows before any work is done
        first = search.first_guess(start)
        tasks, rows = _rows(stack, targets)
    job = (stack, tasks, first, options)
    work = _solve(job, rows, 0, follow) if executor is None else _shared_out(job, rows, workers)
    with contextlib.closing(work):
        return list(progress_bar(progress, len(rows), "pose", iterable=work))


_Job = tuple[Stack, list[Any], Array, Options]


def _rows(stack: Stack, targets: Mapping[Any, Any]) -> tuple[list[Any], list[tuple[Any, ...]]]:
    if not isinstance(targets, Mapping) or not targets:
        raise InputError("targets must map each task that changes to its targets, as in {hand: poses}")
    tasks: list[Any] = list(targets)
    columns = []
    for task, column in zip(tasks, targets.values(), strict=True):
        if not any(task is leaf for leaf in stack.leaves()) or not hasattr(task, "target"):
            raise InputError(f"{task!r} is not a task of this stack with a target: {stack!r}")
        try:
            columns.append(list(column))
        except TypeError:
            raise InputError(f"{task.name} needs a sequence of targets, not {column!r}") from None
        for index, target in enumerate(columns[-1]):
            try:
                task.target = target
            except InputError as error:
                raise InputError(f"target {index}: {error}") from error
    if len(set(map(len, columns))) > 1:
        counts = ", ".join(f"{len(column)} for {task.name}" for task, column in zip(tasks, columns, strict=True))
        raise InputError(f"every task needs the same number of targets, but there are {counts}")
    return tasks, list(zip(*columns, strict=True))


def _solve(
    job: _Job, rows: Sequence[tuple[Any, ...]], first_index: int, follow: bool
) -> Generator[IKResult, None, None]:
    stack, tasks, start, options = job
    with Searching(stack, options) as search:
        for index, row in enumerate(rows, first_index):
            for task, target in zip(tasks, row, strict=True):
                task.target = target
            result = search.run(start, index)
            if follow and result.success:
                start = result.q
            yield result


def _solve_chunk(job: bytes, chunk: bytes) -> list[IKResult]:
    """Each chunk has its own copy of the robot, so threads do not meet."""
    return list(_solve(pickle.loads(job), *pickle.loads(chunk)))


def _shared_out(job: _Job, rows: Sequence[tuple[Any, ...]], workers: Workers) -> Generator[IKResult, None, None]:
    import cloudpickle  # it also takes the task classes that a script or a notebook defines

    size = min(max(len(rows) // 64, 8), 500)
    try:
        packed = cloudpickle.dumps(job)
        chunks = [cloudpickle.dumps((rows[at : at + size], at, False)) for at in range(0, len(rows), size)]
    except Exception as error:
        raise InputError(f"the stack cannot be pickled, so it cannot go to an executor: {error}") from error
    for results in workers.map(functools.partial(_solve_chunk, packed), chunks):
        yield from results
