"""The two steps that every variant repeats: the projection (31) and the scaling factor of Algorithm 2.

The cascade has already moved into the null space of the higher levels, so the paper's P_{A,k-1} is the identity
here, and its joint i is row i of C.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Saturated = dict[int, int]
"""The saturation set: for each row in it, +1 at the upper bound and -1 at the lower."""


class Problem(NamedTuple):
    """``J u = drift + s * motion`` with ``lower <= C u <= upper``. The rows of J are orthonormal."""

    J: Array
    drift: Array
    motion: Array
    C: Array
    lower: Array
    upper: Array
    ids: NDArray[np.int64]
    size: float
    """Rounding errors are proportional to this plus the length of u."""

    def between(self, start: float, end: float) -> Problem:
        """The problem whose scales 0 and 1 are this one's `start` and `end`."""
        return self._replace(drift=self.drift + start * self.motion, motion=(end - start) * self.motion)

    def has_rank(self, saturated: Saturated) -> bool:
        """rank(J P̄) = m: the task can be performed with these rows held."""
        rows = np.vstack([self.J, self.C[list(saturated)]])
        return len(rows) <= rows.shape[1] and bool(np.all(np.linalg.svd(rows, compute_uv=False) > 1e-9))


class Found(NamedTuple):
    """A feasible command, and the saturation set that gave it."""

    u: Array
    scale: float
    saturated: Saturated
    steps: int = 0


class Projection(NamedTuple):
    """The command ``s * a + b``, and the columns of P̃ for the saturated rows."""

    a: Array
    b: Array
    P_tilde: Array


class Scaling(NamedTuple):
    """The largest feasible factor, if any, and the most critical row with its side, if any is violated at 1."""

    factor: float | None
    critical: int | None
    side: int


def project(problem: Problem, saturated: Saturated) -> Projection:
    """Equation (31), by way of (37): the pseudoinverse of the task stacked on the saturated rows is [(J P̄)#  P̃]."""
    m = len(problem.J)
    inverse = np.linalg.pinv(np.vstack([problem.J, problem.C[list(saturated)]]))
    JP_pinv, P_tilde = inverse[:, :m], inverse[:, m:]
    q_N = np.array([(problem.upper if side > 0 else problem.lower)[i] for i, side in saturated.items()])
    return Projection(JP_pinv @ problem.motion, JP_pinv @ problem.drift + P_tilde @ q_N, P_tilde)


def scaling_factor(problem: Problem, saturated: Saturated, moving: Array, resting: Array) -> Scaling:
    """Algorithm 2, for the command ``s * moving + resting``."""
    a, b = problem.C @ moving, problem.C @ resting
    lower, upper = problem.lower - b, problem.upper - b
    lower[list(saturated)], upper[list(saturated)] = -np.inf, np.inf
    with np.errstate(divide="ignore", invalid="ignore"):
        S_min = np.where(a == 0, np.inf, np.where(a > 0, lower, upper) / a)
        S_max = np.where(a == 0, -np.inf, np.where(a > 0, upper, lower) / a)

    # A row that holds at an end of [0, 1], up to rounding, allows that end.
    noise = 1e-13 * (problem.size + np.linalg.norm(resting))
    holds_at_0, holds_at_1 = (lower <= noise) & (upper >= -noise), (lower <= a + noise) & (upper >= a - noise)
    S_min = np.where(holds_at_0, 0, np.where(holds_at_1, np.minimum(S_min, 1), S_min))
    S_max = np.where(holds_at_1, 1, np.where(holds_at_0, np.maximum(S_max, 0), S_max))
    S_max[S_min > 1] = -np.inf  # no scale helps such a row, so it is the most critical

    s_min, s_max = S_min.max(initial=0.0), S_max.min(initial=1.0)
    factor = float(s_max) if s_min <= s_max else None
    violated = np.flatnonzero(~holds_at_1)
    if not len(violated):
        return Scaling(factor, None, 0)
    critical = int(violated[np.argmin(S_max[violated])])
    return Scaling(factor, critical, 1 if a[critical] > upper[critical] else -1)
