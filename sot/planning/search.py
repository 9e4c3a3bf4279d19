"""Runs the local solver and the compiled branch and bound in turns, and keeps bounds that hold at any moment."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np

from sot._support.imports import compiled
from sot.planning.equations import SplineEquations
from sot.planning.local import Timings, descend

Outcome = Literal["certified", "local", "time budget", "interrupted", "precision"]

_FINEST = 1e-9
"""The smallest gap, relative to the jerk, that the search tries to close."""
_SLICE = 0.05
"""Seconds between two looks at the clock, the progress and Ctrl-C."""
_MEMORY = 256 << 20
"""Bytes of open boxes, after which the search goes depth first."""
_EXACT_PIECES = 50
"""Rational arithmetic takes cubic time: beyond this it is kept for certificates."""


class Progress(NamedTuple):
    """The state of a running `minimum_jerk`, after so many `seconds` and `boxes` of timings.

    The least possible largest jerk lies between `lower` and `upper`, in the knots' unit per s³.
    """

    lower: float
    """No timing has a smaller largest weighted jerk."""
    upper: float
    """The largest weighted jerk of the best timing so far."""
    boxes: int
    """How many boxes of timings have been examined."""
    seconds: float
    """How long the search has run."""


class _OutOfTime(Exception):
    pass


def compiled_search(equations: SplineEquations, duration: float, min_interval: float, memory: int = _MEMORY) -> Any:
    native = compiled("sot.planning._search")
    data = (array.tolist() for array in (equations.terms, equations.knots, equations.ends, equations.weights))
    return native.Search(native.Problem(*data, duration, min_interval), memory)


class Search:
    """One call of `minimum_jerk`."""

    def __init__(
        self, timings: Timings, tolerance: float, time_budget: float, report: Callable[[Progress], object]
    ) -> None:
        self._timings, self._tolerance, self._budget, self._report = timings, tolerance, time_budget, report
        self._began = time.monotonic()
        self._boxes: Any = None

    def progress(self) -> Progress:
        lower, boxes = (0.0, 0) if self._boxes is None else (self._boxes.lower, self._boxes.boxes)
        return Progress(lower, self._timings.best[0], boxes, time.monotonic() - self._began)

    def run(self, certify: bool) -> tuple[Outcome, Progress]:
        """Search until done or stopped. The best timing is then in `timings.best`."""
        outcome: Outcome
        try:
            for start in self._timings.starts():
                descend(self._timings, start, self._checkpoint)
            if certify:
                self._branch_and_bound()
            outcome = "precision" if certify else "local"
        except _OutOfTime:
            outcome = "time budget"
        except KeyboardInterrupt:
            outcome = "interrupted"
        state = self.progress()
        closed = certify and state.upper - state.lower <= self._tolerance
        if closed or self._timings.equations.pieces <= _EXACT_PIECES:
            exact = self._timings.equations.exact_jerk(self._timings.best[1])
            state = state._replace(upper=math.nextafter(exact, math.inf) if float(exact) < exact else float(exact))
        if closed and outcome != "interrupted" and state.upper - state.lower <= self._tolerance:
            outcome = "certified"
        return outcome, state

    def _checkpoint(self) -> float:
        state = self.progress()
        self._report(state)
        if state.seconds >= self._budget:
            raise _OutOfTime
        return self._budget - state.seconds

    def _branch_and_bound(self) -> None:
        timings = self._timings
        self._boxes = compiled_search(timings.equations, timings.duration, timings.min_interval)
        while not self._boxes.finished:
            best = timings.best[0]
            # A little under the tolerance, since `best` is rounded and the final upper bound is exact.
            gap = 0.99 * max(self._tolerance, _FINEST * best)
            found = self._boxes.run(best - gap, best - 0.1 * gap, min(_SLICE, self._checkpoint()))
            if found is not None and timings.offer(np.array(found))[0] < best:
                descend(timings, timings.best[1], self._checkpoint)
