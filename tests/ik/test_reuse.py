"""A stack keeps its search between calls. Each answer is held against that of a stack that has never been solved."""

import copy
import gc
import itertools
import pickle
import sys
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pinocchio as pin
import pytest

import sot
from ik_poses import forward, load, miss, random_poses


class Height(sot.RobotTask):
    """One row, from Python: its kernel remembers the longest lever that it has seen."""

    def error(self):
        return [0.3 - self.robot.pose("panda_link5").translation[2]]

    def jacobian(self):
        return self.robot.jacobian("panda_link5")[2:3]


def same_as_new(stack, **options):
    kept, new = (sot.solve_ik(one, **options) for one in (stack, sot.Stack(stack.levels, stack.constraints)))
    assert kept.q.tobytes() == new.q.tobytes()
    assert {**vars(kept), "q": None} == {**vars(new), "q": None}
    return kept


def arm_stacks(robot, hand):
    limits, posture = sot.JointLimits(robot), sot.Posture(robot)
    elbow = sot.Position(robot, "panda_link4", [0, 0, 0.6], tolerance=0.1)
    return {
        "alone": hand << limits,
        "posture": (hand / posture) << limits,
        "held": posture << hand << limits,
        "band": (elbow / posture) << hand << limits,
        "python": (hand / Height(robot)) << limits,
        "lower down": (hand / (posture << sot.WorkspaceBox(robot, "panda_link4", [-1, 0, 0], [1, 1, 1]))) << limits,
        "jerk": hand << limits << sot.AccelerationLimits(robot, 5.0) << sot.JerkLimits(robot, 100.0),
        "locked": hand << limits << sot.LockedJoints(robot, ["panda_joint3"]),
    }


@pytest.mark.parametrize("kind", ["alone", "posture", "held", "band", "python", "lower down", "jerk", "locked"])
def test_earlier_calls_leave_no_trace(kind):
    robot = load("panda")
    hand = sot.Pose(robot, "panda_hand")
    stack = arm_stacks(robot, hand)[kind]
    for k, hand.target in enumerate(random_poses(robot, "panda_hand", 16)):
        if k % 4 == 0:
            hand.target.translation += [1, 0, 0]  # mostly out of reach, so that it ends against its limits
        same_as_new(stack, restarts=3, iterations=30, seed=k % 2, prefer="nearest" if k % 5 == 4 else "first")


def test_earlier_calls_leave_no_trace_on_a_humanoid():
    robot = load("talos")
    feet = sot.Pose(robot, "left_sole_link") + sot.Pose(robot, "right_sole_link")
    hand = sot.Position(robot, "gripper_left_base_link")
    stack = (feet / (sot.CenterOfMass(robot) % "xy") / hand / sot.Posture(robot)) << sot.JointLimits(robot)
    targets = hand.target + np.random.default_rng(0).normal(0, 0.5, (8, 3))
    assert {same_as_new(stack, restarts=1, iterations=20).success for hand.target in targets} == {True, False}


@pytest.mark.parametrize("python", [False, True])
def test_every_change_is_followed(python):
    robot = load("panda")
    robot.add_frame("tip", "panda_hand", [0, 0, 0.1])
    hand = (type("Mine", (sot.Position,), {}) if python else sot.Position)(robot, "tip", [0.3, 0.4, 0.2])
    posture, limits = sot.Posture(robot), sot.JointLimits(robot)
    elbow = 2.0 * sot.Position(robot, "panda_link4", [0, 0, 1])
    stack = (hand / (elbow + posture)) << limits

    def edit_the_model():
        robot.model.frames[robot.frame_id("tip")].placement = pin.SE3(np.eye(3), np.array([0.1, 0, 0.2]))

    def lengthen_a_rail():  # the robot now slides before it turns
        robot.model.upperPositionLimit[7] = 5.0

    changes = [
        lambda: setattr(hand, "target", [0.4, -0.3, 0.5]),
        lambda: setattr(limits, "lower", {"panda_joint1": 0.0}),
        lambda: setattr(limits, "active", False),
        lambda: setattr(elbow, "weight", 30.0),
        lambda: setattr(elbow, "active", False),
        lambda: setattr(hand, "tolerance", 0.05),
        lambda: setattr(hand, "joints", [0, 1, 2, 3]),
        lambda: setattr(hand, "name", "renamed"),
        lambda: setattr(robot, "q", robot.q + np.r_[np.full(7, 0.2), 0, 0]),
        lambda: robot.move_frame("tip", [0, 0.1, 0.3]),
        edit_the_model,
        lengthen_a_rail,
        lambda: setattr(hand, "error", lambda: np.array([0.2, 0.2, 0.6]) - hand.current()),
        lambda: delattr(hand, "error"),
    ]
    before = sot.solve_ik(stack, tolerance=[1e-6, None])
    for change in changes:
        change()
        now = same_as_new(stack, tolerance=[1e-6, None])
        assert (now.q.tobytes(), now.names, now.iterations) != (before.q.tobytes(), before.names, before.iterations)
        before = now
    assert same_as_new(stack, tolerance=[1e-3, 9]).tolerances == (1e-3, 9)


