"""Streams in closed loop: each kind of task, the timeout, the joystick, the clutch, and bad input."""

import threading

import numpy as np
import pinocchio as pin
import pytest

import sot
from mechanisms import add, shift, tree

DT = 0.004
LIMITS = {
    "speed": lambda robot: sot.JointLimits(robot),
    "acceleration": lambda robot: sot.JointLimits(robot) + sot.AccelerationLimits(robot, 10),
    "jerk": lambda robot: sot.JointLimits(robot) + sot.AccelerationLimits(robot, 10) + sot.JerkLimits(robot, 1000),
}
TASKS = {
    "position": lambda robot: sot.Position(robot, "left"),
    "orientation": lambda robot: sot.Orientation(robot, "left"),
    "pose": lambda robot: sot.Pose(robot, "left"),
    "relative position": lambda robot: sot.Position(robot, "left", relative_to="right"),
    "relative pose": lambda robot: sot.Pose(robot, "left", relative_to="right"),
    "posture": sot.Posture,
    "centre": sot.CenterOfMass,
    "gaze": lambda robot: sot.Gaze(robot, "left"),
    "axis": lambda robot: sot.AxisAlignment(robot, "left"),
    "distance": lambda robot: sot.Distance(robot, "left", "right"),
    "coupling": lambda robot: sot.JointCoupling(robot, [{"waist": 1, "right1": -2}, {"left1": 1}]),
}


class Loop:
    """A servo on a robot that does as it is told. By default a Panda's hand."""

    def __init__(self, task=None, limits=None):
        self.task = task or sot.Pose(sot.load_robot("panda"), "panda_hand_tcp")
        self.robot, self.start, self.steps = self.task.robot, self.task.current(), 0
        stack = self.task / sot.Damping(self.robot)
        self.servo = sot.Servo(sot.Solver(stack << limits(self.robot) if limits else stack), DT)
        self.stream, self.q = self.servo.stream(self.task), self.robot.q.copy()

    def run(self, seconds, send=None, blocked=False):
        """Calls `send(time)` 31 times a second, and returns the commanded velocities."""
        speeds = []
        for _ in range(round(seconds / DT)):
            if send and self.steps % 8 == 0:
                send(self.steps * DT)
            command, self.steps = self.servo.step(self.q), self.steps + 1
            self.q = self.q if blocked else command.q
            speeds.append(command.v)
        return np.array(speeds)

    def moved(self):
        return self.task.current().translation - self.start.translation

    def aside(self, y):
        return shift(y=y) * self.start


def odd_joints():
    """A planar and a floating joint that are not a base."""
    model = pin.Model()
    for k, joint in enumerate([pin.JointModelRZ(), pin.JointModelPlanar(), pin.JointModelFreeFlyer()]):
        add(model, k, joint, f"joint{k}", shift(z=0.1))
    return sot.Robot(model)


@pytest.mark.parametrize("kind", [*TASKS, "odd joints"])
def test_each_task_follows_a_second_robot(kind):
    task, leader = (TASKS[kind](tree(True)) if kind in TASKS else sot.Posture(odd_joints()) for _ in range(2))
    loop, home = Loop(task), leader.robot.q.copy()
    rates = np.random.default_rng(0).uniform(-0.3, 0.3, task.robot.nv) * (8 if isinstance(task, sot.Posture) else 1)

    def value(t):
        leader.robot.q = pin.integrate(leader.robot.model, home, t * rates)
        if kind == "gaze":  # far enough that it does not pass through the eye
            return leader.robot.pose("left").act(np.array([5.0, 0, 0]))
        return leader.current()

    loop.run(3, lambda t: loop.stream.push(value(t), t))  # a posture's joints go through whole turns
    task.target = value(3)
    assert abs(task.error()).max() < 0.003  # without feed-forward, a posture would trail by 0.2


