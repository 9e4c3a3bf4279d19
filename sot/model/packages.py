"""Where the ROS packages and meshes that a robot file names may be."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from urllib.parse import unquote

from sot.errors import InputError
from sot.model import markup


def as_folders(package_dirs: markup.PathLike | Iterable[markup.PathLike] | None) -> tuple[Path, ...]:
    """One folder or several."""
    given = package_dirs if isinstance(package_dirs, Iterable) and not isinstance(package_dirs, str) else [package_dirs]
    return tuple(markup.as_path(folder).absolute() for folder in given if folder is not None)


def _declared_name(folder: Path) -> str | None:
    manifest = folder / "package.xml"
    try:
        text = markup.read_text(manifest)
    except InputError:
        return None
    return text.partition("<name>")[2].partition("</name>")[0].strip()


def package_folders(package: str, file: Path, package_dirs: Sequence[Path]) -> list[Path]:
    """Where a package may be: in the given folders, around the file that names it, or on ROS's paths."""
    near = [*package_dirs, *Path(os.path.abspath(file)).parents]
    found = []
    for folder in near:
        if folder.name == package or _declared_name(folder) == package:
            found.append(folder)
        found.append(folder / package)
    for variable, below in (("ROS_PACKAGE_PATH", ""), ("AMENT_PREFIX_PATH", "share")):
        for entry in filter(None, os.environ.get(variable, "").split(os.pathsep)):
            found.append(Path(entry) if Path(entry).name == package else Path(entry, below, package))
    return list(dict.fromkeys(found))


def candidates(name: str, file: Path, package_dirs: Sequence[Path]) -> list[Path]:
    """The paths that a mesh's name may stand for, best first."""
    scheme, _, rest = name.strip().replace("\\", "/").rpartition("://")
    near = [file.parent, *package_dirs, file.parent.parent]
    if scheme in ("package", "model"):
        package, _, rest = rest.lstrip("/").partition("/")
        # A package that was downloaded as an archive has often been renamed.
        near = [*package_folders(package, file, package_dirs), *near]
    return list(dict.fromkeys(folder / spelling for folder in near for spelling in (rest, unquote(rest))))


def first_file(paths: Iterable[Path]) -> Path | None:
    """The first that exists. Failing that, one whose name differs only in letter case, as files from Windows do."""
    paths = list(paths)
    if exact := next((path for path in paths if os.path.isfile(path)), None):
        return exact
    for path in paths:
        if os.path.isdir(path.parent):
            alike = [other for other in path.parent.iterdir() if other.name.lower() == path.name.lower()]
            if len(alike) == 1 and alike[0].is_file():
                return alike[0]
    return None
