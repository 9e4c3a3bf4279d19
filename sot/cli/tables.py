"""The CSV reader of every `sot` command. docs/reference/csv.md lists what is accepted."""

import argparse
import math
import os
import re
import sys
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sot._support.output import looks_like_formula
from sot._support.types import PathLike
from sot.cli._csv_cells import DELIMITERS, decode, is_number, split, to_number
from sot.cli._csv_layout import UNITS, header_and_data, name_and_unit
from sot.errors import InputError


def _key(name: str) -> str:
    return re.sub(r"[\s_-]+", "", unicodedata.normalize("NFKC", name).casefold())


def _unescaped(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and looks_like_formula(cell) else cell


@dataclass(frozen=True)
class Table:
    """The data rows of a file, all of one width. Columns are numbered from 0."""

    source: str
    """The file's name, for messages."""
    names: tuple[str, ...] | None
    """The header as written, without units. None if the file has no header."""
    units: tuple[str | None, ...]
    """Per column, what the header declares: m, cm, mm, rad, deg, s, ms or None."""
    rows: tuple[tuple[str, ...], ...]
    lines: tuple[int, ...]
    """The line of the file on which each row starts."""
    delimiter: str
    decimal: str | None
    """The decimal mark, if the user named it."""

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def width(self) -> int:
        return len(self.units)

    def find(self, *spellings: str) -> int | None:
        """The column with one of these names, whatever its letter case, spaces, hyphens and underscores."""
        keys = set(map(_key, spellings))
        found = [column for column, name in enumerate(self.names or ()) if _key(name) in keys]
        if len(found) > 1:
            raise InputError(
                f"{self.source}: columns {found[0] + 1} and {found[1] + 1} both stand for {spellings[0]!r}. "
                "Rename or remove one"
            )
        return found[0] if found else None

    def require(self, *names: str) -> list[int]:
        """One column per name, or an error that lists the columns there are."""
        found = [self.find(name) for name in names]
        if None in found:
            missing = ", ".join(repr(name) for name, column in zip(names, found, strict=True) if column is None)
            present = f"Its columns are {', '.join(map(repr, self.names))}" if self.names else "It has no header"
            raise InputError(f"{self.source} has no column {missing}. {present}")
        return [column for column in found if column is not None]

    def is_text(self, column: int) -> bool:
        """Whether a column holds labels or notes: some text and no number. One with a typing slip does not."""
        return any(row[column] for row in self.rows) and not any(is_number(row[column]) for row in self.rows)

    def text(self, column: int) -> list[str]:
        """A column as the user wrote it."""
        return [_unescaped(row[column]) for row in self.rows]

    def numbers(self, columns: Iterable[int] | None = None, *, si: bool = True) -> np.ndarray:
        """These columns (default: all) as finite floats, one row per row. `si` converts declared units to m, rad, s."""
        chosen = list(range(self.width) if columns is None else columns)
        decimal = self.decimal or self._decimal_mark(chosen)
        values = np.empty((len(self), len(chosen)))
        for index, row in enumerate(self.rows):
            for place, column in enumerate(chosen):
                value = to_number(row[column], decimal)
                if value is None or not math.isfinite(value):
                    mark = "point" if decimal == "." else "comma"
                    what = f"{row[column]!r} is not a finite number" if row[column] else "the cell is empty"
                    raise InputError(
                        f"{self._place(index, column)}: {what}. Write a plain number with a decimal {mark}, "
                        "or remove the row"
                    )
                values[index, place] = value
        return values * [UNITS[self.units[column] or "m"] for column in chosen] if si else values

    def _place(self, index: int, column: int) -> str:
        name = repr(self.names[column]) if self.names and self.names[column] else column + 1
        return f"{self.source}, line {self.lines[index]}, column {name}"

    def _decimal_mark(self, columns: list[int]) -> str:
        """The mark that the cells prove. `1.234` and `1,234` prove nothing, and are read only if others agree."""
        proven: dict[str, tuple[int, int]] = {}
        doubtful: dict[str, tuple[int, int]] = {}
        for index, row in enumerate(self.rows):
            for column in columns:
                point, comma = to_number(row[column], "."), to_number(row[column], ",")
                if (point is None) != (comma is None):
                    proven.setdefault("." if comma is None else ",", (index, column))
                elif point != comma:
                    doubtful.setdefault("." if "." in row[column] else ",", (index, column))
        if len(proven) == 2:
            (first, other), (index, column) = sorted(proven.values())
            raise InputError(
                f"{self._place(index, column)}: {self.rows[index][column]!r} has another decimal mark than "
                f"{self.rows[first][other]!r} on line {self.lines[first]}. Use one mark throughout"
            )
        mark = next(iter(proven), "." if self.delimiter in ", |" else None)
        for used, (index, column) in doubtful.items():
            if used != mark:
                raise InputError(
                    f"{self._place(index, column)}: in {self.rows[index][column]!r}, {used!r} could mark decimals or "
                    "thousands. Say which mark the decimals have with --decimal point or --decimal comma"
                )
        return mark or "."


def read_table(
    path: PathLike,
    *,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header: bool | None = None,
) -> Table:
    """Read a table of numbers, perhaps with labels; `-` is standard input. An option left at None is detected."""
    source = "standard input" if path == "-" else os.fspath(path)
    try:
        data = sys.stdin.buffer.read() if path == "-" else Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {source}: {error.strerror}") from None
    rows, delimiter = split(decode(data, encoding, source), delimiter, decimal, source)
    top, rows = header_and_data(rows, delimiter, header, source)
    first = top or rows[0]
    width = len(top.cells) if top else max(len(row.cells) for row in rows)
    for line, cells in rows:
        if any(map(is_number, cells[len(first.cells) :])):
            raise InputError(
                f"{source}, line {line}: {delimiter.join(cells)!r} has {len(cells)} cells, but line {first.line} has "
                f"{len(first.cells)}. Give every column a name and a value, and separate numbers that have decimal "
                f"commas with semicolons{'; if that line is a title, pass --header no' if top else ''}"
            )
    padded = [(cells + [""] * width)[:width] for _, cells in rows]
    # An empty, nameless column is a margin. Between columns known only by their place, it is missing data.
    kept = [column for column in range(width) if (top and top.cells[column]) or any(row[column] for row in padded)]
    if not top:
        kept = list(range(kept[0], width))
    titles = [name_and_unit(_unescaped(top.cells[column]) if top else "") for column in kept]
    return Table(
        source=source,
        names=tuple(name for name, _ in titles) if top else None,
        units=tuple(unit for _, unit in titles),
        rows=tuple(tuple(row[column] for column in kept) for row in padded),
        lines=tuple(row.line for row in rows),
        delimiter=delimiter,
        decimal=decimal,
    )


def add_table_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options that the reader's errors point to."""
    group = parser.add_argument_group("reading CSV (needed only where a file is ambiguous)")
    group.add_argument("--encoding", help="code page of a file that is not UTF-8 or UTF-16, such as cp1252")
    group.add_argument("--delimiter", choices=list(DELIMITERS), help="what separates the cells")
    group.add_argument("--decimal", choices=["point", "comma"], help="the decimal mark")
    group.add_argument("--header", choices=["yes", "no"], help="whether the first row names the columns")


def table_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """Those options, as keywords of `read_table`."""
    return {
        "encoding": arguments.encoding,
        "delimiter": DELIMITERS.get(arguments.delimiter),
        "decimal": {"point": ".", "comma": ","}.get(arguments.decimal),
        "header": {"yes": True, "no": False}.get(arguments.header),
    }
