"""The linear equations of a cubic spline through waypoints, as functions of its timing.

s waypoints give n = s + 1 pieces: the first and last gap are each split at a free breakpoint, so that the end
velocities and accelerations can be chosen (Piazzi and Visioli, 2000, Section II). The unknowns here are the
accelerations a[1] … a[n − 1] at the breakpoints, which makes the system tridiagonal and the jerk of piece p simply
(a[p + 1] − a[p]) / h[p].

Each equation is a sum of terms ``factor · h[first] · h[second] · operand``. One table of them serves the spline, its
derivatives and the compiled search. The operands are a[0] … a[n], the two end velocities, and the rise over each gap.
"""

from collections.abc import Iterator
from fractions import Fraction

import numpy as np
from scipy.linalg import solve_banded
from scipy.sparse import csr_array

ABSENT = -1
"""In place of an index of h: no such factor."""
INVERSE = -2
"""In place of the second index: divide by h[first]."""

_Term = tuple[int, int, int, int, int]  # equation, operand, first, second, factor


def _terms_from_the_start(n: int) -> Iterator[_Term]:
    """Half of the terms, times 6. The other half are these with time running backwards."""
    velocity, rise = n + 1, n + 3
    # Equation 1: integrating the acceleration twice over the first gap gives its rise.
    span = 3 if n == 3 else 2
    yield 1, rise, ABSENT, ABSENT, -6
    for p in range(span):
        yield from [(1, velocity, p, ABSENT, 6), (1, p, p, p, 2), (1, p + 1, p, p, 1)]
        for later in range(p + 1, span):
            yield from [(1, p, p, later, 3), (1, p + 1, p, later, 3)]
    # Equation i: the velocity on arriving at breakpoint i, which the velocity on leaving must cancel.
    if n > 3:
        yield 2, velocity, ABSENT, ABSENT, 6
        yield from ((2, p + end, p, ABSENT, 3) for p in (0, 1) for end in (0, 1))
    for i in range(3, n - 1):
        yield from [(i, rise + i - 2, i - 1, INVERSE, 6), (i, i - 1, i - 1, ABSENT, 1), (i, i, i - 1, ABSENT, 2)]


def _reversed(term: _Term, n: int) -> _Term:
    equation, operand, first, second, factor = term
    first, second = (n - 1 - p if p >= 0 else p for p in (first, second))
    if operand <= n:
        return n - equation, n - operand, first, second, factor
    mirrored = n + 2 if operand == n + 1 else 3 * n + 3 - operand
    return n - equation, mirrored, first, second, -factor  # velocities and rises change sign


