"""The search for the least of a linear level's cost, and the face on which its unregularised cost is least."""

from __future__ import annotations

import numpy as np
from numpy.linalg import norm
from numpy.typing import NDArray

from sot._support.types import Array
from sot.certify.descent import EXACT, NOISE, WEAK, Region, Rows, shares_until, split
from sot.certify.kinks import Kinked, bounded_forces

_TOUCH = 1e-12  # a wall this near, relative to the span, is reached
_FLAT = 1e-12  # a force below this share of the strongest row's is none
_FAR = 1e6  # how many spans the search goes along a ray on which the cost falls without end


class Slide:
    """Goes from the region's x to the least of a cost.

    Each bound of a row in the 1-norm is a wall like those of the region, but one that gives way: it pushes back with
    at most its row's strength, and with all of that once it is crossed. Each round finds the forces of the walls that
    are touched, steps along the steepest way down that they leave, and minimises on the walls that it reaches.
    """

    def __init__(self, region: Region, cost: Kinked) -> None:
        self._region, self._cost, rows = region, cost, cost.rows
        normals, values = rows.matrix / rows.lengths[:, None], rows.matrix @ region.x
        self._movable = region.moves(normals)
        room = np.array([rows.upper - values, values - rows.lower]) / rows.lengths
        sides, self._rows = np.nonzero(np.isfinite(room) & ~cost.signed)
        self._signs, self._firm = 1 - 2 * sides, len(region.walls)
        self._walls = np.vstack([region.walls, self._signs[:, None] * normals[self._rows]])
        self._room = np.r_[region.room, room[sides, self._rows]]
        self._most = np.r_[np.full(self._firm, np.inf), cost.strengths[self._rows]]
        self._strongest = float(cost.strengths.max(initial=0))
        self.x, self._forces = region.x, np.zeros(len(self._room))
        self.settled = False
        """Whether x is the least. If not, it is only better than the start."""
        for _ in range(3 * (len(self.x) + len(self._room)) + 10):
            self._balance()
            start = self.x
            if not self._round():
                break
            if self.x is start:
                self.settled = True
                break

    def _gradient(self, forces: Array) -> Array:
        cost, squares = self._cost, self._cost.squares
        return cost.signed @ cost.rows.matrix + forces @ self._walls + 2 * squares.violation(self.x) @ squares.matrix

    def _balance(self) -> None:
        free, touched = self._region.free, np.abs(self._room) <= _TOUCH * self._region.span
        self._room[touched] = 0
        self._forces = np.where(self._room < 0, self._most, 0)
        touched[self._firm :] &= self._movable[self._rows]
        wanted = -self._gradient(self._forces) @ free
        self._forces[touched] = bounded_forces(self._walls[touched] @ free, wanted, self._most[touched])

    def _round(self) -> bool:
        """False if the cost falls without end."""
        crossed = self._forces == self._most
        face = (self._forces > 0) & ~crossed
        for count in range(2 * len(self.x) + 10):
            step, reach = self._way_down(face, np.where(crossed, self._most, 0), steepest=not count)
            if not step.any():
                break
            closing, side = self._walls @ step, np.where(crossed, -1, 1)
            stops = shares_until(self._room, closing, ~face & (side * closing > EXACT * norm(step)))
            share = min(stops.min(initial=np.inf), reach)
            if share == np.inf:
                self.x = self.x + step * (_FAR * (self._region.span + norm(self.x)) / norm(step))
                return False
            stopped = stops <= share
            face, crossed = face | stopped, crossed & ~stopped
            self._room = np.where(face, 0, side * np.maximum(side * (self._room - share * closing), 0))
            if share > 0:
                self.x = self.x + share * step
            if count and share == reach:
                break
        return True

    def _way_down(self, face: NDArray[np.bool_], forces: Array, steepest: bool) -> tuple[Array, float]:
        """A step along the face, and the multiple of it at which the cost stops falling. Rounding is no slope."""
        squares, gradient = self._cost.squares, self._gradient(forces)
        holding, seen, basis = split(np.vstack([self._region.fixed, self._walls[face]]))
        terms = squares.lengths @ (np.abs(squares.matrix) @ np.abs(self.x) + squares.asked)
        noise = WEAK * self._strongest + 10 * NOISE * (norm(seen @ gradient / holding, 1) + terms)
        slopes = gradient @ basis
        if norm(slopes) <= noise:
            return np.zeros(len(gradient)), 0.0
        _, roots, directions = np.linalg.svd(squares.matrix @ basis, full_matrices=False)
        curved = roots > EXACT * squares.lengths.max(initial=0)
        roots, directions = roots[curved], directions[curved]
        along = directions @ slopes
        if steepest:
            bend = 2 * float(norm(roots * along / norm(slopes))) ** 2
            return -basis @ slopes, 1 / bend if bend > 0 else np.inf
        if norm(straight := slopes - along @ directions) > noise:
            return -basis @ straight, np.inf
        return -basis @ ((along * (np.abs(along) > noise) / (2 * roots**2)) @ directions), 1.0

    def multipliers(self) -> Array:
        """Per held row, as `Region.multipliers` has them. A limit that the start is far from has none."""
        region, forces = self._region, self._forces.copy()
        pushes = forces[: self._firm] * (region.room <= 1e-3 * region.span)
        forces[: self._firm] = 0
        return region.balanced(self._gradient(forces), pushes)

    def pulls(self) -> Array:
        """Per row of the cost, the slope that it has in the balance: its whole slope if it is missed."""
        cost = self._cost
        net = np.bincount(self._rows, self._signs * self._forces[self._firm :], len(cost.slopes))
        return net / cost.rows.lengths + cost.signed

    def face(self) -> tuple[Rows, NDArray[np.bool_], NDArray[np.intp]] | None:
        """All the points that are as good as x, for a cost without squares. None if the forces do not prove it.

        By complementary slackness, a row that pulls with all its strength stays on that side of its target, one that
        pulls with none stays within its bounds, and any other stays where it is. So does a held row that pushes back.
        Returns the cost's rows with those bounds, which of them say anything, and the held rows that stay.
        """
        cost, region, least = self._cost, self._region, _FLAT * self._strongest
        if not self.settled or norm(self._gradient(self._forces) @ region.free) > least:
            return None
        rows, values, force = cost.rows, cost.rows.matrix @ region.x, self.pulls() * cost.rows.lengths
        spare, idle = cost.strengths - np.abs(force), (np.abs(force) <= least) & ~rows.equal
        faint = cost.strengths <= WEAK * self._strongest  # its force is lost in the rounding of the others
        cases = [faint, idle, spare > least, force > 0]
        lower = np.select(cases, [values, rows.lower, values, rows.upper], -np.inf)
        upper = np.select(cases, [values, rows.upper, values, np.inf], rows.lower)
        bounds = Rows(rows.matrix, np.minimum(lower, values), np.maximum(upper, values))
        return bounds, self._movable & (faint | ~cost.signed), region.rows[self._forces[: self._firm] > least]
