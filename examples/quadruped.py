"""A quadruped: a Go2 shifts its weight onto three feet, then lifts the fourth. Try --view."""

import sys

import numpy as np

import sot
from sot_robots.models import example_data

folder = example_data() / "go2_description"
robot = sot.Robot.from_urdf(folder / "urdf/go2.urdf", floating_base=True, srdf=folder / "srdf/go2.srdf")
robot.q = robot.configuration("standing")

standing = ["FR_foot", "RL_foot", "RR_foot"]
feet = sum(sot.Position(robot, foot, gain=100, name=foot) for foot in standing)
paw = sot.Position(robot, "FL_foot", max_error=0.02, name="paw")
trunk = sot.Pose(robot, "base", gain=5, name="trunk")

# The centre of mass starts on the edge of the triangle. The constraint brings it in, against the trunk's wish to stay.
support = sot.SupportPolygon(robot, standing, margin=0.03, recovery_speed=0.1)
stack = (paw / trunk / sot.Posture(robot)) << feet << support << sot.JointLimits(robot)
raised = paw.current() + np.array([0.15, 0, 0.15])


def lift_when_safe(time):
    if support.clearance().min() > -1e-3:
        paw.target = raised


scene = sot.Scene(robot, stack, dt=0.002, duration=2.5, update=lift_when_safe)
if "--view" in sys.argv:
    sot.view(scene)
    sys.exit()

*_, result = scene.run()
print(result)
print(f"the paw is {1e3 * np.linalg.norm(raised - paw.current()):.3f} mm from its raised position")
print(f"the centre of mass is {1e3 * (support.margin + support.clearance().min()):.1f} mm inside the triangle")
