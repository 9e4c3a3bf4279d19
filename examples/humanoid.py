"""A humanoid: Talos reaches for a point too far away, as far as its balance allows, and looks at it. Try --view."""

import sys

import numpy as np

import sot

robot = sot.load_robot("talos")
soles = ["left_sole_link", "right_sole_link"]
left, right = (sot.Pose(robot, sole, gain=100) for sole in soles)
support = sot.SupportPolygon(robot, soles, foot=(0.2, 0.12), margin=0.05)

goal = [1.4, 0.3, 0.9]
hand = sot.Position(robot, "gripper_left_base_link", goal, max_error=0.015, name="hand")
gaze = sot.Gaze(robot, "head_2_link", goal, gain=5, name="gaze")
gaze.joints = ["head_1_joint", "head_2_joint"]
stack = (hand / gaze / sot.Posture(robot, gain=2)) << left << right << support << sot.JointLimits(robot)

scene = sot.Scene(robot, stack, dt=0.002, duration=4)
if "--view" in sys.argv:
    sot.view(scene)
    sys.exit()

slip, inside = 0.0, np.inf
for _ in scene.run():
    slip = max(slip, *(np.linalg.norm(foot.error()[:3]) for foot in (left, right)))
    inside = min(inside, support.margin + support.clearance().min())
print(f"the hand stops {np.linalg.norm(hand.error()):.2f} m short; the feet slipped by at most {1e3 * slip:.3f} mm")
print(f"the centre of mass stayed {1e3 * inside:.1f} mm inside the feet's outline")
