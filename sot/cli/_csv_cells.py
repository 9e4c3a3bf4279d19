"""From the bytes of a CSV file to rows of cells, and from a cell to a number."""

import contextlib
import csv
import io
import re
from collections.abc import Iterable
from typing import NamedTuple

from sot._support.output import marked_encoding
from sot.errors import InputError

DELIMITERS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": " "}

_PLAIN = str.maketrans({"−": "-", "–": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "’": "'"})
_NUMBER = {
    point: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+)(?:[{point}]\d+)?|[{point}]\d+|\d+\.)(?:[eE][+-]?\d+)?",
        re.ASCII,
    )
    for point, group in (".,", ",.")
}
_NOT_FINITE = re.compile(r"[+-]?(nan|inf|infinity)", re.IGNORECASE)


class Row(NamedTuple):
    """Trimmed cells, without the empty ones at the end, and the line on which they start."""

    line: int
    cells: list[str]


def to_number(cell: str, decimal: str) -> float | None:
    """The value of a cell under one decimal mark, or None. The other mark may group thousands."""
    plain = cell.translate(_PLAIN)
    if not _NUMBER[decimal].fullmatch(plain):
        return None
    return float(re.sub(r"[ ',]" if decimal == "." else r"[ '.]", "", plain).replace(",", "."))


def is_number(cell: str) -> bool:
    """Whether a cell was meant as a number, under either decimal mark. NaN and inf count."""
    plain = cell.translate(_PLAIN)
    return any(pattern.fullmatch(plain) for pattern in (*_NUMBER.values(), _NOT_FINITE))


def decode(data: bytes, encoding: str | None, name: str) -> str:
    """The text of a file. A byte-order mark decides, then `encoding`; a code page is never guessed."""
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{name} is a workbook or an archive, not text: save the sheet as CSV")
    encoding = marked_encoding(data) or encoding
    if encoding is None:
        # Digits and separators in UTF-16 have a zero in every second byte.
        even, odd = data[0::2].count(0), data[1::2].count(0)
        encoding = "utf-8" if 4 * max(even, odd) <= len(data) else "utf-16-be" if even > odd else "utf-16-le"
    try:
        text = data.decode(encoding)
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}: try utf-8, cp1252 or shift_jis") from None
    except UnicodeDecodeError as error:
        line = len((data[: error.start].decode(encoding, "replace") + "?").splitlines())
        raise InputError(
            f"{name}, line {line}: byte 0x{data[error.start]:02X} is not {encoding}. Save the file as UTF-8, or name "
            "its code page, such as --encoding cp1252"
        ) from None
    text = text.replace("\ufeff", "").replace("\u200b", "").rstrip("\x1a\x00")
    if "\x00" in text:
        raise InputError(f"{name} is not a text file: save it as CSV")
    return text


def split(text: str, delimiter: str | None, decimal: str | None, name: str) -> tuple[list[Row], str]:
    """The rows that are not blank, and the delimiter: the one given, that of a `sep=` line, or the best fit."""
    lines = io.StringIO(text, newline=None).readlines()
    declared = re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE) if lines else None
    if declared:
        lines[0] = "\n"
    delimiter = delimiter or (declared[1] if declared else _best_delimiter(lines, decimal))
    rows: list[Row] = []
    reader = csv.reader(_prepared(lines, delimiter), delimiter=delimiter, skipinitialspace=True, strict=True)
    line = 1
    try:
        for raw in reader:
            cells = [cell.strip() for cell in raw]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                rows.append(Row(line, cells))
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f'{name}, line {line}: a quotation mark is out of place ({error}). Close it, or write it as "" inside '
            "a quoted cell"
        ) from None
    return rows, delimiter


def _prepared(lines: Iterable[str], delimiter: str) -> Iterable[str]:
    """Lines that the strict reader accepts although a person aligned them."""
    padding = re.compile(rf'" +(?={re.escape(delimiter)}|$)')
    for line in lines:
        if delimiter == " ":
            yield line.replace("\t", " ").strip() + "\n"
        else:
            yield padding.sub('"', line) if '"' in line else line


def _best_delimiter(lines: list[str], decimal: str | None) -> str:
    """The delimiter under which the most characters belong to numbers."""
    sample = [line for line in lines if line.strip()][-200:]  # the end of a file is data, whatever is at its top
    best, best_score = "," if decimal != "," else ";", 0
    for delimiter in DELIMITERS.values():
        if delimiter == decimal and not any('"' in line for line in sample):
            continue
        score = 0
        for line in _prepared(sample, delimiter):
            with contextlib.suppress(csv.Error):
                cells = [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
                score += sum(len(cell) + 1 for cell in cells if len(cells) > 1 and is_number(cell))
        # A space also stands inside labels and after commas, so it has to win clearly.
        if score > best_score * (1.5 if delimiter == " " else 1.0):
            best, best_score = delimiter, score
    return best
