"""A mobile manipulator: TIAGo drives to a point beyond its arm's reach, and watches it. Try --view."""

import sys

import numpy as np

import sot
from sot_robots.models import example_data

robot = sot.Robot.from_urdf(example_data() / "tiago_description/robots/tiago_no_hand.urdf", floating_base=True)
q = robot.q.copy()
for joint, value in (("torso_lift_joint", 0.15), ("arm_1_joint", 1.0), ("arm_3_joint", -1.5), ("arm_4_joint", 1.5)):
    q[robot.model.joints[robot.model.getJointId(joint)].idx_q] = value
robot.q = q

# The wheels cannot slip sideways, and the casters keep the base from pitching.
left, right = (sot.RollingWheel(robot, f"wheel_{side}_link", radius=0.0985) for side in ("left", "right"))
upright = sot.AxisAlignment(robot, "base_link", [0, 0, 1], axis="z")
springs = sot.LockedJoints(robot, [name for name in robot.variable_names if name.startswith(("suspension", "caster"))])
limits = sot.JointLimits(robot, velocity=np.minimum(robot.velocity_limit, 10)) + sot.BaseSpeed(robot, 0.5, 1.0)

goal = [2.0, 1.0, 0.8]
hand = sot.Position(robot, "arm_tool_link", goal, max_error=0.02, name="hand")
gaze = sot.Gaze(robot, "xtion_link", goal, gain=5, name="gaze")
gaze.joints = ["head_1_joint", "head_2_joint"]
posture = sot.Posture(robot) % [name for name in robot.variable_names if name.startswith(("torso", "arm"))]
stack = (hand / (gaze + posture)) << left << right << upright << springs << limits

scene = sot.Scene(robot, stack, dt=0.004, duration=8)
if "--view" in sys.argv:
    sot.view(scene)
    sys.exit()

skid = max(abs(robot.v[1]) for _ in scene.run())
print(
    f"the base drove to x = {robot.q[0]:.2f} m, y = {robot.q[1]:.2f} m, and its sideways speed stayed at {skid:.6f} m/s"
)
print(f"the hand is {1e3 * np.linalg.norm(hand.error()):.3f} mm from the point")
print(f"the gaze is {np.degrees(np.linalg.norm(gaze.error())):.2f} degrees off")
