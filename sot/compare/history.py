"""What is kept of a run, in memory that does not grow with its length."""

import collections
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sot._support.types import Array
from sot.algebra.expressions import Term
from sot.compare.measure import FIGURES, Sample, measure

_BINS = 1024
_PATH_POINTS = 2048
_BATCH_TICKS, _BATCH_ENTRIES = 256, 500_000


class Series:
    """Figures over time, in bins of `width` ticks. When the bins run out, neighbours merge. NaN is no value."""

    def __init__(self, shape: tuple[int, ...] = ()) -> None:
        self.width = 1
        self.total, self.count = np.zeros((2, _BINS, *shape))
        self.low, self.high = np.full((2, _BINS, *shape), np.nan)

    def _parts(self) -> list[tuple[Array, np.ufunc, float]]:
        return [
            (self.total, np.add, 0),
            (self.count, np.add, 0),
            (self.low, np.fmin, np.nan),
            (self.high, np.fmax, np.nan),
        ]

    def reach(self, tick: int) -> None:
        """Make room up to this tick."""
        while tick >= self.width * _BINS:
            self.width *= 2
            for array, merge, empty in self._parts():
                array[: _BINS // 2] = merge(array[::2], array[1::2])
                array[_BINS // 2 :] = empty

    def add(self, ticks: NDArray[np.int64], values: Array) -> None:
        self.reach(int(ticks[-1]))
        bins, starts = np.unique(ticks // self.width, return_index=True)
        known = ~np.isnan(values)
        columns = (np.where(known, values, 0), known.astype(float), values, values)
        for (array, merge, _), column in zip(self._parts(), columns, strict=True):
            array[bins] = merge(array[bins], merge.reduceat(column, starts))

    @np.errstate(invalid="ignore")
    def mean(self) -> Any:
        return self.total.sum(axis=0) / self.count.sum(axis=0)

    def least(self) -> Any:
        return np.fmin.reduce(self.low)

    def most(self) -> Any:
        return np.fmax.reduce(self.high)


class Durations:
    """A histogram of times, whose median is right to half a percent."""

    _STEP, _SHORTEST, _CELLS = 1.005, 1e-9, 6000

    def __init__(self) -> None:
        self._counts, self._range = np.zeros(self._CELLS, np.int64), (np.inf, 0.0)

    def add(self, times: Array) -> None:
        cells = np.log(np.maximum(times / self._SHORTEST, 1)) / np.log(self._STEP)
        np.add.at(self._counts, np.minimum(cells, self._CELLS - 1).astype(int), 1)
        self._range = (min(self._range[0], float(times.min())), max(self._range[1], float(times.max())))

    def median(self) -> float:
        counts = np.cumsum(self._counts)
        middle = self._SHORTEST * self._STEP ** (np.searchsorted(counts, counts[-1] / 2) + 0.5)
        return float(np.clip(middle, *self._range)) if counts[-1] else np.nan

    def worst(self) -> float:
        return self._range[1] if self._counts.any() else np.nan


def _point(value: Any) -> Array | None:
    value = getattr(value, "translation", value)
    return np.array(value, float) if isinstance(value, np.ndarray) and value.shape == (3,) else None


class Paths:
    """Where the tasks that lead a point went, and where their targets did, at evenly spaced ticks."""

    def __init__(self, terms: Iterable[Term] = ()) -> None:
        tasks: list[Any] = [
            t for t in terms if tuple(t.row_names or ())[:3] == ("x", "y", "z") and hasattr(t, "target")
        ]
        self._tasks = [task for task in tasks if hasattr(task, "current") and _point(task.current()) is not None]
        self.names = [str(task.name) for task in self._tasks]
        self._points: list[Any] = []
        self._stride = 1
        self.note()

    def note(self, tick: int = 0) -> None:
        if tick % self._stride or not self._tasks:
            return
        unknown = np.full(3, np.nan)
        pairs = [(_point(task.current()), _point(task.target)) for task in self._tasks]
        self._points.append([[unknown if point is None else point for point in pair] for pair in pairs])
        if len(self._points) > _PATH_POINTS:
            self._points, self._stride = self._points[::2], 2 * self._stride

    def close(self) -> None:
        """Note the end, and let go of the robot."""
        self.note()
        self._tasks = []

    def of(self, index: int) -> tuple[Array, Array]:
        """One task's path and its target's."""
        points = np.array([entry[index] for entry in self._points])
        return points[:, 0], points[1:, 1]  # the scene had not yet set the first target


class Track:
    """One setup's run. Per level, `linear` is its kind, and `stands_in` whether the default took the setup's place."""

    def __init__(
        self, label: str, backends: tuple[str, ...], linear: tuple[bool, ...], stands_in: tuple[bool, ...]
    ) -> None:
        levels = len(backends)
        self.label, self.backends, self.linear, self.stands_in = label, backends, linear, stands_in
        self.figures, self.clock, self.distance = Series((levels, len(FIGURES))), Series(), Series()
        self.times = [Durations() for _ in range(levels + 1)]  # the last is for all levels together
        self.active: list[collections.Counter[str]] = [collections.Counter() for _ in range(levels)]
        self.saturation: dict[str, Array] = {}  # per row, the ticks of each bin on which it was at a bound
        self.paths = Paths()
        self.ticks = self.failures = 0
        self.duration: float | None = None
        self.failure: str | None = None
        self.command: Array | None = None
        self._pending: list[Sample] = []
        self._largest = np.zeros(levels)

    def add(self, sample: Sample) -> None:
        pending, arrays = self._pending, sample.arrays
        if pending and (
            arrays.layout is not pending[0].arrays.layout
            or len(pending) >= _BATCH_TICKS
            or len(pending) * arrays.matrix.size >= _BATCH_ENTRIES
        ):
            self.flush()
        self._pending.append(sample)
        self.ticks += 1

    def fail(self, tick: int, error: Exception) -> None:
        self.failures += 1
        self.failure = self.failure or f"at tick {tick}: {error}"

    def flush(self) -> None:
        samples, self._pending = self._pending, []
        if not samples:
            return
        measured, names = measure(samples, self._largest), samples[0].arrays.layout.names
        ticks, width = np.array([sample.tick for sample in samples]), self.clock.width
        self.figures.add(ticks, measured.figures)
        self.distance.add(ticks, measured.distance)
        self.clock.add(ticks, np.array([sample.clock for sample in samples]))
        self.add_times(measured.figures[:, :, FIGURES.index("time")])
        self.command = samples[-1].points[-1][2]

        counts = measured.reached.sum(axis=0)
        for level, row in zip(*np.nonzero(counts), strict=True):
            self.active[level][names[row]] += int(counts[level, row])
        for bins in self.saturation.values() if self.clock.width > width else ():
            bins[:] = np.bincount(np.arange(_BINS) * width // self.clock.width, bins, _BINS)
        for row in np.flatnonzero(measured.saturated.any(axis=0)):
            bins = self.saturation.setdefault(names[row], np.zeros(_BINS))
            np.add.at(bins, ticks[measured.saturated[:, row]] // self.clock.width, 1)

    def add_times(self, times: Array) -> None:
        """By tick and level."""
        for durations, column in zip(self.times, [*times.T, times.sum(axis=1)], strict=True):
            durations.add(column)
