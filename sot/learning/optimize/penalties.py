"""CMA-ES from the `cma` package, with fixed and with adaptive penalties: Modugno et al. (2016), III-B and III-C."""

import warnings
from collections import deque
from collections.abc import Sequence

import numpy as np

from sot._support.imports import optional
from sot._support.types import Array
from sot.learning.optimize.problem import Sample
from sot.learning.optimize.search import Search


class FixedPenalty:
    """``l = r Σ max(0, gᵢ)² + c Σ |hⱼ|``."""

    def __init__(self, r: float, c: float) -> None:
        self.r, self.c = r, c

    def __call__(self, generation: Sequence[Sample]) -> Array:
        g, h = np.array([s.inequalities for s in generation]), np.array([s.equalities for s in generation])
        return self.r * (np.maximum(g, 0) ** 2).sum(axis=1) + self.c * np.abs(h).sum(axis=1)


class AdaptivePenalty:
    """l = Σ wᵢ max(0, γᵢ)², with γ = (g + ε)/ε or ``|h|/ε``: the method of Collange et al. (2010).

    A weight grows while too few samples of a generation satisfy its constraint, and shrinks otherwise.
    """

    def __init__(self, n: int) -> None:
        self.n = n
        self.rates: deque[Array] = deque(maxlen=n + 2)
        self.weights = np.empty(0)

    def __call__(self, generation: Sequence[Sample]) -> Array:
        epsilon = generation[0].tolerance
        gamma = np.array([np.append(s.inequalities + epsilon, np.abs(s.equalities)) / epsilon for s in generation])
        squares = np.maximum(gamma, 0) ** 2
        if not self.rates:
            self.weights = np.zeros(gamma.shape[1])
        # A weight is set when its constraint is first met, so that its term spreads the samples as much as f does.
        spread = np.ptp(squares, axis=0)
        new = (self.weights == 0) & (spread > 0)
        self.weights[new] = (np.ptp([s.cost for s in generation]) or 1.0) / spread[new]

        rate = (gamma <= 1).mean(axis=0)
        self.rates.append(rate)
        active = np.mean(self.rates, axis=0) < 1
        target = (len(generation) * self.n) ** (-1 / max(active.sum(), 1))
        self.weights = np.minimum(self.weights * np.exp(target - rate), 1e100)
        return squares @ self.weights


def penalized_cma(
    search: Search,
    start: Sample,
    sigma: float,
    random: np.random.Generator,
    penalty: FixedPenalty | AdaptivePenalty,
    population: int | None,
) -> Sample:
    """Minimise f + l. Returns the best of the last generation, which may be infeasible."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="cma")  # it warns when matplotlib is absent
        cma = optional("cma", "learning")
    options = {
        "randn": lambda *shape: random.standard_normal(shape),
        "seed": np.nan,  # leaves NumPy's global generator alone
        "verbose": -9,
        "signals_filename": "",  # or it would take options from a file in the working directory
        "maxiter": np.inf,
        "tolfun": 0,  # f has no known scale
        "tolfunhist": 0,
        "tolstagnation": 0,
        "tolflatfitness": 10,
        "tolfacupx": np.inf,
    } | ({"popsize": population} if population else {})
    strategy = cma.CMAEvolutionStrategy(start.x, sigma, options)
    best = start
    while search.remaining and not strategy.stop():
        points = strategy.ask()
        if not np.abs(points).max() < 1e100:
            break
        generation = search.evaluate([np.array(x) for x in points])
        if len(generation) < len(points):
            break
        answered = [i for i, sample in enumerate(generation) if not sample.failed]
        # Failures rank last, the nearest to the last good point first.
        scores = np.array([np.linalg.norm(sample.x - best.x) for sample in generation])
        if answered:
            good = [generation[i] for i in answered]
            with np.errstate(over="ignore"):
                values = np.minimum(np.array([sample.cost for sample in good]) + penalty(good), 1e200)
            scores = values.max() + (1 + abs(values.max())) * (1 + scores)
            scores[answered] = values
            best = good[int(np.argmin(values))]
        strategy.tell(points, scores.tolist())
    return best
