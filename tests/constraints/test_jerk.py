"""Range, speed, acceleration and jerk together, in closed loop."""

import copy
import pickle

import numpy as np
import pinocchio as pin
import pytest
import ruckig

import sot


def slider(lower=-100.0, upper=100.0):
    model = pin.Model()
    model.addJoint(0, pin.JointModelPX(), pin.SE3.Identity(), "slide")
    model.lowerPositionLimit[:], model.upperPositionLimit[:] = lower, upper
    return sot.Robot(model)


class Watch:
    """Runs a solver, and checks the four limits by finite differences of the commands."""

    def __init__(self, robot, dt, acceleration, jerk, **joint_limits):
        self.robot, self.dt, self.acceleration, self.jerk = robot, dt, acceleration, jerk
        self.joints = sot.JointLimits(robot, **joint_limits)
        self.limits = self.joints + sot.JerkLimits(robot, jerk)
        if np.isfinite(acceleration).any():
            self.limits = self.limits + sot.AccelerationLimits(robot, acceleration)
        self.commands, self.poses = [robot.v.copy()] * 2, []

    def run(self, solver, seconds):
        for _ in range(round(seconds / self.dt)):
            result = solver.solve(self.dt)
            assert not result.relaxed
            self.robot.integrate(result.x, self.dt)
            self.commands.append(result.x)
            self.poses.append(self.robot.q)

    def check(self):
        x, dt = np.array(self.commands), self.dt
        ranged = np.isfinite(self.joints.lower)
        q = np.array(self.poses)[:, self.robot.nq - self.robot.nv :][:, ranged]
        assert (q >= self.joints.lower[ranged] - 1e-9).all() and (q <= self.joints.upper[ranged] + 1e-9).all()
        assert (abs(x) <= self.joints.velocity + 1e-9).all()
        assert (abs(np.diff(x, axis=0)) <= self.acceleration * dt + 1e-9).all()
        assert (abs(np.diff(x, 2, axis=0)) <= self.jerk * dt**2 + 1e-9).all()


def log_uniform(rng, low, high, size=None):
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


class Reckless(sot.Constraint):
    """As a level, it takes whichever end of the allowed speeds it is told to. Nothing smooths a constraint."""

    speed = 0.0

    def compute(self, dt):
        return np.eye(1), [self.speed], [self.speed]


def drive_recklessly(seed):
    rng = np.random.default_rng(seed)
    width, dt = log_uniform(rng, 0.003, 5), log_uniform(rng, 0.001, 0.02)
    robot, wish = slider(0, width), Reckless()
    robot.q = [rng.uniform(0, width)]
    options = {"velocity": rng.choice([log_uniform(rng, 0.05, 10), np.inf], p=[0.9, 0.1])}
    options["braking"] = rng.choice([log_uniform(rng, 0.5, 50), np.inf])
    options["approach_time"] = [None, None, 0.0, log_uniform(rng, 0.001, 0.3)][rng.integers(4)]
    acceleration = rng.choice([log_uniform(rng, 0.5, 100), np.inf], p=[0.85, 0.15])
    watch = Watch(robot, dt, acceleration, log_uniform(rng, 2, 20000), **options)
    solver = sot.Solver(wish << watch.limits)
    for _ in range(10):
        wish.speed = rng.choice([-1e3, 1e3, rng.normal()], p=[0.45, 0.45, 0.1])
        watch.run(solver, dt * int(log_uniform(rng, 1, 600)))
    watch.check()


def test_every_state_that_is_allowed_can_stop():
    for seed in range(150):
        drive_recklessly(seed)


def quickest_stop(speed, acceleration, jerk):
    wish, path = ruckig.InputParameter(1), ruckig.Trajectory(1)
    wish.control_interface = ruckig.ControlInterface.Velocity
    wish.current_velocity, wish.max_acceleration, wish.max_jerk = [speed], [acceleration], [jerk]
    ruckig.Ruckig(1).calculate(wish, path)
    return path.at_time(path.duration)[0][0]


def stopping_distance(speed, acceleration, jerk, dt, **options):
    """How far from the end of its range a joint at full speed first has to slow down."""
    robot, wish = slider(upper=0), Reckless()
    wish.speed = 1e3
    solver = sot.Solver(wish << Watch(robot, dt, acceleration, jerk, velocity=speed, **options).limits)
    near, far = 0.0, 50.0
    for _ in range(40):
        robot.q, robot.v = [-(near + far) / 2], [speed]
        near, far = (-robot.q[0], far) if solver.solve(dt).x[0] < speed - 1e-9 else (near, -robot.q[0])
    return far - speed * dt  # the last tick at full speed is no part of the stop


