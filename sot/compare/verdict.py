"""A level's figures in plain words."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from sot._support.tables import listed
from sot.compare.rows import Row, Total

STRAIGHT = 0.05  # rad: a mean direction error below this, while the level is not met, keeps the direction
_NEARLY_ALWAYS = 0.99


class Finding(NamedTuple):
    """What one setup does on one level. `grade` is "good", "fair", "poor" or "none"."""

    setup: str
    grade: str
    headline: str
    detail: str


def _degrees(angle: float) -> str:
    return f"{math.degrees(angle):.{1 if angle > 0.0175 else 2}f}°"


def leans_on_default(row: Row, total: Total) -> bool:
    """Whether the back end failed so often that the figures are not its own."""
    return row.fallbacks > (1 - _NEARLY_ALWAYS) * total.ticks


def _outcome(row: Row, total: Total, course: str) -> tuple[str, str, list[str]]:
    if not total.ticks:
        return "poor", "fails", []
    if math.isnan(row.met):
        return "none", "has nothing to do", ["the level is inactive"]
    if leans_on_default(row, total):
        return "poor", "needs the fallback", ["its figures are partly or wholly the default back end's"]
    if row.met >= _NEARLY_ALWAYS:
        return "good", "meets the task", [f"residual {row.residual:.2g}"]
    run, angle = total.ticks > 1, row.direction_error_unmet
    details = [f"not met on {1 - row.met:.0%} of the ticks"] * run
    if row.scale < 0.99:
        details.append(f"slowed to {row.scale:.0%} of the speed asked for{' on average' * run}")
    else:
        details.append(f"residual {row.residual:.2g}")
    if math.isnan(angle):
        return "poor", "falls short", details
    details.insert(0, f"{_degrees(angle)} off course{' while held back' * run}")
    if angle <= STRAIGHT:
        return "fair", f"keeps the {course}", details
    if angle > math.pi / 4 and row.met > 0.5:
        return "fair", "meets the task on most ticks", details
    if angle > math.pi / 4:
        return "poor", "misses the task", details
    return "poor", f"bends the {course}", details


def finding(row: Row, total: Total, course: str) -> Finding:
    """`course` is "path" where a robot was driven, and otherwise "direction"."""
    grade, headline, details = _outcome(row, total, course)
    for count, what in (
        (row.fallbacks, "fell back to the default"),
        (row.corrections, "was brought back inside the limits"),
    ):
        if count:
            details.append(what + f" on {count:,} of {total.ticks:,} ticks" * (total.ticks > 1))
    return Finding(row.setup, grade, headline, "; ".join(details))


def sentence(findings: Sequence[Finding]) -> str:
    """As in "sns keeps the path; osqp and quadprog bend the path."."""
    groups: dict[str, list[str]] = {}
    for found in sorted(findings, key=lambda found: ("good", "fair", "poor", "none").index(found.grade)):
        groups.setdefault(found.headline, []).append(found.setup)
    if len(groups) == 1 and len(findings) > 1:
        return f"Every setup {findings[0].headline}."

    def plural(headline: str) -> str:
        verb, _, rest = headline.partition(" ")
        return f"{ {'has': 'have', 'misses': 'miss'}.get(verb, verb[:-1]) } {rest}".rstrip()

    return "; ".join(f"{listed(names)} {plural(what) if names[1:] else what}" for what, names in groups.items()) + "."


def regulariser(rows: Sequence[Row], shares: Sequence[float]) -> str:
    """Names the setups that it often keeps from meeting the level. `shares` has, per row, on how many of the ticks."""
    blamed = [
        (row.setup, share)
        for row, share in zip(rows, shares, strict=True)
        if row.met < _NEARLY_ALWAYS and share >= 0.1 * (1 - row.met)
    ]
    if not blamed:
        return ""
    names = "it" if len(blamed) == len(rows) else listed([setup for setup, _ in blamed])
    most = float(max(share for _, share in blamed))
    return f"The regulariser holds {names} back" + f" on up to {most:.0%} of the ticks" * (most < 1) + "."


def extremes(rows: Sequence[Row]) -> str:
    """Which setup has the least residual and which solves quickest, where one clearly is."""
    sentences = []
    unmet = any(row.met < _NEARLY_ALWAYS for row in rows)
    for what, figure, margin in [("Least residual", "residual", 1.05)] * unmet + [
        ("Quickest to solve", "time_median", 1.25)
    ]:
        known = [(getattr(row, figure), row.setup) for row in rows if not math.isnan(getattr(row, figure))]
        best = [setup for value, setup in known if value <= margin * min(known)[0]]
        if len(best) < len(known):
            sentences.append(f"{what}: {listed(best)}.")
    return " ".join(sentences)
