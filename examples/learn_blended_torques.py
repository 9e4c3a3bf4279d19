"""Learn how to blend the torques of three tasks, then run the saved weights in a loop of one's own."""

import tempfile
from pathlib import Path

import numpy as np
import pinocchio as pin

import sot
from sot.learning import BlendedTorques, Capsule, Hold, Reach, ReachFitness, Scene, Weights, learn

GOAL = [0.45, 0.45, 0.45]

robot = sot.load_robot("lwr4")
robot.q = np.radians([-50, -30, 0, 80, 0, -40, 0])
controller = BlendedTorques(
    {
        "hand": Reach("tool", GOAL, stiffness=2500, metric="acceleration"),
        "elbow": Reach("elbow", [0.0, 0.1, 0.7], stiffness=2500, metric="acceleration"),
        "posture": Hold(robot.q, stiffness=4, damping=50, metric="acceleration"),
    }
)
scene = Scene(
    robot,
    controller,
    ReachFitness({"tool": GOAL}, distance=2, effort=200, final=4),
    duration=4.0,
    initial={"hand": 0.001, "elbow": 0.01, "posture": 0.95},
    obstacles={"ball": sot.Obstacle.sphere(0.12, [0.5, 0.0, 0.38])},
    bodies={"forearm": Capsule("elbow", "link6", radius=0.07), "hand": Capsule("link6", "tool", radius=0.02)},
    constraints={"tool above the table": lambda motion: 0.3 - motion.position("tool")[:, 2]},
)

learned = learn(scene, budget=150)
print(learned)

with tempfile.TemporaryDirectory() as folder:
    learned.weights.save(Path(folder) / "weights.json")
    torque = controller.policy(robot, Weights.load(Path(folder) / "weights.json"))

data, dt = robot.model.createData(), 0.001
for step in range(4000):
    acceleration = pin.aba(robot.model, data, robot.q, robot.v, torque(robot.q, robot.v, step * dt))
    robot.integrate(robot.v + dt * acceleration, dt)
print(f"at 1 kHz the tool ends {1e3 * np.linalg.norm(robot.pose('tool').translation - GOAL):.1f} mm from its goal")
