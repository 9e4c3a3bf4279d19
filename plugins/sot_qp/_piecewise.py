"""A linear level as rows with kinks, and the exact steps along a line and on a face that its regularisation needs."""

from __future__ import annotations

import math

import numpy as np
from numpy.linalg import norm

import sot
from sot_qp._base import Array

ROUNDING = 1e-11  # of a row's length before projection
TOLERANCE = 1e-10  # the least that HiGHS takes


class Piecewise:
    """``cost·z + ‖M z − y‖² + Σ weightᵢ distance(rowᵢ·z, [lowᵢ, highᵢ])``, with rows of unit length.

    The first `tasks` rows are the task's. The others are the constraints, which have no weight and are never left.
    """

    def __init__(self, level: sot.Level) -> None:
        if level.cost is None or level.b_upper is None:
            raise sot.InputError("a linear level is for solve_linear, and any other for solve")
        lengths = norm(level.A, axis=1)
        moves = lengths > ROUNDING * level.row_norms
        self.weights, self.tasks = lengths[moves], int(moves.sum())
        self.rows = np.concatenate([level.A[moves] / self.weights[:, None], level.C])
        self.low = np.concatenate([level.b[moves] / self.weights, level.lower])
        self.high = np.concatenate([level.b_upper[moves] / self.weights, level.upper])
        self.cost = level.cost * (norm(level.cost) > ROUNDING * level.cost_norm)
        self.M, self.y = level.least_squares()
        self._stiffness = float(norm(self.M))
        self._strongest = max(self.weights.max(initial=0), float(norm(self.cost)), 1e-3 * level.cost_norm)
        # A first guess at the size of the answer: what the task asks for, or else how far the constraints are.
        asked = (np.maximum(level.b, -level.b_upper)[moves] / level.row_norms[moves]).max(initial=0)
        if self.cost.any() or asked == 0:
            room = np.abs(np.concatenate([level.lower, level.upper]))
            room = room[(room > ROUNDING * norm(level.origin)) & (room < math.inf)]
            asked = max(asked, np.median(room) if len(room) else 1.0)
        self.length = float(asked)

    def gradient(self, z: Array) -> Array:
        """Of the terms that have no kink."""
        return self.cost + 2 * (self.M @ z - self.y) @ self.M

    def force(self, z: Array) -> float:
        """The size of the terms of the gradient, which tolerances are relative to."""
        return max(self._strongest, 2e-3 * self._stiffness * float(self._stiffness * norm(z) + norm(self.y))) or 1.0

    def gain(self, z: Array, step: Array) -> float:
        """By how much a step lowers the cost, with the squares taken as linear."""
        rows = self.rows[: self.tasks]
        values, rates = rows @ z, rows @ step
        under, over = self.low[: self.tasks] - values, values - self.high[: self.tasks]
        # Written so that a far kink, which the step does not reach, adds no rounding.
        change = np.maximum(np.minimum(under, 0) - rates, -np.maximum(under, 0))
        change += np.maximum(np.minimum(over, 0) + rates, -np.maximum(over, 0))
        return -float(self.gradient(z) @ step + self.weights @ change)

    def search(self, z: Array, step: Array, longest: float, curved: bool = True) -> float:
        """The first t in [0, longest] at which the cost of ``z + t step`` stops falling."""
        rates = self.rows[: self.tasks] @ step
        moving = np.flatnonzero(rates)
        rates, values = rates[moving], self.rows[moving] @ z
        ends = np.sort((np.stack([self.low[moving], self.high[moving]]) - values) / rates, axis=0)
        jumps = self.weights[moving] * np.abs(rates)
        slope = self.gradient(z) @ step - jumps[ends[0] > 0].sum() + jumps[ends[1] <= 0].sum()
        curvature = 2 * float(norm(self.M @ step)) ** 2 if curved else 0.0
        ahead, passed = (ends > 0) & (ends < longest), 0.0
        kinks = sorted(zip(ends[ahead].tolist(), np.stack([jumps, jumps])[ahead].tolist(), strict=True))
        flat = 1e-3 * TOLERANCE * self.force(z) * norm(step)
        for at, jump in [*kinks, (longest, 0.0)]:
            if slope + curvature * passed >= -flat:
                break
            if curvature and slope + curvature * at >= 0:
                return float(-slope / curvature)
            slope, passed = slope + jump, at
        return passed

    def settle(self, z: Array) -> Array | None:
        """One step towards the least cost on the face of z, which keeps rows on their kinks. None once there."""
        values = self.rows @ z
        held = np.minimum(np.abs(values - self.low), np.abs(values - self.high)) <= ROUNDING * norm(z)
        held[self.tasks :] |= ((values < self.low) | (values > self.high))[self.tasks :]
        _, sizes, axes = np.linalg.svd(self.rows[held], full_matrices=bool(held.sum() < len(z)))
        free = axes[(sizes > ROUNDING).sum() :]
        if not len(free):
            return None
        sides = ((values > self.high) * 1.0 - (values < self.low)) * ~held
        gradient = self.gradient(z) + (sides[: self.tasks] * self.weights) @ self.rows[: self.tasks]
        _, sizes, axes = np.linalg.svd(self.M @ free.T, full_matrices=len(self.M) < len(free))
        axes, rank = axes @ free, int((sizes > ROUNDING * self._stiffness).sum())
        slopes = axes @ gradient
        slopes[np.abs(slopes) <= 1e-2 * TOLERANCE * self.force(z)] = 0
        if not slopes.any():
            return None
        curved = not slopes[rank:].any()  # Newton's step, once nothing is to be gained where there is no curvature
        step = -(slopes[:rank] / sizes[:rank] ** 2) @ axes[:rank] if curved else -slopes[rank:] @ axes[rank:]
        step /= norm(step)
        rates = self.rows @ step
        walls = ~held & (np.abs(rates) > 1e-2 * ROUNDING)
        walls[: self.tasks] = False
        room = (np.where(rates > 0, self.high, self.low) - values)[walls] / rates[walls]
        distance = self.search(z, step, room.min(initial=math.inf), curved)
        if distance == math.inf:
            raise sot.BackendError("the cost is unbounded")
        return z + distance * step if distance > 1e-15 * norm(z) else None
