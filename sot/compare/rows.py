"""The figures of a comparison. docs/guides/comparing.md defines each. NaN stands for one that does not apply."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

from sot.compare.history import Track
from sot.compare.measure import FIGURES


@dataclass(frozen=True)
class Row:
    """One level under one setup. Figures are means over the ticks, unless their name or their note says otherwise."""

    level: int
    """Its index, from 0 at the top."""
    task: str
    """The level's name."""
    setup: str
    """The setup's label."""
    backend: str
    """The one that solved the level: the default, if the setup's own does not take this kind of level."""
    met: float
    """The share of ticks on which the residual was within 1% of what the level asked for. NaN with a linear cost."""
    residual: float
    """``‖Ax − b‖`` or the violation, weighted. On a linear level it is the cost, which may be negative."""
    residual_max: float
    """The largest on any tick."""
    direction_error: float
    """The angle in radians between the motion that is asked for and the one that is commanded."""
    direction_error_unmet: float
    """Over the ticks on which the level was not met."""
    direction_error_max: float
    """The largest on any tick."""
    scale: float
    """The factor by which the task was slowed, 1 if it was not."""
    scale_min: float
    """The smallest on any tick."""
    rank: float
    """The number of directions that the level took."""
    active: float
    """The number of active constraints."""
    active_constraints: tuple[str, ...]
    """All that were ever active, the most frequent first."""
    disturbance: float
    """Of the higher levels, at worst."""
    overshoot: float
    """Of the hard limits, at worst."""
    distance: float
    """From the exact answer, in the task's own units. On a linear level, between the two costs."""
    distance_max: float
    """The largest on any tick."""
    fallbacks: int
    """The ticks on which the back end failed and the default took over."""
    corrections: int
    """The ticks on which the back end's own answer left the limits, and was brought back."""
    time_median: float
    """In seconds, without the tasks' own computation."""
    time_worst: float
    """The longest, in seconds."""


@dataclass(frozen=True)
class Total:
    """One setup over all levels."""

    setup: str
    """The setup's label."""
    ticks: int
    """Those that were solved."""
    failures: int
    """The ticks on which the solve raised an error. The first ends a closed loop."""
    failure: str | None
    """The tick and the message of the first."""
    duration: float | None
    """In seconds of the robot's time, or None without a dt."""
    distance: float
    """The mean of ``‖x − x*‖``, where x* is the exact command."""
    distance_max: float
    """The largest on any tick."""
    time_median: float
    """Of all levels together, in seconds."""
    time_worst: float
    """The longest, in seconds."""


class Standing(NamedTuple):
    """What a verdict needs to know beside the `Row`."""

    linear: bool
    stands_in: bool
    """The default solved the level, because the setup's back end does not take its kind."""
    regularised: float
    """The share of ticks on which the regulariser held the level back."""
    judged: int
    """The ticks on which a linear level had the same problem as in the exact answer, so that the costs compare."""
    unjudged: int
    """Its other ticks."""
    short: int
    """Those on which it cost more than in the exact answer."""
    excess: float
    """By how much, on those."""
    cheaper: int
    """Those on which it cost less, which only leaving out a regulariser allows."""


def standing_of(track: Track, level: int) -> Standing:
    series = track.figures
    mean, total, count = (
        dict(zip(FIGURES, figures[level].tolist(), strict=True))
        for figures in (series.mean(), series.total.sum(axis=0), series.count.sum(axis=0))
    )
    return Standing(
        linear=track.linear[level],
        stands_in=track.stands_in[level],
        regularised=mean["regularised"],
        judged=int(total["judged"]),
        unjudged=int(count["judged"] - total["judged"]),
        short=int(count["excess"]),
        excess=mean["excess"],
        cheaper=int(total["cheaper"]),
    )


def row_of(track: Track, level: int, task: str) -> Row:
    series = track.figures
    mean, least, most, total = (
        dict(zip(FIGURES, figures[level].tolist(), strict=True))
        for figures in (series.mean(), series.least(), series.most(), series.total.sum(axis=0))
    )
    return Row(
        level=level,
        task=task,
        setup=track.label,
        backend=track.backends[level],
        met=math.nan if total["signed"] else mean["met"],
        residual=mean["residual"],
        residual_max=most["residual"],
        direction_error=mean["direction"],
        direction_error_unmet=mean["bend"],
        direction_error_max=most["direction"],
        scale=mean["scale"],
        scale_min=least["scale"],
        rank=mean["rank"],
        active=mean["active"],
        active_constraints=tuple(name for name, _ in track.active[level].most_common()),
        disturbance=most["disturbance"],
        overshoot=most["overshoot"],
        distance=mean["distance"],
        distance_max=most["distance"],
        fallbacks=int(total["fallback"]),
        corrections=int(total["corrected"]),
        time_median=track.times[level].median(),
        time_worst=track.times[level].worst(),
    )


def total_of(track: Track) -> Total:
    distances = float(track.distance.mean()), float(track.distance.most())
    times = track.times[-1].median(), track.times[-1].worst()
    return Total(track.label, track.ticks, track.failures, track.failure, track.duration, *distances, *times)
