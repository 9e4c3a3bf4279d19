"""The seeded problems of the conformance suite."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from sot._support.types import Array
from sot.algebra.arrays import Bounds, LinearConstraint, LinearTask
from sot.algebra.expressions import Stack
from sot.errors import InputError
from sot.solving.result import Problem
from sot.solving.solver import Solver

Generator = np.random.Generator
Family = Callable[[Generator], Iterator[Stack | tuple[Stack, float | LinearTask]]]
"""Yields stacks, each alone or with a regularisation of its own."""
COUNT = 20


def tasks(rng: Generator, size: int, demand: float = 2.0, factor: float = 1.0) -> list[Any]:
    counts = rng.integers(1, size // 3 + 2, 3)
    return [LinearTask(factor * rng.normal(size=(m, size)), factor * demand * rng.normal(size=m)) for m in counts]


def box(rng: Generator, size: int) -> Bounds:
    return Bounds(-rng.uniform(0.2, 1, size), rng.uniform(0.2, 1, size))


def sizes(rng: Generator) -> list[int]:
    return [int(size) for size in rng.integers(3, 13, COUNT)]


def _well_conditioned(rng: Generator, size: int) -> Array:
    rows = int(rng.integers(1, size))
    return rng.uniform(0.7, 1.3, (rows, 1)) * np.linalg.qr(rng.normal(size=(size, rows)))[0].T


def unconstrained(rng: Generator) -> Iterator[Stack]:
    for size in [1, 2, *sizes(rng)[2:]]:
        yield Stack(tasks(rng, size))


def bounded(rng: Generator) -> Iterator[Stack]:
    for size in sizes(rng):
        yield Stack(tasks(rng, size)) << box(rng, size)


def general(rng: Generator) -> Iterator[Stack]:
    for size in sizes(rng):
        lower = np.where(rng.random(size) < 0.5, -np.inf, -rng.uniform(0.1, 1, size))
        rows = LinearConstraint(rng.normal(size=(size, size)), lower, rng.uniform(0.1, 1, size))
        yield Stack(tasks(rng, size)) << box(rng, size) << rows


def dependent(rng: Generator) -> Iterator[Stack]:
    for size in sizes(rng):
        first, second, third = tasks(rng, size)
        first.A, first.b = np.vstack([first.A, 2 * first.A[0], np.zeros(size)]), np.r_[first.b, 2 * first.b[0], 0]
        second.A[0] = first.A[0]
        yield (first / second / third) << box(rng, size)


def degenerate(rng: Generator) -> Iterator[Stack]:
    for size in sizes(rng):
        terms = [LinearTask(rng.integers(-1, 2, (m, size)), rng.integers(-2, 3, m)) for m in rng.integers(1, size, 3)]
        yield Stack(terms) << Bounds(-rng.integers(0, 2, size), rng.integers(0, 2, size))


def rescaled(rng: Generator) -> Iterator[Stack]:
    for size, factor in zip(sizes(rng), np.logspace(-10, 4, COUNT), strict=True):
        yield Stack(tasks(rng, size, factor=factor)) << box(rng, size)


def drifting(rng: Generator) -> Iterator[Stack]:
    terms, turns, bounds = tasks(rng, 8), np.linspace(0, 3, 2 * COUNT), box(rng, 8)
    starts = [(task.A, task.b, rng.normal(size=task.A.shape), 2 * rng.normal(size=len(task.b))) for task in terms]
    for turn in turns:
        moved = [LinearTask(A + np.sin(turn) * dA, np.cos(turn) * b + np.sin(turn) * db) for A, b, dA, db in starts]
        yield Stack(moved) << bounds


def inequalities(rng: Generator) -> Iterator[Stack]:
    for size in sizes(rng):
        first, second, third = tasks(rng, size)
        yield (first / LinearConstraint(second.A, second.b, second.b + 0.5) / third) << box(rng, size)


def reachable(rng: Generator) -> Iterator[Stack]:
    for size in sizes(rng):
        matrix = _well_conditioned(rng, size)
        yield LinearTask(matrix, matrix @ rng.uniform(-0.02, 0.02, size)) << box(rng, size)


def too_fast(rng: Generator) -> Iterator[Stack]:
    for size in sizes(rng):
        matrix = _well_conditioned(rng, size)
        drift = matrix @ rng.uniform(-0.01, 0.01, size)
        yield LinearTask(matrix, drift + matrix @ rng.uniform(-9, 9, size), drift=drift) << box(rng, size)


def at_rest(rng: Generator) -> Iterator[Stack]:
    for size in sizes(rng):
        yield Stack(tasks(rng, size, demand=0.0)) << box(rng, size)


def problems(family: Family, regularization: float) -> list[Problem]:
    """The same ones on every call."""
    found = []
    for case in family(np.random.default_rng(0)):
        stack, own = (case, regularization) if isinstance(case, Stack) else case
        try:
            found.append(Solver(stack, regularization=own).solve(0.001).problem)
        except InputError as error:  # an unbounded cost
            if not isinstance(error.problem, Problem):
                raise
            found.append(error.problem)
    return found
