"""Unitree's G1 humanoid, for torque control."""

from __future__ import annotations

import sot
from sot import dynamics
from sot_robots.models import example_data

G1_URDF, G1_FEET = "g1_description/urdf/g1_29dof_rev_1_0.urdf", ("left_sole", "right_sole")
_BENT = {"hip_pitch": -0.45, "knee": 0.9, "ankle_pitch": -0.45, "shoulder_pitch": 0.2, "elbow": 0.9}
_SOLE, _SIZE = (0.035, 0.0, -0.035), (0.17, 0.05)  # the rectangle within the four balls that the URDF has as a foot


def g1_body() -> dynamics.WholeBody:
    """The G1 with bent knees, on both soles, at a height of 0. The URDF has no frames there, so they are added."""
    robot = sot.Robot.from_urdf(example_data() / G1_URDF, floating_base=True)
    q, model = robot.q.copy(), robot.model
    for side, outward in (("left", 0.25), ("right", -0.25)):
        robot.add_frame(f"{side}_sole", f"{side}_ankle_roll_link", _SOLE)
        for joint, angle in (_BENT | {"shoulder_roll": outward}).items():
            q[model.joints[model.getJointId(f"{side}_{joint}_joint")].idx_q] = angle
    robot.q = q
    q[2] -= robot.pose(G1_FEET[0]).translation[2]
    robot.q = q
    return dynamics.WholeBody(robot, [dynamics.SurfaceContact(foot, size=_SIZE) for foot in G1_FEET])
