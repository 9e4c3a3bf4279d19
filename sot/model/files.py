"""Pinocchio models from robot files."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import pinocchio as pin

from sot.errors import InputError

PathLike = str | os.PathLike[str]


def _read(path: PathLike, tag: str, kind: str) -> ElementTree.Element:
    try:
        root = ElementTree.fromstring(Path(path).read_bytes())
    except (OSError, TypeError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', None) or error}") from error
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise InputError(f"{path} is not well-formed XML: {error}") from error
    if root.tag != tag:
        raise InputError(f"{path} is not {kind}: its top element is <{root.tag}>, not <{tag}>")
    return root


def read_urdf(path: PathLike, floating_base: bool) -> Any:
    """The kinematics and inertias of a URDF file. Meshes are not opened."""
    text = ElementTree.tostring(_read(path, "robot", "URDF"), encoding="unicode")
    try:
        return pin.buildModelFromXML(text, pin.JointModelFreeFlyer()) if floating_base else pin.buildModelFromXML(text)
    except (ValueError, RuntimeError) as error:
        raise InputError(f"{path} is not valid URDF: {error}") from error


def read_mjcf(path: PathLike) -> Any:
    """The kinematics and inertias of an MJCF file."""
    _read(path, "mujoco", "MJCF")
    try:
        return pin.buildModelFromMJCF(os.fspath(path))
    except (ValueError, RuntimeError, IndexError) as error:
        raise InputError(f"{path} is not MJCF that Pinocchio can read: {error}") from error
