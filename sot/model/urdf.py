"""Pinocchio models from URDF, and from xacro."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import pinocchio as pin

from sot.errors import InputError
from sot.model import markup, packages, urdf_checks, xacro
from sot.model.mimic import Mimic


@dataclass(frozen=True)
class Urdf:
    """A file that has been read. It keeps the text, so that a copy of a robot needs only the meshes."""

    path: Path
    text: str
    package_dirs: tuple[Path, ...]

    @classmethod
    def read(cls, path: Path, package_dirs: Sequence[Path], arguments: Mapping[str, object] | None) -> Urdf:
        """Read a file, and expand it if it is xacro."""
        text = markup.read_text(path)
        root = markup.parse(text, path)
        if path.suffix.lower() == ".xacro" or any(element.tag.startswith("xacro:") for element in root):
            root = markup.parse(xacro.expand(text, path, package_dirs, arguments or {}), path)
        elif arguments:
            raise InputError(f"{path} is not xacro, so it takes no arguments")
        markup.require_top(root, "robot", "URDF", path)
        return cls(path.absolute(), _text(urdf_checks.checked(root, str(path))), tuple(package_dirs))

    def model(self, floating_base: bool) -> Any:
        """The kinematics and inertias. Meshes are not opened."""
        root = self._with_only(None)
        if floating_base and any(joint.get("name") == "root_joint" for joint in root.findall("joint")):
            raise InputError(f"{self.path} has a joint named 'root_joint' already: load it without a floating base")
        try:
            return pin.buildModelFromXML(_text(root), *([pin.JointModelFreeFlyer()] if floating_base else []))
        except (ValueError, RuntimeError) as error:
            raise InputError(f"{self.path} is not valid URDF: {error}") from error

    def couplings(self) -> tuple[list[Mimic], list[str]]:
        """The mimic joints, and in words the couplings that cannot be kept."""
        found = []
        for joint in markup.parse(self.text, self.path).findall("joint"):
            if (mimic := joint.find("mimic")) is not None and joint.get("type") != "fixed":
                factors = float(mimic.get("multiplier", 1)), float(mimic.get("offset", 0))
                found.append(Mimic(joint.attrib["name"], mimic.get("joint", ""), *factors))
        return found, []

    def geometry(self, model: Any, kind: str) -> Any:
        """The "collision" or "visual" shapes, as a `pinocchio.GeometryModel`."""
        root, missing = self._with_only(kind), {}
        for link in root.findall("link"):
            for shape in link.findall(kind):
                urdf_checks.check_shape(shape, f"{self.path}, link {link.get('name')!r}")
            for mesh in link.iter("mesh"):
                name = mesh.get("filename", "")
                tried = packages.candidates(name, self.path, self.package_dirs)
                if (found := packages.first_file(tried)) is None:
                    missing[name] = tried
                mesh.set("filename", str(found))
        if missing:
            name, tried = next(iter(missing.items()))
            more = f" and {len(missing) - 1} more" if len(missing) > 1 else ""
            raise InputError(
                f"{self.path}: cannot find the {kind} mesh {name!r}{more}. Name the folder that holds its package in "
                "package_dirs= (--package-dir). Tried:\n  " + "\n  ".join(map(str, tried))
            )
        try:
            return pin.buildGeomFromUrdfString(model, _text(root), getattr(pin.GeometryType, kind.upper()))
        except (ValueError, RuntimeError) as error:
            raise InputError(f"{self.path}: its {kind} shapes cannot be loaded: {error}") from error

    def _with_only(self, kind: str | None) -> Element:
        """The file with one kind of shape or none: a slip in a shape must not cost the rest of its link."""
        root = markup.parse(self.text, self.path)
        colours = {item.get("name"): item for item in root.iter("material") if item.find("color") is not None}
        root[:] = [element for element in root if element.tag in ("link", "joint")]
        for link in root.findall("link"):
            link[:] = [element for element in link if element.tag in ("inertial", kind)]
            for shape in link.findall(kind or "visual"):
                for material in shape.findall("material"):
                    shape.remove(material)
                    colour = material.find("color")
                    if colour is None and material.get("name") in colours:
                        colour = colours[material.get("name")].find("color")
                    if colour is not None:
                        named = ElementTree.SubElement(shape, "material", name=f"colour {colour.get('rgba')}")
                        named.append(copy.copy(colour))
        return root


def _text(root: Element) -> str:
    return ElementTree.tostring(root, encoding="unicode")
