"""An arm reaches for a point, keeps its elbow in a plane as far as the hand allows, and stays inside its limits."""

import sot

robot = sot.load_robot("lwr4")
hand = sot.Position(robot, "tool", name="hand")
elbow = sot.Position(robot, "elbow", name="elbow")

stack = (hand / (elbow % "y") / sot.Posture(robot)) << sot.JointLimits(robot)
solver = sot.Solver(stack)

hand.target = [0.3, 0.2, 0.6]
for _ in range(2000):
    result = solver.solve(dt=0.001)
    robot.integrate(result.x, 0.001)

print(result)
print(f"the hand is {1e3 * max(abs(hand.error())):.4f} mm from its target")
