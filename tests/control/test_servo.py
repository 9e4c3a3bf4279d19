"""The servo's start, its lead, and the solver that it borrows."""

import copy
import pickle

import numpy as np
import pinocchio as pin
import pytest

import sot
from control.servo_rigs import ACCELERATION, SPEED, Log, limits


def reaching(name="ur5", dt=0.005, jerk=True, kind=sot.Solver):
    robot = sot.load_robot(name)
    posture = sot.Posture(robot)
    return robot, posture, Log(sot.Servo(kind(posture << limits(robot, jerk)), dt))


def test_default_targets_move_to_the_first_measurement_and_given_ones_stay():
    robot = sot.load_robot("lwr4")
    goal = robot.q + 0.1
    tasks = [sot.Pose(robot, "tool"), sot.Position(robot, "elbow"), sot.Orientation(robot, "tool")]
    tasks += [sot.Gaze(robot, "tool"), sot.AxisAlignment(robot, "tool"), sot.CartesianAdmittance(robot, "tool")]
    given = sot.Posture(robot, goal, gain=0)
    servo = sot.Servo(sot.Solver((sum(tasks) / sot.Posture(robot) / given) << limits(robot)), 0.01)
    robot.q = measured = robot.q + 0.3
    assert abs(Log(servo).run(0.3)[-1].q - measured).max() < 1e-9
    assert (given.target == goal).all()


@pytest.mark.parametrize("name", ["ur5", "panda", "lwr4"])
@pytest.mark.parametrize(("dt", "jerk"), [(0.001, True), (0.004, False), (0.02, True)])
def test_all_limits_hold_when_the_arm_is_blocked_at_any_moment(name, dt, jerk):
    robot, posture, log = reaching(name, dt, jerk)
    rng = np.random.default_rng(0)
    for _ in range(5):
        posture.target = rng.uniform(*robot.joint_range)
        log.run(rng.uniform(0.05, 0.5))
        at = log.q
        blocked = log.run(0.5, at)
        assert 0.09 < max(abs(command.q - at).max() for command in blocked) <= 0.1
        assert not any(command.displaced or command.fault or command.result.relaxed for command in blocked)
    log.check(jerk)


def test_the_lead_costs_little_more_speed_than_a_stop_needs_and_says_so():
    robot, posture, log = reaching(dt=0.001, jerk=False)
    posture.target = robot.q + np.array([3, 0, 0, 0, 0, 0])
    command = log.run(0.5)[-1]
    assert 0.96 < command.v[0] / np.sqrt(2 * ACCELERATION * 0.1) < 1
    assert command.held == robot.variable_names[:1]
    assert "max_lead" in str(command.result.explain())
    log.servo.max_lead = np.inf
    command = log.run(0.2)[-1]
    assert command.v[0] == pytest.approx(SPEED) and not command.held


def test_a_blocked_joint_leaves_the_hand_to_the_others():
    robot = sot.load_robot("lwr4")
    hand, posture = sot.Position(robot, "tool"), sot.Posture(robot, robot.q + np.eye(7)[0])
    servo, q, stuck = sot.Servo(sot.Solver((hand / posture) << limits(robot, False)), 0.005), robot.q, robot.q[0]
    hand.target = hand.target + np.array([0, 0.15, 0])
    for _ in range(400):
        q = servo.step(np.r_[stuck, q[1:]]).q
    assert 0.09 < q[0] - stuck <= 0.1
    assert np.linalg.norm(hand.error()) < 1e-5


@pytest.mark.parametrize("stopped", [False, True])
def test_the_command_returns_to_an_arm_that_was_pushed_away(stopped):
    robot, _, log = reaching()
    log.run(0.1)
    if stopped:
        log.servo.stop()
        log.run(0.5)
    pushed = log.q + np.array([0, 0.18 if stopped else 0.5, 0, 0, 0, 0])  # a stopped servo follows twice the lead
    with pytest.warns(sot.SotWarning, match="further than max_lead") as caught:
        commands = log.run(2, pushed)
    assert len(caught) == 1 and commands[0].displaced == robot.variable_names[1:2]
    assert not commands[-1].displaced and abs(log.q - pushed).max() <= 0.1
    log.check()


@pytest.mark.filterwarnings("ignore:Servo. further")
def test_the_limits_come_before_the_lead_where_joints_are_tied():
    robot = sot.load_robot("ur5")
    gear = sot.LinearConstraint([[5, -1, 0, 0, 0, 0]], 0, 0)
    log = Log(sot.Servo(sot.Solver(sot.Posture(robot) << limits(robot, False) << gear), 0.005))
    log.run(0.05)
    log.run(0.2, log.q + np.array([0.5, 0, 0, 0, 0, 0]))
    assert log.q[0] > log.start[0] + 0.01
    log.check(jerk=False)


def test_a_start_outside_the_range_returns_within_the_limits():
    robot, _, log = reaching("lwr4")
    log.start = log.q = robot.joint_range[1] + 0.2
    log.run(2)
    assert (log.q <= robot.joint_range[1] + 1e-9).all()
    log.check()


