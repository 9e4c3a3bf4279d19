"""How the servo stops: when told to, and when a solve or a measurement fails."""

import warnings

import numpy as np
import pytest

import sot
from control.servo_rigs import Log, limits

quiet = pytest.mark.filterwarnings("ignore:Servo. ")


def moving(name="ur5", jerk=True, **options):
    robot = sot.load_robot(name)
    posture = sot.Posture(robot, np.random.default_rng(1).uniform(*robot.joint_range))
    bounds = limits(robot, jerk)
    log = Log(sot.Servo(sot.Solver(posture << bounds), 0.005, **options))
    assert abs(log.run(0.3)[-1].v).max() > 1
    return posture, bounds, log


@pytest.mark.parametrize("name", ["ur5", "panda"])
@pytest.mark.parametrize("jerk", [False, True])
def test_a_stop_lasts_until_resume(name, jerk):
    *_, log = moving(name, jerk)
    log.servo.stop()
    commands = log.run(1)
    assert log.servo.stopped and not any(command.fault for command in commands)
    assert not any(command.v.any() for command in commands[40:])
    log.servo.resume()
    assert abs(log.run(0.3)[-1].v).max() > 1
    log.check(jerk)


def test_without_acceleration_limits_a_stop_takes_one_step():
    robot = sot.load_robot("ur5")
    log = Log(sot.Servo(sot.Solver(sot.Posture(robot, robot.q + 1)), 0.005))
    assert log.run(0.02)[-1].v.all()
    log.servo.stop()
    assert not log.run(0.005)[0].v.any()


def test_a_stop_keeps_a_task_that_is_held():
    robot = sot.load_robot("lwr4")
    hand, posture = sot.Position(robot, "tool"), sot.Posture(robot, robot.q + 1)
    log = Log(sot.Servo(sot.Solver(posture << hand << limits(robot)), 0.002, max_lead=1))
    assert abs(log.run(0.25)[-1].v).max() > 1
    log.servo.stop()
    for _ in range(300):
        command = log.run(0.002)[0]
        assert command.fault is None and np.linalg.norm(hand.error()) < 2e-4
    assert not command.v.any()
    log.check()


def test_a_held_task_that_moves_cannot_prevent_a_stop():
    robot = sot.load_robot("lwr4")
    hand = sot.Position(robot, "tool", gain=0)
    hand.velocity = [0, 0.1, 0]
    log = Log(sot.Servo(sot.Solver(sot.Posture(robot) << hand << limits(robot)), 0.005))
    log.run(0.2)
    log.servo.stop()
    with pytest.warns(sot.SotWarning, match="keep the robot moving"):
        assert not log.run(0.6)[-1].v.any()


@pytest.mark.parametrize("sample", [np.full(6, np.nan), np.full(6, np.inf), np.zeros(5), "six", [[1], []]])
def test_a_bad_measurement_brakes_and_warns_once(sample):
    *_, log = moving()
    with pytest.warns(sot.SotWarning, match="bad measurement") as caught:
        commands = log.run(0.5, sample)
    assert len(caught) == 1 and caught[0].filename.endswith("servo_rigs.py")
    assert all(command.fault and command.result is None for command in commands) and not commands[-1].v.any()
    assert abs(log.run(0.3)[-1].v).max() > 1
    log.check()


@quiet
@pytest.mark.parametrize("cause", ["ZeroDivisionError", "lower limit above"])
def test_a_failed_solve_brakes_and_says_why(cause):
    posture, bounds, log = moving()
    if cause == "ZeroDivisionError":
        posture.before_solve = lambda dt: 1 / 0
    else:
        bounds.leaves()[0].lower[0] = 100
    commands = log.run(0.5)
    assert all(cause in command.fault for command in commands) and not commands[-1].v.any()
    log.check()


def test_a_warning_that_is_an_error_costs_no_command():
    *_, log = moving()
    with warnings.catch_warnings(record=True) as shown:
        warnings.simplefilter("error")
        assert log.servo.step(None).fault
    assert len(shown) == 1


@quiet
def test_a_long_fault_stops_it_until_resume():
    *_, log = moving(max_outage=0.3)
    log.run(0.4, np.full(6, np.nan))
    command = log.run(0.2)[-1]
    assert log.servo.stopped and "resume" in command.fault and not command.v.any()
    log.servo.resume()
    command = log.run(0.2)[-1]
    assert command.fault is None and command.v.any()
