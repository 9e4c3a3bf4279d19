"""MJCF with nothing left implicit: default classes applied, angles in radians, orientations as quaternions.

Pinocchio's reader departs from MuJoCo's on each of these, in silence.
"""

import math
from collections.abc import Iterable
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
import pinocchio as pin

from sot._support.checks import unknown_name
from sot.errors import InputError
from sot.model import markup

_CLASSED = ("joint", "geom", "site", "mesh")
_TURNS = ("euler", "axisangle", "xyaxes", "zaxis")

_Defaults = dict[str, dict[str, str]]  # per tag, its attributes


def joint_name(body: str, place: int) -> str:
    """What a joint without a name is called. `place` counts the joints of its body from 0."""
    return f"{body}_joint{place}"


def make_explicit(root: Element, compiler: Element, path: Path) -> None:
    """Rewrite the bodies of a file whose sections are merged."""
    classes: dict[str, _Defaults] = {"main": {tag: {} for tag in _CLASSED}}
    for top in root.findall("default"):
        _collect(top, classes["main"], classes)
    unit, sequence = compiler.get("angle", "degree"), compiler.get("eulerseq", "xyz")
    if unit not in ("degree", "radian"):
        raise InputError(f"{path}: in <compiler>, {unknown_name('angle', unit, ['degree', 'radian'])}")
    if len(sequence) != 3 or not set(sequence) <= set("xyzXYZ"):
        raise InputError(f"{path}: eulerseq must be three of the letters x, y, z, X, Y and Z, not {sequence!r}")
    radians = math.pi / 180 if unit == "degree" else 1.0
    compiler.set("angle", "radian")
    for assets in root.findall("asset"):
        assets[:] = [asset for asset in assets if asset.tag != "hfield"]  # terrain, which Pinocchio refuses
        _apply(assets, "main", classes, path)
    for world in root.findall("worldbody"):
        _apply(world, "main", classes, path)
        for element in world.iter():
            _orient(element, radians, sequence, path)
            if element.tag == "joint":
                _limit(element, radians, path)


def _text(values: Iterable[float]) -> str:
    return " ".join(repr(float(value)) for value in values)


def _merged(inherited: dict[str, str], own: dict[str, str]) -> dict[str, str]:
    turned = any(name in own for name in (*_TURNS, "quat"))
    merged = {name: value for name, value in inherited.items() if not (turned and name in _TURNS)} | own
    if "size" in own and "size" in inherited:  # a shorter list replaces only its first entries
        sizes = own["size"].split()
        merged["size"] = " ".join(sizes + inherited["size"].split()[len(sizes) :])
    return merged


def _collect(default: Element, inherited: _Defaults, classes: dict[str, _Defaults]) -> None:
    own = classes[default.get("class", "main")] = dict(inherited)
    for item in [item for item in default if item.tag in _CLASSED]:
        own[item.tag] = _merged(own[item.tag], item.attrib)
        default.remove(item)
    for child in default.findall("default"):
        _collect(child, own, classes)


def _apply(parent: Element, current: str, classes: dict[str, _Defaults], path: Path) -> None:
    for child in parent:
        name = child.attrib.pop("class" if child.tag in _CLASSED else "childclass", current)
        if name not in classes:
            raise InputError(f"{path}: in <{child.tag}>, {unknown_name('class', name, classes)}")
        if child.tag in _CLASSED:
            child.attrib = _merged(classes[name][child.tag], child.attrib)
        _apply(child, name, classes, path)


def _orient(element: Element, radians: float, sequence: str, path: Path) -> None:
    def direction(vector: np.ndarray) -> np.ndarray:
        if not (length := np.linalg.norm(vector)) > 1e-12:
            raise InputError(f"{path}: <{element.tag} {kind}={element.get(kind)!r}> gives no direction")
        return np.asarray(vector / length)

    for kind, count in zip(_TURNS, (3, 4, 6, 3), strict=True):
        if kind not in element.attrib:
            continue
        values, rotation = np.array(markup.numbers(element, kind, count, str(path))), np.eye(3)
        if kind == "euler":  # lower case turns about the moving axes, and upper case about the fixed ones
            for letter, angle in zip(sequence, radians * values, strict=True):
                turn = pin.exp3(angle * np.eye(3)["xyz".index(letter.lower())])
                rotation = rotation @ turn if letter.islower() else turn @ rotation
        elif kind == "axisangle":
            rotation = pin.exp3(radians * values[3] * direction(values[:3]))
        elif kind == "xyaxes":
            x = direction(values[:3])
            y = direction(values[3:] - (x @ values[3:]) * x)
            rotation = np.column_stack([x, y, np.cross(x, y)])
        else:
            z = direction(values)
            sine = math.hypot(z[0], z[1])
            axis = np.array([-z[1], z[0], 0]) / sine if sine > 1e-10 else np.eye(3)[0]
            rotation = pin.exp3(math.atan2(sine, z[2]) * axis)
        del element.attrib[kind]
        element.set("quat", _text(np.roll(pin.Quaternion(rotation).coeffs(), 1)))


def _limit(joint: Element, radians: float, path: Path) -> None:
    for flag, name in (("limited", "range"), ("actuatorfrclimited", "actuatorfrcrange")):
        if joint.attrib.pop(flag, "auto") == "false":
            joint.attrib.pop(name, None)
    unit = 1.0 if joint.get("type") == "slide" else radians
    for name, count in (("range", 2), ("ref", 1)):
        if name in joint.attrib:
            joint.set(name, _text(unit * value for value in markup.numbers(joint, name, count, str(path))))
    if "actuatorfrcrange" in joint.attrib:  # a robot has one effort limit for both directions: the lesser
        ends = markup.numbers(joint, "actuatorfrcrange", 2, str(path))
        least = min((abs(end) for end in ends if end), default=0.0)
        joint.set("actuatorfrcrange", _text([-least, least]))