def test_a_continuous_joint_leads_across_the_half_turn():
    model = pin.Model()
    model.addJoint(0, pin.JointModelRUBZ(), pin.SE3.Identity(), "wheel")
    robot = sot.Robot(model)
    stack = sot.JointVelocity(robot, 1.0) << sot.AccelerationLimits(robot, 10)
    at = [np.cos(3.1), np.sin(3.1)]
    cos, sin = Log(sot.Servo(sot.Solver(stack), 0.01)).run(1, at)[-1].q
    assert 3.19 < np.arctan2(sin, cos) + 2 * np.pi <= 3.2


def test_a_base_need_not_be_measured():
    robot = sot.load_robot("talos")
    servo = sot.Servo(sot.Solver(sot.JointVelocity(robot, np.eye(robot.nv)[0], base=True)), 0.01, max_lead=0.05)
    start = robot.q.copy()
    assert Log(servo).run(0.5, start[7:])[-1].q[0] == pytest.approx(start[0] + 0.5)
    servo.restart(start)
    servo.max_lead = {"root_joint": 0.2}
    assert 0.18 < Log(servo).run(0.5, start)[-1].q[0] - start[0] <= 0.2


def test_what_is_done_to_the_robot_between_steps_changes_nothing():
    (_, calm_task, calm), (robot, task, disturbed) = reaching(), reaching()
    calm_task.target = task.target = robot.q + 0.5
    for _ in range(50):
        expected, command = calm.run(0.005)[0], disturbed.run(0.005)[0]
        assert command.q == pytest.approx(expected.q, abs=1e-12)
        robot.q, robot.v = robot.q - 0.01, -robot.v
        disturbed.servo.solver.solve(0.005)


def test_the_solver_stays_the_users(tmp_path):
    robot, posture, log = reaching(jerk=False)
    solver, posture.target = log.servo.solver, robot.q + 1
    solver.levels[0].backend = "dls"
    command = log.run(0.5, log.q)[-1]
    assert command.held and command.result.levels[0].backend == "dls"
    with sot.Recorder(tmp_path / "run.npz") as recorder:
        recorder.add(command.result)
    assert command.result.problem.solve().x == pytest.approx(command.v, abs=1e-9)
    plain = sot.Solver(solver.stack, "dls").solve(0.005).x
    for other in (solver, copy.copy(solver), pickle.loads(pickle.dumps(solver))):
        assert other.solve(0.005).x == pytest.approx(plain) and abs(plain).min() > 0.01


@pytest.mark.parametrize("early", [False, True])
def test_the_lead_holds_through_a_blend(early):
    robot = sot.load_robot("ur5")
    solver = sot.BlendingSolver(sot.Posture(robot, robot.q + 1) << limits(robot))
    log = None if early else Log(sot.Servo(solver, 0.005))
    solver.insert(sot.Posture(robot, robot.q - 1), 0, duration=1)
    log = log or Log(sot.Servo(solver, 0.005))
    leads = np.array([command.q - log.start for command in log.run(1.5, log.start)])
    assert 0.05 < leads.max() <= 0.1 and -0.1 <= leads.min() < -0.09
    log.check()


def test_a_blend_is_the_command_that_a_measurement_continues_from():
    robot = sot.load_robot("ur5")
    solver = sot.BlendingSolver(sot.Posture(robot, robot.q + 1))
    solver.switch(sot.Posture(robot, robot.q - 1), duration=0.03)
    x = solver.solve(0.01).x
    robot.measure(robot.q, np.zeros(6))
    assert robot.last_command == pytest.approx(x)


def test_a_restart_stays_where_the_arm_was_put():
    robot, posture, log = reaching()
    posture.target = goal = robot.q + 0.2
    log.run(1.5)
    log.servo.restart(goal - 0.6, keep_targets=True)
    assert Log(log.servo).run(2)[-1].q == pytest.approx(goal, abs=1e-3)
    log.servo.restart(goal + 0.6)
    with pytest.raises(sot.InputError, match="NaN"):
        log.servo.restart(goal * np.nan)
    assert Log(log.servo).run(0.2)[-1].q == pytest.approx(goal + 0.6)


def test_what_cannot_be_driven_is_refused():
    robot, posture, log = reaching()
    servo, body = log.servo, sot.dynamics.WholeBody(robot)
    for call, message in [
        (lambda: sot.Servo(posture, 0.01), "takes a sot.Solver"),
        (lambda: sot.Servo(servo.solver, 0), "dt must be"),
        (lambda: sot.Servo(sot.Solver(sot.LinearTask(np.eye(2), [1, 1])), 0.01), "no robot"),
        (lambda: sot.Servo(sot.Solver(sot.dynamics.Posture(body)), 0.01), "torque level"),
        (lambda: servo.stream(sot.Posture(robot)), "not one of the tasks"),
        (lambda: [servo.stream(posture), servo.stream(posture)], "has a stream already"),
        (lambda: setattr(servo, "max_lead", 0), "above 0"),
        (lambda: setattr(servo, "max_lead", np.nan), "NaN"),
        (lambda: setattr(servo, "max_lead", {"elbow": 1}), "unknown joint"),
        (lambda: servo.step(np.full(6, np.nan)), "cannot start"),
    ]:
        with pytest.raises(sot.InputError, match=message):
            call()
    assert (servo.max_lead == 0.1).all() and servo.step(robot.q).fault is None
