"""The robots of the closed-loop episodes, from `example-robot-data`, each in a pose far from singularities."""

from dataclasses import dataclass, field
from importlib.metadata import distribution

import numpy as np
import pinocchio as pin

import sot

DATA = distribution("example-robot-data").locate_file("cmeel.prefix/share/example-robot-data/robots")


@dataclass
class Rig:
    urdf: str
    hands: list
    elbow: str
    size: float  # metres: about how far a hand gets from home
    home: dict
    feet: list = field(default_factory=list)

    def load(self):
        robot = sot.Robot.from_urdf(DATA / self.urdf, floating_base=bool(self.feet))
        step = np.zeros(robot.nv)
        for joint, angle in self.home.items():
            step[robot.model.joints[robot.model.getJointId(joint)].idx_v] = angle
        robot.q = pin.integrate(robot.model, pin.neutral(robot.model), step)
        return robot


def numbered(pattern, angles):
    return {pattern.format(k + 1): angle for k, angle in enumerate(angles)}


def mirrored(pattern, same, opposite=()):
    sides = (("left", 1), ("right", -1))
    return {pattern.format(side, j): a for side, _ in sides for j, a in same} | {
        pattern.format(side, j): sign * a for side, sign in sides for j, a in opposite
    }


UR_HOME = {"shoulder_lift_joint": -1.57, "elbow_joint": 1.57, "wrist_1_joint": -1.57, "wrist_2_joint": -1.57}
RIGS = {
    "panda": Rig(
        "panda_description/urdf/panda.urdf",
        ["panda_hand_tcp"],
        "panda_link4",
        0.6,
        numbered("panda_joint{}", [0, -0.785, 0, -2.356, 0, 1.571, 0.785]),
    ),
    "ur5": Rig("ur_description/urdf/ur5_robot.urdf", ["tool0"], "forearm_link", 0.6, UR_HOME),
    "xarm7": Rig(
        "xarm_description/urdf/xarm7.urdf", ["link7"], "link4", 0.5, numbered("joint{}", [0, -0.25, 0, 0.9, 0, 1.15])
    ),
    "so101": Rig(
        "so_arm_description/urdf/so101.urdf",
        ["gripper_frame_link"],
        "lower_arm_link",
        0.25,
        {"shoulder_lift": -0.4, "elbow_flex": 0.5, "wrist_flex": 0.6},
    ),
    "talos": Rig(
        "talos_data/robots/talos_reduced.urdf",
        ["gripper_left_base_link", "gripper_right_base_link"],
        "torso_2_link",
        0.7,
        mirrored("leg_{}_{}_joint", [(3, -0.41), (4, 0.86), (5, -0.45)])
        | mirrored("arm_{}_{}_joint", [(4, -1.2)], [(1, 0.25), (2, 0.4)]),
        ["left_sole_link", "right_sole_link"],
    ),
    "g1": Rig(
        "g1_description/urdf/g1_29dof_rev_1_0.urdf",
        ["left_wrist_yaw_link", "right_wrist_yaw_link"],
        "torso_link",
        0.45,
        mirrored(
            "{}_{}_joint",
            [("hip_pitch", -0.3), ("knee", 0.6), ("ankle_pitch", -0.3), ("elbow", 0.3)],
            [("shoulder_roll", 0.25)],
        ),
        ["left_ankle_roll_link", "right_ankle_roll_link"],
    ),
}
# The regulariser was designed on these too.
RIGS |= {
    "kinova": Rig(
        "kinova_description/robots/kinova.urdf",
        ["j2s6s200_end_effector"],
        "j2s6s200_link_3",
        0.5,
        numbered("j2s6s200_joint_{}", [0.3, 2.9, 1.3, -2.07, 1.4, 0]),
    ),
    "z1": Rig(
        "z1_description/urdf/z1.urdf",
        ["link06"],
        "link03",
        0.4,
        numbered("joint{}", [0, 1.2, -1, 0.2]) | {"jointGripper": -0.5},
    ),
    "tiago": Rig(
        "tiago_description/robots/tiago_no_hand.urdf",
        ["arm_tool_link"],
        "arm_4_link",
        0.5,
        numbered("arm_{}_joint", [1, -0.4, -1.2, 1.5, -0.5, 0.7]) | {"torso_lift_joint": 0.15},
    ),
}
# No constant of it was chosen on these.
UNSEEN = {
    "ur10": Rig("ur_description/urdf/ur10_robot.urdf", ["tool0"], "forearm_link", 0.9, UR_HOME),
    "ur3": Rig("ur_description/urdf/ur3_robot.urdf", ["tool0"], "forearm_link", 0.35, UR_HOME),
    "so100": Rig(
        "so_arm_description/urdf/so100.urdf",
        ["gripper"],
        "lower_arm",
        0.2,
        {"shoulder_lift": 1.5, "elbow_flex": -1.3, "wrist_flex": 0.3},
    ),
    "baxter": Rig(
        "baxter_description/urdf/baxter.urdf",
        ["left_gripper"],
        "left_lower_elbow",
        0.6,
        {"left_s1": -0.7, "left_e1": 1.6, "left_w1": 0.7},
    ),
    "pr2": Rig(
        "pr2_description/urdf/pr2.urdf",
        ["l_gripper_palm_link"],
        "l_elbow_flex_link",
        0.5,
        {
            "torso_lift_joint": 0.15,
            "l_shoulder_pan_joint": 0.6,
            "l_shoulder_lift_joint": 0.4,
            "l_upper_arm_roll_joint": 0.8,
            "l_elbow_flex_joint": -1.6,
            "l_wrist_flex_joint": -0.9,
        },
    ),
    "romeo": Rig(
        "romeo_description/urdf/romeo_small.urdf",
        ["l_wrist", "r_wrist"],
        "torso",
        0.45,
        {
            side + joint: angle
            for side in "LR"
            for joint, angle in (("HipPitch", -0.35), ("KneePitch", 0.7), ("AnklePitch", -0.35), ("ShoulderPitch", 1.0))
        }
        | {
            side + joint: sign * angle
            for side, sign in (("L", 1), ("R", -1))
            for joint, angle in (("ShoulderYaw", 0.4), ("ElbowRoll", -1.0), ("ElbowYaw", -1.0), ("WristRoll", -0.8))
        },
        ["l_sole", "r_sole"],
    ),
}
