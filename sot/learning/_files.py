"""Versioned JSON, and writes that leave either the old file or the new one."""

from __future__ import annotations

import json
import os
import uuid
from pathlib import Path
from typing import Any

from sot.errors import InputError

PathLike = str | os.PathLike[str]


def read_versioned(content: bytes, path: PathLike, kind: str, version: int) -> dict[str, Any]:
    """Parse a JSON object whose `format` is `kind` and whose `version` is at most `version`."""
    try:
        document = json.loads(content, object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not a {kind} file: {error}") from None
    if not isinstance(document, dict) or document.get("format") != kind:
        raise InputError(f'{path} is not a {kind} file: it lacks "format": "{kind}"')
    found = document.get("version")
    if type(found) is not int or found < 1:
        raise InputError(f"{path} has no valid format version: found {found!r}")
    if found > version:
        raise InputError(f"{path} has format version {found}, and this sot reads up to {version}: upgrade sot")
    return document


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise ValueError(f"the key {key!r} appears twice")
        found[key] = value
    return found


def check_destination(path: PathLike, overwrite: bool, option: str = "overwrite=True") -> Path:
    target = Path(path)
    if target.is_dir():
        raise InputError(f"{path} is a folder: name a file")
    if target.exists() and not overwrite:
        raise InputError(f"{path} exists: choose another name, or replace it with {option}")
    if not target.resolve().parent.is_dir():
        raise InputError(f"{path} cannot be written: the folder {target.parent} does not exist")
    if not os.access(target.resolve().parent, os.W_OK):
        raise InputError(f"{path} cannot be written: the folder {target.parent} is read-only")
    return target


def write_whole(path: PathLike, content: bytes, overwrite: bool) -> None:
    target = check_destination(path, overwrite).resolve()
    scratch = target.with_name(f".sot-{uuid.uuid4().hex}.tmp")
    try:
        with open(scratch, "xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(scratch, target)
    finally:
        scratch.unlink(missing_ok=True)
