"""The answer belongs to the problem, and not to the path of locks that led to it."""

import numpy as np
import pytest

import sot


def resting(rng, smallest, inequalities=False, width=1.0):
    """A task with singular values down to `smallest`, under rows that x = 0 breaks: the walk starts on several."""
    n = int(rng.integers(4, 25))
    m = int(rng.integers(2, n))
    U, _, Vt = np.linalg.svd(rng.normal(size=(m, n)), full_matrices=False)
    A, b = U * np.geomspace(1, smallest, m) @ Vt, rng.normal(size=m)
    C, inside = rng.normal(size=(2 * n, n)), rng.normal(size=n)
    lower = np.where(rng.random(2 * n) < 0.5, -np.inf, C @ inside - width * rng.random(2 * n))
    rows = sot.LinearConstraint(C, lower, C @ inside + width * rng.random(2 * n))
    limits = (rows, sot.Bounds(inside - 5, inside + 5))
    return A, b, limits, under(limits, sot.LinearConstraint(A, b, b + 0.5) if inequalities else sot.LinearTask(A, b))


def under(limits, level):
    return level << limits[0] << limits[1]


@pytest.mark.parametrize("inequalities", [False, True])
@pytest.mark.parametrize("smallest", [0.3, 1e-8])
@pytest.mark.parametrize("name", ["pinv", "dls", "sdls", "transpose"])
def test_a_warm_solver_answers_as_a_cold_one(name, smallest, inequalities):
    rng = np.random.default_rng(0)
    for index in range(150):
        solver = sot.Solver(resting(rng, smallest, inequalities)[-1], name, fallback=False, least_norm=False)
        cold, warm = solver.solve(), solver.solve()
        np.testing.assert_allclose(warm.x, cold.x, atol=1e-6, err_msg=str(index))


def test_pinv_gives_the_least_norm_optimum_of_the_truncated_task():
    rng, threshold = np.random.default_rng(1), 0.03
    for _ in range(100):
        A, b, limits, stack = resting(rng, 1e-3)
        U, values, Vt = np.linalg.svd(A, full_matrices=False)
        truncated = U * np.where(values > threshold * np.linalg.norm(A, axis=1).max(), values, 0) @ Vt
        expected = sot.Solver(under(limits, sot.LinearTask(truncated, b))).solve().x
        result = sot.Solver(stack, sot.backend("pinv", threshold=threshold), fallback=False, least_norm=False).solve()
        np.testing.assert_allclose(result.x, expected, atol=1e-8)


@pytest.mark.parametrize("name", ["pinv", "dls"])
def test_rounding_is_not_taken_for_progress_between_close_limits(name):
    rng = np.random.default_rng(2)
    for _ in range(60):
        assert sot.Solver(resting(rng, 0.3, width=1e-8)[-1], name).solve().levels[0].status == "solved"
