"""An arm: pose IK finds out whether a grasp is possible, then a Panda goes there round a ball. Try --view."""

import sys

import sot

robot = sot.load_robot("panda")
hand = sot.Pose(robot, "panda_hand_tcp", max_error=0.03, name="hand")
hand.target.translation += [0.2, 0.4, -0.25]
avoid = sot.CollisionAvoidance(robot, [sot.Obstacle.sphere(0.06, [0.33, 0.25, 0.36])], margin=0.02)
stack = (hand / sot.Posture(robot)) << sot.JointLimits(robot) << avoid

print(sot.solve_ik(stack), end="\n\n")

scene = sot.Scene(robot, stack, dt=0.002, duration=4)
if "--view" in sys.argv:
    sot.view(scene)
    sys.exit()

nearest = min(avoid.distance() for _ in scene.run())
print(f"the hand ends {1e3 * max(abs(hand.error()[:3])):.3f} mm from its target")
print(f"nothing came nearer than {1e3 * nearest:.1f} mm, with a margin of {1e3 * avoid.margin:.0f} mm")
