"""Each level as it was posed and how far it is from its optimum, from the rows and the commands alone."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.linalg import norm
from numpy.typing import NDArray

from sot._support.types import Array
from sot.certify.descent import TINY, Region, Rows
from sot.certify.kinks import Kinked, net_rise
from sot.certify.posed import HOLDS, YIELDS, YIELDS_LAST, ProblemLevel, ProblemRows, Solved, strict_bounds
from sot.certify.slide import Slide
from sot.certify.units import natural_units

_BESIDE = 1e-3  # a row is taken to be at least this share of the largest of its level
_ROUNDING = 1e-6  # and this share of what its rounding errors are proportional to
_STEPS = 30  # how long the search goes on to put a figure on a gap that is already too large
_ON_FACE = 1e-9  # an answer this near to the optimum, relative to the span, leaves the optimal face below


def sizes(rows: Rows, x: Array, span: float) -> Array:
    """Per row of a cost, the size against which a change is small or large: that of its own terms.

    Those may be zero, or rounding noise, so there is a floor. `span` is the length of the longest command so far.
    A row whose bounds are zero has no size of its own: it is judged by what a command of that length could do to it.
    """
    terms, reach = np.abs(rows.matrix) @ np.abs(x), rows.lengths * span
    rounding = _ROUNDING * (reach.max(initial=0) + rows.asked.max(initial=0))
    bounds = np.abs(np.nan_to_num([rows.lower, rows.upper], posinf=0, neginf=0)).max(axis=0)
    beside = np.maximum(terms.max(initial=0), reach * (bounds <= _ROUNDING * rounding))
    return terms + _BESIDE * beside + rounding + TINY


@dataclass(frozen=True)
class Held(Rows):
    """The rows that a level has to respect. `levels` gives the level whose task a row is, or -1 for a constraint."""

    sizes: Array
    """Of a row that was part of a cost, its size then."""
    names: tuple[str, ...]
    terms: tuple[str, ...]
    levels: tuple[int, ...]
    structural: frozenset[str]
    """The names of the rows that are no choice of the user's."""
    linear: frozenset[int]
    """The linear levels. Their rows here say what keeps their cost, and include the limits that they rest on."""

    def plus(self, kept: Rows, sizes: Array, labels: list[tuple[str, str]], level: int = -1) -> Held:
        return Held(
            np.vstack([self.matrix, kept.matrix]),
            np.r_[self.lower, kept.lower],
            np.r_[self.upper, kept.upper],
            np.r_[self.sizes, sizes],
            self.names + tuple(name for name, _ in labels),
            self.terms + tuple(term for _, term in labels),
            self.levels + (level,) * len(labels),
            self.structural,
            self.linear,
        )


def kept(rows: Rows, x: Array) -> Rows:
    """The equalities keep the value that they have at x, and the others get no worse."""
    values = rows.matrix @ x
    lower, upper = np.minimum(rows.lower, values), np.maximum(rows.upper, values)
    return Rows(rows.matrix, np.where(rows.equal, values, lower), np.where(rows.equal, values, upper))


@dataclass(frozen=True)
class Balance:
    """How near a command is to the least of a cost, and what holds it there."""

    gap: float
    """The most that a row of the cost changes on the way to its least, relative to the row's size.

    On a linear level, whose rows may trade places, only the share of that change by which the cost falls counts.
    """
    distance: float
    """The length of that change, in the cost's own units."""
    multipliers: Array
    """Per held row: positive at an upper bound, negative at a lower, of either sign for an equality."""
    pulls: Array
    """Per row of the cost, what the multipliers balance: its error, or its slope on a linear level."""


def _region(held: Rows, cost: Rows, x: Array, span: float) -> Region:
    return Region(held, x, span + _ROUNDING * cost.asked.max() / cost.lengths.max())


def least_squares(held: Rows, cost: Rows, x: Array, span: float, tolerance: float) -> Balance:
    """For half the squared violation of `cost`. A gap above `tolerance` may be larger than is said."""
    error, size = cost.violation(x), sizes(cost, x, span)
    if not error.any() or not cost.matrix.any():
        return Balance(0.0, 0.0, np.zeros(len(held.lower)), error)
    region = _region(held, cost, x, span)
    gap = distance = 0.0
    for count, better in enumerate(region.descend(cost)):
        change = np.abs(cost.violation(better) - error)
        gap, distance = float(np.max(change / np.maximum(size, change))), float(norm(change))
        if gap > tolerance and count >= _STEPS:
            break
    return Balance(gap, distance, region.multipliers(cost.matrix.T @ error), error)


