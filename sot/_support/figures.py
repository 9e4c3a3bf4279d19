"""Matplotlib figures: one look, and one way to save them."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from sot._support.imports import optional
from sot._support.output import saving
from sot._support.types import Array, PathLike, Vector
from sot.errors import InputError


def image_format(path: PathLike) -> str:
    """The format that a file name asks for. Call it before long work: it also fails if matplotlib is missing."""
    optional("matplotlib", "plot")
    if (suffix := Path(path).suffix.lower()) not in (".png", ".svg", ".pdf"):
        raise InputError(f"cannot draw {path}: the name must end in one of .png, .svg, .pdf")
    return suffix[1:]


def panels(size: tuple[float, float], rows: int, columns: int = 1, **options: Any) -> tuple[Any, Any]:
    """A figure of that size in inches, and its panels, row after row. It opens no window."""
    figure = optional("matplotlib.figure", "plot").Figure(figsize=size, layout="constrained")
    figure.subplots(rows, columns, **options)
    for panel in figure.axes:
        panel.grid(alpha=0.25)
        panel.spines[["top", "right"]].set_visible(False)
    return figure, figure.axes


def curves(panel: Any, times: Vector, values: Iterable[Array]) -> list[Any]:
    """Draw one line for each array. Forty of them can be told apart."""
    styles = ("-", "--", ":", "-.")
    return [panel.plot(times, y, f"C{i % 10}{styles[i // 10 % 4]}", linewidth=1.3)[0] for i, y in enumerate(values)]


def legend(owner: Any, lines: list[Any], names: Iterable[str], rows: int, **options: Any) -> None:
    """Name the lines of a figure or a panel, in columns of `rows`. A `$` or a leading `_` is shown as typed."""
    box = owner.legend(lines, [" "] * len(lines), ncols=-(-len(lines) // rows), frameon=False, **options)
    for text, name in zip(box.get_texts(), names, strict=True):
        text.set(text=name, parse_math=False)


def save_figure(figure: Any, path: PathLike, overwrite: bool) -> None:
    """Write the image, whole or not at all."""
    kind = image_format(path)
    with saving(path, overwrite) as file:
        figure.savefig(file, format=kind, dpi=100)
