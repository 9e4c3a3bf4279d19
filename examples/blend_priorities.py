"""Insert, reorder and remove a task while running: at once, and blended over half a second."""

import numpy as np

import sot


def largest_jump(duration):
    robot = sot.load_robot("lwr4")
    hand, posture = sot.Position(robot, "tool"), sot.Posture(robot, gain=5)
    elbow = sot.Position(robot, "elbow", robot.pose("elbow").translation + np.array([0, 0.1, 0]), gain=5) % "y"
    solver = sot.BlendingSolver((hand / posture) << sot.JointLimits(robot))
    jump = 0.0
    for tick in range(4500):
        if tick == 100:
            solver.insert(elbow, 1, duration)
        if tick == 1500:
            solver.move(posture, 1, duration)
        if tick == 3000:
            solver.remove(posture, duration)
        x = solver.solve(dt=0.001).x
        jump = max(jump, abs(x - robot.v).max())
        robot.integrate(x, 0.001)
    return jump


for duration in (0.0, 0.5):
    print(f"changed over {duration} s, the command steps by at most {largest_jump(duration):.3f} rad/s")
