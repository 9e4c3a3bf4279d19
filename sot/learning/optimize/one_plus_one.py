"""The (1+1)-CMA-ES with constrained covariance adaptation, with the constants of Arnold and Hansen (2012).

The notation is that of Modugno et al. (2016), Section III-D: a sample is parent + σ D z with z ~ N(0, I).
"""

from collections import deque
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from sot._support.types import Array
from sot.learning.optimize.problem import Sample
from sot.learning.optimize.search import Search

Mask = NDArray[np.bool_]

TARGET_RATE = 2 / 11
RATE_SMOOTHING = 1 / 12


class Distribution:
    """The step size σ and the factor D of the covariance, with their updates."""

    def __init__(self, n: int, sigma: float, constraints: int) -> None:
        self.n, self.sigma = n, sigma
        self.factor = np.eye(n)
        self.path = np.zeros(n)
        self.normals = np.zeros((constraints, n))
        self.success_rate = TARGET_RATE

    def avoid(self, violated: Mask, step: Array) -> None:
        """Shrink along the running mean of the steps that broke each of these constraints: its normal."""
        smoothing, beta = 1 / (self.n + 2), 0.1 / (self.n + 2)
        v = self.normals[violated] = (1 - smoothing) * self.normals[violated] + smoothing * step
        w = np.linalg.solve(self.factor, v.T)
        self.factor -= beta / len(v) * v.T @ (w / (w * w).sum(axis=0)).T

    def adapt_step_size(self, success: bool) -> None:
        self.success_rate += RATE_SMOOTHING * (success - self.success_rate)
        self.sigma *= np.exp((self.success_rate - TARGET_RATE) / (1 - TARGET_RATE) / (1 + self.n / 2))

    def stretch(self, step: Array) -> None:
        """Σ ← (1 − c⁺) Σ + c⁺ s sᵀ, along the path s of successful steps."""
        c, plus = 2 / (self.n + 2), 2 / (self.n**2 + 6)
        self.path = (1 - c) * self.path + np.sqrt(c * (2 - c)) * step
        self._rank_one(plus, self.path, np.linalg.solve(self.factor, self.path))

    def shrink(self, step: Array, z: Array) -> None:
        """Σ ← (1 + c⁻) Σ − c⁻ (Dz)(Dz)ᵀ, with c⁻ capped so that Σ stays positive definite."""
        minus, excess = 0.4 / (self.n**1.6 + 1), 2 * float(z @ z) - 1
        self._rank_one(-(1 / excess if minus * excess > 1 else minus), step, z)

    def _rank_one(self, rate: float, direction: Array, whitened: Array) -> None:
        size = whitened @ whitened
        gain = (np.sqrt(1 + rate * size / (1 - rate)) - 1) / size
        self.factor = np.sqrt(1 - rate) * (self.factor + gain * np.outer(direction, whitened))

    def normalize(self) -> None:
        """Move the size of D into σ, which changes no sample. Left alone, the two drift apart until one overflows."""
        size = np.linalg.norm(self.factor)
        if not 1e-6 < size < 1e6:
            self.sigma *= size
            for array in (self.factor, self.path, self.normals):
                array /= size


def evolve(
    search: Search,
    parent: Sample,
    sigma: float,
    random: np.random.Generator,
    cost: Callable[[Sample], float],
    violated: Callable[[Sample], Mask],
    until_feasible: bool = False,
) -> Sample:
    """Improve `parent` until the budget is spent or the steps are lost in rounding, or only `until_feasible`."""
    n = len(parent.x)
    distribution = Distribution(n, sigma, len(violated(parent)))
    ancestors = deque([cost(parent)], maxlen=5)
    while search.remaining and not (until_feasible and parent.feasible):
        z = random.standard_normal(n)
        step = distribution.factor @ z
        x = parent.x + distribution.sigma * step
        if np.array_equal(x, parent.x) or not np.abs(x).max() < 1e100:
            break
        [child] = search.evaluate([x])
        try:
            if (rows := violated(child)).any():
                distribution.avoid(rows, step)
            else:
                success = cost(child) <= cost(parent)
                distribution.adapt_step_size(success)
                if success:
                    parent = child
                    ancestors.append(cost(child))
                    distribution.stretch(step)
                elif len(ancestors) == 5 and cost(child) > ancestors[0]:
                    distribution.shrink(step, z)
        except np.linalg.LinAlgError:  # D has collapsed onto the constraints
            break
        distribution.normalize()
    return parent


def repair(search: Search, start: Sample, sigma: float, random: np.random.Generator) -> Sample:
    """Look for a feasible point by minimising the summed violation, starting afresh from a local minimum."""
    best = start
    while search.remaining and not best.feasible:
        before = search.remaining
        best = evolve(search, best, sigma, random, lambda s: s.violation, lambda _: np.zeros(1, bool), True)
        if search.remaining == before:
            break
    return best


def one_plus_one(search: Search, start: Sample, sigma: float, random: np.random.Generator) -> Sample:
    """Minimise from a feasible start. The parent is feasible throughout."""

    def violated(sample: Sample) -> Mask:
        # A failure says nothing of the other constraints: it has a normal of its own.
        return np.append((sample.inequalities > 0) & (not sample.failed), sample.failed)

    return evolve(search, start, sigma, random, lambda sample: sample.cost, violated)
