"""A hand: an Allegro pinches with thumb and index finger while the ring finger curls. Try --view."""

import sys

import numpy as np

import sot
from sot_robots.models import example_data

robot = sot.Robot.from_urdf(example_data() / "allegro_hand_description/urdf/allegro_right_hand.urdf")
robot.q = np.clip(np.full(robot.nq, 0.3), *robot.joint_range)

pinch = sot.Distance(robot, "link_3.0_tip", "link_15.0_tip", 0.03, name="pinch")
where = sot.Position(robot, "link_3.0_tip", [0.09, 0.04, 0.03], name="index finger")
curl = sot.Position(robot, "link_11.0_tip", [0.07, -0.045, 0.0], name="ring finger")
stack = (pinch / (where + curl) / sot.Posture(robot)) << sot.JointLimits(robot, velocity=2.0)

scene = sot.Scene(robot, stack, dt=0.002, duration=3)
if "--view" in sys.argv:
    sot.view(scene)
    sys.exit()

*_, result = scene.run()
print(result)
print(f"the fingertips are {1e3 * pinch.current():.2f} mm apart")
print(f"the index finger is {1e3 * np.linalg.norm(where.error()):.2f} mm from its target")
