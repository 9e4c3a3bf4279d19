"""What every method shares: the budget, the workers, the checkpoint, the history and the progress bar."""

import time
from collections.abc import Sequence
from typing import Any

from sot._support.types import Array
from sot._support.workers import Workers
from sot.errors import InputError
from sot.learning.optimize.checkpoint import Checkpoint
from sot.learning.optimize.problem import Problem, Sample

WORTH_SENDING = 0.002  # s: a sample that is quicker costs less here than on its way to another process


class Search:
    """A method asks for samples through `evaluate`, and is otherwise a pure function of its seed."""

    def __init__(
        self, problem: Problem, budget: int, workers: Workers, checkpoint: Checkpoint | None, bar: Any
    ) -> None:
        self._problem, self._budget, self._workers = problem, budget, workers
        self._checkpoint, self._bar = checkpoint, bar
        self._quickest = float("inf")
        self._timed = 0
        self.samples: list[Sample] = []
        self.best: Sample | None = None
        """The feasible sample of least value."""

    @property
    def remaining(self) -> int:
        return self._budget - len(self.samples)

    def evaluate(self, points: Sequence[Array]) -> list[Sample]:
        """The samples at these points, or at as many of the first as the budget allows."""
        points, first = points[: self.remaining], len(self.samples)
        for x in points:
            if self._checkpoint is None or (stored := self._checkpoint.replay(x)) is None:
                break
            self._record(stored)
        left = points[len(self.samples) - first :]
        for index, x in enumerate(left):
            if len(points) > 1 and self._worth_sending():
                for sample in self._workers.map(self._problem, left[index:]):
                    self._store(sample)
                break
            began = time.perf_counter()
            sample = self._problem(x)
            self._quickest, self._timed = min(self._quickest, time.perf_counter() - began), self._timed + 1
            self._store(sample)
        return self.samples[first:]

    def _worth_sending(self) -> bool:
        return self._workers.given or (self._timed >= 3 and self._quickest > WORTH_SENDING)

    def _store(self, sample: Sample) -> None:
        if self.samples:
            for kind in ("inequalities", "equalities"):
                now, before = len(getattr(sample, kind)), len(getattr(self.samples[0], kind))
                if now != before:
                    raise InputError(f"the number of {kind} changed from {before} to {now}, at x = {sample.x}")
        if self._checkpoint is not None:
            self._checkpoint.append(sample)
        self._record(sample)

    def _record(self, sample: Sample) -> None:
        self.samples.append(sample)
        if sample.feasible and (self.best is None or sample.cost <= self.best.cost):
            self.best = sample
            self._bar.set_postfix_str(f"best {sample.cost:.6g}", refresh=False)
        self._bar.update()
