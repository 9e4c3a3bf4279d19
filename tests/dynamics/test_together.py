"""Where two features of the torque level meet."""

import copy

import numpy as np
import pinocchio as pin
import pytest

import sot
from sot import dynamics
from sot_robots.dynamics import GO2_FEET, TALOS_FEET, go2_body

pytestmark = pytest.mark.filterwarnings("ignore:.*dry friction")
HAND, DT = "panda_hand_tcp", 0.001


def run(body, solver, ticks):
    for _ in range(ticks):
        result = solver.solve(DT)
        body.integrate(result, DT)
    return result


@pytest.mark.parametrize("kind", ["range", "box"])
def test_a_spring_that_is_held_short_of_a_limit_and_let_go_stays_inside(kind):
    robot = sot.load_robot("panda")
    body, data = dynamics.WholeBody(robot), robot.model.createData()
    if kind == "range":
        robot.q = np.r_[robot.joint_range[1][0] - 0.01, robot.q[1:]]
        stack = dynamics.JointImpedance(body, target=robot.q + np.eye(9)[0]) << body.constraints
        barrier = sot.JointHalfSpaces(robot, np.eye(9)[:1], robot.joint_range[1][:1])  # only to measure with
    else:
        hand, start = dynamics.Impedance(body, HAND), robot.pose(HAND).translation
        barrier = sot.HalfSpaces(robot, HAND, [[0, 1, 0]], [start[1] + 0.005])
        hand.target.translation[1] += 0.2
        stack = (hand / dynamics.Posture(body)) << body.constraints << dynamics.Barrier(body, barrier)
    solver, held, least = sot.Solver(stack), barrier.clearance()[0], 1.0
    for tick in range(1500):
        row, depth = barrier.jacobian()[0], held - barrier.clearance()[0]
        force = max(2e4 * depth - 50 * row @ robot.v, 0) * (depth > 0 and tick < 1000)
        body.integrate(solver.solve(DT).x + np.linalg.solve(pin.crba(robot.model, data, robot.q), row * force), DT)
        least = min(least, barrier.clearance()[0])
    assert -1e-4 < least < 1e-3


@pytest.mark.parametrize(("reading", "force"), [(0, 6), (40, 2)])
def test_a_sensor_cannot_push_a_sliding_contact_past_its_force_limits(reading, force):
    contact = dynamics.SlidingContact(HAND, 5)
    contact.min_force, contact.max_force = 2, 6
    body = dynamics.WholeBody(sot.load_robot("panda"), [contact])
    with pytest.warns(sot.SotWarning, match="force limit"):
        for _ in range(300):
            contact.measure(reading, DT)
    result = sot.Solver(dynamics.Posture(body) << body.constraints).solve(DT)
    assert body.wrench(result, contact, world=True)[2] == pytest.approx(force)


def test_a_copy_continues_from_its_own_last_torque():
    body = dynamics.WholeBody(sot.load_robot("panda"))
    hand, rates = dynamics.Position(body, HAND), dynamics.TorqueRateLimits(body, 1000)
    stack = (hand / dynamics.Posture(body)) << body.constraints
    sot.Solver(stack << rates).solve(DT)
    body, hand, stack, rates = copy.deepcopy((body, hand, stack, rates))
    hand.target = hand.current() + np.array([0.3, 0, 0])
    last = body.torque(run(body, sot.Solver(stack), 1000))
    assert body.torque(sot.Solver(stack << rates).solve(DT)) == pytest.approx(last, abs=1 + 1e-6)


def test_asking_for_forces_does_not_drag_a_foot_whose_frame_was_moved():
    robot = go2_body().robot
    robot.add_frame("toe", GO2_FEET[0], [0, 0, 0])
    body = dynamics.WholeBody(robot, [dynamics.PointContact(foot) for foot in ("toe", *GO2_FEET[1:])])
    solver = sot.Solver((dynamics.CenterOfMass(body) / dynamics.Posture(body)) << body.constraints)
    forces, place = dynamics.ForceDistribution(body), robot.pose(GO2_FEET[0]).translation
    run(body, solver, 5)
    robot.move_frame("toe", [0.03, 0, 0])
    forces.solve()
    run(body, solver, 500)
    assert robot.pose(GO2_FEET[0]).translation == pytest.approx(place, abs=1e-3)


def test_a_contact_with_a_frame_of_the_world_supports_the_robot():
    robot = sot.load_robot("talos")
    robot.add_frame("floor", "universe", [0, 0, 0])
    soles = [dynamics.SurfaceContact(f, (0.2, 0.1), other=o) for f, o in zip(TALOS_FEET, ("floor", None), strict=True)]
    body = dynamics.WholeBody(robot, soles)
    result = dynamics.ForceDistribution(body).solve()
    assert dynamics.ZeroMomentPoint(body).value(result)[:2] == pytest.approx(robot.center_of_mass()[:2], abs=1e-6)


def test_a_barrier_that_is_to_raise_does_so_when_lifted():
    robot = sot.load_robot("panda")
    body, start = dynamics.WholeBody(robot), robot.pose(HAND).translation
    box = sot.WorkspaceBox(robot, HAND, start - 0.005, start + 0.005)
    lifted = dynamics.Barrier(body, box)
    assert lifted.on_conflict == "yield"
    box.on_conflict, robot.v = "raise", np.r_[2, 2, 0, 2, np.zeros(5)]
    with pytest.raises(sot.InfeasibleError):
        run(body, sot.Solver(dynamics.Posture(body) << body.constraints << lifted), 50)
