"""The cost of a linear level, in natural units: its value, and the forces that are in balance at its least."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.linalg import norm
from numpy.typing import NDArray

from sot._support.types import Array
from sot.certify.descent import EXACT, NOISE, Rows


@dataclass(frozen=True)
class Kinked:
    """``slopes @ abs(violation)`` of `rows`, the values of those of slope 0, and the squared error of `squares`."""

    rows: Rows
    slopes: Array
    squares: Rows

    @property
    def signed(self) -> NDArray[np.bool_]:
        return np.equal(self.slopes, 0)

    @property
    def strengths(self) -> Array:
        """Per row, the most force that it can exert."""
        return np.where(self.signed, 1, self.slopes) * norm(self.rows.matrix, axis=1)

    def bare(self) -> Kinked:
        """Without the squares."""
        return replace(self, squares=Rows(self.squares.matrix[:0], np.zeros(0), np.zeros(0)))

    def changes(self, start: Array, end: Array) -> Array:
        """Per row, how much more it costs at `end`. A far target does not round a small change away."""
        rows = self.rows
        values, moved = rows.matrix @ start, rows.matrix @ (end - start)

        def hinge(beyond: Array, step: Array) -> Array:
            return np.where(beyond > 0, np.maximum(step, -beyond), np.maximum(beyond + step, 0))

        missed = hinge(values - rows.upper, moved) + hinge(rows.lower - values, -moved)
        return np.where(self.signed, moved, self.slopes * missed)


def net_rise(changes: Array, sizes: Array) -> float:
    """How much a sum rose: the worst rise of a part relative to its size, times the share that no fall makes up for."""
    if not np.isfinite(changes).all():
        return 1.0
    if changes.sum() <= 0:
        return 0.0
    rises = np.maximum(changes, 0)
    return float(np.max(rises / np.maximum(sizes, rises)) * changes.sum() / rises.sum())


def bounded_forces(normals: Array, wanted: Array, most: Array) -> Array:
    """Forces between 0 and `most` for which ``forces @ normals`` is nearest to `wanted`.

    This is Stark and Parker's bounded least squares. A force at a bound equals it exactly.
    """
    forces, loose, barred = np.zeros(len(most)), np.zeros(len(most), bool), np.zeros(len(most), bool)
    for _ in range(10 * len(most)):
        rest = wanted - forces @ normals
        use = np.where(forces > 0, -1, 1) * (normals @ rest) * ~(loose | barred)
        chosen = np.argmax(use)
        if use[chosen] <= NOISE * (norm(wanted) + forces.sum()):
            break
        loose[chosen], before = True, forces.copy()
        while loose.any():
            step = np.zeros(len(most))
            step[loose] = np.linalg.lstsq(normals[loose].T, wanted - forces @ normals, rcond=EXACT)[0]
            ends = np.where(step > 0, most, 0)
            shares = np.divide(ends - forces, step, out=np.full(len(most), np.inf), where=step != 0)
            share = min(shares.min(), 1)
            forces = np.where(shares <= share, ends, np.clip(forces + share * step, 0, most))
            loose &= (forces > 0) & (forces < most)
            if share == 1:
                break
        if np.array_equal(forces, before):  # only rounding spoke for it
            barred[chosen] = True
        else:
            barred[:] = False
    return forces
