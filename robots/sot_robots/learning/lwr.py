"""RB1 and RB2: the LWR 4 reaches a point behind one obstacle, and then between two.

The paper gives the kinds and the numbers of constraints. The geometry, the gains and the horizon are our choice.
"""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pinocchio as pin

from sot.learning import BlendedTorques, Capsule, Hold, Reach, ReachFitness, Scene, Sphere

START = np.radians([-50, -30, 0, 80, 0, -40, 0])
GOAL = (0.45, 0.45, 0.45)
ELBOW_GOAL = (0.0, 0.1, 0.7)
BALL = Sphere((0.5, 0.0, 0.38), 0.12)
SECOND_BALL = Sphere((0.5, 0.1, 0.89), 0.1)


def rb1() -> Scene:
    """The LWR 4 reaches behind a ball, within its ranges and torques: 15 parameters, 32 constraints."""
    return _scene("rb1", ("range", "torque"), {"ball": BALL})


def rb2() -> Scene:
    """The LWR 4 reaches between two balls, within its speeds too: 15 parameters, 50 constraints."""
    return _scene("rb2", ("range", "speed", "torque"), {"ball": BALL, "upper ball": SECOND_BALL})


def _scene(name: str, limits: tuple[str, ...], obstacles: dict[str, Sphere]) -> Scene:
    tasks: dict[str, Reach | Hold] = {
        "hand": Reach("tool", GOAL, stiffness=2500, metric="acceleration"),
        "elbow": Reach("elbow", ELBOW_GOAL, stiffness=2500, metric="acceleration"),
        "posture": Hold(START, stiffness=4, damping=50, metric="acceleration"),
    }
    return Scene(
        pin.buildModelFromUrdf(str(Path(__file__).parents[1] / "lwr4.urdf")),
        BlendedTorques(tasks),
        ReachFitness({"tool": GOAL}, distance=2, effort=200, final=4),
        duration=4.0,
        dt=0.005,
        start=START,
        initial={"hand": 0.001, "elbow": 0.01, "posture": 0.95},
        limits=limits,
        obstacles=obstacles,
        bodies={
            "upper arm": Capsule("link2", "elbow", radius=0.07),
            "forearm": Capsule("elbow", "link6", radius=0.07),
            "wrist": Capsule("link6", "flange", radius=0.06),
            "tool": Capsule("flange", "tool", radius=0.01),
        },
        name=name,
    )