@pytest.mark.parametrize("kind", [*TASKS, "odd joints"])
def test_each_task_takes_a_velocity_as_its_own_feed_forward_does(kind):
    task, twin = (TASKS[kind](tree(True)) if kind in TASKS else sot.Posture(odd_joints()) for _ in range(2))
    loop, twist = Loop(task), np.random.default_rng(1).uniform(-0.1, 0.1, task._velocity_shape)
    speed = loop.run(0.8, lambda t: loop.stream.push_velocity(twist))[-1]
    twin.robot.q, twin.gain, twin.velocity = loop.q, 0, twist
    twin.target = task.target
    base = 6 if kind == "posture" else 0  # it has no rows, so it does not move
    assert task.velocity[base:] == pytest.approx(twist[base:], abs=1e-4)
    assert twin.jacobian() @ speed == pytest.approx(twin.jacobian() @ sot.Solver(twin).solve(DT).x, abs=0.003)
    assert abs(loop.run(1)[-1]).max() < 1e-4 and loop.stream.stale


@pytest.mark.parametrize("limits", LIMITS)
@pytest.mark.parametrize("size", [0.02, 0.25])
def test_a_jump_is_reached_without_overshoot(limits, size):
    loop, ys = Loop(limits=LIMITS[limits]), []
    for _ in range(100):
        loop.run(0.02, lambda t: loop.stream.push(loop.aside(size * (t > 0.3)), t))
        ys.append(loop.moved()[1])
    assert max(ys) < 1.005 * size and ys[-1] == pytest.approx(size, abs=1e-4)


@pytest.mark.parametrize("limits", LIMITS)
def test_silence_ends_on_the_last_sample_and_the_stream_resumes_smoothly(limits):
    loop = Loop(limits=LIMITS[limits])
    speeds = [loop.run(1, lambda t: loop.stream.push(loop.aside(0.2 * t), t)), loop.run(1)]
    assert loop.stream.stale and loop.moved() == pytest.approx([0, 0.2 * 0.992, 0], abs=1e-5)
    speeds.append(loop.run(1, lambda t: loop.stream.push(loop.aside(0.22), t)))
    assert not loop.stream.stale and loop.moved()[1] == pytest.approx(0.22, abs=1e-5)
    assert abs(np.diff(np.vstack(speeds), axis=0)).max() / DT < 15


@pytest.mark.parametrize("limits", LIMITS)
def test_silence_stops_an_arm_that_is_far_from_its_target(limits):
    loop = Loop(limits=lambda robot: LIMITS[limits](robot) + sot.JointLimits(robot, velocity=0.3))
    loop.run(0.2, lambda t: loop.stream.push(loop.aside(0.5)))
    asked = []
    while not np.any(loop.task.velocity):
        speed = loop.robot.jacobian("panda_hand_tcp") @ loop.robot.v
        loop.run(DT)
        assert loop.steps * DT < 0.2 + loop.stream.timeout + 3 * DT
    assert loop.task.velocity == pytest.approx(speed, abs=0.005)  # the braking starts at the speed that the hand has
    for _ in range(125):
        speeds = loop.run(DT)
        asked.append(loop.task.velocity)
    assert abs(np.diff(asked, axis=0)).max() / DT < 3
    assert loop.moved()[1] < 0.2 and abs(speeds).max() < 0.01


def test_stale_counts_steps():
    loop = Loop()
    loop.stream.timeout = 10 * DT
    loop.stream.push(loop.start, 5.0)
    loop.run(9 * DT)
    loop.stream.push(loop.start, 4.0)  # older than the newest, so no sign of life
    assert not loop.stream.stale
    loop.run(DT)
    assert loop.stream.stale
    loop.stream.push_velocity(np.zeros(6))
    assert not loop.stream.stale


@pytest.mark.parametrize("limits", LIMITS)
@pytest.mark.parametrize("blocked", [False, True], ids=["out of reach", "blocked"])
def test_a_joystick_winds_nothing_up(limits, blocked):
    loop = Loop(sot.Position(sot.load_robot("panda"), "panda_hand_tcp"), LIMITS[limits])
    loop.run(3, lambda t: loop.stream.push_velocity([0.4, 0, 0]), blocked)
    assert np.linalg.norm(loop.task.error()) < 0.025
    there = loop.task.current()
    loop.run(0.6, lambda t: loop.stream.push_velocity([-0.2, 0, 0]))
    assert loop.task.current()[0] < there[0] - 0.02


