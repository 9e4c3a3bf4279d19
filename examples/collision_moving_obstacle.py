"""A ball swings through the place where a Panda holds its hand. The hand gives way, above a table, and returns."""

import numpy as np

import sot

robot = sot.load_robot("panda")
hand = sot.Pose(robot, "panda_hand_tcp")
home, sweep = hand.current().translation, np.array([0.0, 0.3, 0.0])

ball = sot.Obstacle.sphere(0.08, home + sweep, name="ball")
table = sot.Obstacle.box([0.6, 1.0, 0.05], [0.55, 0, 0.1], name="table")
avoid = sot.CollisionAvoidance(robot, [ball, table], margin=0.02)
solver = sot.Solver((hand / sot.Posture(robot)) << sot.JointLimits(robot) << avoid)

nearest, furthest = np.inf, 0.0
for tick in range(3000):
    angle = tick / 1000
    ball.position, ball.velocity = home + sweep * np.cos(angle), -sweep * np.sin(angle)
    nearest, furthest = min(nearest, avoid.distance()), max(furthest, np.linalg.norm(hand.error()[:3]))
    result = solver.solve(dt=0.001)
    robot.integrate(result.x, 0.001)
    if tick == 1500:
        print(result)

print(f"the hand gave way by {100 * furthest:.0f} cm and is back to {1000 * np.linalg.norm(hand.error()[:3]):.2f} mm")
print(f"nothing came nearer than {1000 * nearest:.1f} mm")
