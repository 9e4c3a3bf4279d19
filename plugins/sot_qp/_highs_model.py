"""The calls into highspy."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from typing import Any

import numpy as np

import sot
from sot_qp._base import KEPT_SHAPES, Answer, Array, require

PACKAGE = '"sot-hqp[highs]"'


class OutOfTime(Exception):
    """The level's deadline has passed."""


class Model:
    """One instance of HiGHS, with the last simplex basis of each shape of program."""

    deadline = math.inf
    iterations = 0
    """Of the simplex method, over all calls."""

    def __init__(self, settings: Mapping[str, Any], warm_start: bool = False) -> None:
        self._api = require("highspy", PACKAGE)
        self._highs, self._warm_start = self._api.Highs(), warm_start
        self._bases: dict[tuple[int, int], Any] = {}
        self._highs.setOptionValue("output_flag", False)
        self.refused = {key: value for key, value in settings.items() if not self._set(key, value)}
        self._time_limit = self._highs.getOptionValue("time_limit")[1]

    def _set(self, key: str, value: Any) -> bool:
        try:
            return bool(self._highs.setOptionValue(key, value) != self._api.HighsStatus.kError)
        except TypeError:
            raise sot.InputError(f"highs refuses the setting {key}={value!r}") from None

    def check_time(self) -> None:
        if time.monotonic() >= self.deadline:
            raise OutOfTime

    def linear(self, cost: Array, box: float, rows: Array, low: Array, high: Array) -> Array:
        """Minimise ``cost·(z, u, v)`` with ``low <= rows z + u − v <= high``, ``|z| <= box`` and ``u, v >= 0``.

        u and v have equal lengths, and belong to the first rows.
        """
        self.check_time()
        self._load(cost, box, rows, low, high)
        shape = (len(rows), len(cost))
        if (basis := self._bases.pop(shape, None)) is not None:
            basis.alien = True  # the rows have changed, so it may be singular
            self._highs.setBasis(basis)
        failure = self._run()
        self.iterations += self._count("simplex_iteration_count")
        if failure:
            self.check_time()
            if basis is not None:  # from an old basis it can stall just short of its tolerance
                return self.linear(cost, box, rows, low, high)
            raise sot.BackendError(f"highs stopped: {failure}")
        if self._warm_start and (basis := self._highs.getBasis()).valid:
            self._bases[shape] = basis
            if len(self._bases) > KEPT_SHAPES:
                del self._bases[next(iter(self._bases))]
        return np.array(self._highs.getSolution().col_value)

    def quadratic(self, hessian: Array, cost: Array, rows: Array, low: Array, high: Array) -> Answer:
        """Minimise ``½ zᵀ hessian z + cost·z`` with ``low <= rows z <= high``."""
        self._load(cost, math.inf, rows, low, high)
        size = len(cost)
        columns, below = np.triu_indices(size)
        starts = np.searchsorted(columns, np.arange(size))
        triangular = int(self._api.HessianFormat.kTriangular)
        self._highs.passHessian(size, len(below), triangular, starts, below, hessian[below, columns])
        failure = self._run()
        found, iterations = self._highs.getSolution(), self._count("qp_iteration_count")
        if len(found.col_value) != size or len(found.row_dual) != len(rows):
            return Answer(np.zeros(size), np.zeros(len(rows)), iterations, failure or "it gave no answer")
        return Answer(np.array(found.col_value), -np.array(found.row_dual), iterations, failure)

    def _count(self, name: str) -> int:
        status, value = self._highs.getInfoValue(name)
        return max(int(value), 0) if status == self._api.HighsStatus.kOk else 0  # or it was never written

    def _load(self, cost: Array, box: float, rows: Array, low: Array, high: Array) -> None:
        count, size = rows.shape
        extra = len(cost) - size
        starts = np.concatenate([count * np.arange(size), rows.size + np.arange(extra)])
        places = np.concatenate([np.tile(np.arange(count), size), np.tile(np.arange(extra // 2), 2)])
        entries = np.concatenate([rows.ravel("F"), np.repeat([1.0, -1.0], extra // 2)])
        least, most = np.repeat([-box, 0.0], [size, extra]), np.repeat([box, math.inf], [size, extra])
        form = int(self._api.MatrixFormat.kColwise), int(self._api.ObjSense.kMinimize), 0.0
        arrays = cost, least, most, low, high, starts, places, entries, np.zeros(len(cost), np.int32)
        if self._highs.passModel(len(cost), count, len(entries), *form, *arrays) == self._api.HighsStatus.kError:
            raise sot.BackendError("highs refuses the level's numbers")

    def _run(self) -> str:
        """Why it found no optimum, or nothing."""
        left = min(max(self.deadline - time.monotonic(), 0.0), self._time_limit)
        self._highs.setOptionValue("time_limit", self._highs.getRunTime() + left)  # its clock counts all its runs
        self._highs.run()
        status = self._highs.getModelStatus()
        return "" if status == self._api.HighsModelStatus.kOptimal else self._highs.modelStatusToString(status).lower()
