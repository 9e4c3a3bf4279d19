"""A comparison as one HTML page that needs no network. Plotly draws the charts, and is part of the page."""

import json
import string
from importlib import resources
from typing import Any

from sot._support.imports import optional
from sot._support.tables import escaped
from sot.compare.report.charts import Chart, Charts
from sot.compare.report.text import cards, figures_table
from sot.compare.summary import Summary
from sot.compare.verdict import numbered

_DATA_BYTES = 4_000_000  # beside Plotly's own 5 MB


class _Page:
    def __init__(self) -> None:
        self.figures: list[object] = []

    def figure(self, chart: Chart) -> str:
        self.figures.append({"data": chart.traces, "layout": chart.layout})
        plot = f'<div class="plot" data-figure="{len(self.figures) - 1}" style="height:{chart.height}px"></div>'
        return f"<figure><figcaption>{escaped(chart.title)}</figcaption>{plot}</figure>"

    def section(self, title: str, caption: str, charts: list[Chart], absent: str = "") -> str:
        body = f'<div class="grid">{"".join(map(self.figure, charts))}</div>' if charts else ""
        return f"<section><h2>{title}</h2><p>{caption if charts else absent}</p>{body}</section>"


def _parts(summary: Summary, charts: Charts) -> dict[str, str]:
    page = _Page()
    binned = f" A point is the mean of {charts.width} ticks." if charts.width > 1 else ""
    no_paths = "Paths need a closed loop, in which each setup drives a robot, and a point that moves by 0.1 mm."
    costs = " A linear level shows its cost, and lower is better." * any(summary.tracks[0].linear)
    hollow = " A hollow dot is the default back end, in the place of one that does not take the level."
    hollow *= any(any(track.stands_in) for track in summary.tracks)
    lead = page.figure(charts.lead())

    def zero(name: str) -> str:
        levels = charts.flat(name)
        return f" On {numbered(levels)} it stays at zero." if levels else ""

    sections: list[Any] = [
        (
            "Residuals",
            f"How far a level is from what it asks for.{zero('residual')}{costs}{binned}",
            charts.figure("residual"),
            "No level has a residual.",
        ),
        (
            "Direction errors",
            f"The angle between the motion that is asked for and the motion that is commanded.{zero('direction')}",
            charts.figure("direction"),
            "No level is off course." if charts.flat("direction") else "No level asks for a motion.",
        ),
        ("Scales", "The share of its speed to which a task was slowed.", charts.figure("scale"), "None was reported."),
        (
            "Saturation",
            "When each limit was reached: the darker, the more of the time.",
            charts.saturation(),
            "No limit was reached.",
        ),
        (
            "Paths",
            "Where each task that moved by more than 0.1&nbsp;mm went, beside its target.",
            charts.paths(),
            no_paths,
        ),
        (
            "Timing",
            f"By the wall clock, without the time that the tasks take to compute their rows.{hollow}",
            charts.timing(),
        ),
    ]
    return {
        "lead": lead,
        "sections": "\n".join(page.section(*section) for section in sections),
        "figures": json.dumps(page.figures, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
    }


def page(title: str, summary: Summary) -> str:
    """The whole report."""
    plotly = optional("plotly.offline", "report").get_plotlyjs()
    merged = 1
    while len((parts := _parts(summary, Charts(summary, merged)))["figures"]) > _DATA_BYTES and merged < 64:
        merged *= 2
    template = resources.files(__name__).joinpath("page.html").read_text(encoding="utf-8")
    return string.Template(template).substitute(
        parts,
        title=escaped(title or "Back ends compared"),
        method=escaped(summary.method()),
        failures="".join(f'<p class="failure">{escaped(note)}</p>' for note in summary.failures()),
        verdicts=cards(summary),
        table=figures_table(summary),
        plotly=plotly,
    )
