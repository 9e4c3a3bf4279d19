"""What a level's rows cost, in its own norm. Values are indexed by tick, by any one of its commands, and by row."""

from __future__ import annotations

import numpy as np
from numpy.linalg import norm

from sot._support.types import Array
from sot.certify.posed import violation


class Squares:
    """The cost of an ordinary level over a batch of ticks. It leaves its rows' values to the levels below."""

    def __init__(self, lower: Array, upper: Array) -> None:
        self._lower, self._upper = lower[:, None], upper[:, None]
        self.signed = np.zeros(lower.shape, bool)

    def error(self, values: Array) -> Array:
        return violation(values, self._lower, self._upper)

    def length(self, rows: Array) -> Array:
        return norm(rows, axis=-1)

    def residual(self, values: Array) -> Array:
        """As `LevelResult.residual` has it."""
        return self.length(self.error(values))

    def distance(self, values: Array, exact: Array) -> Array:
        """How far two commands are apart, in what the level leaves to those below."""
        return self.length(self.error(values) - self.error(exact))

    def growth(self, before: Array, after: Array) -> Array:
        """What a step does to the level: any change of an equality, and any growth of a violation."""
        was, now = self.error(before), self.error(after)
        return self.length(np.where(self._lower == self._upper, now - was, np.maximum(np.abs(now) - np.abs(was), 0)))


class Absolutes(Squares):
    """The cost of a linear level. It leaves only that cost, as it was posed, to the levels below."""

    def __init__(self, lower: Array, upper: Array, slopes: Array) -> None:
        super().__init__(lower, upper)
        self.signed, self._slopes = slopes == 0, slopes[:, None]

    def _cost(self, values: Array, slopes: Array | float) -> Array:
        error = self.error(values)
        return np.where(self.signed[:, None], error, slopes * np.abs(error)).sum(axis=-1)

    def length(self, rows: Array) -> Array:
        return np.abs(rows).sum(axis=-1)

    def residual(self, values: Array) -> Array:
        return self._cost(values, 1.0)

    def excess(self, values: Array, exact: Array) -> Array:
        """How much more one command costs than another, with the slopes by which a closed loop keeps its choice."""
        return self._cost(values, self._slopes) - self._cost(exact, self._slopes)

    def distance(self, values: Array, exact: Array) -> Array:
        return np.abs(self.excess(values, exact))

    def growth(self, before: Array, after: Array) -> Array:
        return np.maximum(self.excess(after, before), 0)
