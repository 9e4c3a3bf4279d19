"""The iCub reaches behind a wall, with its torso and arms: 17 joints.

The goals, the wall's thickness and distance, and the 3 cm of clearance are the paper's. Its goals are symmetric about
y = −0.068 m, so we read its world frame as the left sole. The posture, the wall's width and height, the gains and
the horizon are our choice. The paper checks the origins of frames; we check the segments between them as well,
so that a forearm cannot pass through the wall.
"""

from __future__ import annotations

import numpy as np
import pinocchio as pin

from sot.learning import BlendedTorques, Box, Capsule, Hold, Reach, ReachFitness, Scene
from sot_robots.models import example_data

MOVING = ("torso", "shoulder", "elbow", "wrist")
POSTURE = {"shoulder_pitch": -20, "shoulder_roll": 30, "elbow": 45, "wrist_pitch": -25}  # degrees; the others are at 0
WALL = Box(center=(0.21, -0.068, 0.7), size=(0.02, 0.2, 0.4))
SIDES = {"r": "right", "l": "left"}

Point = tuple[float, float, float]


def icub_one_hand() -> Scene:
    """The iCub reaches behind a wall with its right hand: 15 parameters, 73 constraints."""
    return _scene("icub-one-hand", {"r": ((0.35, -0.15, 0.7), (0.24, -0.23, 0.7))})


def icub_two_hands() -> Scene:
    """The iCub reaches behind a wall with both hands: 25 parameters, 77 constraints."""
    right, left = ((0.35, -0.15, 0.68), (0.21, -0.25, 0.68)), ((0.3, 0.0248, 0.68), (0.21, 0.1138, 0.68))
    return _scene("icub-two-hands", {"r": right, "l": left})


def upper_body() -> pin.Model:
    """The iCub with its legs and neck locked at 0, in the frame of its left sole: x forward, y left, z up."""
    whole = pin.buildModelFromUrdf(str(example_data() / "icub_description/robots/icub.urdf"))
    locked = [j for j in range(1, whole.njoints) if not any(part in whole.names[j] for part in MOVING)]
    model = pin.buildReducedModel(whole, locked, pin.neutral(whole))
    sole = model.frames[model.getFrameId("l_sole")].placement.translation
    # The URDF faces −x.
    to_world = pin.SE3(np.diag([-1.0, -1.0, 1.0]), sole * [1, 1, -1])
    model.jointPlacements[1] = to_world * model.jointPlacements[1]
    for frame in list(model.frames)[1:]:
        if frame.parentJoint == 0:
            frame.placement = to_world * frame.placement
    return model


def _scene(name: str, goals: dict[str, tuple[Point, Point]]) -> Scene:
    model = upper_body()
    start = np.radians([POSTURE.get(joint[2:], 0) for joint in list(model.names)[1:]])
    tasks: dict[str, Reach | Hold] = {}
    bodies = {"head": Capsule("head", "imu_frame", radius=0.07)}
    for side, (hand_goal, elbow_goal) in goals.items():
        shoulder, elbow, wrist, hand = (f"{side}_{part}" for part in ("shoulder_1", "elbow_1", "wrist_1", "gripper"))
        tasks[f"{SIDES[side]} hand"] = Reach(hand, hand_goal, stiffness=2500, metric="acceleration")
        tasks[f"{SIDES[side]} elbow"] = Reach(elbow, elbow_goal, stiffness=2500, metric="acceleration")
        bodies[f"{SIDES[side]} shoulder"] = Capsule(shoulder, radius=0.04)
        bodies[f"{SIDES[side]} upper arm"] = Capsule(shoulder, elbow)
        bodies[f"{SIDES[side]} forearm"] = Capsule(elbow, wrist)
        bodies[f"{SIDES[side]} hand"] = Capsule(wrist, hand)
    initial = dict.fromkeys(tasks, 0.001) | {"posture": 0.95}
    tasks["posture"] = Hold(start, stiffness=4, damping=50, metric="acceleration")
    hands = {f"{side}_gripper": hand for side, (hand, _) in goals.items()}
    return Scene(
        model,
        BlendedTorques(tasks),
        ReachFitness(hands, distance=1, effort=30, final=4, rest=0.2),
        duration=4.0,
        dt=0.005,
        start=start,
        initial=initial,
        limits=("range", "torque"),
        obstacles={"wall": WALL},
        bodies=bodies,
        name=name,
    )
