import numpy as np
import pinocchio as pin
import pytest

import sot
from sot.planning import cartesian_knots


def two_links(elbow, shoulder=pin.JointModelRUBZ):
    """A planar arm with links of 1 m and 0.6 m."""
    model, along = pin.Model(), lambda x: pin.SE3(np.eye(3), np.array([x, 0.0, 0]))
    first = model.addJoint(0, shoulder(), along(0), "shoulder")
    second = model.addJoint(first, pin.JointModelRZ(), along(1), "elbow")
    model.addFrame(pin.Frame("tip", second, along(0.6), pin.FrameType.BODY))
    model.lowerPositionLimit[:], model.upperPositionLimit[:] = -3.0, 3.0
    robot = sot.Robot(model)
    robot.q = np.r_[robot.q[:-1], elbow]
    return sot.Position(robot, "tip")


def circle(angles, radius=1.3):
    return radius * np.c_[np.cos(angles), np.sin(angles), 0 * angles]


@pytest.mark.parametrize("side", [1, -1])
def test_knots_are_the_closed_form_on_the_starting_branch_through_a_whole_turn(side):
    angles = np.linspace(0, 7.5, 6)
    elbow = side * np.arccos((1.3**2 - 1 - 0.36) / 1.2)
    shoulder = angles - np.arctan2(0.6 * np.sin(elbow), 1 + 0.6 * np.cos(elbow))
    knots = cartesian_knots(two_links(1.0), circle(angles), start=[1, 0, side])
    np.testing.assert_allclose(knots, np.c_[shoulder, np.full(6, elbow)], atol=1e-5)


def test_a_change_of_branch_is_refused():
    tip = two_links(1.0, pin.JointModelRZ)  # the shoulder's range ends at 3 rad; 4.5 rad is reached the other way round
    with pytest.raises(sot.InfeasibleError, match=r"waypoints\[3\] is within reach.*from waypoints\[2\]"):
        cartesian_knots(tip, circle(np.array([0, 1.5, 3, 4.5])))
    with pytest.raises(sot.InfeasibleError, match=r"no configuration.*waypoints\[1\]"):
        cartesian_knots(tip, [[1.3, 0, 0], [2, 0, 0]])
    assert tip.robot.q.tolist() == [0, 1] and not tip.error().any()


@pytest.mark.parametrize("kind", [sot.Pose, sot.Position, sot.Orientation])
@pytest.mark.parametrize("with_posture", [False, True])
def test_an_arm_reaches_each_waypoint_and_is_left_as_it_was(kind, with_posture):
    robot, twin, rng = sot.load_robot("lwr4"), sot.load_robot("lwr4"), np.random.default_rng(0)
    task, home, poses = kind(robot, "tool"), robot.q.copy(), []
    for _ in range(3):
        twin.q = home + rng.uniform(-0.3, 0.3, 7)
        poses.append(twin.pose("tool"))
    stack = (task / sot.Posture(robot)) << sot.JointLimits(robot) if with_posture else None
    knots = cartesian_knots(task, poses, stack=stack)
    for twin.q, pose in zip(knots, poses, strict=True):
        assert np.abs(kind(twin, "tool", pose).error()).max() <= 1e-6
    assert np.abs(knots - home).max() < 1
    assert (robot.q == home).all() and np.abs(task.error()).max() < 1e-12


def test_bad_input_names_its_cause():
    tip = two_links(1.0)
    for task, waypoints, options, message in [
        (tip, [[1, 0, 0], [np.nan, 0, 0]], {}, r"waypoints\[1\].*NaN"),
        (tip, [], {}, "list of targets"),
        (tip.robot, [[1, 0, 0]], {}, "takes a task"),
        (tip, [[1, 0, 0]], {"stack": sot.Posture(tip.robot)}, "must contain"),
    ]:
        with pytest.raises(sot.InputError, match=message):
            cartesian_knots(task, waypoints, **options)
    assert not tip.error().any()
