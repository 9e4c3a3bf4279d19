"""How much better a point could be: a search for a lower cost, and the multipliers that show there is none.

Everything here is in natural units, where lengths and angles mean something.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.linalg import norm
from numpy.typing import NDArray

from sot._support.types import Array
from sot.certify.nonnegative import nonnegative
from sot.certify.posed import violation

TINY = 1e-300
NOISE = 1e-15  # the relative error of a sum of products
EXACT = 1e-13  # a relative distance or singular value below this is zero
WEAK = 1e-10  # no back end is asked to use a direction that moves the cost's rows less than this, relatively


@dataclass(frozen=True)
class Rows:
    """``lower <= matrix @ x <= upper``, to be kept or to be violated as little as possible."""

    matrix: Array
    lower: Array
    upper: Array

    @property
    def equal(self) -> NDArray[np.bool_]:
        return np.equal(self.lower, self.upper)

    @property
    def lengths(self) -> Array:
        return np.maximum(norm(self.matrix, axis=1), TINY)

    @property
    def asked(self) -> Array:
        """How much each row asks for: its violation at x = 0."""
        return np.abs(np.clip(0, self.lower, self.upper))

    def violation(self, x: Array) -> Array:
        return violation(self.matrix @ x, self.lower, self.upper)


def split(normals: Array) -> tuple[Array, Array, Array]:
    """Of rows of unit length: the strengths and directions that they see, and columns for those that they do not."""
    count, size = normals.shape
    _, strengths, directions = np.linalg.svd(normals, full_matrices=count < size)
    rank = np.count_nonzero(strengths > EXACT * strengths.max(initial=1))
    return strengths[:rank], directions[:rank], directions[rank:].T


def null_space(matrix: Array) -> Array:
    """Orthonormal columns that the rows do not see, whatever their lengths."""
    return split(matrix / np.maximum(norm(matrix, axis=1, keepdims=True), TINY))[2]


class Region:
    """What the held rows leave of the space around x. A row that x is outside of may get no worse."""

    def __init__(self, held: Rows, x: Array, span: float) -> None:
        """`span` is the length against which a distance is small or large."""
        self.x, self.span, self._lengths, self._equal = x, max(span, TINY), held.lengths, held.equal
        self._normals = held.matrix / self._lengths[:, None]
        strengths, seen, self.free = split(self._normals[self._equal])
        self.fixed = strengths[:, None] * seen  # the equalities, in no more rows than there are variables
        self._inverse = seen.T / strengths
        movable = ~self._equal & self.moves(self._normals)
        values = held.matrix @ x
        room = np.array([held.upper - values, values - held.lower])
        sides, self.rows = np.nonzero(np.isfinite(room) & movable)
        self._signs = 1 - 2 * sides
        self.walls = self._signs[:, None] * self._normals[self.rows]
        self.room = np.maximum(room[sides, self.rows], 0) / self._lengths[self.rows]

    def moves(self, normals: Array) -> NDArray[np.bool_]:
        """Per row of unit length, whether the equalities let it change."""
        # A row that is a combination of them is outside their span by the rounding of that combination.
        return np.greater(norm(normals @ self.free, axis=1), EXACT + NOISE * norm(normals @ self._inverse, axis=1))

    def multipliers(self, gradient: Array) -> Array:
        """Per held row, so that ``gradient + matrix.T @ multipliers`` is as near 0 as the right signs allow.

        They are positive at an upper bound, negative at a lower, and of either sign for an equality.
        """
        return self.balanced(gradient, self._push(gradient, self.room, 1e-3))

    def balanced(self, gradient: Array, pushes: Array) -> Array:
        """The multipliers, given how hard each wall pushes back."""
        found = np.zeros(len(self._lengths))
        np.add.at(found, self.rows, self._signs * pushes)
        rest = -gradient - self._normals.T @ found
        found[self._equal] = np.linalg.lstsq(self._normals[self._equal].T, rest, rcond=EXACT)[0]
        return found / self._lengths

    def _push(self, gradient: Array, room: Array, near: float) -> Array:
        """How hard each wall within `near` pushes back, by non-negative least squares."""
        forces, reached, size = np.zeros(len(room)), room <= near * self.span, norm(gradient)
        if size > 0 and reached.any():
            # The last row is complementary slackness. Its floor charges for forces so large that they magnify rounding.
            system = np.vstack([(self.walls[reached] @ self.free).T, room[reached] / self.span + 10 * NOISE])
            wanted = np.r_[-gradient @ self.free, 0] / size
            forces[reached] = size * nonnegative(system, wanted)
        return forces

    def descend(self, cost: Rows) -> Iterator[Array]:
        """Points of the region at which the squared violation of `cost` is ever lower, up to its least.

        This is gradient projection: each round steps along the steepest way down, and then minimises on the face that
        it has reached. A slope counts only if it is more than the rounding of the forces that are in balance there.
        """
        matrix, lengths = cost.matrix, cost.lengths
        weak, x, room = WEAK * lengths.max(), self.x, self.room
        for _ in range(len(x) + 10):
            start, apart = x, room > EXACT * self.span
            values, error = matrix @ x, cost.violation(x)
            pulling = cost.equal | (np.abs(error) > NOISE * lengths * self.span)
            targets = values - error
            face = self._push(matrix.T @ error, room, EXACT) > 0
            steepest = True
            for _ in range(2 * len(x) + 10):
                rows, error = matrix[pulling], (values - targets)[pulling]
                holding, seen, basis = split(np.vstack([self.fixed, self.walls[face]]))
                forces = seen @ (rows.T @ error) / holding
                noise = NOISE * (norm(forces, 1) + lengths[pulling] @ np.abs(error))
                left, strengths, right = np.linalg.svd(rows @ basis, full_matrices=False)
                slopes = strengths * (error @ left)
                real = (strengths > weak) & (np.abs(slopes) > noise)
                if not real.any():
                    break
                slopes, strengths = slopes[real] / lengths.max() ** 2, strengths[real] / lengths.max()
                if steepest:
                    step = basis @ (-slopes @ right[real]) * (norm(slopes) / norm(slopes * strengths)) ** 2
                else:
                    step = basis @ (-slopes / strengths**2 @ right[real])

                # It goes as far as the first wall, or the first row of the cost that starts to pull.
                closing, rates, least = self.walls @ step, matrix @ step, EXACT * norm(step)
                bounds = np.where(rates > 0, cost.upper, cost.lower)
                walls = shares_until(room, closing, ~face & (closing > least))
                starts = shares_until(bounds - values, rates, ~pulling & (np.abs(rates) > least * lengths))
                share = min(walls.min(initial=1), starts.min(initial=1))
                x, room = x + share * step, np.maximum(room - share * closing, 0)
                values, targets = matrix @ x, np.where(starts <= share, bounds, targets)
                face, pulling = face | (walls <= share), pulling | (starts <= share)
                yield x
                if share == 1 and not steepest:
                    break
                steepest = False
            gained = norm(cost.violation(x) - cost.violation(start)) > EXACT * lengths.max() * self.span
            if not gained and not (apart & face).any():  # a new wall may have stopped it at once
                return


def shares_until(room: Array, rates: Array, closing: NDArray[np.bool_]) -> Array:
    """The share of a step after which each row has used up its room."""
    return np.maximum(np.divide(room, rates, out=np.full(len(room), np.inf), where=closing), 0)
