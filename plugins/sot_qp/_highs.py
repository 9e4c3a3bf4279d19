"""HiGHS, through highspy: its simplex method for linear levels, and its QP solver for sums of squares."""

from __future__ import annotations

import time
import warnings
from typing import Any

import sot
from sot_qp import _simplex
from sot_qp._base import Answer, Array, QPBackend, require
from sot_qp._highs_model import PACKAGE, Model
from sot_qp._options import check_names, keywords, listed
from sot_qp._program import Program


class HiGHS(QPBackend):
    """HiGHS, with its simplex method warm-started from the last tick.

    The back end ``"highs"``, which needs the extra of that name. It gives sums of squares to the QP solver of HiGHS,
    and levels in the 1-norm and linear costs to its simplex method.

    Args:
        rounds: The most times that the QP solver is called on one level in one tick.
        refine: Take the QP solver's answer to the exact optimum, and check that it is one.
        warm_start: Start a linear level from the last tick's basis.
        verbose: Let HiGHS print its log.
        initvals: Ignored. Programs written for qpsolvers may pass it.
        settings: Any option of HiGHS.
    """

    name = "highs"
    _warm_start = True

    def __init__(
        self,
        *,
        rounds: int = 4,
        refine: bool = True,
        warm_start: bool = True,
        verbose: bool = False,
        initvals: object = None,
        **settings: Any,
    ) -> None:
        super().__init__(rounds, refine)
        highspy = require("highspy", PACKAGE)
        self._warm_start = bool(warm_start)
        logs = verbose or settings.get("log_to_console") or settings.get("log_file")
        self._settings = {"log_to_console": bool(verbose), "output_flag": bool(logs), **settings}
        if settings:
            check_names(self.name, settings, [*keywords(HiGHS), *listed(self.name, highspy, settings)])
            if refused := Model(settings).refused:
                warnings.warn(f"highs ignores {refused}: not a valid value", sot.SotWarning, stacklevel=4)

    def run(self, program: Program, linear: Array, previous: Answer | None, attempt: int) -> Answer:
        # It has no limit of its own, and often cycles beside the optimum, which refinement then finds.
        model = Model({"qp_iteration_limit": 100 + 10 * sum(program.C.shape), **self._settings})
        model.deadline = self._deadline
        return model.quadratic(program.hessian(), -linear, program.C, *program.bounds())

    def solve_linear(self, level: sot.Level) -> sot.LevelSolution:
        """Solve a `level` in the 1-norm, or a linear cost."""
        deadline = time.monotonic() + level.time_left
        with self._lock:
            if () not in self._workspaces:
                self._workspaces[()] = Model({**_simplex.SETTINGS, **self._settings}, self._warm_start)
            model = self._workspaces[()]
            model.deadline = deadline
            return _simplex.Descent(model, level).solve()
