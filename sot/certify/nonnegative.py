"""Non-negative least squares.

SciPy's `nnls` gives wrong answers on dependent columns in versions 1.12 to 1.15, and Python 3.10 has no later one.
There the same method runs in NumPy, which is slower.
"""

import numpy as np
from numpy.linalg import norm

from sot._support.types import Array

ROUNDING = 2e-15  # the relative error of a sum of columns


def nonnegative(A: Array, b: Array) -> Array:
    """An x ≥ 0 that minimises ``‖A x − b‖``."""
    import scipy.optimize  # slow to import, and every solver imports this module

    if np.lib.NumpyVersion(scipy.__version__) < "1.16.0":
        return lawson_hanson(A, b)
    return np.asarray(scipy.optimize.nnls(A, b, maxiter=100 * A.shape[1] + 1000)[0])


def lawson_hanson(A: Array, b: Array) -> Array:
    """The same, by their active-set method."""
    x, lengths = np.zeros(A.shape[1]), norm(A, axis=0)
    used: list[int] = []
    both = np.column_stack([A, b])
    weights, rest = _fit(both, used)
    seen = set()
    while (state := frozenset(used)) not in seen:  # each round lowers the cost, so only rounding brings one back
        seen.add(state)
        slopes = rest[:, -1] @ rest[:, :-1]
        # A column that those in use make up, but for rounding, would get a huge weight and gain nothing.
        slopes[norm(rest[:, :-1], axis=0) <= ROUNDING * (lengths + lengths[used] @ np.abs(weights[:, :-1]))] = 0
        slopes[used] = 0
        for column in np.argsort(-slopes)[: np.count_nonzero(slopes > 0)]:
            weights, rest = _fit(both, [*used, column])
            if weights[-1, -1] > 0:  # as it must be, but for rounding
                used.append(column)
                break
        else:
            break
        while (blocked := (best := weights[:, -1]) <= 0).any():
            now = x[used]
            shares = now[blocked] / (now[blocked] - best[blocked])
            now += shares.min() * (best - now)
            now[np.flatnonzero(blocked)[shares.argmin()]] = 0
            x[used] = np.maximum(now, 0)
            used = [column for column in used if x[column] > 0]
            weights, rest = _fit(both, used)
        x[used] = best
    return x


def _fit(matrix: Array, columns: list[int]) -> tuple[Array, Array]:
    """Fit each column by these: the weights, and what is left of it in an orthonormal basis."""
    q, r = np.linalg.qr(matrix[:, columns], mode="complete")
    turned, count = q.T @ matrix, len(columns)
    return np.linalg.solve(r[:count], turned[:count]), turned[count:]
