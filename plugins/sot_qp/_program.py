"""A level as a strictly convex QP whose numbers are near 1, so that a solver's absolute tolerances mean something."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import sot

Array = NDArray[np.float64]

CURVATURE = 1e-10
"""The least eigenvalue of the Hessian that a solver is given. Its largest diagonal entry is about 1."""


class Answer(NamedTuple):
    """What a solver found."""

    z: Array
    multipliers: Array
    """One per constraint, positive at an upper bound."""
    iterations: int = 0
    failure: str = ""
    """Why the solver stopped short of its tolerance, if it did."""


class Program:
    """Minimise ``½‖M z − y‖² + ½ damping ‖z − center‖²`` with ``lower <= C z <= upper``.

    The level's own z is `length` times this one. A task usually has fewer rows than unknowns, so solvers get the
    cost with ``½ proximal ‖z − anchor‖²`` added, whose effect ends when the anchor reaches an optimum.
    """

    __slots__ = ("C", "M", "center", "damping", "force", "hessian", "ids", "length", "lower", "proximal", "upper", "y")

    def __init__(self, level: sot.Level) -> None:
        M, y, center = level.A, level.b, level.center
        if len(level.r):
            M, y = np.concatenate((M, level.R)), np.concatenate((y, level.r))
        hessian = M.T.dot(M)
        diagonal = hessian.ravel()[:: len(center) + 1]
        curvature = max(diagonal.tolist()) + level.regularization or 1.0
        pull = y.dot(y) + level.regularization * center.dot(center)
        self.length = math.sqrt(pull / curvature) or 1.0
        self.force = curvature * self.length  # turns our multipliers into the level's
        if not 1e-150 < self.length < 1e150 or not self.force < 1e300:
            raise sot.BackendError("the level's numbers are too large or too small to square")

        row, step = 1 / math.sqrt(curvature), 1 / self.length
        self.M, self.y, self.center = M * row, y * (row * step), center * step
        self.C, self.lower, self.upper, self.ids = level.C, level.lower * step, level.upper * step, level.ids
        self.damping = level.regularization / curvature
        self.proximal = max(CURVATURE - self.damping, 0.0)
        hessian /= curvature
        diagonal += self.damping + self.proximal
        self.hessian = hessian

    def linear(self, anchor: Array | None) -> Array:
        """The a of ``½ zᵀ hessian z − aᵀz``. The first anchor, None, is the centre."""
        if anchor is None:
            return self.y.dot(self.M) + (self.damping + self.proximal) * self.center
        return self.y.dot(self.M) + self.damping * self.center + self.proximal * anchor

    def descent(self, z: Array) -> Array:
        """Minus the gradient of the true cost. Going through the residual keeps rounding out of flat directions."""
        direction: Array = (self.y - self.M.dot(z)).dot(self.M)
        return direction + self.damping * (self.center - z) if self.damping else direction

    def least_squares(self) -> tuple[Array, Array]:
        """M and y with the damping as rows."""
        if not self.damping:
            return self.M, self.y
        root = math.sqrt(self.damping)
        return np.concatenate((self.M, root * np.eye(len(self.center)))), np.concatenate((self.y, root * self.center))
