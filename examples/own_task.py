"""A task of your own is an error and its Jacobian. This one holds a frame at a distance from the vertical axis."""

import numpy as np

import sot


class Radius(sot.RobotTask):
    def __init__(self, robot, frame, radius):
        super().__init__(robot)
        self.frame, self.radius = frame, radius

    def error(self):
        return self.radius - np.linalg.norm(self.robot.pose(self.frame).translation[:2])

    def jacobian(self):
        outward = self.robot.pose(self.frame).translation[:2]
        return outward / np.linalg.norm(outward) @ self.robot.jacobian(self.frame)[:2]


robot = sot.load_robot("lwr4")
radius = Radius(robot, "tool", 0.35)
solver = sot.Solver((radius / sot.Posture(robot)) << sot.JointLimits(robot))
for _ in range(1500):
    result = solver.solve(dt=0.001)
    robot.integrate(result.x, 0.001)

print(result)
print(f"the radius is off by {abs(radius.error()):.1e} m")
