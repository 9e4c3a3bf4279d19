"""Play a scene in a browser, or drag the frames of any robot.

The server listens on 127.0.0.1 only. Ctrl-C stops it.
"""

import argparse

import numpy as np
import pinocchio as pin

import sot
from sot import Scene
from sot.cli._robots import add_robot_arguments, open_robot
from sot.errors import InputError
from sot.model.robot import variables_of


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_robot_arguments(parser, "a scene such as talos; or ")
    add = parser.add_argument
    add("--frame", action="append", help="a frame to drag; repeat it, highest priority first (default: the last link)")
    add("--position-only", action="store_true", help="leave the frames free to turn")
    add("--start", metavar="POSE", help="a pose of the SRDF to start from")
    add("--port", type=int, default=8080, help="the first port to try (default: %(default)s)")
    add("--duration", type=float, metavar="SECONDS", help="stop after this time")


def run(arguments: argparse.Namespace) -> int:
    for_robots = ("frame", "position_only", "start", "floating_base", "srdf", "package_dir", "xacro_arg")
    named = arguments.robot in sot.available_scenes() and not any(getattr(arguments, name) for name in for_robots)
    scene = sot.load_scene(arguments.robot) if named else _free_play(arguments)
    sot.view(scene, port=arguments.port, duration=arguments.duration)
    return 0


def _free_play(arguments: argparse.Namespace) -> Scene:
    robot = open_robot(arguments)
    model = robot.model
    links = [frame for frame in model.frames if frame.type == pin.FrameType.BODY]
    if not (frames := {name: name for name in arguments.frame or ()}):
        if not links:
            raise InputError(f"the robot {model.name!r} has no link: name a frame with --frame")
        last = max(reversed(links), key=lambda link: len(model.supports[link.parentJoint])).name
        frames = {last: f"body:{last}"}
    kind = sot.Position if arguments.position_only else sot.Pose
    levels: list[sot.Term] = [kind(robot, frame, gain=10.0, name=name) for name, frame in frames.items()]
    if robot.nv > variables_of(robot).base:
        levels.append(sot.Posture(robot, gain=2.0, name="posture"))
    speeds = np.where(np.isinf(robot.velocity_limit), 3.0, robot.velocity_limit)
    return sot.Scene(robot, sot.Stack(levels) << sot.JointLimits(robot, velocity=speeds, name="limits"), dt=0.004)
