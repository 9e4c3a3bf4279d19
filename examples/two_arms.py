"""Two arms: Baxter carries a tray. The grip outranks the goal, which is out of reach. Try --view."""

import sys

import numpy as np

import sot
from sot_robots.models import example_data

robot = sot.Robot.from_urdf(example_data() / "baxter_description/urdf/baxter.urdf")
left, right = sot.Pose(robot, "left_gripper"), sot.Pose(robot, "right_gripper")
limits = sot.JointLimits(robot)

# Pose IK puts both grippers on the tray, pointing forward.
for hand, side in ((left, 0.2), (right, -0.2)):
    hand.target = [[0, 0, 1, 0.8], [0, 1, 0, side], [-1, 0, 0, 0.1], [0, 0, 0, 1]]
start = sot.solve_ik(((left + right) / sot.Posture(robot)) << limits)
print(start, end="\n\n")
robot.q = start.q

grip = sot.Pose(robot, "right_gripper", relative_to="left_gripper", gain=100, name="grip")
level = sot.Orientation(robot, "left_gripper", name="level")
carry = sot.Position(robot, "left_gripper", [1.5, 0.3, 0.4], max_error=0.01, name="carry")
scene = sot.Scene(robot, (grip / level / carry / sot.Posture(robot)) << limits, dt=0.002, duration=4)
if "--view" in sys.argv:
    sot.view(scene)
    sys.exit()

slip = max(np.linalg.norm(grip.error()[:3]) for _ in scene.run())
print(f"the tray stops {np.linalg.norm(carry.error()):.2f} m short; the grip slipped by at most {1e3 * slip:.3f} mm")
