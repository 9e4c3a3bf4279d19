"""What the torque level says about a model and about its limits."""

import warnings

import mujoco
import numpy as np
import pytest

import sot
from sot import dynamics

LINK = '<joint name="{}"/><geom size=".1"/>'.format
WITH_A_DUMMY = f"""<mujoco><worldbody>
  <body name="pelvis"><freejoint name="free"/><geom size=".1"/><body>{LINK("hip")}</body></body>
  <body>{LINK("dummy")}</body></worldbody></mujoco>"""


@pytest.mark.parametrize(
    ("root", "limit", "count"), [(None, None, 1), (None, 100, 1), (None, {"free": 0}, 0), ("pelvis", None, 0)]
)
def test_a_free_joint_with_motors_is_mentioned_once(root, limit, count):
    body = dynamics.WholeBody(sot.Robot.from_mujoco(mujoco.MjModel.from_xml_string(WITH_A_DUMMY), root=root))
    body.torque_limits.limit = limit
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        for _ in range(2):
            sot.Solver(dynamics.Posture(body) << body.constraints).solve(0.001)
    found = [str(each.message) for each in said if "not taken as its floating base (free)" in str(each.message)]
    assert len(found) == count and all("root=" in message for message in found)


@pytest.mark.parametrize(("step", "bound"), [(1, "upper bound of 60 "), (-1, "lower bound of -60 ")])
@pytest.mark.parametrize("as_level", [False, True])
def test_a_saturated_motor_is_explained_by_its_own_limit(step, bound, as_level):
    body = dynamics.WholeBody(sot.load_robot("ur5"))
    body.torque_limits.limit = 60
    posture = dynamics.Posture(body, body.robot.q + step * np.eye(6)[1], stiffness=1000)
    stack = body.torque_limits / posture if as_level else posture << body.torque_limits
    causes = sot.Solver(stack, regularization=0).solve(0.001).explain().levels[-1].causes
    assert any(cause.name == "TorqueLimits[shoulder_lift_joint]" and bound in cause.text for cause in causes)
