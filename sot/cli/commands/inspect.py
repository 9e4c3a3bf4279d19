"""List a robot's joints, frames and limits, and anything suspect."""

import argparse
import math
import warnings

import pinocchio as pin

from sot import Robot
from sot._support.tables import printable, table
from sot.cli._robots import add_robot_arguments, open_robot
from sot.errors import SotWarning
from sot.model.robot import file_of, variables_of
from sot.model.suspects import suspects

_KINDS = {"JointModelFreeFlyer": "free", "JointModelPlanar": "planar", "JointModelSpherical": "spherical"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_robot_arguments(parser)
    parser.add_argument("--strict", action="store_true", help="exit with status 1 if anything is suspect")


def run(arguments: argparse.Namespace) -> int:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SotWarning)  # the findings say the same
        robot = open_robot(arguments)
    mass = sum(inertia.mass for inertia in robot.model.inertias)
    base = "a moving base" if variables_of(robot).base else "a fixed base"
    print(printable(f"{robot.model.name}: {robot.nv} variables, {robot.nq} coordinates, {base}, {mass:.4g} kg"))
    if file_of(robot):
        print(printable(f"file: {file_of(robot)}"))
    print(printable(f"poses: {', '.join(robot.configuration_names)}"))
    print(f"\n{_joints(robot)}\n\n{_frames(robot)}\n")
    findings = suspects(robot)
    print("Suspect:" if findings else "Nothing suspect.")
    for finding in findings:
        print("- " + "\n  ".join(map(printable, finding.split("\n"))))
    return 1 if findings and arguments.strict else 0


def _joints(robot: Robot) -> str:
    model, limits = robot.model, (*robot.joint_range, robot.velocity_limit, robot.effort_limit)
    follows = {
        m.joint: f"{m.multiplier:g} * {m.leader}" + (f" {m.offset:+g}" if m.offset else "") for m in robot.mimics
    }
    rows = []
    for index in range(1, model.njoints):
        joint, name = model.joints[index], model.names[index]
        if joint.nv == 1:
            at, q = joint.idx_v, robot.q[joint.idx_q :]
            kind = "prismatic" if variables_of(robot).prismatic[at] else "revolute" if joint.nq == 1 else "continuous"
            values = [q[0] if joint.nq == 1 else math.atan2(q[1], q[0]), *(limit[at] for limit in limits)]
            cells = [f"{value:.4g}" if math.isfinite(value) else "-" for value in values]
            rows.append([at, name, kind, *cells, follows.get(name, "")])
        elif joint.nv:
            kind = _KINDS.get(joint.shortname(), joint.shortname().removeprefix("JointModel").lower())
            rows.append([f"{joint.idx_v}-{joint.idx_v + joint.nv - 1}", name, kind, *[""] * 6])
    header = ("v", "joint", "type", "start", "lower", "upper", "speed", "effort", "mimics")
    shown = len(header) - (not follows)
    return table(header[:shown], [row[:shown] for row in rows], right=(0, 3, 4, 5, 6, 7))


def _frames(robot: Robot) -> str:
    model, placements = robot.model, robot.data.oMf
    rows = [
        [frame.name, model.names[frame.parentJoint] if frame.parentJoint else "(world)"]
        + [f"{round(value, 4) + 0.0:.4f}" for value in placements[index].translation]
        for index, frame in enumerate(model.frames)
        if frame.type not in (pin.FrameType.JOINT, pin.FrameType.FIXED_JOINT)
    ]
    return table(("frame", "moves with", "x", "y", "z"), rows, right=(2, 3, 4))
