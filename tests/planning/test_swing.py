import numpy as np
import pinocchio as pin
import pytest

import sot
from sot import dynamics
from sot.planning import Swing, follow


def random_swing(seed):
    rng = np.random.default_rng(seed)
    start, goal = (pin.SE3(pin.exp3(rng.uniform(-0.6, 0.6, 3)), rng.uniform(-0.3, 0.3, 3)) for _ in range(2))
    return rng, start, goal, Swing(start, goal, rng.uniform(0.3, 1), height=0.07)


def assert_smooth(swing):
    """Central differences, which straddle every joint between pieces and both ends."""
    h = 1e-7
    for time in [*swing.coordinates.breakpoints, *np.linspace(0, swing.duration, 9)]:
        before, now, after = (swing.sample(time + k * h) for k in (-1, 0, 1))
        turn = pin.log3(after.position.rotation @ before.position.rotation.T)
        moved = np.append(after.position.translation - before.position.translation, turn)
        np.testing.assert_allclose(moved / (2 * h), now.velocity, atol=1e-6)
        np.testing.assert_allclose((after.velocity - before.velocity) / (2 * h), now.acceleration, atol=1e-3)


@pytest.mark.parametrize("seed", range(5))
def test_a_swing_joins_its_ends_smoothly_and_clears_the_higher(seed):
    _, start, goal, swing = random_swing(seed)
    assert swing.sample(0).position.isApprox(start) and swing.sample(swing.duration).position.isApprox(goal)
    assert_smooth(swing)
    heights = [pose.translation[2] for pose in swing.sample(np.linspace(0, swing.duration, 101)).position]
    ends = start.translation[2], goal.translation[2]
    assert (min(heights), max(heights)) == pytest.approx((min(ends), max(ends) + 0.07))


@pytest.mark.parametrize("seed", range(5))
def test_a_moved_landing_keeps_the_past_and_stays_smooth(seed):
    rng, _, goal, swing = random_swing(seed)
    for time in swing.duration * np.array([0, 0.2, 0.2, 0.5 - 1e-15, 0.5, 0.7]):
        past = np.linspace(0, time, 7)
        before, point = swing.coordinates.sample(past), goal.translation + rng.uniform(-0.05, 0.05, 3)
        swing.move_landing(point, time)
        np.testing.assert_allclose(swing.coordinates.sample(past)[:3], before[:3], atol=1e-9)
        np.testing.assert_allclose(swing.landing, point, atol=1e-12)
    assert swing.sample(swing.duration).position.isApprox(pin.SE3(goal.rotation, point), 1e-10)
    assert_smooth(swing)


@pytest.mark.parametrize("kind", ["Pose", "Position"])
@pytest.mark.parametrize("torque", [False, True])
def test_a_task_follows_to_a_landing_that_moves(kind, torque):
    robot = sot.load_robot("lwr4")
    owner, library = (dynamics.WholeBody(robot), dynamics) if torque else (robot, sot)
    task = getattr(library, kind)(owner, "tool")
    goal = robot.pose("tool").translation + np.array([0.05, 0.1, -0.03])
    swing, solver = Swing(task.current(), goal, 1.0), sot.Solver(task / library.Posture(owner))
    clock = follow(task, swing)
    while not clock.finished:
        if 0.3 < clock.time < 0.6:
            swing.move_landing(goal := goal - [2e-4, 0, 0], clock.time)
        owner.integrate(solver.solve(0.002).x, 0.002)
        assert np.abs(task.error()).max() < 2e-3
    np.testing.assert_allclose(robot.pose("tool").translation, goal, atol=3e-4)


def test_bad_input_is_named_and_changes_nothing():
    swing = Swing([0, 0, 0], [1, 0, 0], 0.5)
    for message, call in {
        "goal must be a point or a pose": lambda: Swing([0, 0, 0], [1, 0], 1),
        "start must be a point or a pose": lambda: Swing(np.eye(3), np.eye(3), 1),
        "duration": lambda: Swing([0, 0, 0], [1, 0, 0], 0),
        "height": lambda: Swing([0, 0, 0], [1, 0, 0], 1, -0.1),
        "the swing ends at 0.5 s": lambda: swing.move_landing([2, 0, 0], 0.5),
        "point": lambda: swing.move_landing([np.nan, 0, 0], 0.1),
        "not a pose": lambda: swing.move_landing(pin.SE3.Identity(), 0.1),
        "time": lambda: swing.move_landing([2, 0, 0], -1),
    }.items():
        with pytest.raises(sot.InputError, match=message):
            call()
    assert swing.landing == pytest.approx([1, 0, 0])
