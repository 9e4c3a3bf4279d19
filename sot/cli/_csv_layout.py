"""Which rows of a CSV file are titles, comments, the header, units and data."""

import math
import re
import statistics

from sot.cli._csv_cells import Row, is_number
from sot.errors import InputError

UNITS = {"m": 1.0, "cm": 0.01, "mm": 0.001, "rad": 1.0, "deg": math.pi / 180, "s": 1.0, "ms": 0.001}
"""What a header may declare, and its size in SI units."""

_SPELLINGS = {"°": "deg", "degree": "deg", "degrees": "deg", "radian": "rad", "radians": "rad", "sec": "s"}
_SUMMARIES = {"total", "totals", "grand total", "sum", "mean", "average"}


def _unit(text: str) -> str | None:
    word = text.strip("()[] ").casefold()
    word = _SPELLINGS.get(word, word)
    return word if word in UNITS else None


def name_and_unit(cell: str) -> tuple[str, str | None]:
    """Split `x (mm)` or `q1 [deg]`. Brackets that hold no known unit stay in the name."""
    match = re.fullmatch(r"(.+?)\s*([(\[][^()\[\]]*[)\]])", cell, re.DOTALL)
    unit = _unit(match[2]) if match else None
    return (match[1], unit) if match and unit else (cell, None)


def _count(row: Row) -> int:
    return sum(map(is_number, row.cells))


def _is_comment(row: Row, delimiter: str) -> bool:
    """`#1,0.2,0.3` is a labelled row and `#N/A` a failed formula: neither may vanish."""
    first = row.cells[0]
    if first.startswith("# ") or (first == "#" and delimiter == " "):
        return True
    return first.startswith("#") and not _count(row) and not re.fullmatch(r"#[A-Z/0]+[!?]?", first)


def _uncommented(row: Row, delimiter: str) -> Row:
    if row.cells[0] == "#":
        return Row(row.line, row.cells[1:]) if delimiter == " " else row
    return Row(row.line, [row.cells[0].lstrip("# "), *row.cells[1:]])


def header_and_data(rows: list[Row], delimiter: str, header: bool | None, name: str) -> tuple[Row | None, list[Row]]:
    """Find the header, if there is one, and the data. A row that holds numbers is dropped only above a header."""
    comments = [row for row in rows if _is_comment(row, delimiter)]
    commented = {row.line for row in comments}
    rows = [row for row in rows if row.line not in commented]
    counts = [count for row in rows[-200:] if (count := _count(row))]
    if not counts:
        found = f"line {rows[-1].line} holds {rows[-1].cells[0]!r}" if rows else "it is empty"
        raise InputError(f"{name} has no rows of numbers: {found}")
    usual = statistics.median_high(counts)
    start = next(index for index, row in enumerate(rows) if 2 * _count(row) > usual)
    width = len(rows[start].cells)

    above = [row for row in rows[:start] if not _count(row) and (len(row.cells) > 1 or width == 1)]
    found_header = above[-1] if above and header is not False else None
    if found_header and all(_unit(cell) or cell in ("", "-") for cell in found_header.cells) and len(above) > 1:
        units = [_unit(cell) for cell in found_header.cells]
        units += [None] * len(above[-2].cells)
        cells = [f"{cell} [{unit}]" if unit else cell for cell, unit in zip(above[-2].cells, units, strict=False)]
        found_header = Row(found_header.line, cells)
    if found_header is None and header is not False:  # numpy.savetxt writes its header as a comment
        last = [_uncommented(row, delimiter) for row in comments if row.line < rows[start].line][-1:]
        found_header = next((row for row in last if len(row.cells) == width and not _count(row)), None)
    if found_header is None and header:
        found_header = rows[start]

    first = found_header.line if found_header else 0
    data = [row for row in rows[:start] if row.line > first and _count(row)]
    data += [row for row in rows[start:] if row.line > first and not (found_header and row.cells == found_header.cells)]
    if not data:
        raise InputError(f"{name} has a header and no rows of numbers")
    for line, cells in data[1:][-3:]:
        if label := next((cell for cell in cells if cell.casefold().rstrip(":") in _SUMMARIES), None):
            raise InputError(f"{name}, line {line}: {label!r} looks like a summary of the rows. Remove or rename it")
    if found_header is None and header is None:
        _refuse_doubtful_top(rows[:start], data, delimiter, name)
    return found_header, data


def _refuse_doubtful_top(titles: list[Row], data: list[Row], delimiter: str, name: str) -> None:
    """Raise where a file without a header could as well be one with a header."""
    line, cells = data[0]
    numbered = cells[1:] if not is_number(cells[0]) else cells
    counting = any(numbered == [str(first + k) for k in range(len(numbered))] for first in (0, 1))
    whole = all(re.fullmatch(r"-?\d", cell) for row in data[1:] for cell in row.cells)
    if len(numbered) > 2 and counting and not whole:
        raise InputError(
            f"{name}, line {line}: {delimiter.join(cells)!r} could be column numbers or the first row of data. "
            "Say which with --header yes or --header no"
        )
    if titles and delimiter == "," and all(re.fullmatch(r"-?\d+(,\d+)?", ",".join(row.cells)) for row in data):
        line, cells = next((row for row in data if len(row.cells) == 2), data[0])
        raise InputError(
            f"{name}, line {line}: {','.join(cells)!r} could be one number under the header {titles[-1].cells[0]!r} "
            "or two numbers under a title. Say which with --decimal comma or --header no"
        )
