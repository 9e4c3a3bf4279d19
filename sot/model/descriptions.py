"""Robots from the `robot_descriptions` package."""

import importlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sot._support.checks import unknown_name
from sot._support.imports import optional
from sot.errors import InputError, SotError
from sot.model import packages
from sot.model.robot import Robot


def load_description(name: str, *, xacro_args: Mapping[str, object] | None = None, **options: Any) -> Robot:
    """`options` are those of `Robot.from_urdf`, or of `Robot.from_mjcf` for a description in MJCF."""
    known = optional("robot_descriptions", "descriptions").DESCRIPTIONS
    if name not in known:
        raise InputError(unknown_name("description", name, known))
    try:
        module = importlib.import_module(f"robot_descriptions.{name}")  # the import is what downloads
    except Exception as error:
        raise SotError(
            f"robot_descriptions could not fetch {name!r}; the first use needs a network: {error}"
        ) from error
    options.setdefault("srdf", getattr(module, "SRDF_PATH", None))
    if path := getattr(module, "URDF_PATH", None) or getattr(module, "XACRO_PATH", None):
        folders = [Path(module.PACKAGE_PATH), Path(module.REPOSITORY_PATH)]
        folders += map(Path, getattr(module, "XACRO_PACKAGE_PATHS", {}).values())
        options["package_dirs"] = [*packages.as_folders(options.get("package_dirs")), *folders]
        defaults = {} if hasattr(module, "URDF_PATH") else getattr(module, "XACRO_ARGS", {})
        return Robot.from_urdf(path, xacro_args={**defaults, **(xacro_args or {})}, **options)
    if not hasattr(module, "MJCF_PATH"):
        raise InputError(f"the description {name!r} has no URDF, xacro or MJCF file")
    if xacro_args or not set(options) <= {"srdf", "mimic", "root"}:
        raise InputError(f"{name!r} is MJCF, which settles its own base and meshes: it takes root=, srdf= and mimic=")
    return Robot.from_mjcf(module.MJCF_PATH, **options)
