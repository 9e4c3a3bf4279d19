"""Keeps the manual's tables in step with the benchmarks, and the chart in step with docs/explanations/speed.md."""

from __future__ import annotations

import re
from pathlib import Path

from matplotlib.figure import Figure

DOCS = Path(__file__).parents[1] / "docs"
TABLE = re.compile(r"^\|.*(?:\n\|.*)+", re.MULTILINE)
# Of each section's first table: the label of a row, and the column with our time over the peer's.
CHARTED = {
    "Whole ticks": ("{Tick}  /  {Peer}", "Ratio"),
    "Inverse dynamics": ("{Torque tick}  /  TSID", "Ratio"),
    "Reference hierarchies": ("{Set}  /  DAQP", "Ratio"),
    "Pose IK": ("{Robot}, {Solver}  /  OptIK", "Time / OptIK's"),
}
AHEAD, BEHIND = "#2a6fb0", "#d1701c"


def cells(table: str) -> list[list[str]]:
    return [[cell.strip() for cell in line.strip("|").split("|")] for line in table.splitlines()]


def paste(printed: str) -> None:
    """Put each printed table in the place of the one with the same header."""
    for table in TABLE.findall(printed):
        header = cells(table)[0]
        found = [
            (page, old)
            for page in sorted(DOCS.rglob("*.md"))
            for old in TABLE.findall(page.read_text(encoding="utf-8"))
            if cells(old)[0] == header
        ]
        print(table, end="\n\n")
        if len(found) != 1:
            print(f"Not pasted: {len(found)} tables have this header.\n")
            continue
        page, old = found[0]
        page.write_text(page.read_text(encoding="utf-8").replace(old, table), encoding="utf-8")
        print(f"Pasted into {page.name}.\n")


def ratios(title: str) -> list[tuple[str, float]]:
    section = (DOCS / "explanations/speed.md").read_text(encoding="utf-8").partition(f"## {title}\n")[2]
    (header, _, *lines), (label, column) = cells(TABLE.findall(section)[0]), CHARTED[title]
    rows = [dict(zip(header, line, strict=True)) for line in lines if "OptIK" not in line]
    return [(label.format_map(row).replace("`", ""), float(row[column])) for row in rows]


def chart() -> None:
    groups = [(title, ratios(title)) for title in CHARTED]
    heights, values = [len(bars) + 0.4 for _, bars in groups], [ratio for _, bars in groups for _, ratio in bars]
    figure = Figure(figsize=(8, 0.9 + 0.23 * sum(heights) + 0.3 * len(groups)), layout="constrained")
    panels = figure.subplots(len(groups), sharex=True, height_ratios=heights, squeeze=False)[:, 0]
    for panel, (title, bars) in zip(panels, groups, strict=True):
        for y, (_, ratio) in enumerate(bars):
            ahead = ratio <= 1
            panel.barh(y, ratio - 1, 0.7, left=1, color=AHEAD if ahead else BEHIND)
            side = {"ha": "right", "xytext": (-4, 0)} if ahead else {"ha": "left", "xytext": (4, 0)}
            panel.annotate(f"{ratio:#.2g}", (ratio, y), textcoords="offset points", va="center", size=9, **side)
        panel.set_yticks(range(len(bars)), [label for label, _ in bars], size=9)
        panel.set(xscale="log", ylim=(len(bars) - 0.3, -0.7), axisbelow=True)
        panel.set_title(title, loc="left", size=10, weight="bold")
        panel.axvline(1, color="black", linewidth=1)
        panel.grid(axis="x", alpha=0.3)
        panel.spines[:].set_visible(False)
        panel.tick_params(which="both", length=0)
    marks = [0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10]
    panels[-1].set_xticks(marks, [f"{mark:g}" for mark in marks])
    panels[-1].set_xlim(min(values) / 2.5, 1.6 * max(*values, 1))
    panels[-1].set_xlabel("sot's time over the peer's. Left of 1, sot is faster.")
    figure.savefig(DOCS / "images/speed.png", dpi=110)