@pytest.mark.parametrize("dt", [0.001, 0.004, 0.01, 0.02])
def test_a_stop_is_nearly_as_short_as_ruckigs(dt):
    rng = np.random.default_rng(0)
    for _ in range(25):
        speed, acceleration, jerk = log_uniform(rng, 0.5, 4), log_uniform(rng, 2, 30), log_uniform(rng, 10, 10000)
        best = quickest_stop(speed, acceleration, jerk)
        assert best - 2 * speed * dt < stopping_distance(speed, acceleration, jerk, dt, approach_time=0) < 1.03 * best
        approach = acceleration * max(0.02, 4 * dt) ** 2 / 2  # what the default last approach of JointLimits adds
        assert stopping_distance(speed, acceleration, jerk, dt) < 1.03 * best + approach
    panda = zip([2.175] * 4 + [2.61] * 2, [15, 7.5, 10, 12.5, 15, 20], strict=True)
    for speed, acceleration in panda:
        for jerk in (500 * acceleration, 10 * acceleration):
            assert stopping_distance(speed, acceleration, jerk, dt) < 1.2 * quickest_stop(speed, acceleration, jerk)


HANDS = {"panda": "panda_hand_tcp", "ur5": "tool0", "lwr4": "tool", "talos": "gripper_left_base_link"}


@pytest.mark.parametrize(
    ("name", "backend"),
    [*((name, "active-set") for name in HANDS), *(("panda", name) for name in ("osqp", "quadprog", "sns", "dls"))],
)
@pytest.mark.parametrize("dt", [0.001, 0.005, 0.02])
def test_all_four_limits_hold_under_random_far_targets(name, backend, dt):
    rng, robot = np.random.default_rng([len(name), round(1000 * dt)]), sot.load_robot(name)
    acceleration = log_uniform(rng, 3, 40, robot.nv)
    watch = Watch(robot, dt, acceleration, acceleration * log_uniform(rng, 5, 500, robot.nv))
    hand, posture = sot.Pose(robot, HANDS[name]), sot.Posture(robot)
    solver = sot.Solver((hand / posture) << watch.limits, backend)
    for _ in range(5 if backend == "active-set" else 2):
        hand.target = pin.SE3(pin.exp3(rng.normal(0, 2, 3)), rng.normal(0, 1.5, 3))
        posture.target = pin.integrate(robot.model, robot.q, rng.normal(0, 3, robot.nv))
        watch.run(solver, rng.uniform(0.2, 1))
    watch.check()
    assert (abs(np.diff(watch.commands, 2, axis=0)) > 0.999 * watch.jerk * dt**2).any()


RATES = [(15, 7500, 0.001), (10, 100, 0.005), (5, 20, 0.01), (np.inf, 100, 0.005), (10, 300, 0.02)]


@pytest.mark.parametrize(("acceleration", "jerk", "dt"), RATES)
@pytest.mark.parametrize("name", ["panda", "ur5", "lwr4"])
def test_a_task_settles_without_overshoot_and_the_joints_come_to_rest(name, acceleration, jerk, dt):
    robot, rng = sot.load_robot(name), np.random.default_rng(1)
    watch, hand = Watch(robot, dt, acceleration, jerk), sot.Position(robot, HANDS[name])
    solver = sot.Solver(hand << watch.limits)  # the freedom that is left must settle too
    for size in (0.005, 0.1):
        step = rng.normal(0, size, 3)
        hand.target = hand.current() + step
        for _ in range(100):
            watch.run(solver, 0.02)
            assert hand.error() @ step > -0.005 * step @ step
        assert abs(hand.error()).max() < 1e-6 and abs(robot.v).max() < 1e-5


@pytest.mark.parametrize(("acceleration", "jerk", "dt"), RATES)
def test_a_plain_task_reaches_its_speed_without_hunting(acceleration, jerk, dt):
    watch = Watch(slider(), dt, acceleration, jerk, velocity=10)
    watch.run(sot.Solver(sot.LinearTask(np.eye(1), [1.0]) << watch.limits), 1.5)
    assert np.max(watch.commands) < 1 + 1e-9 and watch.commands[-1] == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize(("acceleration", "jerk", "dt"), RATES[1:])
