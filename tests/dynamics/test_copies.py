"""A copy gives the commands of its original, and shares nothing with it."""

import copy
import pickle

import numpy as np
import pytest

import sot
from dynamics.bodies import BODIES, TIPS, rnea_gap, shake
from sot import dynamics

COPIES = pytest.mark.parametrize(
    "duplicate", [copy.deepcopy, lambda value: pickle.loads(pickle.dumps(value))], ids=["deepcopy", "pickle"]
)


def run(body, solver):
    for _ in range(8):
        result = solver.solve(0.002)
        assert rnea_gap(body, result) < 1e-8
        body.integrate(result, 0.002)
    return body.torque(result)


@COPIES
@pytest.mark.parametrize("name", BODIES)
def test_a_copied_solver_carries_on_alone(name, duplicate):
    body = BODIES[name]()
    hand, tip = dynamics.Pose(body, TIPS[name]), body.frame_acceleration(TIPS[name])
    mixed = dynamics.concatenate([2 * body.torque[:2] - 1, np.ones((1, 6)) @ (body.momentum_rate + -tip)])
    last = dynamics.Posture(body) + 1e-3 * dynamics.LeastTorque(body) + dynamics.AngularMomentum(body)
    for contact in body.contacts[:1]:
        last += 1e-3 * dynamics.ContactForce(body, contact, world=True)
    stack = (hand / (1e-3 * mixed.equals(0) + last)) << body.constraints << dynamics.HoldingTorques(body)
    solver = sot.Solver(stack)
    shake(body, np.random.default_rng(0), 0.02, 0.05)
    hand.target.translation[2] += 0.01
    run(body, solver)
    for contact in body.contacts[:1]:
        contact.release(0.1)

    twin_solver, twin = duplicate((solver, body))
    start = body.robot.q.copy()
    copied = run(twin, twin_solver)
    np.testing.assert_array_equal(body.robot.q, start)
    assert all(contact.ramp == 1 for contact in body.contacts)
    np.testing.assert_allclose(copied, run(body, solver), atol=1e-6)
    assert [c.ramp for c in twin.contacts] == [c.ramp for c in body.contacts]


@COPIES
def test_a_copy_may_start_from_any_part_of_a_body(duplicate):
    body = BODIES["talos"]()
    body.contacts[0].size = 0.1, 0.05  # x keeps the scale that it had at construction
    x = np.random.default_rng(0).normal(size=body.variables.size)
    for expression in (body.torque, body.momentum_rate[:3], body.contact_wrench(body.contacts[0], world=True)):
        np.testing.assert_array_equal(duplicate(expression)(x), expression(x))
    for term in (body.constraints, body.center_of_pressure, dynamics.CenterOfMass(body)):
        np.testing.assert_array_equal(duplicate(term).rows(0.001).matrix, term.rows(0.001).matrix)
    readings = np.full(32, 0.1), [0, 0.1, 0]
    estimator = dynamics.BaseVelocity(body, "imu_link")
    np.testing.assert_array_equal(duplicate(estimator).update(*readings), estimator.update(*readings))
