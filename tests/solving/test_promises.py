"""Limits hold, priorities hold and a feasible problem is solved, on problems that are nothing like a robot's."""

import numpy as np
import pytest

import families
import sot
from families import FAMILIES, faults

EXTRA = [(families.units, 1e6), (families.row_units, 1e6), (families.integer, 1e4), (families.spectrum, 1e-12)]


@pytest.mark.parametrize(("family", "p"), FAMILIES + EXTRA)
def test_a_planted_point_is_matched_or_beaten(family, p):
    assert {seed: found for seed in range(60) if (found := faults(family, p, seed))} == {}


@pytest.mark.parametrize(
    ("family", "p", "seed"),
    [
        (families.vertex, None, 93),  # a multiplier of mere rounding leads back to the same working set
        (families.many, None, 16),  # a hundred rows meet in a point
        (families.many, None, 7600),  # a rotation of two numbers whose squares underflow
        (families.unboxed, 1e-7, 7052),  # rows that are dependent to just under the rank tolerance
        (families.integer, 1000, 55),  # rows contradict each other by rounding
        (families.integer, 1000, 2587),  # a dependent row, with large weights, passes for independent
        (families.integer, 1000, 887),  # a sliver
        (families.unboxed, 1e-11, 285),  # x passes through 1e11
        (families.unboxed, 1e-11, 466),
    ],
)
def test_rare_shapes(family, p, seed):
    assert not faults(family, p, seed)


@pytest.mark.parametrize("family", [families.dense, families.vertex, families.local, families.integer])
@pytest.mark.parametrize("epsilon", [None, 1e-3])
def test_units_change_no_residual(family, epsilon):
    for seed in range(40):
        rng = np.random.default_rng(seed)
        case = family(rng)
        twin = families.in_units(case, rng, 1e6)
        if epsilon is None:
            expected = case.residuals(case.solve().x)
            assert twin.residuals(twin.solve().x) == pytest.approx(expected, rel=1e-6, abs=1e-6), seed
        else:  # ε‖x‖² is in the user's units, whatever the solver's own
            n = len(case.w)
            as_task = twin.solve(regularization=epsilon * sot.LinearTask(np.eye(n), 0))
            expected = twin.residuals(as_task.x)[0]
            assert twin.residuals(twin.solve(regularization=epsilon).x)[0] == pytest.approx(expected, 1e-6, 1e-6), seed


def test_mixed_units_do_not_loosen_the_hard_rows():
    rng = np.random.default_rng(102)
    twin = families.in_units(families.vertex(rng), rng, 1e6)
    assert twin.overshoot(twin.solve().x)[0] < 1e-9


def test_the_least_norm_is_in_the_users_units():
    A = np.random.default_rng(0).normal(size=(3, 6)) * 10.0 ** np.array([-3, -2, 0, 0, 2, 3])
    assert sot.Solver(sot.LinearTask(A, 1)).solve().x == pytest.approx(np.linalg.pinv(A) @ np.ones(3), 1e-6, 1e-12)


def test_a_column_of_noise_is_not_taken_for_a_small_unit():
    rng = np.random.default_rng(0)
    A, posture = rng.normal(size=(3, 7)) * np.r_[np.ones(6), 1e-10], rng.uniform(-0.1, 0.1, 7)
    x = sot.Solver(sot.LinearTask(A, 0) / sot.LinearTask(np.eye(7), posture) << sot.Bounds(-1, 1)).solve().x
    assert x == pytest.approx(posture - np.linalg.pinv(A) @ A @ posture, abs=1e-13)


def test_rows_with_an_integer_solution_are_feasible():
    C = np.zeros((8, 8))
    entries = [{2: -1, 3: -94, 4: -2, 7: 45}, {6: 24, 7: -1}, {1: -436, 5: -4, 7: 2}, {2: 2, 4: 3}]
    entries += [{0: 2, 4: 610, 6: -1}, {6: -215}, {0: 9, 1: -1, 3: -23}, {3: -1, 7: -143}]
    for row, given in zip(C, entries, strict=True):
        row[list(given)] = list(given.values())
    upper = C @ [135, 659, 0, 0, 47, 260, 125, 80]
    lower = np.where(np.arange(8) == 2, -np.inf, upper)
    stack = sot.LinearTask(np.eye(8), 0) << sot.Bounds(0, None) << sot.LinearConstraint(C, lower, upper)
    x = sot.Solver(stack).solve().x
    assert (C @ x <= upper + 1e-8).all() and (C @ x >= lower - 1e-8).all()


def test_the_guard_keeps_an_optimal_step():
    C = [[2, 5, -664, 796, 3, 0, 0], [0, 0, 0, 0, 0, 0, 223], [0, 0, -317, 0, 0, 2, -8], [0, 0, 0, 2, 0, 7, 0]]
    upper = np.array(C) @ [28, 0, 0, 0, 670, 2, 3]
    rows = sot.LinearConstraint(C, np.where(np.arange(4) == 3, -np.inf, upper), upper)
    (level,) = sot.Solver(sot.LinearTask([0, 16, 0, 0, 0, 0, 0], 0) << sot.Bounds(0, None) << rows).solve().levels
    assert level.status == "solved" and level.residual < 1e-5


def test_six_variables_do_not_cycle():
    C = np.array([[0, -32, -5, 123, 1, 0], [0, 0, 2, 0, 0, 740], [0, 1, 0, -45, 0, 0]])
    A, w = np.array([[0, 0, 0, 1, -212, 0], [0, 0, 0, 0, -704, 27]]), np.array([4, 476, 0, 0, 0, 2])
    stack = sot.LinearTask(A, A @ w) << sot.Bounds(0, None) << sot.LinearConstraint(C, C @ w, C @ w)
    (level,) = sot.Solver(stack).solve().levels
    assert level.status == "solved" and level.residual < 1e-6 and level.iterations < 30


@pytest.mark.parametrize(("family", "p"), [(families.vertex, None), (families.parallel, 1e-7), (families.units, 1e5)])
def test_a_warm_start_keeps_the_promises(family, p):
    for seed in range(20):
        rng = np.random.default_rng(seed)
        case = family(rng, p)
        stack = case.stack()
        solver, tasks = sot.Solver(stack), [term for term in stack.levels if isinstance(term, sot.LinearTask)]
        targets = [task.b for task in tasks]
        for spread in (10, 0.1, 0):
            for task, b in zip(tasks, targets, strict=True):
                task.b = b + spread * rng.normal(size=len(b))
            result = solver.solve()
        assert not families.judge(case, result), seed


def test_hundreds_of_dependent_rows_through_one_point_do_not_stall():
    rng, n = np.random.default_rng(0), 160
    C = rng.normal(size=(120, n))
    cone = sot.LinearConstraint(np.r_[C, -(C[:60] + C[60:])], 0, None)
    result = sot.Solver(sot.LinearTask(np.eye(n), rng.normal(size=n)) << cone << sot.Bounds(0, 1)).solve()
    assert result.levels[0].status == "solved" and result.levels[0].iterations < 10 * n and result.verify()


def test_an_identity_level_does_not_hide_mixed_units():
    for seed in range(40):
        rng = np.random.default_rng(seed)
        n = rng.integers(10, 16)
        A, units = np.vander(rng.uniform(-2, 2, n - 3), n), 10 ** rng.uniform(-4, 4, n)
        first = sot.LinearTask(A / units, A @ rng.normal(size=n))
        result = sot.Solver(first / sot.LinearTask(np.eye(n), 0)).solve()
        assert result.levels[0].residual < 1e-9 * np.linalg.norm(first.b), seed
