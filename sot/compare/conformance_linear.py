"""The seeded problems of the conformance suite that have levels in the 1-norm and linear costs."""

from collections.abc import Callable, Iterator

import numpy as np

from sot.algebra.arrays import Bounds, LinearConstraint, LinearTask
from sot.algebra.expressions import Stack
from sot.algebra.norms import L1, LinearCost
from sot.compare import conformance_cases as cases
from sot.compare.conformance_cases import Family, Generator, box, sizes, tasks


def in_one_norm(family: Callable[[Generator], Iterator[Stack]], levels: tuple[int, ...] = (0, 1, 2)) -> Family:
    """The same problems, with those levels in the 1-norm."""

    def changed(rng: Generator) -> Iterator[Stack]:
        for stack in family(rng):
            yield Stack([L1(term) if k in levels else term for k, term in enumerate(stack.levels)], stack.constraints)

    return changed


def intervals(rng: Generator) -> Iterator[Stack]:
    for size in sizes(rng):
        first, second, _ = tasks(rng, size)
        rows, middle, ends = rng.normal(size=(size, size)), 2 * rng.normal(size=size), rng.integers(0, 3, size)
        limits = LinearConstraint(rows, np.where(ends == 1, -np.inf, middle), np.where(ends == 2, np.inf, middle + 1))
        yield (L1(first) / L1(rng.uniform(0.1, 10, size) * limits) / L1(second)) << box(rng, size)


def costs(rng: Generator) -> Iterator[Stack]:
    for size in sizes(rng):
        first, second, _ = tasks(rng, size)
        tied = LinearCost(np.r_[1, 0, rng.integers(-1, 2, size - 2)])
        yield (tied / (L1(first) + LinearCost(rng.normal(size=size))) / L1(second)) << box(rng, size)


def regularised(rng: Generator) -> Iterator[tuple[Stack, float | LinearTask]]:
    """Stacks, each with its regularisation: ε from 10 to 1e-14, and tasks that leave most directions flat."""
    epsilons = np.logspace(1, -14, cases.COUNT // 2).tolist()
    for epsilon, size in zip(epsilons, sizes(rng), strict=False):
        for penalty in (epsilon, LinearTask(epsilon**0.25 * rng.normal(size=(2, size)), rng.normal(size=2))):
            yield Stack([L1(task) for task in tasks(rng, size)]) << box(rng, size), penalty


def unbounded(rng: Generator) -> Iterator[Stack]:
    """Every other cost falls without end, so that what a failure leaves behind shows in the next."""
    for size in sizes(rng)[: cases.COUNT // 2]:
        cost = LinearCost(rng.uniform(0.5, 1, size)) + L1(LinearTask(np.eye(size)[1:], rng.normal(size=size - 1)))
        yield cost << Bounds(np.r_[-np.inf, -np.ones(size - 1)], 1)
        yield cost << Bounds(-np.ones(size), 1)
