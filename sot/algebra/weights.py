"""What `w` may be in ``w * task``."""

from __future__ import annotations

import numpy as np

from sot._support.checks import complaint
from sot._support.types import Array


class Weight:
    """The base of scalar weights that change by themselves. A subclass defines `value`; write ``weight * task``."""

    __array_ufunc__ = None

    def value(self, dt: float | None) -> float:
        """The weight, at least 0.

        It is called once per solve, whether or not the task is active, with the `dt` of that solve in s, or None.
        `Term.rows` calls it with a `dt` of 0, since no time passes.
        """
        raise NotImplementedError(f"{type(self).__name__} must define value(self, dt)")


def square_root(weight: Array, owner: object, count: int | None, inequalities: bool) -> Array:
    """Of a vector or a matrix that weighs the `count` rows of `owner`."""
    if weight.ndim not in (1, 2) or len(set(weight.shape)) > 1 or count not in (None, len(weight)):
        rows = "its rows" if count is None else f"{count} rows"
        hint = ". To weight some rows, write w * (task % rows)" if count and 0 < len(weight) < count else ""
        raise complaint(owner, f"a weight of shape {weight.shape} does not fit {rows}{hint}")
    if weight.ndim == 2 and not np.any(weight - np.diag(np.diag(weight))):
        weight = np.diag(weight)
    if weight.ndim == 1:
        if np.any(weight < 0):
            raise complaint(owner, "a weight must not be negative")
        return np.sqrt(weight)
    if inequalities:
        raise complaint(owner, "a constraint takes a number or a vector as its weight, not a full matrix")
    if np.abs(weight - weight.T).max() > 1e-6 * np.abs(weight).max():
        raise complaint(owner, "a weight matrix must be symmetric")
    values, vectors = np.linalg.eigh((weight + weight.T) / 2)
    if values[0] < -1e-10 * abs(values[-1]):
        raise complaint(owner, f"a weight matrix must be positive semidefinite; it has eigenvalue {values[0]:g}")
    # Rounding in a zero eigenvalue would become a root of 1e-8, and take a direction from the levels below.
    values[values < 4e-16 * len(values) * values[-1]] = 0
    return (vectors * np.sqrt(values)) @ vectors.T
