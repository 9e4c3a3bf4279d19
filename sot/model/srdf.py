"""SRDF files: named poses, and the pairs of links that need no collision check."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pinocchio as pin

from sot._support.checks import unknown_name
from sot._support.types import Array
from sot.errors import InputError
from sot.model import markup, xacro
from sot.model.urdf import Urdf


@dataclass(frozen=True)
class Srdf:
    """A file that has been read. `states` holds, per pose and joint, the numbers that it gives."""

    path: Path
    states: dict[str, dict[str, list[float]]]
    disabled: frozenset[frozenset[str]]
    virtual_joints: frozenset[str]

    @classmethod
    def read(cls, path: Path, source: object = None) -> Srdf:
        """Poses of one name are merged: a file gives one for each group of joints.

        Xacro gets the arguments of the robot's `source`, and finds the packages that it does.
        """
        if isinstance(source, Urdf):
            root, taken = xacro.read(path, "SRDF", source.package_dirs, dict(source.arguments), source.path)
        else:
            root, taken = xacro.read(path, "SRDF", (), {})
        if taken is not None and len(root) == 0:
            raise InputError(f"{path} expands to nothing. If it only defines macros, give the file that calls them")
        if root.find("link/visual") is not None or root.find("joint/parent") is not None:
            raise InputError(f"{path} is URDF, not SRDF")
        for element in root.iter():
            if element.tag != element.tag.lower() and element.tag.lower() in _TAGS:
                raise InputError(f"{path}: SRDF is case-sensitive; write <{element.tag.lower()}>, not <{element.tag}>")
        states: dict[str, dict[str, list[float]]] = {}
        for state in root.findall("group_state"):
            name = state.get("name", "")
            for joint in state.findall("joint"):
                where = f"{path}, pose {name!r}, joint {joint.get('name')!r}"
                states.setdefault(name, {})[joint.get("name", "")] = markup.numbers(joint, "value", None, where)

        def pairs(tag: str) -> set[frozenset[str]]:
            found = [(item.get("link1", ""), item.get("link2", "")) for item in root.findall(tag)]
            if not all(map(all, found)):
                raise InputError(f"{path}: a <{tag}> lacks link1 or link2")
            return set(map(frozenset, found))

        virtual = frozenset(joint.get("name", "") for joint in root.findall("virtual_joint"))
        return cls(
            path.absolute(), states, frozenset(pairs("disable_collisions") - pairs("enable_collisions")), virtual
        )

    def pose(self, name: str, model: Any, start: Array) -> Array:
        """`start`, with the joints that the pose names. Those that the model lacks are skipped: it may be reduced."""
        q, used = start.copy(), False
        floats = model.joints[1].shortname() == "JointModelFreeFlyer"
        for joint_name, values in self.states[name].items():
            if model.existJointName(joint_name):
                joint = model.joints[model.getJointId(joint_name)]
            elif floats and len(values) == 7 and joint_name in self.virtual_joints:
                joint = model.joints[1]
            else:
                continue
            if joint.nq:
                where = f"{self.path}, pose {name!r}, joint {joint_name!r}"
                q[joint.idx_q : joint.idx_q + joint.nq], used = _coordinates(joint, values, where), True
        if not used:
            first = next(iter(self.states[name]))
            cause = unknown_name("joint", first, list(model.names)[1:])
            raise InputError(f"{self.path}: the pose {name!r} names no joint of this robot: {cause}")
        return np.asarray(pin.normalize(model, q))


_TAGS = ("group_state", "joint", "disable_collisions", "enable_collisions", "virtual_joint")


def _coordinates(joint: Any, values: list[float], where: str) -> list[float]:
    if (joint.nq, joint.nv) in ((2, 1), (4, 3)) and len(values) == joint.nv and "Spherical" not in joint.shortname():
        return [*values[:-1], math.cos(values[-1]), math.sin(values[-1])]
    if len(values) != joint.nq:
        raise InputError(f"{where}: the value has {len(values)} numbers, not {joint.nq}")
    if joint.nq > joint.nv and not any(values[-2 if joint.nq < 7 and "Spherical" not in joint.shortname() else -4 :]):
        raise InputError(f"{where}: its quaternion or (cos, sin) pair is zero")
    return values
