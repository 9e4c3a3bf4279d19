"""A level's figures in plain words."""

import math
from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple, TypeVar

from sot._support.tables import listed
from sot.compare.rows import Row, Standing, Total

STRAIGHT = 0.05  # rad: a mean direction error below this, while the level is not met, keeps the direction
_NEARLY_ALWAYS = 0.99
_GRADES = ("good", "fair", "poor", "none")
_Key = TypeVar("_Key", bound=Hashable)
_Value = TypeVar("_Value")


class Finding(NamedTuple):
    """What one setup does on one level. `grade` is "good", "fair", "poor" or "none"."""

    setup: str
    grade: str
    headline: str
    details: tuple[str, ...]


def grouped(pairs: Iterable[tuple[_Key, _Value]]) -> dict[_Key, list[_Value]]:
    """What to say, and of whom, so that it is said once."""
    groups: dict[_Key, list[_Value]] = {}
    for key, value in pairs:
        groups.setdefault(key, []).append(value)
    return groups


def numbered(levels: Sequence[int]) -> str:
    """As in "levels 0 and 2"."""
    return f"level{'s' * (len(levels) > 1)} {listed(list(map(str, levels)), len(levels))}"


def _degrees(angle: float) -> str:
    return f"{math.degrees(angle):.{1 if angle > 0.0175 else 2}f}°"


def leans_on_default(row: Row, total: Total) -> bool:
    """Whether the back end failed so often that the figures are not its own."""
    return row.fallbacks > (1 - _NEARLY_ALWAYS) * total.ticks


def _on(count: int, total: Total) -> str:
    return f" on {count:,} of {total.ticks:,} ticks" * (total.ticks > 1)


def _often_short(standing: Standing) -> bool:
    return standing.short > (1 - _NEARLY_ALWAYS) * standing.judged


def _by_cost(row: Row, total: Total, standing: Standing) -> tuple[str, str, list[str]]:
    """A linear level that is not met has done well if no answer costs less."""
    details = [f"cost {row.residual:.3g}"]
    if standing.short:
        details.append(f"{standing.excess:.2g} above the optimum{_on(standing.short, total)}")
    if standing.cheaper:
        details.append(f"cheaper than the regularised exact answer{_on(standing.cheaper, total)}")
    if standing.unjudged:
        details.append(
            f"not judged{_on(standing.unjudged, total)}: the levels above are not exact, or no exact answer exists"
        )
    if not standing.judged:
        return "none", "has no optimum to be judged by", details
    if not _often_short(standing):
        return "good", "reaches the optimum", details
    return "poor", "stops short of the optimum", details


def _outcome(row: Row, total: Total, standing: Standing, course: str) -> tuple[str, str, list[str]]:
    measure = f"cost {row.residual:.3g}" if standing.linear else f"residual {row.residual:.2g}"
    if not total.ticks:
        return "poor", "fails", []
    if math.isnan(row.residual):
        return "none", "has nothing to do", ["the level is inactive"]
    if standing.stands_in:
        return "none", "leaves the level to the default", [f"{row.backend} solved it, with {measure}"]
    if leans_on_default(row, total):
        return "poor", "needs the fallback", ["the figures are not its own"]
    if row.met >= _NEARLY_ALWAYS:
        return "good", "meets the task", []
    if standing.linear:
        return _by_cost(row, total, standing)
    run, angle = total.ticks > 1, row.direction_error_unmet
    details = [f"not met on {1 - row.met:.0%} of the ticks"] * run
    if row.scale < 0.99:
        details.append(f"slowed to {row.scale:.0%} of the speed asked for{' on average' * run}")
    else:
        details.append(measure)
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


def finding(row: Row, total: Total, standing: Standing, course: str) -> Finding:
    """`course` is "path" where a robot was driven, and otherwise "direction"."""
    grade, headline, details = _outcome(row, total, standing, course)
    for count, what in (
        (row.fallbacks, "fell back to the default"),
        (row.corrections, "was brought back inside the limits"),
    ):
        if count:
            details.append(what + _on(count, total))
    return Finding(row.setup, grade, headline, tuple(details))


def _plural(headline: str) -> str:
    verb, _, rest = headline.partition(" ")
    verb = {"has": "have", "misses": "miss", "reaches": "reach"}.get(verb, verb[:-1])
    return f"{verb} {rest}".rstrip()


def outcomes(findings: Sequence[Finding]) -> list[tuple[str, list[Finding]]]:
    """Each headline with the setups that earn it, the best first. The verb agrees with their number."""
    groups = grouped((found.headline, found) for found in sorted(findings, key=lambda f: _GRADES.index(f.grade)))
    return [(_plural(headline) if group[1:] else headline, group) for headline, group in groups.items()]


def sentence(findings: Sequence[Finding], everyone: str = "Every setup") -> str:
    """As in "sns keeps the path; osqp and quadprog bend the path."."""
    groups = outcomes(findings)
    if len(groups) == 1 and len(findings) > 1:
        return f"{everyone} {findings[0].headline}."
    return "; ".join(f"{listed([found.setup for found in group])} {what}" for what, group in groups) + "."


def regulariser(entries: Sequence[tuple[Row, Standing]]) -> str:
    """Names the setups that it often keeps from meeting the level, or from lowering its cost."""
    blamed = [
        (row.setup, standing.regularised)
        for row, standing in entries
        for met in [0 if math.isnan(row.met) else row.met]
        if met < _NEARLY_ALWAYS and standing.regularised >= 0.1 * (1 - met) and not standing.stands_in
    ]
    if not blamed:
        return ""
    names = "it" if len(blamed) == len(entries) else listed([setup for setup, _ in blamed])
    most = max(share for _, share in blamed)
    return f"The regulariser holds {names} back" + f" on up to {most:.0%} of the ticks" * (most < 1) + "."


def _best(entries: Sequence[tuple[Row, Standing]], figure: str, margin: float) -> str:
    """The setups within a relative margin of the least figure, unless all are."""
    known = [(getattr(row, figure), row.setup) for row, _ in entries if not math.isnan(getattr(row, figure))]
    best = [setup for value, setup in known if value - min(known)[0] <= margin * abs(min(known)[0])]
    return listed(best) if len(best) < len(known) else ""


def closest(entries: Sequence[tuple[Row, Standing]]) -> str:
    """Which setup has the least residual or cost, where one clearly has."""
    alike = not any(standing.unjudged for _, standing in entries)  # or a low cost may be the doing of a level above
    if alike and any(_often_short(standing) and not row.met >= _NEARLY_ALWAYS for row, standing in entries):
        what, best = "cost", _best(entries, "residual", 0.01)
    elif any(row.met < _NEARLY_ALWAYS and not standing.linear for row, standing in entries):
        what, best = "residual", _best(entries, "residual", 0.05)
    else:
        return ""
    return best and f"Least {what}: {best}."


def quickest(levels: Sequence[Sequence[tuple[Row, Standing]]]) -> str:
    """Which setup solves quickest on each of these levels, where one clearly does."""
    winners = grouped(
        (best, entries[0][0].level) for entries in levels if (best := _best(entries, "time_median", 0.25))
    )
    parts = [names + f" on {numbered(won)}" * (len(won) < len(levels)) for names, won in winners.items()]
    return f"Quickest to solve: {'; '.join(parts)}." if parts else ""
