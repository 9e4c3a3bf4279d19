"""The Karush-Kuhn-Tucker conditions of each level, worked out from a result's problem and commands alone."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.linalg import norm
from scipy.optimize import nnls

from sot.algebra.values import Array
from sot.solving.problem import ProblemLevel, ProblemRows, strict_bounds
from sot.solving.result import Result

_RANK = 1e-10  # among rows of unit length, a singular value below this is rounding
_TINY = 1e-300


@dataclass(frozen=True)
class Held:
    """The rows that a level has to respect. `levels` gives the level whose task a row is, or -1 for a constraint."""

    matrix: Array
    lower: Array
    upper: Array
    names: tuple[str, ...] = ()
    terms: tuple[str, ...] = ()
    levels: tuple[int, ...] = ()

    def plus(self, rows: ProblemRows, lower: Array, upper: Array, level: int = -1) -> Held:
        return Held(
            np.vstack([self.matrix, rows.matrix]),
            np.r_[self.lower, lower],
            np.r_[self.upper, upper],
            self.names + rows.names,
            self.terms + rows.terms,
            self.levels + (level,) * len(rows),
        )

    def keeping(self, rows: ProblemRows, x: Array, level: int = -1) -> Held:
        """With these rows too: the equalities keep the value that they have at x, and the others get no worse."""
        values, equal = rows.matrix @ x, rows.lower == rows.upper
        lower, upper = np.minimum(rows.lower, values), np.maximum(rows.upper, values)
        return self.plus(rows, np.where(equal, values, lower), np.where(equal, values, upper), level)


@dataclass(frozen=True)
class Balance:
    """``gradient + held.matrix.T @ multipliers = 0``, as nearly as multipliers of the right signs allow."""

    gap: float
    """What is left, relative to the size of the gradient's terms. It is 0 at an optimum."""
    multipliers: Array
    """Per held row: positive at an upper bound, negative at a lower, of either sign for an equality."""


def null_space(rows: Array) -> Array:
    """Orthonormal columns that the rows do not see, whatever their lengths."""
    if not len(rows):
        return np.eye(rows.shape[1])
    _, strengths, directions = np.linalg.svd(rows / np.maximum(norm(rows, axis=1, keepdims=True), _TINY))
    return directions[np.count_nonzero(strengths > _RANK) :].T


def balance(held: Held, x: Array, gradient: Array, magnitude: float, size: float) -> Balance:
    """Find multipliers by non-negative least squares. `size` is the length against which a row counts as reached."""
    multipliers = np.zeros(len(held.lower))
    if not norm(gradient) > 0:
        return Balance(0.0, multipliers)
    lengths = norm(held.matrix, axis=1)
    lengths[lengths == 0] = np.inf
    normals, values, equal = held.matrix / lengths[:, None], held.matrix @ x, held.lower == held.upper
    free = null_space(normals[equal])

    with np.errstate(invalid="ignore"):
        room = np.array([held.upper - values, values - held.lower]) / lengths / max(size, _TINY)
    sides, rows = np.nonzero((room < 1e-3) & ~equal & (norm(normals @ free, axis=1) > _RANK))
    signs = 1 - 2 * sides
    # The last row is complementary slackness. Its floor charges for multipliers so large that they magnify rounding.
    system = np.vstack([(signs[:, None] * normals[rows] @ free).T, np.maximum(room[sides, rows], 0) + 1e-14])
    wanted = np.r_[-gradient @ free, 0] / norm(gradient)
    weights = nnls(system, wanted, maxiter=100 * len(rows) + 1000)[0] if len(rows) else np.zeros(0)
    np.add.at(multipliers, rows, signs * weights * norm(gradient))
    if equal.any():
        multipliers[equal] = np.linalg.lstsq(normals[equal].T, -gradient - normals.T @ multipliers, rcond=_RANK)[0]
    return Balance(float(norm(system @ weights - wanted) * norm(gradient) / magnitude), multipliers / lengths)


def length(matrix: Array) -> float:
    """The length of the longest row."""
    return float(norm(matrix, axis=1).max(initial=0))


def asked(rows: ProblemRows) -> float:
    """How much the rows ask for: their violation at x = 0."""
    return float(norm(np.clip(0, rows.lower, rows.upper)))


