"""Slips that would otherwise give a wrong torque or a broken limit without a word."""

import copy
import operator

import numpy as np
import pinocchio as pin
import pytest

import sot
from dynamics.bodies import BODIES, rnea_gap
from sot import dynamics


def arm():
    return dynamics.WholeBody(sot.load_robot("lwr4"))


def test_velocities_and_accelerations_do_not_share_a_stack():
    body = arm()
    with pytest.raises(sot.AlgebraError, match="JointLimits is about velocities"):
        sot.Solver(dynamics.Position(body, "tool") << sot.JointLimits(body.robot))
    with pytest.raises(sot.AlgebraError, match=r"Position\(tool\) is about velocities"):
        sot.Solver(sot.Position(body.robot, "tool") << body.torque.between(-1, 1))


def test_two_bodies_do_not_share_a_stack():
    body = arm()
    with pytest.raises(sot.AlgebraError, match="another WholeBody"):
        sot.Solver(dynamics.Posture(body) << copy.deepcopy(body).constraints)


def test_a_result_without_the_state_gives_no_torque():
    body = arm()
    result = sot.Solver(dynamics.Position(body, "tool", [1, 1, 1]) << body.constraints).solve(0.001)
    for other in (sot.Solver(sot.Posture(body.robot)).solve(0.001), result.problem.solve(), copy.deepcopy(result)):
        for expression in (body.torque, body.torque[:2], body.momentum_rate, body.frame_acceleration("tool")):
            with pytest.raises(sot.InputError, match="no state of a WholeBody"):
                expression(other)
    np.testing.assert_array_equal(body.acceleration(copy.deepcopy(result)), result.x)


def test_torques_without_the_floating_base_warn_once():
    body = BODIES["go2"]()
    solver = sot.Solver(dynamics.Posture(body) << body.torque_limits)
    with pytest.warns(sot.SotWarning, match=r"body\.floating_base") as caught:
        gaps = [rnea_gap(body, solver.solve(0.001)) for _ in range(2)]
    assert len(caught) == 1 and min(gaps) > 100


def test_a_payload_counts_from_the_next_solve():
    body = BODIES["talos"]()
    model, balance = body.robot.model, dynamics.CenterOfMass(body)
    solver = sot.Solver((balance / dynamics.Posture(body)) << body.constraints)
    solver.solve(0.001)
    model.inertias[model.getJointId("arm_right_7_joint")].mass += 3
    assert rnea_gap(body, solver.solve(0.001)) < 1e-8
    expected = pin.jacobianCenterOfMass(model, model.createData(), body.robot.q)
    np.testing.assert_allclose(balance.rows(0.001).matrix[:, : model.nv], expected, atol=1e-12)


@pytest.mark.parametrize("operation", [operator.lshift, operator.add, operator.mod, operator.le])
def test_an_expression_in_a_task_s_place_says_what_to_write(operation):
    body = arm()
    with pytest.raises(sot.AlgebraError, match=r"\.equals\(\) or \.between\(\)"):
        operation(body.torque, body.constraints)


@pytest.mark.parametrize("function", [3, lambda: None, lambda: np.eye(2)])
def test_affine_needs_a_function_that_returns_a_pair(function):
    with pytest.raises(sot.InputError, match=r"\(matrix, offset\)"):
        dynamics.Variables(speed=2).affine(function)
