"""Plain-text tables for the terminal."""

from __future__ import annotations

from collections.abc import Collection, Sequence


def printable(text: object, width: int | None = None) -> str:
    """One line with no control characters, cut to a width."""
    line = "".join(letter if letter.isprintable() else " " for letter in str(text))
    return line if width is None or len(line) <= width else line[: width - 3] + "..."


def table(header: Sequence[str], rows: Sequence[Sequence[object]], right: Collection[int] = ()) -> str:
    """Aligned columns under a rule. `right` lists the columns that hold numbers."""
    cells = [[printable(cell) for cell in row] for row in [header, *rows]]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    lines = (
        "  ".join(cell.rjust(widths[i]) if i in right else cell.ljust(widths[i]) for i, cell in enumerate(row))
        for row in cells
    )
    return "\n".join(line.rstrip() for line in lines)
