"""Locking and scaling."""

import numpy as np
import pytest
from scipy.optimize import linprog

import sot
from hierarchies import KINDS, optimality_gap, outside, random_hierarchies, solve_in_turn, violation

METHODS = ("pinv", "dls", "sdls", "transpose")


def solve(stack, name, **options):
    return sot.Solver(stack, sot.backend(name, **options), fallback=False, least_norm=False).solve()


@pytest.mark.parametrize("name", METHODS)
def test_a_joint_on_its_limit_is_locked_and_the_others_go_on(name):
    A, b = np.array([[1.0, 0.5, 0.2], [0.3, -1.0, 0.6]]), np.array([0.3, 0.1])
    result = solve(sot.LinearTask(A, b) << sot.Bounds([-9] * 3, [0, 9, 9]), name)
    assert result.levels[0].status == "solved"
    np.testing.assert_allclose(result.x, [0, *solve(sot.LinearTask(A[:, 1:], b), name).x], atol=1e-14)
    away = sot.LinearTask(A, -b)
    np.testing.assert_allclose(solve(away << sot.Bounds([-9] * 3, [0, 9, 9]), name).x, solve(away, name).x)


@pytest.mark.parametrize("name", METHODS)
def test_joints_on_their_limits_do_not_hold_each_other_there(name):
    rng = np.random.default_rng(0)
    for _ in range(300):
        A, b = rng.normal(size=(4, 4)), rng.normal(size=4)
        x = solve(sot.LinearTask(A, b) << sot.Bounds(np.zeros(4), np.full(4, np.inf)), name).x
        can_improve = (A.T @ b > 0).any()
        assert (np.linalg.norm(A @ x - b) < np.linalg.norm(b) - 1e-14) == can_improve


@pytest.mark.parametrize("kind", KINDS)
def test_pinv_with_locking_reaches_the_constrained_optimum(kind):
    problems = random_hierarchies(kind, 150)
    for problem, result in zip(problems, solve_in_turn(problems, "pinv", fallback=False), strict=True):
        assert optimality_gap(problem, result.x) < 1e-6
        assert {level.status for level in result.levels} == {"solved"}


@pytest.mark.parametrize("kind", KINDS[:-1])
def test_dls_with_locking_is_the_regularised_qp(kind):
    problems = random_hierarchies(kind, 150)
    ours = solve_in_turn(problems, sot.backend("dls", damping=0.3), fallback=False)
    for result, expected in zip(ours, solve_in_turn(problems, regularization=0.09), strict=True):
        np.testing.assert_allclose(result.x, expected.x, atol=1e-7)


@pytest.mark.parametrize("name", ["sdls", "transpose"])
@pytest.mark.parametrize("kind", ["plain", "tight", "inequality"])
def test_a_partial_step_is_never_worse_than_none(name, kind):
    problems = [problem._replace(levels=problem.levels[:1]) for problem in random_hierarchies(kind, 200)]
    for problem, result in zip(problems, solve_in_turn(problems, name, fallback=False), strict=True):
        before, after = (np.linalg.norm(violation(problem.levels[0], x)) for x in (0 * result.x, result.x))
        assert after < before or before == after == 0
        assert result.levels[0].status == "solved" and outside(problem, result.x) == 0
        assert name != "sdls" or np.abs(result.x).max() <= np.pi / 4 + 1e-12


@pytest.mark.parametrize("name", METHODS)
def test_the_command_is_continuous_as_a_speed_limit_comes_in(name):
    task = sot.LinearTask([[1.0, 0.5, 0.2], [0.3, -1.0, 0.6]], [3.0, 1.0])
    free = solve(task, name).x
    limited = solve(task << sot.Bounds([-9] * 3, [free[0] - 1e-6, 9, 9]), name).x
    assert 0 < np.abs(limited - free).max() < 1e-4


@pytest.mark.parametrize("name", METHODS)
def test_scaling_shrinks_the_whole_step(name):
    rng = np.random.default_rng(1)
    for _ in range(30):
        task = sot.LinearTask(rng.normal(size=(3, 6)), rng.normal(size=3))
        free = solve(task, name).x
        result = solve(task << sot.Bounds(np.full(6, -0.01), np.full(6, 0.01)), name, limits="scale")
        assert result.levels[0].status == "scaled"
        assert result.levels[0].scale == pytest.approx(0.01 / np.abs(free).max())
        np.testing.assert_allclose(result.x, result.levels[0].scale * free, atol=1e-15)


def test_scaling_on_a_lower_level_keeps_the_direction_or_says_that_it_cannot():
    rng, seen = np.random.default_rng(2), set()
    for _ in range(120):
        A, B, a, b = rng.normal(size=(2, 6)), rng.normal(size=(3, 6)), rng.normal(size=2), 3 * rng.normal(size=3)
        limit = 1.3 * np.abs(np.linalg.pinv(A) @ a).max()
        stack = (sot.LinearTask(A, a) / sot.LinearTask(B, b)) << sot.Bounds(np.full(6, -limit), np.full(6, limit))
        result = solve(stack, "pinv", limits="scale")
        inverse = np.linalg.pinv(np.vstack([A, B]))
        still, slope = inverse[:, :2] @ a, inverse[:, 2:] @ b
        best = linprog([-1], np.r_[slope, -slope][:, None], np.r_[limit - still, limit + still], bounds=(0, 1))
        seen.add(result.levels[1].status)
        np.testing.assert_allclose(A @ result.x, a)
        assert (result.levels[1].status == "approximate") == (not best.success)
        if best.success:
            assert result.levels[1].scale == pytest.approx(best.x[0])
            np.testing.assert_allclose(B @ result.x, best.x[0] * b, atol=1e-9)
    assert seen == {"solved", "scaled", "approximate"}


def test_scaling_is_refused_on_an_inequality_level():
    stack = sot.LinearConstraint([[1.0, 1.0]], [1.0], [2.0]) / sot.LinearTask([[1.0, 0.0]], [3.0])
    with pytest.raises(sot.BackendError, match="inequality"):
        sot.Solver(stack, [sot.backend("pinv", limits="scale"), "pinv"])


def test_a_scaled_pseudoinverse_says_when_its_rank_is_too_low_for_the_direction():
    A = [[1.0, 1.0], [2.0, 2.0]]
    statuses = [solve(sot.LinearTask(A, b), "pinv", limits="scale").levels[0].status for b in ([1, 2], [1, 0])]
    assert statuses == ["solved", "approximate"]


@pytest.mark.parametrize("name", ["pinv", "dls", "sdls", "transpose"])
def test_a_blocked_level_prints_a_scale_of_plain_zero(name):
    stack = sot.LinearTask([[1, 1]], [-1]) << sot.Bounds([0, 0], [1, 1])
    result = sot.Solver(stack, sot.backend(name, limits="scale")).solve()
    assert f"{result.levels[0].scale:.3f}" == "0.000"
