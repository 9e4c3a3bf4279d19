"""Where the ROS packages and meshes that a robot file names may be."""

import os
import posixpath
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from urllib.parse import unquote

from sot.errors import InputError
from sot.model import markup

_ABSOLUTE = re.compile(r"file:/*|(?=/|[a-z]:/)", re.IGNORECASE)
# Names that the folder around "meshes" has in many packages, so that they tell none from another.
_COMMON = re.compile(r"(asset|resource|model|robot|description|urdf|xacro|data|src|share|cad|export)s?", re.IGNORECASE)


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
    found = [folder / spelling for folder in near for spelling in (rest, unquote(rest))]
    for parts in _absolute(name):
        found.append(Path("/".join(parts) if parts[0].endswith(":") else "/" + "/".join(parts)))
        for at, package in enumerate(parts[:-1]):
            installed = parts[at - 1 : at] == ["share"] and parts[at].lower() not in ("mesh", "meshes")
            holds_meshes = parts[at + 1].lower() in ("mesh", "meshes")
            named = (installed or holds_meshes) and not _COMMON.fullmatch(package)
            for folder in package_folders(package, file, package_dirs):
                if named or _declared_name(folder) == package:
                    found.append(folder.joinpath(*parts[at + 1 :]))
    return list(dict.fromkeys(found))


def _absolute(name: str) -> list[list[str]]:
    """The parts of an absolute path of any system, as it is written and percent-decoded. Nothing for another name."""
    name = name.strip().replace("\\", "/")
    if not (start := _ABSOLUTE.match(name)):
        return []
    rest = name[start.end() :].removeprefix("localhost/").lstrip("/")
    return [posixpath.normpath(spelling).split("/") for spelling in dict.fromkeys((rest, unquote(rest)))]


def guess(name: str, file: Path, package_dirs: Sequence[Path]) -> Path | None:
    """The file nearby that shares the longest end with an absolute path, if there is just one.

    A mesh of an installed package is never taken from a package that declares another name.
    """
    spellings = _absolute(name)
    for count in range(max(map(len, spellings), default=0), 0, -1):
        found = {
            match.resolve()
            for folder in (file.parent, *package_dirs, file.parent.parent)
            for parts in spellings
            if (match := first_file([folder.joinpath(*parts[-count:])]))
        }
        if found:
            match = found.pop()
            owner = next(filter(None, map(_declared_name, match.parents)), None)
            foreign = owner is not None and all("share" in parts and owner not in parts for parts in spellings)
            return None if found or foreign else match
    return None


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
