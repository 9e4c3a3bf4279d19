"""A comparison as one HTML page that needs no network. Plotly draws the charts, and is part of the page."""

import json
import string
from importlib import resources
from typing import Any

from sot._support.imports import optional
from sot._support.tables import escaped, html_table
from sot.compare import verdict as _verdict
from sot.compare.report.charts import Chart, Charts, colour
from sot.compare.summary import Summary

_DATA_BYTES = 4_000_000  # beside Plotly's own 5 MB


def _verdict_card(summary: Summary, k: int) -> str:
    findings = summary.findings(k)
    lines = "".join(
        f'<li><i style="background:{colour(index)}"></i><b>{escaped(found.setup)}</b> '
        f'<span class="{found.grade}">{escaped(found.headline)}</span> <small>{escaped(found.detail)}</small></li>'
        for index, found in enumerate(findings)
    )
    return (
        f'<article class="verdict"><h2>Level {k}: {escaped(summary.levels[k])}</h2>'
        f"<p>{escaped(_verdict.sentence(findings))}</p><ul>{lines}</ul>"
        f"<small>{escaped(summary.remarks(k))}</small></article>"
    )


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
    no_paths = "Paths need a closed loop, in which each setup drives a robot, and a task that leads a point."
    costs = " A linear level shows its cost, and lower is better." * any(summary.tracks[0].linear)
    hollow = " A hollow dot is the default back end, in the place of one that does not take the level."
    hollow *= any(any(track.stands_in) for track in summary.tracks)
    lead = page.figure(charts.lead())
    sections: list[Any] = [
        ("Residuals", f"How far each level is from what it asks for.{costs}{binned}", charts.figure("residual")),
        (
            "Direction errors",
            "The angle between the motion that is asked for and the motion that is commanded.",
            charts.figure("direction"),
            "No level asks for a motion.",
        ),
        ("Scales", "The share of its speed to which a task was slowed.", charts.figure("scale"), "No task was scaled."),
        (
            "Saturation",
            "When each limit was reached: the darker, the more of the time.",
            charts.saturation(),
            "No limit was reached.",
        ),
        ("Paths", "Where each task went, beside its target.", charts.paths(), no_paths),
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
        verdicts="\n".join(_verdict_card(summary, k) for k in range(len(summary.levels))),
        table=html_table(*summary.table()),
        plotly=plotly,
    )
