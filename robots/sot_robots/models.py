"""The built-in robots, each in a home pose that is away from its limits and singularities."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from importlib.metadata import distribution
from pathlib import Path

import numpy as np

import sot


@contextlib.contextmanager
def needing(package: str, extra: str) -> Iterator[None]:
    """For a block that imports an optional package: if it is missing, the error says what to install."""
    try:
        yield
    except ImportError as error:
        advice = f'It comes with an extra: pip install "sot-hqp[{extra}]"'
        raise sot.MissingDependencyError(f"this needs {package} ({error}). {advice}") from error


def example_data() -> Path:
    """The folder of robots that the `example-robot-data` package installs."""
    with needing("example-robot-data", "robots"):
        return Path(str(distribution("example-robot-data").locate_file("cmeel.prefix/share/example-robot-data/robots")))


def _posed(urdf: str, srdf: str, pose: str, floating_base: bool) -> sot.Robot:
    robot = sot.Robot.from_urdf(example_data() / urdf, floating_base=floating_base, srdf=example_data() / srdf)
    robot.q = robot.configuration(pose)
    return robot


def lwr4() -> sot.Robot:
    """The KUKA LWR 4, with frames `tool`, `flange` and `elbow`."""
    robot = sot.Robot.from_urdf(Path(__file__).with_name("lwr4.urdf"))
    robot.q = np.radians([0, -30, 0, 70, 0, -45, 0])
    return robot


def panda() -> sot.Robot:
    """The Franka Panda with its fingers. The tool frame is `panda_hand_tcp`."""
    return _posed("panda_description/urdf/panda.urdf", "panda_description/srdf/panda.srdf", "default", False)


def ur5() -> sot.Robot:
    """The Universal Robots UR5. The tool frame is `tool0`."""
    robot = sot.Robot.from_urdf(example_data() / "ur_description/urdf/ur5_robot.urdf")
    robot.srdf = example_data() / "ur_description/srdf/ur5.srdf"
    robot.q = np.radians([0, -90, 90, -90, -90, 0])
    return robot


def talos() -> sot.Robot:
    """PAL's Talos, floating, with its knees bent."""
    return _posed("talos_data/robots/talos_reduced.urdf", "talos_data/srdf/talos.srdf", "half_sitting", True)


def icub(floating_base: bool = True) -> sot.Robot:
    """IIT's iCub without its neck joints, with its knees bent."""
    urdf, srdf = "icub_description/robots/icub_reduced.urdf", "icub_description/srdf/icub.srdf"
    robot = _posed(urdf, srdf, "half_sitting", True)
    if floating_base:
        return robot
    fixed = sot.Robot.from_urdf(example_data() / urdf, srdf=robot.srdf)
    fixed.q = robot.q[7:]
    return fixed
