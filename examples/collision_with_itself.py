"""Talos is told to put its hand inside its own chest. The pairs of its SRDF stop it at the margin."""

import sot

robot = sot.load_robot("talos")
feet = sot.Pose(robot, "left_sole_link") + sot.Pose(robot, "right_sole_link")
hand = sot.Position(robot, "gripper_left_base_link", [0, 0, 0.1], relative_to="torso_2_link", max_error=0.025)
avoid = sot.CollisionAvoidance(robot, margin=0.01, braking=1.0)
limits = sot.JointLimits(robot) + sot.AccelerationLimits(robot, 20.0)
solver = sot.Solver((feet / sot.CenterOfMass(robot) / hand / sot.Posture(robot)) << limits << avoid)

for _ in range(1000):
    result = solver.solve(dt=0.002)
    robot.integrate(result.x, 0.002)

print(result)
print(f"{len(avoid.pairs)} pairs of links are checked. The nearest:")
for pair in avoid.closest(0.03)[:3]:
    print(f"  {pair.first} and {pair.second}: {1000 * pair.distance:.1f} mm")