def test_a_constraint_that_a_task_comes_to_imply_holds():
    class Needy(sot.Position):
        needs = ()

        def implied_constraints(self):
            return self.needs

    robot = load("lwr4")
    hand = Needy(robot, "tool", [0.3, 0.3, 0.5])
    stack = hand << sot.JointLimits(robot)
    assert sot.solve_ik(stack).q[0] != robot.q[0]
    hand.needs = [sot.LockedJoints(robot, [0])]
    assert sot.solve_ik(stack).q[0] == robot.q[0]


@pytest.mark.parametrize("kind", ["posture", "python", "jerk", "lower down"])
def test_nothing_is_kept_alive(kind):
    robot = copy.deepcopy(load("panda"))
    hand = sot.Pose(robot, "panda_hand")
    stack = arm_stacks(robot, hand)[kind]
    sot.solve_ik(stack, restarts=0), sot.solve_ik(stack, restarts=0, prefer="nearest")
    gone = [weakref.ref(item) for item in (stack, hand, robot)]
    gc.disable()
    try:
        del stack, hand
        assert not gone[0]() and not gone[1]()  # at once, without the collector
    finally:
        gc.enable()
    del robot
    gc.collect()
    assert not gone[2]()


@pytest.mark.parametrize("kind", ["posture", "python", "jerk", "lower down"])
def test_a_stack_that_its_own_robot_holds_is_collected(kind):
    robot = copy.deepcopy(load("panda"))
    robot._mine = arm_stacks(robot, sot.Pose(robot, "panda_hand"))[kind]
    sot.solve_ik(robot._mine, restarts=0)
    gone = weakref.ref(robot)
    del robot
    gc.collect()
    assert not gone()


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda stack: pickle.loads(pickle.dumps(stack))])
def test_copies_of_a_solved_stack_are_their_own(duplicate):
    robot = load("panda")
    stack, poses = sot.Pose(robot, "panda_hand") << sot.JointLimits(robot), random_poses(robot, "panda_hand", 20)

    def solve(own):
        return [sot.solve_ik(own).q for own.levels[0].target in poses]

    here = solve(stack)
    assert b"sot.ik" not in pickle.dumps(stack)
    with ThreadPoolExecutor(3) as executor:
        assert all(np.array_equal(here, there) for there in executor.map(solve, [duplicate(stack) for _ in range(3)]))


def test_a_call_that_raises_spoils_nothing():
    robot = load("panda")
    hand, height = sot.Pose(robot, "panda_hand", random_poses(robot, "panda_hand", 1)[0], gain=3.0), Height(robot)
    stack, q = (hand / height) << sot.JointLimits(robot), robot.q.copy()
    first = sot.solve_ik(stack, tolerance=[1e-6, None])
    height.error = lambda: 1 / 0
    with pytest.raises(ZeroDivisionError):
        sot.solve_ik(stack, tolerance=[1e-6, None])
    assert (robot.q == q).all() and hand.gain == 3.0
    del height.error
    assert (sot.solve_ik(stack, tolerance=[1e-6, None]).q == first.q).all()
    assert miss(forward(robot, "panda_hand", first.q), hand.target) < 1.001e-6


def test_a_setting_that_a_subclass_keeps_itself_is_put_at_rest_too():
    class Own(sot.Position):
        velocity = property(lambda self: self._ahead, lambda self, value: setattr(self, "_ahead", value))

        def compute(self, dt):
            return self.jacobian(), self.error() / dt + (0 if self.velocity is None else np.asarray(self.velocity))

    robot = load("panda")
    hand = Own(robot, "panda_hand", [0.4, 0.2, 0.4])
    hand.velocity = [0.001, 0, 0]
    result = sot.solve_ik(hand << sot.JointLimits(robot))
    assert forward(robot, "panda_hand", result.q).translation == pytest.approx(hand.target, abs=1e-6)
    assert hand.velocity == [0.001, 0, 0]


def test_an_interrupt_at_any_line_leaves_everything_as_it_was():
    robot = load("lwr4")
    hand, limits = sot.Position(robot, "tool", [0.3, 0.2, 0.6], gain=3), sot.JointLimits(robot)
    stack, before = hand << limits, (robot.q.tolist(), 3, limits.recovery_speed)
    for line in itertools.count():
        sot.solve_ik(stack)
        lines = itertools.count(line, -1)

        def interrupt(frame, event, _, lines=lines):
            if event == "line" and next(lines) == 0:
                raise KeyboardInterrupt
            return interrupt

        sys.settrace(interrupt)
        try:
            sot.solve_ik(stack)
            break
        except KeyboardInterrupt:
            assert (robot.q.tolist(), hand.gain, limits.recovery_speed) == before
        finally:
            sys.settrace(None)
    assert line > 100
