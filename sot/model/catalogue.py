"""Robots and scenes by name, from the entry-point groups `sot.robots` and `sot.scenes`."""

from __future__ import annotations

import inspect
import os
from typing import Any

from sot._support.checks import unknown_name
from sot._support.plugins import Group
from sot.errors import InputError
from sot.model import markup
from sot.model.descriptions import load_description
from sot.model.robot import Robot
from sot.model.scene import Scene

_ROBOTS = Group("sot.robots", "robot", InputError)
_SCENES = Group("sot.scenes", "scene", InputError)


def _build(group: Group, kind: type, name: str, options: dict[str, Any]) -> Any:
    entry = group.find(name) if isinstance(name, str) else None
    if entry is None:
        raise InputError(unknown_name(kind.__name__.lower(), name, sorted(group.scan())))
    build = group.load(entry)
    if options:
        signature = inspect.signature(build)
        try:
            signature.bind(**options)
        except TypeError as error:
            known = ", ".join(signature.parameters) or "none"
            raise InputError(f"the {kind.__name__.lower()} {name!r} {error}. Its options: {known}") from None
    built = build(**options)
    if not isinstance(built, kind):
        raise InputError(f"{name!r} ({entry.value}) returned {built!r}, not a sot.{kind.__name__}")
    return built


def load_robot(name: str, **options: Any) -> Robot:
    """A new robot, by name. A built-in one is in its home pose.

    Args:
        name: One of `available_robots`. Or a name that ends in ``_description``, from the package
            ``robot_descriptions``, which downloads it at first use.
        **options: For the function that builds the robot. A description takes those of `Robot.from_urdf` or, if it is
            MJCF, those of `Robot.from_mjcf`.
    """
    if isinstance(name, str) and name.endswith("_description") and _ROBOTS.find(name) is None:
        return load_description(name, **options)
    if str(name).lower().removesuffix(".xacro").endswith((".sdf", ".world")):
        raise InputError(f"{name} {markup.SDF_ADVICE}")
    if isinstance(name, os.PathLike) or (isinstance(name, str) and name.lower().endswith((".urdf", ".xacro", ".xml"))):
        raise InputError(f"load_robot takes a name. For the file {name}, use sot.Robot.from_urdf or from_mjcf")
    return _build(_ROBOTS, Robot, name, options)


def load_scene(name: str, **options: Any) -> Scene:
    """A new scene at its start. `name` is one of `available_scenes`; `options` go to the function that builds it."""
    return _build(_SCENES, Scene, name, options)


def available_robots() -> list[str]:
    """The names of the installed robots, for `load_robot`. Those of ``robot_descriptions`` are not listed."""
    return sorted(_ROBOTS.scan())


def available_scenes() -> list[str]:
    """The names that `load_scene` takes."""
    return sorted(_SCENES.scan())
