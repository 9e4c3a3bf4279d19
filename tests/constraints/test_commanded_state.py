"""Limits on acceleration and jerk continue from the last command, whatever was measured."""

import warnings

import mujoco
import numpy as np
import pytest

import sot

DT = 0.01


def speeding_up(robot):
    limits = sot.AccelerationLimits(robot, 3) + sot.JerkLimits(robot, 50)
    return sot.Solver(sot.JointVelocity(robot, 1.0) << limits)


def commands(feed_back):
    robot = sot.load_robot("lwr4")
    solver, sent = speeding_up(robot), []
    for _ in range(60):
        sent.append(solver.solve(DT).x)
        feed_back(robot, sent[-1])
    return np.array(sent)


def assign(robot, x):
    robot.v = x


def edit(robot, x):
    robot.v[:] = x


@pytest.mark.parametrize(
    "feed_back",
    [
        assign,
        edit,
        lambda robot, x: robot.measure(robot.q, np.sin(1e4 * x)),
        lambda robot, x: robot.measure(robot.q),
        lambda robot, x: (robot.integrate(x, DT), robot.measure(robot.q, -x), robot.measure(robot.q, 0 * x)),
        lambda robot, x: (robot.integrate(x, DT), assign(robot, x)),
        lambda robot, x: (robot.integrate(x, DT), sot.solve_ik(sot.Position(robot, "tool", [0.3, 0.3, 0.5]))),
    ],
)
def test_every_loop_gives_the_commands_of_the_ideal_one(feed_back):
    ideal = commands(lambda robot, x: robot.integrate(x, DT))
    assert np.diff(ideal, axis=0).max() == pytest.approx(3 * DT)
    assert commands(feed_back) == pytest.approx(ideal, abs=1e-12)


def test_a_measurement_sets_the_state_and_counts_as_a_command_only_before_the_first():
    robot = sot.load_robot("lwr4")
    solver = speeding_up(robot)
    robot.measure(robot.q, np.full(7, 0.5))
    x = solver.solve(DT).x
    assert x == pytest.approx(0.5 + 50 * DT**2)
    robot.measure(np.full(7, 0.1), np.full(7, -0.2))
    assert (robot.q == 0.1).all() and (robot.v == -0.2).all() and (robot.last_command == x).all()


def test_an_assigned_velocity_is_the_last_command_and_is_steady():
    robot = sot.load_robot("lwr4")
    solver = speeding_up(robot)
    for _ in range(10):
        robot.integrate(solver.solve(DT).x, DT)
    solver.solve(DT)
    robot.v = np.full(7, -0.3)
    assert solver.solve(DT).x == pytest.approx(-0.3 + 50 * DT**2)
    assert solver.solve(DT).x == pytest.approx(-0.3 + 50 * DT**2)  # a solve by itself sends nothing


def test_a_bad_measurement_changes_nothing():
    robot = sot.load_robot("lwr4")
    q = robot.q
    for state in ((q + 1, np.full(7, np.nan)), (q + 1, [0.0]), (q * np.nan, np.ones(7))):
        with pytest.raises(sot.InputError, match="measure"):
            robot.measure(*state)
        assert (robot.q == q).all() and not robot.v.any()


def test_assigning_a_measurement_on_every_tick_is_pointed_out_once():
    robot = sot.load_robot("lwr4")
    solver = sot.Solver(sot.JointVelocity(robot, 1.0) << sot.AccelerationLimits(robot, 3))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for _ in range(200):
            robot.v = solver.solve(DT).x
            robot.q = np.zeros(7)
        assert not caught
        for _ in range(300):
            robot.v = solver.solve(DT).x / 2
    assert len(caught) == 1 and "robot.measure" in str(caught[0].message)


def test_a_solve_on_the_side_is_not_taken_for_the_command():
    def aside(robot, x):
        sot.Solver(sot.Posture(robot, robot.q + 1)).solve(DT)
        robot.measure(robot.q, 0 * x)

    assert commands(aside) == pytest.approx(commands(assign), abs=1e-12)


def test_a_simulation_that_is_reset_starts_the_commands_afresh():
    model = mujoco.MjModel.from_xml_string(
        '<mujoco><worldbody><body><joint name="j"/><geom size="1"/></body></worldbody></mujoco>'
    )
    robot, data = sot.Robot.from_mujoco(model), mujoco.MjData(model)
    bridge, solver = sot.MujocoBridge(robot, model), speeding_up(robot)
    for _ in range(100):
        bridge.read(data)
        bridge.read(data)
        solver.solve(DT)
        mujoco.mj_step(model, data)
    assert robot.last_command == pytest.approx(1) and not robot.v.any()
    mujoco.mj_resetData(model, data)
    bridge.read(data)
    assert not robot.last_command.any()
    data.qvel[:] = 0.5
    bridge.read(data)
    assert robot.last_command == pytest.approx(0.5)