def test_a_lower_level_that_speeds_up_and_slows_down_leaves_the_hand_in_place(acceleration, jerk, dt):
    robot = sot.load_robot("lwr4")
    watch, hand = Watch(robot, dt, acceleration, jerk), sot.Position(robot, "tool")
    solver, start = sot.Solver((hand / sot.Posture(robot, robot.q + 0.5)) << watch.limits), robot.q
    for _ in range(100):
        watch.run(solver, 0.02)
        assert abs(hand.error()).max() < 1e-3
    assert abs(robot.q - start).max() > 0.4


@pytest.mark.parametrize(("acceleration", "jerk", "dt"), RATES[1:])
def test_out_of_reach_an_arm_comes_to_rest_without_ripple(acceleration, jerk, dt):
    robot = sot.load_robot("lwr4")
    watch, hand = Watch(robot, dt, acceleration, jerk), sot.Position(robot, "tool", [0.4, -0.5, 1.7])
    watch.run(sot.Solver((hand / sot.Posture(robot)) << watch.limits), 8)
    last = np.array(watch.commands[-round(1 / dt) :])
    assert abs(last).max() < 0.02 and abs(np.diff(last, axis=0)).max() / dt < 0.02


def test_a_joint_outside_its_range_returns_within_the_jerk_limit():
    robot = slider(0, 1)
    robot.q = [1.3]
    solver, commands = sot.Solver(sot.Posture(robot) << Watch(robot, 0.002, 10, 100, velocity=2).limits), [[0], [0]]
    for _ in range(1000):
        commands.append(solver.solve(0.002).x)
        robot.integrate(commands[-1], 0.002)
    assert robot.q == pytest.approx(1, abs=1e-4) and abs(np.diff(commands, 2, axis=0)).max() <= 100.001 * 0.002**2


@pytest.mark.parametrize(("acceleration", "jerk", "dt"), RATES)
def test_a_box_slows_the_hand_in_time_with_no_braking_set(acceleration, jerk, dt):
    robot = sot.load_robot("panda")
    watch, hand = Watch(robot, dt, acceleration, jerk), sot.Position(robot, "panda_hand_tcp")
    start = hand.current()
    hand.target, box = start + np.array([0, 0.5, 0]), sot.WorkspaceBox(robot, hand.frame, start - 0.3, start + 0.3)
    watch.run(sot.Solver((hand / sot.Posture(robot)) << watch.limits << box), 3)
    watch.check()
    assert abs(np.min(box.clearance())) < 2e-3


@pytest.mark.parametrize(("acceleration", "jerk", "dt"), RATES)
def test_against_a_wall_the_jerk_limit_seldom_gives_way_and_says_when(acceleration, jerk, dt):
    robot = sot.load_robot("panda")
    watch, hand = Watch(robot, dt, acceleration, jerk), sot.Position(robot, "panda_hand_tcp", [0.3, 0.5, 0.5])
    wall = sot.CollisionAvoidance(robot, [sot.Obstacle.wall([0, -1, 0], [0, 0.35, 0])], self_collision=False)
    solver, listed = sot.Solver((hand / sot.Posture(robot)) << watch.limits << wall), []
    for _ in range(round(3 / dt)):
        result = solver.solve(dt)
        robot.integrate(result.x, dt)
        watch.commands.append(result.x)
        listed.append(bool(result.relaxed))
    broken = abs(np.diff(watch.commands, 2, axis=0)).max(axis=1) > jerk * dt**2 + 1e-8
    assert not (broken & ~np.array(listed)).any() and sum(listed) <= 6
    assert wall.distance() == pytest.approx(0.02, abs=2e-3)


def test_after_a_forced_stop_every_break_is_listed_and_the_joint_is_not_thrown_back():
    robot, dt = slider(), 0.002
    lock, task = sot.LockedJoints(robot, ["slide"]), sot.JointVelocity(robot, 1.0)
    solver, commands = sot.Solver(task << Watch(robot, dt, np.inf, 100, velocity=2).limits << lock), [0.0, 0.0]
    for tick in range(600):
        lock.active, task.target = tick == 300, float(tick < 300)
        result = solver.solve(dt)
        robot.integrate(result.x, dt)
        commands.append(result.x[0])
        assert bool(result.relaxed) == (abs(np.diff(commands[-3:], 2)[0]) > 100.001 * dt**2) == (tick in (300, 301))
    assert min(commands) > -1e-3


