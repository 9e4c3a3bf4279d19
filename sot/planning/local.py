"""A local minimum of the largest jerk: the search's first upper bound, and all there is for long paths."""

import math
from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.optimize import linprog, minimize

from sot.planning.equations import SplineEquations

_DENSE_PIECES = 24
"""Up to here dense SQP is the faster method."""
_REACH = 12
"""A piece's effect on the jerk falls by about 3.7 with every piece between: beyond this it is ignored."""


class Timings:
    """The timings that fill `duration` with no piece under `min_interval`, and the best one offered so far."""

    def __init__(self, equations: SplineEquations, duration: float, min_interval: float) -> None:
        self.equations, self.duration = equations, duration
        # Multiples of this add up without rounding, so a timing on the grid meets the duration exactly.
        self._grid = math.ulp(duration)
        self._ticks = round(duration / self._grid)
        self.shortest = self._grid * min(math.ceil(min_interval / self._grid), self._ticks // equations.pieces)
        self.min_interval = min(min_interval, self.shortest)
        """As given, unless the pieces fit the duration only up to rounding."""
        self.best = (math.inf, np.empty(0))
        """The largest jerk and its timing, in one attribute so that Ctrl-C cannot part them."""
        for start in self.starts():
            self.offer(start)

    def starts(self) -> list[np.ndarray]:
        """Times that grow with the cube root of the distance, as they would between stops, and even times."""
        distance = np.abs(np.diff(self.equations.knots, axis=0) * self.equations.weights).max(axis=1)
        gaps = np.cbrt(distance + 0.01 * distance.mean()) if distance.any() else np.ones(len(distance))
        even = np.ones(self.equations.pieces)
        return [self.feasible(h) for h in (np.r_[0.4 * gaps[0], gaps, 0.4 * gaps[-1]], even)]

    def feasible(self, h: np.ndarray) -> np.ndarray:
        """A timing in about these proportions that meets the constraints exactly."""
        spare = np.maximum(h * (self.duration / h.sum()) - self.shortest, 0.0) + 1e-20 * self.duration
        total = self._ticks - len(h) * round(self.shortest / self._grid)
        share = np.cumsum(spare)
        ticks = np.diff(np.rint(share / share[-1] * total), prepend=0.0)
        return self.shortest + ticks * self._grid

    def offer(self, h: np.ndarray) -> tuple[float, np.ndarray]:
        """Make a timing feasible and keep it if it is the best. Returns its largest jerk and the timing."""
        h = self.feasible(h)
        result = float(np.abs(self.equations.jerks(h)).max()), h
        if result[0] < self.best[0]:
            self.best = result
        return result


def descend(timings: Timings, start: np.ndarray, checkpoint: Callable[[], float]) -> None:
    """Offer `timings` ever better ones. `checkpoint` gives the seconds left before each step, or raises to stop."""
    jerk, h = timings.offer(start)
    if jerk > 0:
        (_sqp if len(h) <= _DENSE_PIECES else _slp)(timings, jerk, h, checkpoint)


def _sqp(timings: Timings, scale: float, start: np.ndarray, checkpoint: Callable[[], float]) -> None:
    """Minimise t subject to ``|jerk|`` ≤ t · scale, in the variables (log h, t)."""
    equations, n = timings.equations, len(start)

    def margins(x: np.ndarray) -> np.ndarray:
        jerks = equations.jerks(np.exp(x[:n])).ravel() / scale
        return np.concatenate([x[n] - jerks, x[n] + jerks])

    def margin_slopes(x: np.ndarray) -> np.ndarray:
        checkpoint()
        timings.offer(np.exp(x[:n]))
        slopes = equations.jerk_derivatives(np.exp(x[:n]), np.eye(n)).reshape(-1, n) / scale
        return np.column_stack([np.vstack([-slopes, slopes]), np.ones(2 * len(slopes))])

    result = minimize(
        lambda x: x[n],
        np.append(np.log(start), 1.0),
        jac=lambda _: np.eye(n + 1)[n],
        method="SLSQP",
        bounds=[(math.log(timings.shortest), math.log(timings.duration))] * n + [(0.0, None)],
        constraints=[
            {"type": "ineq", "fun": margins, "jac": margin_slopes},
            {
                "type": "eq",
                "fun": lambda x: np.exp(x[:n]).sum() / timings.duration - 1,
                "jac": lambda x: np.append(np.exp(x[:n]) / timings.duration, 0.0),
            },
        ],
        options={"maxiter": 100, "ftol": 1e-12},
    )
    if np.isfinite(result.x).all():
        timings.offer(np.exp(result.x[:n]))


def _banded_slopes(equations: SplineEquations, h: np.ndarray) -> sparse.csr_array:
    """∂jerk/∂log h, a row per piece and joint. Pieces too far apart to interact share one derivative."""
    n, period = len(h), 2 * _REACH + 1
    slopes = equations.jerk_derivatives(h, np.eye(period)[np.arange(n) % period])
    piece, joint, phase = np.mgrid[:n, : slopes.shape[1], :period]
    column = piece + (phase - piece + _REACH) % period - _REACH
    kept = (column >= 0) & (column < n)
    row = piece * slopes.shape[1] + joint
    return sparse.csr_array((slopes[kept], (row[kept], column[kept])), shape=(n * slopes.shape[1], n))


def _slp(timings: Timings, jerk: float, h: np.ndarray, checkpoint: Callable[[], float]) -> None:
    """Sequential linear programming. Each piece has its own limit on relative change, halved when it turns back."""
    equations, n = timings.equations, len(h)
    limit, previous = np.full(n, 0.2), np.zeros(n)
    for _ in range(300):
        seconds = checkpoint()
        values = equations.jerks(h).ravel() / jerk
        slopes = _banded_slopes(equations, h) / jerk
        values, slopes = np.concatenate([values, -values]), sparse.vstack([slopes, -slopes], format="csr")
        reach = abs(slopes) @ limit
        near = np.flatnonzero(values + reach >= (values - reach).max())  # the others cannot become the largest
        result = linprog(
            np.append(np.zeros(n), 1.0),
            A_ub=sparse.hstack([slopes[near], np.full((len(near), 1), -1.0)]),
            b_ub=-values[near],
            A_eq=np.append(h / h.mean(), 0.0)[None],
            b_eq=[0.0],
            bounds=[*zip(np.maximum(-limit, timings.shortest / h - 1), limit, strict=True), (0.0, None)],
            options={"time_limit": seconds},
        )
        if result.x is None or result.fun > 1 - 1e-6:
            return
        step = result.x[:n]
        new_jerk, new_h = timings.offer(h * (1 + step))
        if new_jerk < jerk:
            limit *= np.select([step * previous < 0, abs(step) > 0.99 * limit], [0.5, 1.3], 1.0)
            limit = np.minimum(limit, 0.3)
            jerk, h, previous = new_jerk, new_h, step
        else:
            limit *= 0.5
