"""Linear levels by the simplex method of HiGHS.

A level without regularisation is one linear program. With one it is a QP whose curvature may be singular, or 1e-14 of
the slopes, which is beyond the QP solver of HiGHS. So linear programs choose the face, with the squares taken as
linear inside a box, and Newton's method finds the least cost on that face, until a program finds no way down.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.linalg import norm

import sot
from sot_qp._base import Array
from sot_qp._highs_model import Model, OutOfTime
from sot_qp._piecewise import TOLERANCE, Piecewise

SETTINGS = {
    "presolve": "off",  # it costs more than it saves, and cannot tell unbounded from infeasible
    "simplex_scale_strategy": 0,  # the rows have unit length already
    "primal_feasibility_tolerance": TOLERANCE,
    "dual_feasibility_tolerance": TOLERANCE,
    "small_matrix_value": 1e-12,
}
_ROUNDING = 1e-14  # of the cost
_BOX = 4.0  # times the size of the answer so far
_MISJUDGED = 1e2  # an answer this many times larger or smaller than the unit is found again in a better one


class Descent:
    """One call of `solve_linear`. `z` is always feasible."""

    def __init__(self, model: Model, level: sot.Level) -> None:
        self._model, self._level = model, Piecewise(level)
        self._z: Array = np.zeros(level.A.shape[1])

    def solve(self) -> sot.LevelSolution:
        before, status = self._model.iterations, "solved"
        try:
            if self._level.M.any():
                self._alternate()
            elif self._level.tasks or self._level.cost.any():
                self._minimise()
        except OutOfTime:
            status = "budget"
        return sot.LevelSolution(self._z, status=status, iterations=self._model.iterations - before)

    def _minimise(self) -> None:
        unit = self._level.length
        z = self._step(unit, math.inf)
        size = np.abs(z).max()
        if size > _MISJUDGED * unit or TOLERANCE**1.5 * unit < size < unit / _MISJUDGED:
            z = self._step(size, math.inf)
        self._z = z

    def _alternate(self) -> None:
        level, unit, stalled = self._level, self._level.length, False
        for _ in range(50 + 5 * len(self._z)):
            start, step = self._z, self._step(unit, 1.0)
            if start.any() and level.gain(start, step) <= TOLERANCE * level.force(start) * unit:
                return
            share = level.search(start, step, 1.0)
            self._z = start + share * step
            for _ in range(2 * len(step) + 2):
                self._model.check_time()
                if (z := level.settle(self._z)) is None:
                    break
                self._z = z
            moved, size = self._z - start, np.abs(self._z).max()
            idle = level.gain(start, moved) - norm(level.M @ moved) ** 2 <= _ROUNDING * level.force(self._z) * size
            if size == 0 or (idle and stalled):
                return
            # In too large a box, a short way down is lost in a long step along the face, which the squares cut short.
            too_large = start.any() and share < 1 / _MISJUDGED
            unit, stalled = _BOX * (max(share * unit, TOLERANCE * size) if too_large else size), idle
        raise sot.BackendError("highs did not settle on a face of the level")

    def _step(self, unit: float, box: float) -> Array:
        """The best step from z of at most `box` units in each entry, with the squares taken as linear.

        Each task row gets two more unknowns, which are how far it is under and over its interval.
        """
        level, size, tasks = self._level, len(self._z), self._level.tasks
        values = level.rows @ self._z
        low, high = (level.low - values) / unit, (level.high - values) / unit
        low[tasks:], high[tasks:] = np.minimum(low[tasks:], 0), np.maximum(high[tasks:], 0)
        far = min(2 * box * math.sqrt(size), 1e15)  # out of reach, and so as good as any farther
        low, high = np.where(low < -far, -np.inf, np.minimum(low, far)), np.where(high > far, np.inf, high.clip(-far))
        cost = np.concatenate([level.gradient(self._z), level.weights, level.weights]) / level.force(self._z)
        return unit * self._model.linear(cost, box, level.rows, low, high)[:size]
