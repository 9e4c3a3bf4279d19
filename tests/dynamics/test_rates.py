"""The limit on the rate of torque: what it continues from, and what holds under it."""

import copy
import pickle

import numpy as np
import pinocchio as pin
import pytest

import sot
from dynamics.bodies import BODIES, TIPS, range_excess
from sot import dynamics

DT = 0.002


def reaching(name, limit, kind=dynamics.Position, stiffness=400):
    body = BODIES[name]()
    hand, rates = kind(body, TIPS[name], stiffness=stiffness), dynamics.TorqueRateLimits(body, limit)
    goal = body.robot.pose(TIPS[name])
    goal.translation += [0.06, -0.06, 0]
    hand.target, tasks = goal, hand / dynamics.Posture(body)
    tasks = dynamics.CenterOfMass(body) / tasks if name == "talos" else tasks
    return body, hand, rates, sot.Solver(tasks << body.constraints << rates)


def torques(body, solver, ticks):
    found = []
    for _ in range(ticks):
        result = solver.solve(DT)
        found.append(body.torque(result))
        body.integrate(result, DT)
    return np.array(found)


def gravity(robot):
    return pin.computeGeneralizedGravity(robot.model, robot.model.createData(), robot.q)


@pytest.mark.parametrize(
    "case",
    [
        ("panda", 1000),
        ("panda", 50),
        ("go2", 100, dynamics.Pose),
        ("talos", 300),
        ("panda", 50, dynamics.Impedance, (2000, 50)),
    ],
)
def test_a_stiff_task_settles_under_it(case):
    body, hand, _, solver = reaching(*case)
    assert np.abs(np.diff(torques(body, solver, 1500), axis=0)).max() == pytest.approx(case[1] * DT)
    assert np.linalg.norm(hand.error()) < 1e-4 and np.abs(body.robot.v).max() < 0.01


@pytest.mark.parametrize("measure", [False, True])
def test_it_continues_from_the_command_whatever_is_measured(measure):
    (body, hand, _, solver), rng = reaching("panda", 500), np.random.default_rng(0)
    robot, q, v, sent = body.robot, body.robot.q, body.robot.v, [gravity(body.robot)]
    for _ in range(600):
        result = solver.solve(DT)
        sent.append(body.torque(result))
        v = v + DT * body.acceleration(result)
        q = q + DT * v
        seen = v + np.r_[0.005 * rng.normal(size=7), 0, 0]
        if measure:
            robot.measure(q, seen)
        else:
            robot.q, robot.v = q, seen
    assert np.abs(np.diff(sent, axis=0))[:, :7].max() == pytest.approx(500 * DT)
    assert np.linalg.norm(hand.error()) < 1e-3


def test_a_standing_robot_starts_from_the_torque_that_holds_it():
    body, _, _, solver = reaching("go2", 1)
    result = solver.solve(DT)
    assert not result.relaxed and np.abs(body.acceleration(result)).max() < 1


def test_it_takes_over_from_another_solver_and_can_be_reset():
    body, hand, rates, solver = reaching("panda", 1000, stiffness=50)  # gently, or a joint limit would overrule it
    torques(body, solver, 3)
    last = torques(body, sot.Solver((hand / dynamics.Posture(body)) << body.constraints), 3)[-1]
    rates.compute(DT)  # a look at its rows is no command
    hand.target = hand.current() - [0.06, -0.06, 0]
    assert np.abs(torques(body, solver, 1) - last).max() == pytest.approx(1000 * DT)
    rates.reset()
    holding = gravity(body.robot)
    assert np.abs(holding - last).max() > 5 and np.abs(torques(body, solver, 1) - holding).max() < 2.1
    rates.reset(last)
    assert np.abs(torques(body, solver, 1) - last).max() == pytest.approx(1000 * DT)


@pytest.mark.parametrize("limit", [100, 1000])
def test_joint_limits_hold_under_it(limit):
    body = BODIES["panda"]()
    robot, posture = body.robot, dynamics.Posture(body, stiffness=400, max_error=None)
    solver, worst = sot.Solver(posture << body.constraints << dynamics.TorqueRateLimits(body, limit)), -1
    for side in (1, -1):
        posture.target = np.r_[robot.q[:7] + 5 * side * (-1) ** np.arange(7), robot.q[7:]]
        for _ in range(1500):
            result = solver.solve(DT)
            body.integrate(result, DT)
            worst = max(worst, (robot.q - robot.joint_range[1])[:7].max(), (robot.joint_range[0] - robot.q)[:7].max())
            assert range_excess(robot) < 1e-9
            assert limit == 100 or not result.relaxed  # the lower rate has to yield in the turn at full speed
            assert (np.abs(robot.v) <= robot.velocity_limit + 1e-9).all()
    assert worst > -0.01


def test_it_gives_way_to_a_torque_limit_and_says_so():
    body, _, _, solver = reaching("panda", 100)
    body.torque_limits.limit = {"panda_joint4": abs(torques(body, solver, 1)[0, 3]) - 5}
    result = solver.solve(DT)
    assert "TorqueRateLimits[panda_joint4]" in str(result.relaxed)
    assert abs(body.torque(result)[3]) == pytest.approx(body.torque_limits.limit[3])


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda things: pickle.loads(pickle.dumps(things))])
def test_a_copy_goes_on_from_the_same_torque(duplicate):
    body, _, _, solver = reaching("panda", 100)
    torques(body, solver, 300)
    twin = duplicate((body, solver))
    np.testing.assert_allclose(torques(*twin, 5), torques(body, solver, 5), atol=1e-3)


def test_bad_input_is_refused():
    _, _, rates, solver = reaching("panda", 100)
    for bad in (0, -1, None, np.nan, [1, 2], {"nothing": 1}):
        with pytest.raises(sot.InputError, match="TorqueRateLimits"):
            rates.limit = bad
    with pytest.raises(sot.InputError, match="reset: torque"):
        rates.reset([0, 0])
    assert (rates.limit == 100).all()
    rates.limit[0] = -1
    with pytest.raises(sot.InputError, match="'panda_joint1' needs a limit above 0"):
        solver.solve(DT)
