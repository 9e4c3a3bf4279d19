"""Target clamping: `max_error` and `adaptive_clamp`."""

import numpy as np
import pinocchio as pin
import pytest

import sot


def asked(solver, task, dt=1.0):
    """The error that the task passed on, read off the command of an exact solver at a gain of 1."""
    return task.jacobian() @ solver.solve(dt).x


def clamp_mag(w, most):
    return w * min(1, most / np.linalg.norm(w))


def hand(kind=sot.Position, **options):
    robot = sot.load_robot("lwr4")
    task = kind(robot, "tool", gain=1.0, **options)
    return robot, task, sot.Solver(task, regularization=0)


@pytest.mark.parametrize("backend", ["active-set", "pinv", "dls", "sdls", "transpose", "quadprog"])
@pytest.mark.parametrize("distance", [0.01, 5.0])
def test_a_far_target_acts_like_a_near_one_in_the_same_direction(backend, distance):
    robot, task, _ = hand(max_error=0.05)
    offset = distance * np.array([0.6, 0.0, -0.8])
    task.target = task.current() + offset
    near = sot.Position(robot, "tool", task.current() + clamp_mag(offset, 0.05), gain=1.0)
    np.testing.assert_allclose(*(sot.Solver(t, backend).solve(0.01).x for t in (task, near)), atol=1e-12)
    np.testing.assert_allclose(task.error(), offset)


class OwnPose(sot.Pose):
    def error(self):
        return super().error()


@pytest.mark.parametrize("kind", [sot.Pose, OwnPose])
def test_position_and_orientation_are_clamped_apart(kind):
    _, task, solver = hand(kind, max_error=0.1)
    now = task.current()
    task.target = pin.SE3(pin.exp3(np.array([0, 0.04, 0])) @ now.rotation, now.translation + np.array([3, 0, 0]))
    np.testing.assert_allclose(asked(solver, task), [0.1, 0, 0, 0, 0.04, 0], atol=1e-12)


def test_the_feed_forward_is_not_clamped():
    _, task, solver = hand(max_error=0.1)
    task.target, task.velocity = task.current() + np.array([3, 0, 0]), [0, 2, 0]
    np.testing.assert_allclose(asked(solver, task), [0.1, 2, 0], atol=1e-12)


def test_the_adaptive_distance_adds_the_last_steps_progress():
    robot, task, solver = hand(max_error=0.02, adaptive_clamp=True)
    clamped = 0
    for target in ([0.1, 0.4, 0.5], [0.4, -0.2, 0.7]):
        task.target, allowed = target, np.inf
        for _ in range(8):
            error, x = task.error(), solver.solve(1.0).x
            np.testing.assert_allclose(task.jacobian() @ x, clamp_mag(error, allowed), atol=1e-12)
            clamped += 0.02 < allowed < np.linalg.norm(error)
            robot.integrate(x, 0.2)
            allowed = 0.02 + max(0, np.linalg.norm(error) - np.linalg.norm(task.error()))
    assert clamped == 14


def test_only_a_jump_of_the_target_lifts_the_clamp():
    robot, task, solver = hand(sot.Pose, max_error=0.05, adaptive_clamp=True)
    task.target.translation[0] += 1
    assert asked(solver, task)[0] == pytest.approx(1)
    task.target.translation[0] += 0.04
    assert asked(solver, task)[0] == pytest.approx(0.05)
    task.target = pin.SE3(pin.exp3(np.array([0.5, 0, 0])) @ task.target.rotation, task.target.translation)
    np.testing.assert_allclose(asked(solver, task), [0.05, 0, 0, 0.5, 0, 0], atol=1e-9)
    robot.q = robot.q + np.array([1, 0, 0, 0, 0, 0, 0])
    progress = max(0, 1.04 - np.linalg.norm(task.error()[:3]))
    assert np.linalg.norm(asked(solver, task)[:3]) == pytest.approx(0.05 + progress)


def test_adaptive_clamping_is_never_ignored():
    with pytest.raises(sot.InputError, match="max_error"):
        hand(adaptive_clamp=0.5)
    _, task, solver = hand(OwnPose, max_error=0.1, adaptive_clamp=True)
    solver.solve(0.01)
    task.target.translation[0] += 0.5
    assert asked(solver, task)[0] == pytest.approx(0.5)


def test_clamping_stops_dls_from_shaking_at_a_target_out_of_reach():
    def last_step(**options):
        robot = sot.load_robot("y")
        left, right = (sot.Position(robot, f"tip{k}", [x, 3, 8], gain=1.0, **options) for k, x in ((1, -3), (2, 4)))
        solver = sot.Solver(left + right, sot.backend("dls", damping=2.0), regularization=0)
        for _ in range(500):
            robot.integrate(solver.solve(1.0).x, 1.0)
        return np.abs(robot.v).max()

    assert last_step() > 0.1
    assert last_step(max_error=0.5) < 1e-4