def test_limits_on_some_joints_leave_the_others_and_can_be_switched_off():
    robot = sot.load_robot("lwr4")
    jerk = sot.JerkLimits(robot, 100)
    solver = sot.Solver(sot.JointVelocity(robot, 1.0) << jerk % [0, 1])
    assert solver.solve(0.01).x == pytest.approx([0.01, 0.01, 1, 1, 1, 1, 1])
    jerk.limit = {"joint2": 200}
    assert solver.solve(0.01).x[:2] == pytest.approx([0.01, 0.02])
    jerk.active = False
    assert solver.solve(0.01).x == pytest.approx(1)


def test_bad_input_is_refused():
    robot = sot.load_robot("lwr4")
    for limit in (0, -1, None, np.nan, [1, 2]):
        with pytest.raises(sot.InputError, match="JerkLimits"):
            sot.JerkLimits(robot, limit)
    with pytest.raises(sot.InputError, match="dt="):
        sot.Solver(sot.Posture(robot) << sot.JerkLimits(robot, 1)).solve()


def test_a_tick_verifies_and_replays_and_a_copy_goes_on_alike():
    robot = sot.load_robot("lwr4")
    watch, hand = Watch(robot, 0.004, 10, 100), sot.Position(robot, "tool", [0.2, 0.4, 0.3])
    solver = sot.Solver(hand << watch.limits)
    for _ in range(20):
        watch.run(solver, 0.04)
        others = [copy.deepcopy(robot), pickle.loads(pickle.dumps(robot))]
        window = sot.JerkLimits(robot, 100).compute(0.004)
        for other in others:
            assert sot.JerkLimits(other, 100).compute(0.004).upper == pytest.approx(window.upper, abs=1e-15)
        result = solver.solve(0.004)
        assert result.verify() and result.problem.solve().x == pytest.approx(result.x, abs=1e-9)


@pytest.mark.parametrize(("acceleration", "jerk", "dt"), RATES)
def test_fingers_that_are_measured_apart_come_together_within_the_limits(acceleration, jerk, dt):
    robot = sot.load_robot("panda")
    robot.q = np.r_[robot.q[:7], 0.02, 0.03]
    watch, posture = Watch(robot, dt, acceleration, jerk), sot.Posture(robot, np.r_[robot.q[:7], 0.0, 0.0])
    watch.run(sot.Solver(posture << watch.limits), 2)
    watch.check()
    assert abs(robot.q[7:]).max() < 1e-5


def test_a_limit_too_high_to_matter_lets_the_joint_move():
    robot = slider(0, 1)
    assert sot.Solver(sot.JointVelocity(robot, 1e-3) << sot.JerkLimits(robot, 1e12)).solve(1.0).x == pytest.approx(1e-3)


@pytest.mark.parametrize("jerk", [500, 100, [5000] * 5 + [50]])
def test_a_lower_level_that_accelerates_does_not_make_a_higher_one_late(jerk):
    def errors(name, swinging):
        robot = sot.load_robot("ur5")
        top = sot.Posture(robot) if name == "joint" else sot.Position(robot, "tool0")
        posture, home, start = sot.Posture(robot), robot.q, top.current()
        limits = Watch(robot, 0.002, 10, np.array(jerk), velocity=2).limits
        solver, way, found = sot.Solver((top % [0] / posture) << limits), np.eye(len(start))[0], []
        for tick in range(1000):
            top.target, top.velocity = (
                start + way * 0.05 * (1 - np.cos(0.006 * tick)),
                way * 0.15 * np.sin(0.006 * tick),
            )
            posture.target = home + swinging * (-1) ** (tick // 150) * np.array([0, 0, 0, 1, 1, 1])
            found.append(top.error()[0])
            robot.integrate(solver.solve(0.002).x, 0.002)
        return np.array(found)

    assert errors("joint", True) == pytest.approx(errors("joint", False), abs=1e-9)
    assert errors("hand", True) == pytest.approx(errors("hand", False), abs=5e-4)


@pytest.mark.parametrize("dt", [0.001, 0.01])
@pytest.mark.parametrize("name", ["panda", "ur5"])
def test_a_hand_eases_into_its_speed_limit(name, dt):
    robot = sot.load_robot(name)
    watch, hand = Watch(robot, dt, 10, 500), sot.Pose(robot, HANDS[name])
    hand.target.translation += [-0.1, 0.25, -0.15]
    watch.run(
        sot.Solver((hand / sot.Posture(robot)) << watch.limits << sot.CartesianSpeed(robot, hand.frame, 0.25, 1)), 1
    )
    watch.check()
    assert 0.93 * 0.25 < np.linalg.norm(robot.jacobian(hand.frame)[:3] @ robot.v) < 0.2505
