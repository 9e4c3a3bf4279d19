"""Files that are written whole or not at all, the CSV writer, and the pieces that readers share.

A function that saves calls `saving`. A command also calls `check_output` first, so that it refuses before its work.
"""

import contextlib
import csv
import io
import json
import os
import secrets
import shutil
import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from sot._support.types import PathLike
from sot.errors import InputError

_FORMULA_STARTS = ("=", "+", "-", "@")


def looks_like_formula(text: str) -> bool:
    return text.lstrip("'").lstrip().startswith(_FORMULA_STARTS)


def check_output(
    path: PathLike, *, inputs: Iterable[PathLike] = (), overwrite: bool = False, option: str = "--force"
) -> None:
    """Refuse, before any work is done, a path that cannot be written or whose file would be lost."""
    if path == "-":
        return
    target = Path(os.path.realpath(path))
    if target.is_dir():
        raise InputError(f"cannot write {path}: it is a folder. Give a file name")
    if os.path.exists(path) and not os.path.isfile(path):
        return  # a pipe or a device holds nothing to lose
    if target.exists():
        if any(os.path.exists(source) and target.samefile(source) for source in inputs):
            raise InputError(f"cannot write {path}: it is an input of this command. Choose another name")
        if not overwrite:
            raise InputError(f"{path} exists. Choose another name, or pass {option} to replace it")
    if not target.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {target.parent}")
    if not os.access(target.parent, os.W_OK) or (target.exists() and not os.access(target, os.W_OK)):
        raise InputError(f"cannot write {path}: permission denied")


def check_separate(what: str, *paths: PathLike | None) -> None:
    """Refuse two outputs that are one file."""
    files = [os.path.realpath(path) for path in paths if path is not None]
    if len(set(files)) < len(files):
        raise InputError(f"{what} each need a file of their own")


def saving(path: PathLike, overwrite: bool) -> contextlib.AbstractContextManager[BinaryIO]:
    """`replacing`, for a path that `check_output` accepts."""
    check_output(path, overwrite=overwrite, option="overwrite=True")
    return replacing(path)


@contextlib.contextmanager
def replacing(path: PathLike) -> Iterator[BinaryIO]:
    """A binary file that takes the place of `path` only once the block has ended well; `-` is standard output.

    A file that is replaced keeps its permissions, and a symbolic link stays one.
    """
    if path == "-":
        sys.stdout.flush()
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    if os.path.exists(path) and not os.path.isfile(path):
        with open(path, "wb") as device:
            yield device
        return
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{target.name[:40]}.{secrets.token_hex(4)}.tmp")
    try:
        with open(draft, "xb") as file:
            if target.exists():
                shutil.copymode(target, draft)  # before it holds anything that may be private
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        draft.unlink(missing_ok=True)


def _cell(value: object) -> str:
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, float | np.floating):
        return repr(float(value) + 0.0)  # adding zero turns -0.0 into 0.0
    if isinstance(value, int | np.integer):
        return str(value)
    text = "" if value is None else str(value)
    return f"'{text}" if looks_like_formula(text) else text


def csv_text(header: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    """What `write_table` writes."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def write_table(path: PathLike, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """Write a comma-separated file, whole or not at all.

    Pass numbers as numbers: they keep every digit. Text that a spreadsheet would run as a formula gets a leading
    apostrophe, which `Table.text` takes off again. None is an empty cell.
    """
    content = csv_text(header, rows)
    with replacing(path) as file:
        # Without the mark, Excel reads UTF-8 in the machine's code page.
        file.write(content.encode("utf-8" if content.isascii() or path == "-" else "utf-8-sig", "backslashreplace"))


def read_versioned(content: bytes, path: PathLike, kind: str, version: int) -> dict[str, Any]:
    """Parse a JSON object whose `format` is `kind` and whose `version` is at most `version`."""
    try:
        document = json.loads(content, object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not a {kind} file: {error}") from None
    if not isinstance(document, dict) or document.get("format") != kind:
        raise InputError(f'{path} is not a {kind} file: it lacks "format": "{kind}"')
    check_version(path, document.get("version"), version)
    return document


def check_version(path: object, found: object, version: int) -> None:
    """Refuse a file that is newer than the reader."""
    if type(found) is not int or found < 1:
        raise InputError(f"{path} is damaged: it has no valid format version, but {found!r}")
    if found > version:
        raise InputError(f"{path} has format version {found}, and this sot reads up to {version}: upgrade sot")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise ValueError(f"the key {key!r} appears twice")
        found[key] = value
    return found


def marked_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark names. UTF-32 is first, as its mark can start with that of UTF-16."""
    codes = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8")
    return next((code[:6] for code in codes if data.startswith("\ufeff".encode(code))), None)
