"""Singular-value conditioning of a level."""

import numpy as np
import pytest

import sot

BACKENDS = ["active-set", "pinv", "sdls", "quadprog"]


def test_small_singular_values_are_raised_and_their_demand_fades():
    rng = np.random.default_rng(0)
    for _ in range(100):
        m, n = rng.integers(1, 9, 2)
        U, _, Vt = np.linalg.svd(rng.normal(size=(m, n)), full_matrices=False)
        s = 10 ** rng.uniform(-4, 0, min(m, n))
        A, b = U * s @ Vt, rng.normal(size=m)
        floor = 0.1 * np.linalg.norm(A, axis=1).max()
        x = sot.Solver(sot.LinearTask(A, b), conditioning=0.1).solve().x
        np.testing.assert_allclose(x, Vt.T @ (s / np.maximum(s, floor) ** 2 * (U.T @ b)), rtol=1e-7, atol=1e-9)


def sweep(backend, conditioning):
    """Commands as a singular value passes through zero, above a level that wants every variable."""
    turn = np.linalg.qr(np.random.default_rng(1).normal(size=(3, 3)))[0]
    first = sot.LinearTask(turn[:2], [0.1, 0.001])
    solver = sot.Solver(first / sot.LinearTask(turn, [0.5, 0.5, 0.5]), backend, conditioning=conditioning)
    commands = []
    for sigma in np.arange(-100, 101) / 500:
        first.A = turn[:2] * [[1], [sigma]]
        commands.append(turn @ solver.solve().x)
    return np.array(commands)


@pytest.mark.parametrize("backend", BACKENDS)
def test_the_level_below_does_not_seize_a_direction_for_one_tick(backend):
    assert np.abs(np.diff(sweep(backend, 0), axis=0)).max() > 0.3
    commands = sweep(backend, 0.1)
    assert np.abs(np.diff(commands, axis=0)).max() < 1e-3
    np.testing.assert_allclose(commands[:, [0, 2]], [[0.1, 0.5]] * len(commands), atol=1e-7)


def test_a_row_that_is_always_zero_takes_no_freedom():
    first = sot.LinearTask([[1, 0, 0], [0, 0.01, 0], [0, 0, 0]], [1, 0, 0])
    solver = sot.Solver(first / sot.LinearTask(np.eye(3), [2, 2, 2]), conditioning=0.1)
    np.testing.assert_allclose(solver.solve().x, [1, 0, 2], atol=1e-12)
    first.A = [[1, 0, 0], [0, 0, 1], [0, 0, 0]]
    np.testing.assert_allclose(solver.solve().x, [1, 2, 0], atol=1e-12)


def test_only_the_joints_of_the_singular_task_are_slowed():
    weak, sound = sot.LinearTask([[1e-4, 1e-4, 0, 0]], [0]), sot.LinearTask([[0, 0, 1, 1]], [0])
    stack = (weak + sound) / sot.LinearTask(np.eye(4), [1, -1, 1, -1])
    x = sot.Solver(stack, conditioning=[0.1, 0]).solve(0.001).x
    assert 0 < x[0] < 0.05
    np.testing.assert_allclose(x[2:], [1, -1])
    np.testing.assert_allclose(sot.Solver(stack, conditioning=[0.1, 0]).solve().x, [1, -1, 1, -1])


def stretch(backend, conditioning):
    """The commands of an arm that is led out of reach and back, with a posture below; and the last error."""
    robot = sot.load_robot("lwr4")
    hand = sot.Position(robot, "tool")
    stack = (hand / sot.Posture(robot, gain=2.0)) << sot.JointLimits(robot)
    solver = sot.Solver(stack, backend, regularization=[1e-3, 0], conditioning=conditioning)
    home, commands = hand.current(), []
    for tick in range(6000):
        hand.target = home + np.array([0.5, 0.3, 0.2]) * np.sin(np.pi * min(tick / 4000, 1)) ** 2
        commands.append(solver.solve(0.001).x)
        robot.integrate(commands[-1], 0.001)
    return np.array(commands), np.linalg.norm(hand.error())


@pytest.mark.parametrize("backend", ["active-set", "dls"])
def test_a_posture_does_not_shake_a_stretched_arm(backend):
    shaking, _ = stretch(backend, 0)
    calm, error = stretch(backend, [0.05, 0])
    assert np.abs(np.diff(shaking[1500:2500], axis=0)).max() > 0.5
    assert np.abs(np.diff(calm[1500:2500], axis=0)).max() < 0.02
    assert error < 1e-4
