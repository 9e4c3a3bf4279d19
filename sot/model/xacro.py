"""Expands xacro without ROS."""

import os
import threading
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

from sot._support.checks import unknown_name
from sot._support.imports import optional
from sot.errors import InputError, SotWarning
from sot.model import markup, packages

_LOCK = threading.Lock()  # xacro keeps its state in module variables


class _Arguments(dict[str, str]):
    """Notes the names that a file declares or reads."""

    def __init__(self, given: Mapping[str, object]) -> None:
        super().__init__({key: str(it).lower() if isinstance(it, bool) else str(it) for key, it in given.items()})
        self.asked: set[str] = set()

    def __contains__(self, name: object) -> bool:
        self.asked.add(str(name))
        return super().__contains__(name)

    def __getitem__(self, name: str) -> str:
        self.asked.add(name)
        return super().__getitem__(name)


def expand(text: str, path: Path, package_dirs: Sequence[Path], arguments: Mapping[str, object]) -> str:
    """The URDF that a xacro file stands for. Includes are relative to the file, and read as any robot file is."""
    xacro = optional("xacro", "xacro")
    substitutions = optional("xacro.substitution_args", "xacro")
    values = _Arguments(arguments)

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
            xacro.process_doc(document, mappings=values)
            expanded = str(document.toxml())  # type: ignore[attr-defined]
        except Exception as error:
            inner = getattr(error, "exc", None)  # xacro wraps an error of ours, and would print it twice
            raise InputError(f"{path}: xacro failed: {inner if isinstance(inner, InputError) else error}") from error
        finally:
            substitutions._eval_find, xacro.parse = before
            substitutions._eval_dict["find"] = before[0]
    for name in arguments:
        if name not in values.asked:
            message = f"{path.name} does not use an argument that it was given"
            warnings.warn(
                f"{message}: {unknown_name('argument', name, sorted(values.asked))}", SotWarning, stacklevel=4
            )
    return expanded
