"""Exact least squares, 1-norms and linear costs under inequalities: the default back end."""

from __future__ import annotations

import math
import numbers

import sot
from sot_active_set import _solver  # type: ignore[attr-defined]

__all__ = ["ActiveSet"]


class ActiveSet(sot.CompiledBackend):
    """Exact, warm-started primal active set.

    This is the default back end, ``"active-set"``. It returns the least-squares optimum under the constraints, also on
    a level that has lost rank, and it solves levels in the 1-norm and linear costs. When either budget runs out, it
    returns a feasible point that is no worse than its start, with the status ``"budget"``.

    Args:
        max_iterations: Stop after this many steps. The default grows with the problem and is only a safeguard.
        max_time: Stop after this many seconds on one level, checked once per step. For the whole solve, see
            `sot.Solver`.
        warm_start: Start from the constraints that were active in the last tick.
    """

    exact = True

    def __init__(
        self, *, max_iterations: int | None = None, max_time: float | None = None, warm_start: bool = True
    ) -> None:
        if max_iterations is not None and not (isinstance(max_iterations, numbers.Integral) and max_iterations > 0):
            raise sot.InputError(f"max_iterations must be a positive integer or None, not {max_iterations!r}")
        if max_time is not None and not (isinstance(max_time, numbers.Real) and 0 < max_time < math.inf):
            raise sot.InputError(f"max_time must be a positive number of seconds or None, not {max_time!r}")
        self._options = (min(int(max_iterations or 0), 2**31 - 1), float(max_time or 0), bool(warm_start))

    def create(self) -> object:
        return _solver.create(*self._options)

    def create_linear(self) -> object:
        return _solver.create_linear(*self._options)
