"""An arm is led out of reach. Conditioning the hand's level keeps the posture below it from shaking the arm."""

import numpy as np

import sot

for conditioning in (0.0, 0.05):
    robot = sot.load_robot("lwr4")
    hand = sot.Position(robot, "tool")
    stack = (hand / sot.Posture(robot, gain=2.0)) << sot.JointLimits(robot)
    backends = [sot.backend("dls", damping=0.03), "pinv"]
    solver = sot.Solver(stack, backends, regularization=0, conditioning=[conditioning, 0])

    home, commands = hand.current(), []
    for tick in range(3000):
        hand.target = home + np.array([0.5, 0.3, 0.2]) * np.sin(np.pi * min(tick / 4000, 0.5)) ** 2
        commands.append(solver.solve(dt=0.001).x)
        robot.integrate(commands[-1], 0.001)

    jump = np.abs(np.diff(commands[2000:], axis=0)).max()
    print(f"conditioning {conditioning}: at full stretch the command changes by up to {jump:.4f} rad/s per tick")
