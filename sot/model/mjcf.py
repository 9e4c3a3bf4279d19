"""Pinocchio models from MJCF."""

from __future__ import annotations

import contextlib
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import pinocchio as pin

from sot.errors import InputError
from sot.model import markup
from sot.model.mimic import Mimic
from sot.model.mjcf_explicit import joint_name, make_explicit

_FAILURES = (ValueError, RuntimeError, IndexError)


@dataclass(frozen=True)
class Mjcf:
    """A file that has been read, with its includes in place."""

    path: Path
    text: str

    @classmethod
    def read(cls, path: Path) -> Mjcf:
        """Read a file and those that it includes."""
        root = markup.require_top(markup.parse(markup.read_text(path), path), "mujoco", "MJCF", path)
        path = path.absolute()
        _include(root, path, (path.resolve(),))
        _merge_sections(root)
        _check_numbers(root, path)
        compiler = root.find("compiler")
        if compiler is None:
            root.insert(0, compiler := Element("compiler"))
        make_explicit(root, compiler, path)
        _simplify_bodies(root, path)
        for folder in ("meshdir", "texturedir"):
            compiler.set(folder, str(path.parent / compiler.get(folder, compiler.get("assetdir", ""))))
        root.set("model", root.get("model", path.stem))
        return cls(path, ElementTree.tostring(root, encoding="unicode"))

    def model(self) -> Any:
        """The kinematics and inertias. The reference configuration "qpos0" is the pose that the file draws."""
        root = markup.parse(self.text, self.path)
        for geom in root.iter("geom"):  # Pinocchio gives no mass to a shape that cannot collide
            if geom.get("type") != "mesh" and "mesh" not in geom.attrib:
                geom.attrib.pop("contype", None)
        with _file(root) as file:
            try:
                model = pin.buildModelFromMJCF(file)
            except _FAILURES as error:
                raise InputError(f"{self.path} is not MJCF that Pinocchio can read: {error}") from error
        for index, joint in enumerate(model.joints):
            if index and joint.shortname() == "JointModelFreeFlyer":  # in MuJoCo its coordinates are the world's
                model.jointPlacements[index] = pin.SE3.Identity()
        for item in root.iterfind("worldbody//joint[@range]"):  # Pinocchio shifts a range by `ref`, but not q
            if item.get("type", "hinge") in ("hinge", "slide"):
                at = model.idx_qs[model.getJointId(item.attrib["name"])]
                model.lowerPositionLimit[at], model.upperPositionLimit[at] = map(float, item.attrib["range"].split())
        wanted = max(float(compiler.get("settotalmass", 0)) for compiler in root.iter("compiler"))
        if wanted > 0 and (total := sum(inertia.mass for inertia in model.inertias)) > 0:
            for index, old in enumerate(model.inertias):
                model.inertias[index] = pin.Inertia(old.mass * wanted / total, old.lever, old.inertia * wanted / total)
        return model

    def couplings(self) -> tuple[list[Mimic], list[str]]:
        """The linear joint equalities, and in words the other equalities."""
        root, found, lost = markup.parse(self.text, self.path), [], []
        offset = {joint.get("name") for joint in root.iter("joint") if float(joint.get("ref", 0))}
        for item in root.findall("equality/*"):
            if item.get("active") == "false":
                continue
            ends = [value for key, value in item.attrib.items() if key[-1] in "12"]
            terms = [*map(float, item.get("polycoef", "0 1").split()), 1.0]
            linear = item.tag == "joint" and not any(terms[2:-1]) and offset.isdisjoint([None, *ends])
            if linear and len(ends) == 2:
                found.append(Mimic(item.attrib["joint1"], item.attrib["joint2"], terms[1], terms[0]))
            else:
                lost.append(f"the <{item.tag}> equality on {' and '.join(map(repr, ends))}")
        return found, lost

    def losses(self) -> list[str]:
        """In words, the masses and limits that the file has and `model` lacks."""
        root = markup.parse(self.text, self.path)
        always = root.find("compiler[@inertiafromgeom='true']") is not None
        meshed = [
            body.attrib["name"]
            for body in root.iterfind("worldbody//body")
            if (always or body.find("inertial") is None)
            and any(float(geom.get("mass", geom.get("density", 1))) for geom in body.findall("geom[@mesh]"))
        ]
        balls = [joint.attrib["name"] for joint in root.iterfind("worldbody//joint[@type='ball'][@range]")]
        found = {
            "no mass is worked out from a mesh, so these bodies need an <inertial> for dynamics": meshed,
            "the ranges of these ball joints are not kept": balls,
        }
        return [f"{what}: {', '.join(names[:5])}{', ...' * (len(names) > 5)}" for what, names in found.items() if names]

    def geometry(self, model: Any, kind: str) -> Any:
        """The "collision" or "visual" shapes, as a `pinocchio.GeometryModel`."""
        with _file(markup.parse(self.text, self.path)) as file:
            try:
                return pin.buildGeomFromMJCF(model, file, getattr(pin.GeometryType, kind.upper()))
            except _FAILURES as error:
                raise InputError(f"{self.path}: its {kind} shapes cannot be loaded: {error}") from error