def _operands(knots: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """One row per operand, with zero for the unknown accelerations."""
    return np.vstack([ends[2], np.zeros_like(knots), ends[3], ends[:2], np.diff(knots, axis=0)])


class SplineEquations:
    """The spline through `knots` (waypoints × joints) for any timing.

    `ends` has four rows: the first and last velocity, then the first and last acceleration. Accelerations and
    jerks come out multiplied by each joint's weight.
    """

    def __init__(self, knots: np.ndarray, ends: np.ndarray, weights: np.ndarray) -> None:
        self.knots, self.ends, self.weights = knots, ends, weights
        self.pieces = n = len(knots) + 1
        half = list(_terms_from_the_start(n))
        self.terms = np.array(half + [_reversed(term, n) for term in half])
        self._equation, self._operand, self._first, self._second, self._factor = self.terms.T
        self._unknown = (self._operand > 0) & (self._operand < n)
        count = len(self.terms)
        self._sum = csr_array((np.ones(count), (self._equation - 1, np.arange(count))), shape=(n - 1, count))
        self._data = _operands(knots, ends) * weights

    def _system(self, h: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each term's coefficient, the banded matrix, and the operands with the accelerations solved for."""
        padded = np.append(h, [1.0, 1.0])  # what ABSENT and INVERSE index
        power = np.where(self._second == INVERSE, -1.0, 1.0)
        coefficients = self._factor * padded[self._first] ** power * padded[self._second]
        bands = np.zeros((3, self.pieces - 1))
        rows, columns = self._equation[self._unknown], self._operand[self._unknown]
        np.add.at(bands, (1 + rows - columns, columns - 1), coefficients[self._unknown])
        operands = self._data.copy()
        known = self._sum @ (coefficients[:, None] * operands[self._operand])
        operands[1 : self.pieces] = solve_banded((1, 1), bands, -known, check_finite=False)
        return coefficients, bands, operands

    def accelerations(self, h: np.ndarray) -> np.ndarray:
        """At the n + 1 breakpoints, one column per joint."""
        return self._system(h)[2][: self.pieces + 1]

    def jerks(self, h: np.ndarray) -> np.ndarray:
        """On the n pieces, one column per joint."""
        return np.diff(self.accelerations(h), axis=0) / h[:, None]

    def jerk_derivatives(self, h: np.ndarray, directions: np.ndarray) -> np.ndarray:
        """Of `jerks`, along each column of `directions`, a change of log h: pieces × joints × columns."""
        coefficients, bands, operands = self._system(h)
        padded = np.vstack([directions, np.zeros((2, directions.shape[1]))])
        growth = np.where(self._second == INVERSE, -1.0, 1.0)[:, None] * padded[self._first] + padded[self._second]
        change = (coefficients[:, None] * operands[self._operand])[:, :, None] * growth[:, None, :]
        moved = solve_banded((1, 1), bands, -(self._sum @ change.reshape(len(change), -1)), check_finite=False)
        steps = np.diff(moved, axis=0, prepend=0.0, append=0.0).reshape(self.pieces, *change.shape[1:])
        rises = np.diff(operands[: self.pieces + 1], axis=0)
        return (steps - rises[:, :, None] * directions[:, None, :]) / h[:, None, None]

    def exact_jerk(self, h: np.ndarray) -> Fraction:
        """The largest ``|jerk|`` in rational arithmetic, for the upper bound of a certificate."""
        exact, n = np.frompyfunc(Fraction, 1, 1), self.pieces
        x = _operands(exact(self.knots), exact(self.ends)) * exact(self.weights)
        times = np.append(exact(h), [1, 1])
        matrix, right = np.zeros((n, n + 1), object), np.zeros_like(x[:n])
        for equation, operand, first, second, factor in self.terms.tolist():
            coefficient = factor * (1 / times[first] if second == INVERSE else times[first] * times[second])
            if 0 < operand < n:
                matrix[equation, operand] += coefficient
            else:
                right[equation] -= coefficient * x[operand]
        for i in range(2, n):
            ratio = matrix[i, i - 1] / matrix[i - 1, i - 1]
            matrix[i, i] -= ratio * matrix[i - 1, i]
            right[i] -= ratio * right[i - 1]
        for i in range(n - 1, 0, -1):
            x[i] = (right[i] - matrix[i, i + 1] * x[i + 1]) / matrix[i, i]
        return np.abs(np.diff(x[: n + 1], axis=0) / times[:n, None]).max()

    def coefficients(self, h: np.ndarray) -> np.ndarray:
        """Of each piece in its own time, without weights, highest power first: 4 × pieces × joints."""
        a, h = self.accelerations(h) / self.weights, h[:, None]
        first = self.knots[0] + h[0] * (self.ends[0] + h[0] * (2 * a[0] + a[1]) / 6)
        last = self.knots[-1] - h[-1] * (self.ends[1] - h[-1] * (2 * a[-1] + a[-2]) / 6)
        q = np.vstack([self.knots[0], first, self.knots[1:-1], last, self.knots[-1]])
        v = np.diff(q, axis=0) / h - h * (2 * a[:-1] + a[1:]) / 6
        # The free breakpoints' positions are rounded, so next to them integrate instead of taking differences.
        v[0] = self.ends[0]
        v[1] = v[0] + h[0] * (a[0] + a[1]) / 2
        v[-1] = self.ends[1] - h[-1] * (a[-1] + a[-2]) / 2
        v[-2] = v[-1] - h[-2] * (a[-2] + a[-3]) / 2
        return np.array([np.diff(a, axis=0) / (6 * h), a[:-1] / 2, v, q[:-1]])