def least_cost(held: Rows, cost: Kinked, x: Array, span: float) -> Balance:
    """For the cost of a linear level."""
    rows, squares = cost.rows, cost.squares
    if not rows.matrix.any():  # the solver may or may not spend a regulariser on it
        return Balance(0.0, 0.0, np.zeros(len(held.lower)), np.sign(rows.violation(x)))
    # At x = 0 a linear cost gives no length, and any will do.
    slide = Slide(_region(held, rows, x, span or float(not rows.asked.any())), cost)
    size, error, moved = sizes(rows, x, span), squares.violation(x), squares.matrix @ (slide.x - x)
    gains = -np.r_[cost.changes(x, slide.x), moved @ (2 * error + moved)]
    squared = float(norm(sizes(squares, x, span))) ** 2
    gap = net_rise(gains, np.r_[size, squared + _BESIDE * size.max()])
    # Where the squares decide, the gain is of the second order in the step, and so its root counts.
    curved = float(norm(moved) / np.sqrt(max(squared + size.sum(), moved @ moved)))
    distance = float(norm(rows.violation(slide.x) - rows.violation(x)))
    return Balance(max(gap, curved), distance, slide.multipliers(), slide.pulls())


@dataclass(frozen=True)
class Stage:
    """One level and the command after it. All but `level` is in natural units: x is the command over `units`."""

    index: int
    level: ProblemLevel
    units: Array
    held: Held
    task: Rows
    cost: Rows
    """The task and its regularisation."""
    x: Array
    span: float
    """The length of the longest command up to here."""
    scale: float
    yielding: list[tuple[Held, Rows]]
    """The constraints that come in here and may give way, each with what it gives way to."""
    kinked: Kinked | None
    """What `cost` means on a linear level."""
    linear_above: tuple[Stage, ...]

    @property
    def sizes(self) -> Array:
        return sizes(self.task, self.x, self.span)

    @property
    def damped(self) -> bool:
        return len(self.cost.lower) > len(self.task.lower)

    def yielded(self, tolerance: float) -> float:
        """The gap of the constraints that come in here: 0 if they hold, or give way as little as they can."""
        gaps = (least_squares(held, rows, self.x, self.span, tolerance).gap for held, rows in self.yielding)
        return max(gaps, default=0.0)

    def disturbed(self, final: Array) -> float:
        """How much of what the level achieved is lost at a later command, which is in the user's units."""
        x = final / self.units
        span = max(self.span, float(norm(x)))
        if self.kinked:  # its rows may change, so long as their sum does not grow
            size = np.maximum(sizes(self.task, self.x, span), sizes(self.task, x, span))
            return net_rise(self.kinked.changes(self.x, x), size)
        lost = np.abs(kept(self.task, self.x).violation(x))
        return float(np.max(lost / sizes(self.task, self.x, span), initial=0))

    def posed(self, tolerance: float) -> Balance:
        """For the level's whole cost."""
        if self.kinked:
            return least_cost(self.held, self.kinked, self.x, self.span)
        return least_squares(self.held, self.cost, self.x, self.span, tolerance)

    def undamped(self, tolerance: float) -> Balance:
        """For the task alone."""
        if self.kinked:
            return least_cost(self.held, self.kinked.bare(), self.x, self.span)
        return least_squares(self.held, self.task, self.x, self.span, tolerance)

    def off_course(self) -> float:
        """How far the command is from meeting the task at the scale that the back end reports.

        A linear level has no direction to keep, so it is never off it.
        """
        task, drift = self.task, self.level.rows.drift
        if self.kinked:
            return 0.0
        if not task.equal.all():
            return np.inf
        miss = task.matrix @ self.x - drift - self.scale * (task.lower - drift)
        return float(np.max(np.abs(miss) / (self.sizes + np.abs(drift)), initial=0))

    def largest_scale(self, tolerance: float) -> Balance:
        """With the scale as one more variable, to be near 1. A multiplier is its gain per unit of a bound."""
        task, held = self.task, self.held
        desired = task.lower - self.level.rows.drift
        full = float(norm(desired)) / task.lengths.max() if task.matrix.any() and desired.any() else 1.0
        point = np.r_[self.x, self.scale * full]  # the scale, measured like x
        course = np.c_[task.matrix, -desired / full]
        widened = Rows(
            np.vstack([np.c_[held.matrix, np.zeros(len(held.lower))], course]),
            np.r_[held.lower, course @ point],
            np.r_[held.upper, course @ point],
        )
        cost = Rows(np.eye(1, len(point), len(self.x)), np.array([full]), np.array([full]))
        found = least_squares(widened, cost, point, self.span, tolerance)
        return replace(found, multipliers=found.multipliers[: len(held.lower)] / (full * (1 - self.scale)) / full)

    def left_below(self) -> Held:
        """What the next level has to respect: this one's rows as they are, or a linear level's optimal face."""
        held, task, rows, x = self.held, self.task, self.level.rows, self.x
        labels, face = list(zip(rows.names, rows.terms, strict=True)), None
        if self.kinked and task.matrix.any():
            region = _region(held, task, x, self.span or float(not task.asked.any()))
            slide = Slide(region, self.kinked.bare())
            face = slide.face() if norm(slide.x - x) <= _ON_FACE * region.span else None
        if face is None:
            return held.plus(kept(task, x), self.sizes, labels, self.index)
        bounds, said, resting = face
        values = held.matrix[resting] @ x
        on_face = Rows(
            np.vstack([bounds.matrix[said], held.matrix[resting]]),
            np.r_[bounds.lower[said], values],
            np.r_[bounds.upper[said], values],
        )
        labels = [labels[i] for i in np.flatnonzero(said)] + [(held.names[i], held.terms[i]) for i in resting]
        return held.plus(on_face, np.r_[self.sizes[said], held.sizes[resting]], labels, self.index)


