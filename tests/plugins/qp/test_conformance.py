"""Every kind of solver gives the same answer where the optimum is flat."""

import numpy as np
import pytest

import sot

NAMES = ("quadprog", "osqp", "proxqp", "daqp", "clarabel", "ecos", "piqp")


@pytest.mark.parametrize("name", NAMES[3:])
def test_a_solver_behind_qpsolvers_conforms(name):
    outcome = sot.check_backend(name)
    assert outcome, outcome


@pytest.mark.parametrize("size", [0, 1e-12, 1e-6, 1e-2])
@pytest.mark.parametrize("name", NAMES)
def test_a_small_demand_gets_the_least_motion(name, size):
    rng = np.random.default_rng(0)
    for _ in range(5):
        A, b = rng.normal(size=(2, 9)), size * rng.normal(size=2)
        lower, upper = -rng.uniform(0.2, 1, 9), rng.uniform(0.2, 1, 9)
        if size == 0:
            lower[:3] = 0  # joints that rest on their limits
        stack = sot.LinearTask(A, b) << sot.Bounds(lower, upper)
        result = sot.Solver(stack, name, fallback=False, least_norm=False).solve()
        assert result.levels[0].status == "solved"
        np.testing.assert_allclose(result.x, np.linalg.pinv(A) @ b, rtol=0, atol=1e-12 * size)


@pytest.mark.parametrize("name", NAMES)
def test_the_way_to_the_least_motion_follows_a_limit(name):
    stack = sot.LinearTask([[1, 1, 1, 0]], [3]) << sot.Bounds([-9, -9, -9, -1], [0.5, 9, 5, 7])
    x = sot.Solver(stack, name, fallback=False, least_norm=False).solve().x
    np.testing.assert_allclose(x, [0.5, 1.25, 1.25, 0], atol=1e-12)
