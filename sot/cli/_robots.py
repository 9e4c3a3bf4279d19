"""The ROBOT argument of the commands: a name or a file."""

import argparse
import os
from typing import Any

from sot.errors import InputError
from sot.model import markup
from sot.model.catalogue import available_robots, load_robot
from sot.model.robot import Robot


def add_robot_arguments(parser: argparse.ArgumentParser, what: str = "") -> None:
    """Add ROBOT, and the options for reading its file."""
    sources = "a URDF, xacro or MJCF file, a built-in robot such as panda, or a name from robot_descriptions"
    parser.add_argument("robot", metavar="ROBOT", help=what + sources)
    add = parser.add_argument_group("reading a robot file").add_argument
    add("--floating-base", action="store_true", help="give a URDF a free base")
    add("--root", metavar="BODY", help="the body of an MJCF file whose subtree is the robot")
    add("--srdf", metavar="FILE", help="named poses, and links that need no collision check")
    add("--package-dir", action="append", metavar="DIR", help="where to look for package://; may be repeated")
    add("--xacro-arg", action="append", metavar="NAME=VALUE", help="an argument of a xacro file; may be repeated")


def open_robot(arguments: argparse.Namespace) -> Robot:
    """The robot that those arguments name, at the pose of `--start` if the command has one."""
    name = arguments.robot
    given = {"floating_base": arguments.floating_base, "package_dirs": arguments.package_dir}
    given["xacro_args"] = dict(map(_assignment, arguments.xacro_arg or ()))
    options: dict[str, Any] = {key: value for key, value in given.items() if value}
    if name not in available_robots() and (os.path.isfile(name) or "." in name or os.sep in name):
        path = markup.as_path(name)
        if markup.parse(markup.read_text(path), path).tag != "mujoco":
            _refuse_root(arguments, f"{name} is not")
            robot = Robot.from_urdf(path, srdf=arguments.srdf or None, **options)
        else:
            _refuse(options, f"{name} is MJCF")
            robot = Robot.from_mjcf(path, root=arguments.root)
    else:
        if not name.endswith("_description"):
            _refuse(options, f"{name!r} is not a file")
            _refuse_root(arguments, f"{name!r} is not a file")
        robot = load_robot(name, **options, **({"root": arguments.root} if arguments.root else {}))
    if arguments.srdf and robot.srdf != markup.as_path(arguments.srdf).absolute():
        robot.srdf = arguments.srdf
    if getattr(arguments, "start", None):
        robot.q = robot.configuration(arguments.start)
    return robot


def _assignment(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"--xacro-arg takes NAME=VALUE, not {text!r}")
    return name.removesuffix(":"), value


def _refuse(options: dict[str, Any], reason: str) -> None:
    if options:
        raise InputError(f"--floating-base, --package-dir and --xacro-arg are for URDF and xacro files, and {reason}")


def _refuse_root(arguments: argparse.Namespace, reason: str) -> None:
    if arguments.root:
        raise InputError(f"--root is for MJCF files, and {reason}")
