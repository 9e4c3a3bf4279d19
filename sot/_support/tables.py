"""Tables and lists for the terminal and for HTML, in which a user's names stay text."""

import html
from collections.abc import Collection, Iterable, Sequence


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


def escaped(text: object) -> str:
    """For an element's content or an attribute's value."""
    return html.escape(printable(text))


def html_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def line(tag: str, cells: Sequence[object]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escaped(cell)}</{tag}>" for cell in cells) + "</tr>"

    return (
        f"<table><thead>{line('th', header)}</thead><tbody>{''.join(line('td', row) for row in rows)}</tbody></table>"
    )


def notes_html(notes: Iterable[str]) -> str:
    return "".join(f"<p>{escaped(note)}</p>" for note in notes)


def listed(words: Sequence[str], most: int = 6) -> str:
    """As in "a, b and c"."""
    shown = list(words) if len(words) <= most else [*words[: most - 1], f"{len(words) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def some(words: Sequence[str], most: int, separator: str = ", ") -> str:
    """As in "a, b and 3 more"."""
    return separator.join(words[:most]) + (f" and {len(words) - most} more" if len(words) > most else "")