def _parts(cost: Rows, level: ProblemLevel) -> list[Rows]:
    """The rows that share a unit. A linear level's own are in that of its cost, and its squares in the root of it."""
    count = len(level.rows)
    parts = [slice(count), slice(count, None)] if level.linear else [slice(None)]
    return [Rows(cost.matrix[part], cost.lower[part], cost.upper[part]) for part in parts]


def _cost(level: ProblemLevel, size: int) -> Rows:
    damping = np.sqrt(level.regularization) * np.eye(size if level.regularization else 0, size)
    rest = np.zeros(len(damping))
    parts = (level.rows, level.penalty, level.calming)
    return Rows(
        np.vstack([*(part.matrix for part in parts), damping]),
        np.concatenate([*(part.lower for part in parts), rest]),
        np.concatenate([*(part.upper for part in parts), rest]),
    )


def stages(solved: Solved) -> Iterator[Stage]:
    """Each level, under the hard constraints and what the levels above it achieved."""
    hard, points = solved.hard, np.array([step.x for step in solved.steps])
    costs = [_cost(level, len(solved.x)) for level in solved.levels]
    parts = [_parts(cost, level) for cost, level in zip(costs, solved.levels, strict=True)]
    units = natural_units(
        np.vstack([hard.matrix, *(level.constraints.matrix for level in solved.levels)]),
        [(part.matrix, part.asked.max(initial=0)) for level in parts for part in level],
        np.abs(points).max(axis=0),
    )

    def natural(rows: ProblemRows | Rows, chosen: slice | NDArray[np.bool_] = slice(None)) -> Rows:
        return Rows(rows.matrix[chosen] * units, rows.lower[chosen], rows.upper[chosen])

    def labels(rows: ProblemRows, chosen: slice | NDArray[np.bool_] = slice(None)) -> list[tuple[str, str]]:
        return [(rows.names[i], rows.terms[i]) for i in np.arange(len(rows))[chosen]]

    strict = strict_bounds(hard.lower, hard.upper, hard.conflict)
    structural = frozenset(hard.names[i] for i in np.flatnonzero(solved.structural))
    linear = frozenset(k for k, level in enumerate(solved.levels) if level.linear)
    owners = (-1,) * len(hard)
    held = Held(hard.matrix * units, *strict, np.zeros(len(hard)), hard.names, hard.terms, owners, structural, linear)
    recovering = (hard.conflict == HOLDS) & ((hard.lower > 0) | (hard.upper < 0))
    in_turn = [hard.conflict == YIELDS_LAST, hard.conflict == YIELDS, recovering]
    span = 0.0
    above: tuple[Stage, ...] = ()
    for k, level in enumerate(solved.levels):
        x = points[k] / units
        span = max(span, float(norm(x)))
        yielding = []
        soft = level.constraints if k else hard
        for chosen in [np.ones(len(soft), bool)] if k else in_turn:
            if chosen.any():
                rows = natural(soft, chosen)
                if k or chosen is not in_turn[0]:  # those that yield last are damped, and do not claim the least
                    yielding.append((held, rows))
                held = held.plus(kept(rows, x), sizes(rows, x, span), labels(soft, chosen))
        task = natural(level.rows)
        kinked = None if level.slopes is None else Kinked(task, level.slopes, natural(parts[k][1]))
        scale = 1.0 if kinked else solved.steps[k].scale
        stage = Stage(k, level, units, held, task, natural(costs[k]), x, span, scale, yielding, kinked, above)
        yield stage
        if k + 1 < len(solved.levels):
            held, above = stage.left_below(), above + (stage,) * level.linear
