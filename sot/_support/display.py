"""Text and HTML in which a user's names stay text."""

from __future__ import annotations

import html
from collections.abc import Iterable, Sequence

from sot._support.tables import printable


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
