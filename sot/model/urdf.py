"""Pinocchio models from URDF, and from xacro."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import pinocchio as pin

from sot._support.checks import unknown_name
from sot._support.tables import some
from sot._support.types import PathLike
from sot.errors import InputError, SotWarning
from sot.model import markup, packages, urdf_checks, xacro
from sot.model.mimic import Mimic


@dataclass(frozen=True)
class Urdf:
    """A file that has been read. It keeps the text, so that a copy of a robot needs only the meshes."""

    path: Path
    text: str
    package_dirs: tuple[Path, ...]
    arguments: tuple[tuple[str, str], ...] = ()

    @classmethod
    def read(
        cls,
        path: Path,
        package_dirs: Sequence[Path],
        arguments: Mapping[str, object] | None,
        srdf: PathLike | None = None,
    ) -> Urdf:
        """Read a file, and expand it if it is xacro. Each argument must be of use to it or to the SRDF."""
        given = xacro.as_text(arguments or {})
        root, taken = xacro.read(path, "URDF", package_dirs, given)
        if srdf is not None and given.keys() - (taken or ()):
            also = xacro.read(markup.as_path(srdf), "SRDF", package_dirs, given, path)[1]
            taken = taken if also is None else also.union(taken or ())
        for name in given:
            if taken is None:
                raise InputError(f"{path} is not xacro, so it takes no arguments")
            if name not in taken:
                cause = unknown_name("argument", name, sorted(taken))
                message = f"{path.name} does not use an argument that it was given: {cause}"
                warnings.warn(message, SotWarning, stacklevel=3)
        text = _text(urdf_checks.checked(root, str(path)))
        return cls(path.absolute(), text, tuple(package_dirs), tuple(given.items()))

    def model(self, floating_base: bool) -> Any:
        """The kinematics and inertias. Meshes are not opened."""
        root = self._with_only(None)
        if floating_base and any(joint.get("name") == "root_joint" for joint in root.findall("joint")):
            raise InputError(f"{self.path} has a joint named 'root_joint' already: load it without a floating base")
        try:
            return pin.buildModelFromXML(_text(root), *([pin.JointModelFreeFlyer()] if floating_base else []))
        except (ValueError, RuntimeError) as error:
            raise InputError(f"{self.path} is not valid URDF: {error}") from error

    def couplings(self) -> list[Mimic]:
        """The mimic joints."""
        found = []
        for joint in markup.parse(self.text, self.path).findall("joint"):
            if (mimic := joint.find("mimic")) is not None and joint.get("type") != "fixed":
                factors = float(mimic.get("multiplier", 1)), float(mimic.get("offset", 0))
                found.append(Mimic(joint.attrib["name"], mimic.get("joint", ""), *factors))
        return found

    def geometry(self, model: Any, kind: str) -> Any:
        """The "collision" or "visual" shapes, as a `pinocchio.GeometryModel`."""
        root = self._with_only(kind)
        for link in root.findall("link"):
            for shape in link.findall(kind):
                urdf_checks.check_shape(shape, f"{self.path}, link {link.get('name')!r}")
        files = self._meshes([mesh.get("filename", "") for mesh in root.iter("mesh")], kind)
        for mesh in root.iter("mesh"):
            mesh.set("filename", str(files[mesh.get("filename", "")]))
        try:
            return pin.buildGeomFromUrdfString(model, _text(root), getattr(pin.GeometryType, kind.upper()))
        except (ValueError, RuntimeError) as error:
            raise InputError(f"{self.path}: its {kind} shapes cannot be loaded: {error}") from error

    def _meshes(self, names: list[str], kind: str) -> dict[str, Path | None]:
        """The file for each name. One that is only a guess is said to be, and never stands for two names."""
        tried = {name: packages.candidates(name, self.path, self.package_dirs) for name in names}
        files = {name: packages.first_file(paths) for name, paths in tried.items()}
        guessed = [name for name in files if files[name] is None]
        files |= {name: packages.guess(name, self.path, self.package_dirs) for name in guessed}
        real = {name: file.resolve() for name, file in files.items() if file}
        missing = [name for name in guessed if name not in real or list(real.values()).count(real[name]) > 1]
        if missing:
            name, more = missing[0], f" and {len(missing) - 1} more" if len(missing) > 1 else ""
            raise InputError(
                f"{self.path}: cannot find the {kind} mesh {name!r}{more}. Name the folder that holds its package in "
                "package_dirs= (--package-dir). Tried:\n  " + "\n  ".join(map(str, tried[name]))
            )
        if guessed:
            listed = some([f"{files[name]} for {name!r}" for name in guessed], 3, "; ")
            message = f"{self.path.name}: some {kind} meshes were matched only by the end of their path: {listed}"
            warnings.warn(f"{message}. If that is wrong, name their package in package_dirs=", SotWarning, stacklevel=7)
        return files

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
