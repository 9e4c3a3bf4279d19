"""Expands xacro without ROS."""

import os
import threading
from collections.abc import Mapping, Sequence
from pathlib import Path
from xml.etree.ElementTree import Element

from sot._support.imports import optional
from sot.errors import InputError
from sot.model import markup, packages

_LOCK = threading.Lock()  # xacro keeps its state in module variables


def as_text(arguments: Mapping[str, object]) -> dict[str, str]:
    """Values as a command line gives them."""
    return {key: str(it).lower() if isinstance(it, bool) else str(it) for key, it in arguments.items()}


class _Arguments(dict[str, str]):
    """Notes the names that a file declares or reads."""

    def __init__(self, given: Mapping[str, str]) -> None:
        super().__init__(given)
        self.asked: set[str] = set()

    def __contains__(self, name: object) -> bool:
        self.asked.add(str(name))
        return super().__contains__(name)

    def __getitem__(self, name: str) -> str:
        self.asked.add(name)
        return super().__getitem__(name)


def read(
    path: Path, kind: str, package_dirs: Sequence[Path], arguments: Mapping[str, str], near: Path | None = None
) -> tuple[Element, set[str] | None]:
    """The <robot> of a URDF or SRDF file. If it is xacro, expanded, and with the names of the arguments it takes.

    Packages are also looked for around the file `near`.
    """
    text = markup.read_text(path)
    root = markup.require_top(markup.parse(text, path), "robot", kind, path)
    if path.suffix.lower() != ".xacro" and not any(element.tag.startswith("xacro:") for element in root):
        return root, None
    values = _Arguments(arguments)
    return markup.parse(_expand(text, path, near or path, package_dirs, values), path), values.asked


def _expand(text: str, path: Path, near: Path, package_dirs: Sequence[Path], values: _Arguments) -> str:
    """Includes are relative to the file, and read as any robot file is."""
    xacro = optional("xacro", "xacro")
    substitutions = optional("xacro.substitution_args", "xacro")

    def find(package: str) -> str:
        tried = dict.fromkeys(
            it for file in (path, near) for it in packages.package_folders(package, file, package_dirs)
        )
        if found := next((folder for folder in tried if os.path.isdir(folder)), None):
            return str(found)
        raise InputError(
            f"cannot find the package {package!r}. Name the folder that holds it in package_dirs= (--package-dir). "
            "Tried:\n  " + "\n  ".join(map(str, tried))
        )

    def parse(given: str | None, filename: str | None = None) -> object:
        try:
            return before[1](markup.read_text(Path(str(filename))) if given is None else given)
        except InputError as error:
            if not isinstance(error.__cause__, OSError):
                raise
            xacro.filestack.pop()  # as xacro's own reader does: an optional include goes on after this error
            raise xacro.XacroException(str(error), exc=OSError()) from error

    with _LOCK:
        before = substitutions._eval_find, xacro.parse
        substitutions._eval_find, xacro.parse = find, parse
        substitutions._eval_dict["find"] = find
        try:
            xacro.init_stacks(str(path.absolute()))
            document = parse(text)
            xacro.process_doc(document, mappings=values)
            return str(document.toxml())  # type: ignore[attr-defined]
        except Exception as error:
            inner = getattr(error, "exc", None)  # xacro wraps an error of ours, and would print it twice
            cause = next((it for it in (inner, error.__cause__) if isinstance(it, InputError)), error)
            raise InputError(f"{path}: xacro failed: {cause}") from error
        finally:
            substitutions._eval_find, xacro.parse = before
            substitutions._eval_dict["find"] = before[0]
