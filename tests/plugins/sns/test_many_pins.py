"""A scaled level pins most of the joints at once, and the levels below must keep exactly the freedom that is left."""

import numpy as np
import pytest

import sot


@pytest.mark.parametrize("backend", ["sns", "active-set"])
@pytest.mark.parametrize("spared", [0, 1, 5])
def test_the_joints_that_a_level_does_not_use_stay_free(backend, spared):
    rng = np.random.default_rng(spared)
    A, posture = rng.normal(size=(2, 60)), rng.uniform(-1, 1, 60)
    A[:, :spared] = 0
    stack = (sot.LinearTask(A, [500, 300]) / sot.LinearTask(np.eye(60), posture)) << sot.Bounds(
        -np.ones(60), np.ones(60)
    )
    result = sot.Solver(stack, [backend, "active-set"]).solve()
    assert result.levels[0].freedom == spared
    assert result.x == pytest.approx(np.r_[posture[:spared], result.levels[0].x[spared:]], abs=1e-9)