def test_a_joystick_takes_over_from_poses_that_went_stale():
    loop = Loop()
    loop.stream.push(loop.aside(0.03))  # before the first step
    loop.run(1)
    loop.run(1.024, lambda t: loop.stream.push_velocity(pin.Motion(np.array([0, 0, 0.1, 0, 0, 0]))))
    loop.run(1, lambda t: loop.stream.push_velocity(np.zeros(6)))
    assert loop.moved() == pytest.approx([0, 0.03, 0.1024], abs=1e-4)


def test_the_clutch_takes_hold_without_a_jump_and_keeps_the_axes():
    loop, far = Loop(limits=LIMITS["acceleration"]), pin.SE3(pin.exp3(np.array([1.0, -2, 0.5])), np.array([3.0, 1, 2]))
    loop.run(0.5, lambda t: loop.stream.push(loop.aside(0.2 * t)))
    loop.stream.release()
    assert abs(loop.run(1, lambda t: loop.stream.push(shift(x=t) * far))[-50:]).max() < 1e-4
    assert not loop.stream.engaged and not loop.stream.stale and 0.1 < loop.moved()[1] < 0.125
    held, turn = loop.task.current(), pin.exp3(np.array([0.2, 0, 0.1]))
    loop.stream.engage()
    assert abs(loop.run(0.3, lambda t: loop.stream.push(far))).max() < 1e-4
    loop.run(1.5, lambda t: loop.stream.push(pin.SE3(turn @ far.rotation, far.translation + np.array([0, 0, 0.05]))))
    assert loop.task.current().isApprox(pin.SE3(turn @ held.rotation, held.translation + np.array([0, 0, 0.05])), 1e-5)


def test_a_stream_takes_up_its_target_smoothly_after_a_stop():
    loop = Loop()
    loop.servo.stop()
    loop.run(1, lambda t: loop.stream.push(loop.aside(0.05), t))
    loop.servo.resume()
    assert abs(loop.run(DT)).max() < 1e-3
    loop.run(1)
    assert loop.moved()[1] == pytest.approx(0.05, abs=1e-4)


def test_bad_input_is_refused_and_the_stream_goes_on():
    loop = Loop(sot.Position(sot.load_robot("lwr4"), "tool"))
    goal = loop.start + np.array([0, 0.02, 0])
    loop.stream.push(goal)
    goal[1] += 1  # it was copied
    for bad, message in (
        ([1, 2], "shape"),
        ([0, np.nan, 0], "NaN"),
        (None, "real numbers"),
        ([1e300, 0, 0], "at most"),
    ):
        for push in (loop.stream.push, loop.stream.push_velocity):
            with pytest.raises(sot.InputError, match=message):
                push(bad)
    for time in (np.nan, np.inf, "now", True):
        with pytest.raises(sot.InputError, match="time must be"):
            loop.stream.push(goal, time)
    with pytest.raises(sot.InputError, match="timeout"):
        loop.stream.timeout = 0
    loop.run(1)
    assert loop.task.current() - loop.start == pytest.approx([0, 0.02, 0], abs=1e-5)


def test_a_task_that_cannot_be_streamed_is_refused():
    robot = tree(False)
    for task in (sot.Damping(robot), sot.LoopClosure(robot, "left", "right"), sot.Pose(robot, "left") % "xy"):
        with pytest.raises(sot.InputError, match="cannot drive"):
            sot.Stream(task, DT)
    with pytest.raises(sot.InputError, match="reference"):
        sot.Stream(sot.JointAdmittance(robot), DT)


def test_threads_push_while_the_loop_runs():
    loop, done = Loop(), threading.Event()

    def send():
        while not done.wait(1e-4):
            loop.stream.push(loop.aside(0.05))

    threads = [threading.Thread(target=send) for _ in range(3)]
    for thread in threads:
        thread.start()
    try:
        while loop.moved()[1] < 0.0499 and loop.steps < 100_000:
            loop.run(0.1)
    finally:
        done.set()
        for thread in threads:
            thread.join()
    assert loop.moved() == pytest.approx([0, 0.05, 0], abs=2e-4)
