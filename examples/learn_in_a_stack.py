"""Learn the weights inside one level of a strict stack, so that the tool goes over a ball and not through it."""

import numpy as np

import sot
from sot.learning import Capsule, ReachFitness, Scene, StackController, learn

GOAL, ABOVE = [0.45, 0.45, 0.45], [0.45, 0.0, 0.8]


def build(robot, weights):
    upright = sot.Orientation(robot, "tool")
    goal = sot.Position(robot, "tool", GOAL, gain=4, max_error=0.2)
    above = sot.Position(robot, "tool", ABOVE, gain=4, max_error=0.2)
    stack = upright / (weights["goal"] * goal + weights["above"] * above) / sot.Posture(robot)
    return stack << sot.JointLimits(robot, velocity=0.9 * robot.velocity_limit)


robot = sot.load_robot("lwr4")
robot.q = np.radians([-50, -30, 0, 80, 0, -40, 0])
scene = Scene(
    robot,
    StackController(build, ["goal", "above"], response=0.05),
    ReachFitness({"tool": GOAL}, effort=200, final=4),
    duration=3.0,
    dt=0.01,
    obstacles={"ball": sot.Obstacle.sphere(0.12, [0.5, 0.0, 0.38])},
    bodies={"tool": Capsule("link6", "tool", radius=0.03)},
)

learned = learn(scene, budget=80, sigma=0.5)
print(learned)
print(f"at 1 ms: {scene.rollout(learned.weights, dt=0.001)}")