def least_squares(held: Held, x: Array, parts: list[ProblemRows], regularization: float = 0.0) -> Balance:
    """The conditions for x to minimise half the squared violation of `parts`, plus ``½ε‖x‖²``."""
    gradient = regularization * x + sum(rows.matrix.T @ rows.violation(x) for rows in parts)
    span = float(norm(x))
    magnitude = regularization * span + sum(length(p.matrix) * (length(p.matrix) * span + asked(p)) for p in parts)
    step = asked(parts[0]) / (length(parts[0].matrix) or np.inf)
    return balance(held, x, gradient, magnitude, span + 1e-6 * step)


@dataclass(frozen=True)
class Stage:
    """One level as it was posed, and the command after it."""

    index: int
    level: ProblemLevel
    held: Held
    x: Array
    scale: float
    yielded: float
    """The gap of the constraints that come in here: 0 if they hold, or give way as little as they can."""

    @property
    def magnitude(self) -> float:
        """The size against which the level's residual is small or large."""
        rows = self.level.rows
        return max(asked(rows) + length(rows.matrix) * float(norm(self.x)), _TINY)

    @property
    def damped(self) -> bool:
        return bool(self.level.regularization or len(self.level.penalty) or len(self.level.calming))

    def posed(self) -> Balance:
        """For the level's whole cost."""
        level = self.level
        return least_squares(self.held, self.x, [level.rows, level.penalty, level.calming], level.regularization)

    def undamped(self) -> Balance:
        """For the task alone."""
        return least_squares(self.held, self.x, [self.level.rows])

    def off_course(self) -> float:
        """How far the command is from meeting the task at the scale that the back end reports."""
        rows = self.level.rows
        if (rows.lower != rows.upper).any():
            return np.inf
        return float(norm(rows.matrix @ self.x - rows.drift - self.scale * (rows.lower - rows.drift))) / self.magnitude

    def largest_scale(self) -> Balance:
        """For the linear programme in x and the scale. A multiplier is the gain in scale per unit of its bound."""
        rows, held = self.level.rows, self.held
        desired = rows.lower - rows.drift
        unit = float(norm(desired)) / (length(rows.matrix) or 1.0) or 1.0  # the scale, measured like x
        point = np.r_[self.x, self.scale * unit]
        task = np.c_[rows.matrix, -desired / unit]
        widened = Held(
            np.vstack([np.c_[held.matrix, np.zeros(len(held.lower))], task]),
            np.r_[held.lower, task @ point],
            np.r_[held.upper, task @ point],
        )
        found = balance(widened, point, -np.eye(len(point))[-1], 1.0, float(norm(self.x)) + 1e-6 * unit)
        return Balance(found.gap, found.multipliers[: len(held.lower)] / unit)


def _only(rows: ProblemRows, chosen: Any) -> ProblemRows:
    indices = np.flatnonzero(chosen)
    columns = (getattr(rows, field.name) for field in dataclasses.fields(rows))
    picked: list[Any] = [tuple(c[i] for i in indices) if isinstance(c, tuple) else c[indices] for c in columns]
    return ProblemRows(*picked)


def stages(result: Result) -> Iterator[Stage]:
    """Each level, under the hard constraints and what the levels above it achieved."""
    problem = result.problem
    hard = problem.constraints
    held = Held(np.zeros((0, problem.size)), np.zeros(0), np.zeros(0))
    held = held.plus(hard, *strict_bounds(hard.lower, hard.upper, hard.conflict))
    recovering = (hard.conflict == 1) & ((hard.lower > 0) | (hard.upper < 0))
    for k, (level, outcome) in enumerate(zip(problem.levels, result.levels, strict=True)):
        x = np.array(result.levels[k].x)
        yielded = 0.0
        for rows in [level.constraints] if k else [_only(hard, hard.conflict == 2), _only(hard, recovering)]:
            if len(rows):
                yielded = max(yielded, least_squares(held, x, [rows]).gap)
                held = held.keeping(rows, x)
        yield Stage(k, level, held, x, outcome.scale, yielded)
        held = held.keeping(level.rows, x, k)
