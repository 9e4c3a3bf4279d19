"""Linear levels by the simplex method of HiGHS.

A level without regularisation is one linear program. With one it is a QP whose curvature may be singular, or 1e-14 of
the slopes, which is beyond the QP solver of HiGHS. So linear programs choose the face, with the squares taken as
linear inside a box, and Newton's method finds the least cost on that face, until a program finds no way down.
"""

from __future__ import annotations

import math

import numpy as np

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
        level, unit = self._level, self._level.length
        for _ in range(50 + 5 * len(self._z)):
            step = self._step(unit, 1.0)
            optimal = level.gain(self._z, step) <= TOLERANCE * level.force(self._z) * unit
            if optimal and self._z.any():
                return
            start = self._z
            self._z = start + level.search(start, step, 1.0) * step
            for _ in range(2 * len(step) + 2):
                self._model.check_time()
                if (z := level.settle(self._z)) is None:
                    break
                self._z = z
            if np.array_equal(self._z, start):  # what is left to gain is rounding
                return
            unit = _BOX * np.abs(self._z).max() or unit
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
