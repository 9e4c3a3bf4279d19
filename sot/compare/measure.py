"""The figures of a comparison, for a batch of ticks with one layout. docs/guides/comparing.md defines each."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.linalg import norm
from numpy.typing import NDArray

from sot._support.types import Array
from sot.certify.posed import strict_bounds, violation
from sot.certify.units import natural_units
from sot.compare.costs import Absolutes, Squares
from sot.solving.contract import Status
from sot.solving.layout import LOCAL, Arrays, Layout
from sot.solving.result import Result, record_of

MET = 0.01  # a level counts as met while its residual is within this share of what it asks for
FIGURES = (
    *("residual", "met", "direction", "bend", "scale", "rank", "active", "disturbance", "overshoot", "distance"),
    *("fallback", "corrected", "time", "regularised", "signed", "judged", "excess", "cheaper"),
)
_FALLBACK, _CORRECTED = (list(Status).index(status) for status in (Status.fallback, Status.corrected))


@dataclass(frozen=True, slots=True)
class Sample:
    """One setup's answer to one tick. `points` has, per level, x before it, x after it, and the final x."""

    tick: int
    clock: float
    arrays: Arrays
    points: list[tuple[Array, Array, Array]]
    reports: list[tuple[float, ...]]
    exact: Array
    bare: Array
    """The exact command with no regulariser on any level. NaN where it was not needed."""

    @classmethod
    def of(cls, tick: int, clock: float, arrays: Arrays, results: Sequence[Result], *commands: Array | None) -> Sample:
        """`results` has the solve that stands for each level: the same one throughout, unless levels are isolated.

        `commands` are `exact` and `bare`, or None.
        """
        points, reports = [], []
        for k, result in enumerate(results):
            record = record_of(result)
            points.append((record.point(max(k - 1, 0)), record.point(k), result.x))
            reports.append(record.report(k))
        exact, bare = (np.full(arrays.layout.size, np.nan) if x is None else x for x in commands)
        return cls(tick, clock, arrays, points, reports, exact, bare)


@dataclass(frozen=True)
class Measured:
    figures: Array
    """Indexed by tick, level and the entry of `FIGURES`. NaN where one does not apply."""
    distance: Array
    """Per tick, from the exact command."""
    reached: NDArray[np.bool_]
    """By tick, level and row: the inequalities that bind the level and that its solution has reached."""
    saturated: NDArray[np.bool_]
    """By tick and row: those that the final command has reached."""


def _angle(first: Array, second: Array) -> Array:
    first, second = first / norm(first, axis=1, keepdims=True), second / norm(second, axis=1, keepdims=True)
    return 2 * np.arctan2(norm(first - second, axis=1), norm(first + second, axis=1))