@contextlib.contextmanager
def _file(root: Element) -> Iterator[str]:
    """Pinocchio reads MJCF only from a file, and only in UTF-8."""
    root[:] = [section for section in root if section.tag != "equality"]
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "robot.xml")
        file.write_bytes(ElementTree.tostring(root, encoding="utf-8"))
        yield str(file)


def _include(parent: Element, top: Path, open_files: tuple[Path, ...]) -> None:
    children: list[Element] = []
    for child in parent:
        if child.tag != "include":
            _include(child, top, open_files)
            children.append(child)
            continue
        name = child.get("file", "")
        path = (top.parent / name if (top.parent / name).exists() else open_files[-1].parent / name).resolve()
        if path in open_files:
            raise InputError(f"{path} includes itself")
        included = markup.parse(markup.read_text(path), path)
        _include(included, top, (*open_files, path))
        children.extend(included)
    parent[:] = children


def _merge_sections(root: Element) -> None:
    """MJCF lets sections repeat and come in any order. Pinocchio reads only the first of each, from top to bottom."""
    first: dict[str, Element] = {}
    for section in root:
        if (kept := first.setdefault(section.tag, section)) is not section:
            kept.attrib.update(section.attrib)
            kept.extend(section)
    early = [first.pop(tag) for tag in ("compiler", "default", "asset") if tag in first]
    root[:] = [*early, *first.values()]


def _simplify_bodies(root: Element, path: Path) -> None:
    """One tree from the origin, and one joint for each body.

    Pinocchio reads only the first tree, ignores where a fixed one stands, and fuses the joints of a body into one.
    """
    world = root.find("worldbody")
    if world is None or next(world.iter("body"), None) is None:
        raise InputError(f"{path} has no <body>, so it describes no robot")
    for element in world.iter():
        if element.tag in ("replicate", "attach", "composite", "flexcomp"):
            raise InputError(f"{path}: <{element.tag}> cannot be read. Expand the file with mujoco.mj_saveLastXML")
    _frames_to_bodies(world, True, path)
    for number, body in enumerate(list(world.iter("body"))):
        name = body.attrib.setdefault("name", f"body {number}")
        for place, joint in enumerate(body.findall("joint")):
            joint.attrib.setdefault("name", joint_name(name, place))
        for joint in body.findall("joint")[:-1]:
            body.remove(joint)
            inner = Element("body", name=name)
            inner[:], body[:] = list(body), [_weightless(), joint, inner]
            body.set("name", f"{name} after {joint.get('name')}")
            body = inner
    ground = Element("body", name="world")
    ground[:] = [_weightless(), *world.findall("body")]
    world[:] = [ground]


def _frames_to_bodies(parent: Element, weighed: bool, path: Path) -> None:
    """Pinocchio skips a <frame>, and all in it. `weighed` is whether the mass of the body around it is settled."""
    for child in [item for item in parent if item.tag in ("body", "frame")]:
        if child.tag == "body":
            _frames_to_bodies(child, child.find("inertial") is not None, path)
            continue
        if any(item.tag in ("joint", "freejoint", "inertial") for item in child):
            raise InputError(f"{path}: a joint or an inertia directly inside a <frame> cannot be read")
        _frames_to_bodies(child, weighed, path)
        child.tag = "body"
        child.attrib.pop("name", None)  # a frame may share its name with a body
        if weighed or child.find("geom") is None:
            child.insert(0, _weightless())


def _weightless() -> Element:
    return Element("inertial", pos="0 0 0", mass="0", diaginertia="0 0 0")


def _check_numbers(root: Element, path: Path) -> None:
    """Pinocchio stops reading a list of numbers, in silence, at the first that it does not understand."""
    numeric = [
        "pos",
        "quat",
        "euler",
        "axisangle",
        "axis",
        "range",
        "ref",
        "size",
        "fromto",
        "mass",
        "density",
        "scale",
        "diaginertia",
        "fullinertia",
        "polycoef",
        "qpos",
        "settotalmass",
    ]
    for element in root.iter():
        for name in element.attrib:
            if name in numeric and element.attrib[name].strip():
                markup.numbers(element, name, None, str(path))
