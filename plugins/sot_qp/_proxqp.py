"""ProxQP: a proximal augmented Lagrangian (Bambade, El-Kazdadi, Taylor and Carpentier, 2022)."""

from __future__ import annotations

from typing import Any

import numpy as np

import sot
from sot_qp._base import Answer, Array, IterativeBackend, count, require, tolerance
from sot_qp._options import attributes, check_names, keywords
from sot_qp._program import Program

_SETTINGS = {
    "verbose": False,
    "check_duality_gap": True,  # without it, a warm start can pass for the answer
    "eps_duality_gap_rel": 0.0,
    "eps_primal_inf": 1e-30,  # a level is neither infeasible nor unbounded, however thin its feasible set
    "eps_dual_inf": 1e-30,
    "primal_infeasibility_solving": False,  # it would move the constraints
}


class ProxQP(IterativeBackend):
    """ProxQP's dense solver, warm-started from the last tick. A level of very many rows goes to its sparse one.

    The back end ``"proxqp"``, a proximal augmented Lagrangian method.

    Args:
        eps_abs: The tolerance on the scaled level. By default it starts loose and tightens from round to round.
        eps_rel: The relative tolerance.
        max_iter: The most outer iterations in one round.
        max_iter_in: The most inner iterations in each of those.
        rounds: The most times that the solver is called on one level in one tick.
        refine: Take the solver's answer to the exact optimum, and check that it is one.
        warm_start: Start from the last tick's answer.
        settings: Any other attribute of ProxQP's settings.
    """

    name = "ProxQP"
    TOLERANCES = (1e-5, 1e-7, 1e-9, 1e-11)

    def __init__(
        self,
        *,
        eps_abs: float | None = None,
        eps_rel: float = 0.0,
        max_iter: int = 50,
        max_iter_in: int = 50,
        rounds: int = 8,
        refine: bool = True,
        warm_start: bool = True,
        **settings: Any,
    ) -> None:
        super().__init__(rounds, refine, warm_start, eps_abs)
        self._settings = {
            **_SETTINGS,
            "eps_rel": tolerance(eps_rel, "eps_rel"),
            "max_iter": count(max_iter, "max_iter"),
            "max_iter_in": count(max_iter_in, "max_iter_in"),
            **settings,
        }
        solver = require("proxsuite", "proxsuite").proxqp.dense.QP(1, 0, 0)
        check_names(self.name, settings, [*keywords(ProxQP), *attributes(solver.settings)])
        self._configure(solver)

    def _configure(self, solver: Any) -> None:
        for key, value in self._settings.items():
            try:
                setattr(solver.settings, key, value)
            except TypeError:
                raise sot.InputError(f"ProxQP's setting {key} cannot be {value!r}") from None

    def _create(self, program: Program) -> tuple[Any, Any, Any]:
        from proxsuite import proxqp

        m, n = program.C.shape
        solver = proxqp.dense.QP(
            n, 0, m, False, proxqp.dense.HessianType.Dense, proxqp.dense.DenseBackend.PrimalDualLDLT
        )
        self._configure(solver)
        solver.init(program.hessian(), np.zeros(n), None, None, *_constraints(program), compute_preconditioner=False)
        return solver, solver.settings, proxqp.InitialGuess.EQUALITY_CONSTRAINED_INITIAL_GUESS

    def _posed(self, program: Program, linear: Array) -> tuple[Any, Any, Any]:
        m, n = program.C.shape
        if m <= max(512, 8 * n):  # the dense solver reserves several squares of side m + n, and aborts without them
            space = self.workspace(program, self._create)
            space[0].update(program.hessian(), -linear, None, None, *_constraints(program))
            return space
        from proxsuite import proxqp
        from scipy.sparse import csc_matrix

        solver = proxqp.sparse.QP(n, 0, m)
        self._configure(solver)
        H, C = csc_matrix(program.hessian()), csc_matrix(program.C)
        solver.init(H, -linear, None, None, C, *program.bounds(), compute_preconditioner=False)
        return solver, solver.settings, proxqp.InitialGuess.EQUALITY_CONSTRAINED_INITIAL_GUESS

    def run(self, program: Program, linear: Array, previous: Answer | None, attempt: int) -> Answer:
        solver, settings, cold = self._posed(program, linear)
        settings.eps_abs, settings.initial_guess = self.tolerance(attempt), cold
        settings.eps_duality_gap_abs = self._settings.get("eps_duality_gap_abs", self.tolerance(attempt))
        # Where it has stalled, it would stall again from the same point.
        if start := None if previous and previous.failure and attempt % 2 else self.start(program, previous):
            solver.solve(start[0], None, start[1])
        else:
            solver.solve()
        results = solver.results
        info = results.info
        status = info.status.name
        return Answer(np.array(results.x), np.array(results.z), info.iter, "" if status == "PROXQP_SOLVED" else status)


def _constraints(program: Program) -> tuple[Array | None, ...]:
    return (program.C, *program.bounds()) if len(program.C) else (None, None, None)
