"""Distant hard rows are left out of the factorisations, and a level comes factorised. Neither may show in an answer."""

import numpy as np
import pytest

import sot


def fenced_talos(hard_feet):
    """A humanoid under 42 dense rows, none of which is reached while its hand is still."""
    robot, rng = sot.load_robot("talos"), np.random.default_rng(0)
    feet = sot.Pose(robot, "left_sole_link") + sot.Pose(robot, "right_sole_link")
    hand, fence = sot.Position(robot, "gripper_left_base_link"), sot.LinearConstraint(rng.normal(size=(42, 38)), -1, 1)
    upper_body = sot.CenterOfMass(robot) / hand / sot.Posture(robot)
    stack = upper_body << feet if hard_feet else feet / upper_body
    return robot, hand, fence, sot.Solver(stack << fence << sot.JointLimits(robot), fallback=False)


@pytest.mark.parametrize("hard_feet", [False, True])
def test_rows_that_were_distant_bind_on_the_very_tick_that_reaches_them(hard_feet):
    robot, hand, fence, solver = fenced_talos(hard_feet)
    rng, reached = np.random.default_rng(1), []
    for tick in range(1000):
        if tick % 250 == 5:
            hand.target = hand.current() + rng.normal(size=3)
        if tick % 250 == 20:
            hand.target = hand.current()
        result = solver.solve(0.002)
        reached.append(np.abs(fence.C @ result.x).max())
        if tick % 250 in (4, 5, 6, 19, 20):
            assert result.verify()
        robot.integrate(result.x, 0.002)
    assert max(reached) <= 1 + 1e-9
    assert reached[4] < 0.1 and min(reached[5::250]) > 1 - 1e-9


@pytest.mark.parametrize("hard_feet", [False, True])
def test_a_distant_row_that_jumps_past_rest_is_met_or_named(hard_feet):
    _, _, fence, solver = fenced_talos(hard_feet)
    for lower in (0.1, 1e4):
        for _ in range(250):
            fence.lower, fence.upper = -1, 1
            solver.solve(0.002)
        fence.lower, fence.upper = np.r_[lower, -np.ones(41)], np.r_[2 * lower, np.ones(41)]
        if lower > 1:
            with pytest.raises(sot.InfeasibleError, match="LinearConstraint"):
                solver.solve(0.002)
        else:
            result = solver.solve(0.002)
            assert result.verify() and fence.C[0] @ result.x >= lower - 1e-9


@pytest.mark.parametrize("rows", [10, 20, 60, 70])
def test_a_triangle_with_a_healthy_diagonal_may_still_lack_rank(rows):
    """Each row is a good way from the span of those before it, yet the least singular value halves with each."""
    A = np.eye(rows) - np.tril(np.ones((rows, rows)), -1)
    b = np.random.default_rng(rows).normal(size=rows)
    x = sot.Solver(sot.LinearTask(A, b)).solve().x
    expected = np.linalg.lstsq(A, b, rcond=1e-12)[0]
    np.testing.assert_allclose(x, expected, atol=1e-8 * np.abs(expected).max())
