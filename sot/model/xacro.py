"""Expands xacro without ROS."""

from __future__ import annotations

import os
import threading
from collections.abc import Mapping, Sequence
from pathlib import Path

from sot._imports import optional
from sot.errors import InputError
from sot.model import markup, packages

_LOCK = threading.Lock()  # xacro keeps its state in module variables


def expand(text: str, path: Path, package_dirs: Sequence[Path], arguments: Mapping[str, object]) -> str:
    """The URDF that a xacro file stands for. Includes are relative to the file, and read as any robot file is."""
    xacro = optional("xacro", "xacro")
    substitutions = optional("xacro.substitution_args", "xacro")
    values = {name: str(value).lower() if isinstance(value, bool) else str(value) for name, value in arguments.items()}

    def find(package: str) -> str:
        tried = packages.package_folders(package, path, package_dirs)
        if found := next((folder for folder in tried if os.path.isdir(folder)), None):
            return str(found)
        raise InputError(
            f"cannot find the package {package!r}. Name the folder that holds it in package_dirs= (--package-dir). "
            "Tried:\n  " + "\n  ".join(map(str, tried))
        )

    def parse(given: str | None, filename: str | None = None) -> object:
        return before[1](markup.read_text(Path(str(filename))) if given is None else given)

    with _LOCK:
        before = substitutions._eval_find, xacro.parse
        substitutions._eval_find, xacro.parse = find, parse
        substitutions._eval_dict["find"] = find
        try:
            xacro.init_stacks(str(path.absolute()))
            document = parse(text)
            xacro.process_doc(document, mappings=dict(values))
            return str(document.toxml())  # type: ignore[attr-defined]
        except Exception as error:
            raise InputError(f"{path}: xacro failed: {error}") from error
        finally:
            substitutions._eval_find, xacro.parse = before
            substitutions._eval_dict["find"] = before[0]
