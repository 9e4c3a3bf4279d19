"""The default back end against the optimality conditions and against stored optima."""

import numpy as np
import pytest

import sot
from hierarchies import (
    KINDS,
    REFERENCE_SETS,
    no_worse,
    optimality_gap,
    random_hierarchies,
    reference,
    solve_in_turn,
    stack_of,
)


@pytest.mark.parametrize("kind", KINDS)
def test_random_hierarchies_meet_the_optimality_conditions(kind):
    for index, problem in enumerate(random_hierarchies(kind, 300)):
        result = sot.Solver(stack_of(problem), fallback=False).solve()
        assert optimality_gap(problem, result.x) < 1e-7, index


def test_the_judge_refuses_a_point_that_is_only_feasible():
    for problem in random_hierarchies("plain", 50):
        x = sot.Solver(stack_of(problem)).solve().x
        assert optimality_gap(problem, 0.99 * x) > 1e-6


@pytest.mark.parametrize("kind", KINDS)
def test_a_warm_start_gives_the_cold_answer(kind):
    rng = np.random.default_rng(1)
    for first in random_hierarchies(kind, 30, seed=1):
        problems = [first]
        for step in (0.01, 0.01, 0.3, 3.0, 0.0, 0.01):
            shifts = [step * np.abs(A).max() * rng.normal(size=len(A)) for A, _, _ in first.levels]
            moved = zip(problems[-1].levels, shifts, strict=True)
            problems.append(first._replace(levels=[(A, lower + s, upper + s) for (A, lower, upper), s in moved]))
        for problem, warm in zip(problems, solve_in_turn(problems, fallback=False), strict=True):
            np.testing.assert_allclose(warm.x, sot.Solver(stack_of(problem)).solve().x, atol=1e-7)


@pytest.mark.parametrize("name", REFERENCE_SETS)
def test_reference_sets_warm_and_cold(name):
    problems = reference(name)
    for index, (problem, warm) in enumerate(zip(problems, solve_in_turn(problems, fallback=False), strict=True)):
        cold = sot.Solver(stack_of(problem), fallback=False).solve()
        assert no_worse(problem, warm.x, problem.x), index
        assert no_worse(problem, cold.x, problem.x), index