def _binding(layout: Layout, matrix: Array, equal: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """By tick, level and row, whether the row is an inequality, or a bound, that binds the level."""
    entries = np.count_nonzero(matrix, axis=2)
    limit = ((entries == 1) | ((entries > 1) & ~equal)) & (layout.structural == 0)
    binding = np.zeros((len(matrix), len(layout.levels), len(layout.ids)), bool)
    binding[:, :, layout.hard] = limit[:, None, layout.hard]
    for k in range(len(layout.levels)):
        local, own = layout.span(k, LOCAL), layout.span(k)
        binding[:, k:, local] = limit[:, None, local]
        binding[:, k:, own] = (limit & ~equal)[:, None, own]
    return binding


def _units(layout: Layout, matrix: Array, asked: Array, points: Array) -> Array:
    """The variables' natural units, from the largest that each number gets in the batch."""
    entries, levels = np.abs(matrix).max(axis=0), range(len(layout.levels))
    constraints = np.vstack([entries[layout.hard], *(entries[layout.span(k, LOCAL)] for k in levels)])
    costs = [(entries[layout.span(k)], np.abs(asked[:, layout.span(k)]).max(initial=0)) for k in levels]
    return natural_units(constraints, costs, np.abs(points).max(axis=(0, 1, 2)))


@np.errstate(invalid="ignore", divide="ignore")
def measure(samples: Sequence[Sample], largest: Array) -> Measured:
    """`largest` has the most that each level has asked for so far, and is updated: far less than that is noise."""
    layout = samples[0].arrays.layout
    matrix = np.array([sample.arrays.matrix for sample in samples])
    lower, upper, drift, _ = np.array([sample.arrays.numbers for sample in samples]).transpose(1, 0, 2)
    slopes = np.array([sample.arrays.slopes for sample in samples if sample.arrays.slopes is not None])
    points = np.array([sample.points for sample in samples]).transpose(2, 0, 1, 3)
    exact = np.array([sample.exact for sample in samples])
    status, scale, rank, _, _, time, epsilon = np.array([sample.reports for sample in samples]).transpose(2, 0, 1)[:7]

    before, after, final = points @ matrix.transpose(0, 2, 1)  # each by tick, level and row
    ideal, bare = ((matrix @ x[:, :, None])[:, :, 0] for x in (exact, np.array([sample.bare for sample in samples])))
    posed = np.array([[epsilon for _, _, epsilon, _ in sample.arrays.settings] for sample in samples])
    units = _units(layout, matrix, np.clip(0, lower, upper), points)
    lengths, sizes, equal = norm(matrix * units, axis=2), norm(points / units, axis=3), lower == upper
    binding = _binding(layout, matrix, equal)

    def at_bound(values: Array, size: Array) -> NDArray[np.bool_]:
        room = np.minimum(values - lower[:, None], upper[:, None] - values)
        return binding & (room <= 1e-9 * lengths[:, None] * size[:, :, None])

    reached, hard = at_bound(after, sizes[1]), layout.hard
    least, most = strict_bounds(lower[:, None, hard], upper[:, None, hard], layout.conflict[hard])
    out = {name: np.full(status.shape, np.nan) for name in FIGURES}
    out |= {"fallback": status == _FALLBACK, "corrected": status == _CORRECTED, "time": time}
    out["active"] = reached.sum(axis=2)
    out["overshoot"] = np.abs(violation(after[:, :, hard], least, most)).max(axis=2, initial=0)
    out["disturbance"] = np.zeros(status.shape)
    inherits = np.zeros(status.shape, bool)  # a level above has left another problem than the exact answer's

    for k in range(len(layout.levels)):
        own = layout.span(k)
        if own.start == own.stop:
            continue
        low, high = lower[:, own], upper[:, own]
        cost = Absolutes(low, high, slopes[:, own]) if layout.linear[k] else Squares(low, high)
        values, best, signed = final[:, k : k + 1, own], ideal[:, None, own], cost.signed.any(axis=1)
        fixed = equal[:, own] & ~cost.signed
        wanted, achieved = (np.where(fixed, side - drift[:, own], 0) for side in (low, values[:, 0]))
        demand = np.maximum(cost.length(np.clip(0, low, high)), cost.length(wanted))
        peak = np.maximum.accumulate(np.r_[largest[k], demand])[1:]
        largest[k] = peak[-1]
        noise = 1e-6 * (lengths[:, own].max(axis=1) * sizes[2, :, k] + peak)

        residual, size = cost.residual(values)[:, 0], cost.length(cost.error(values))[:, 0]
        met = ~signed & (residual <= MET * demand + noise)
        moving = (norm(wanted, axis=1) > noise) & (norm(achieved, axis=1) > noise)
        direction = np.where(moving, _angle(wanted, achieved), np.nan)
        distances = cost.distance(final[:, :, own], best)
        found = {"residual": residual, "met": met, "direction": direction, "bend": np.where(met, np.nan, direction)}
        found |= {"scale": scale[:, k], "rank": rank[:, k], "distance": distances[:, k], "signed": signed}

        # A cost is judged against the exact answer's, which says nothing once the levels above have left that answer.
        margin = MET * np.maximum(demand, cost.length(cost.error(best))[:, 0]) + noise
        if isinstance(cost, Absolutes):
            excess = np.where(inherits[:, k], np.nan, cost.excess(values, best)[:, 0])
            found |= {"judged": ~np.isnan(excess), "cheaper": excess < -margin}
            found["excess"] = np.where(excess > margin, excess, np.nan)
        inherits[:, k + 1 :] |= distances[:, k + 1 :] > margin[:, None]

        # The regulariser is to blame if a tenth of the miss would go without it, and the back end did not add that.
        saved = residual - cost.residual(bare[:, None, own])[:, 0]
        faithful = (distances[:, k] <= saved / 2) | (epsilon[:, k] > posed[:, k])
        found["regularised"] = ~met & (saved >= np.maximum(0.1 * size, signed * noise)) & faithful
        for name, column in found.items():
            out[name][:, k] = column

        growth = cost.growth(before[:, k + 1 :, own], after[:, k + 1 :, own])
        out["disturbance"][:, k + 1 :] = np.maximum(out["disturbance"][:, k + 1 :], growth)

    figures = np.stack([out[name] for name in FIGURES], axis=2, dtype=float)
    return Measured(figures, norm(points[2, :, -1] - exact, axis=1), reached, at_bound(final, sizes[2]).max(axis=1))
