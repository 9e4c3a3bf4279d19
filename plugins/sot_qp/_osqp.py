"""OSQP: operator splitting (Stellato, Banjac, Goulart, Bemporad and Boyd, 2020)."""

from __future__ import annotations

import contextlib
import io
from typing import Any

import numpy as np

import sot
from sot_qp._base import Answer, Array, IterativeBackend, count, require, tolerance
from sot_qp._interrupts import flag, in_turn
from sot_qp._options import attributes, check_names, keywords
from sot_qp._program import Program

_SETTINGS = {
    "verbose": False,
    "polishing": False,  # it prints, and can move x the wrong way
    "scaling": 0,  # the program is scaled already
    "check_termination": 5,
    "check_dualgap": False,
    "adaptive_rho_interval": 25,  # by count and not by the clock, so that runs repeat
    "eps_prim_inf": 1e-30,  # a level is neither infeasible nor unbounded
    "eps_dual_inf": 1e-30,
}
_ALIASES = ("polish", "solver_type", "cg_preconditioner")  # its Python layer takes these beside its settings' fields


class _Workspace:
    """A solver whose matrices are dense in pattern, so that any values fit."""

    def __init__(self, program: Program, settings: dict[str, Any]) -> None:
        import osqp
        from scipy.sparse import csc_matrix

        m, n = program.C.shape
        columns, rows = np.tril_indices(n)
        self.triangle = rows * n + columns
        P = csc_matrix((program.hessian().take(self.triangle), rows, np.arange(n + 1).cumsum()), (n, n))
        A = csc_matrix((program.C.ravel("F"), np.tile(np.arange(m), n), m * np.arange(n + 1)), (m, n))
        self.solver = osqp.OSQP(algebra="builtin")
        self.solver.setup(P, np.zeros(n), A, *program.bounds(), **settings)
        self.settings: dict[str, float] = {}

    def set(self, **settings: float) -> None:
        if changed := {key: value for key, value in settings.items() if self.settings.get(key) != value}:
            self.solver.update_settings(**changed)
            self.settings.update(changed)


class OSQP(IterativeBackend):
    """OSQP, warm-started from the last tick.

    The back end ``"osqp"``, an operator-splitting method. Its solves run one at a time in a process.

    Args:
        eps_abs: The tolerance on the scaled level. By default it starts loose and tightens from round to round.
        eps_rel: The relative tolerance. By default it is the same as `eps_abs`.
        max_iter: The most iterations in one round.
        rounds: The most times that the solver is called on one level in one tick.
        refine: Take the solver's answer to the exact optimum, and check that it is one.
        warm_start: Start from the last tick's answer.
        settings: Any other setting of OSQP.
    """

    name = "OSQP"
    TOLERANCES = (1e-4, 1e-6, 1e-8, 1e-10, 1e-11)

    def __init__(
        self,
        *,
        eps_abs: float | None = None,
        eps_rel: float | None = None,
        max_iter: int = 2000,
        rounds: int = 10,
        refine: bool = True,
        warm_start: bool = True,
        **settings: Any,
    ) -> None:
        super().__init__(rounds, refine, warm_start, eps_abs)
        self._eps_rel = None if eps_rel is None else tolerance(eps_rel, "eps_rel")
        if self.tolerance(0) == 0 and not self._eps_rel:
            raise sot.InputError("eps_abs and eps_rel cannot both be zero")
        self._settings = {**_SETTINGS, "max_iter": count(max_iter, "max_iter"), **settings}
        osqp = require("osqp", "osqp")
        if settings:
            fields = attributes(osqp.OSQP(algebra="builtin").ext.OSQPSettings())
            check_names(self.name, settings, [*keywords(OSQP), *fields, *_ALIASES])
            _try_settings(osqp, self._settings)

    def run(self, program: Program, linear: Array, previous: Answer | None, attempt: int) -> Answer:
        return in_turn(lambda: self._run(program, linear, previous, attempt), _interrupted)

    def _run(self, program: Program, linear: Array, previous: Answer | None, attempt: int) -> Answer:
        space = self.workspace(program, lambda program: _Workspace(program, self._settings))
        solver, start, accuracy = space.solver, self.start(program, previous), self.tolerance(attempt)
        space.set(eps_abs=accuracy, eps_rel=accuracy if self._eps_rel is None else self._eps_rel)
        if previous is None:
            matrices = {"Px": program.hessian().take(space.triangle)}
            if len(program.C):
                matrices["Ax"] = program.C.ravel("F")
            lower, upper = program.bounds()
            solver.update(q=-linear, l=lower, u=upper, **matrices)
            solver.warm_start(*(start or (program.center, np.zeros(len(program.C)))))
        else:
            solver.update(q=-linear)
        space.set(time_limit=min(max(self.time_left(), 1e-9), self._settings.get("time_limit", 1e10)))
        result = solver.solve(raise_error=False)
        status = result.info.status
        return Answer(np.array(result.x), np.array(result.y), result.info.iter, "" if status == "solved" else status)


def _interrupted(answer: Answer) -> bool:
    return answer.failure == "interrupted" or bool(flag("osqp.ext_builtin", "osqp_is_interrupted")())


def _try_settings(osqp: Any, settings: dict[str, Any]) -> None:
    """Refuse bad settings now, and not in the first tick."""
    from scipy.sparse import csc_matrix

    one, said = csc_matrix(np.eye(1)), io.StringIO()
    try:
        with contextlib.redirect_stdout(said):
            osqp.OSQP(algebra="builtin").setup(one, np.ones(1), one, np.zeros(1), np.ones(1), **settings)
    except (osqp.OSQPException, ValueError, TypeError, AssertionError) as error:
        given = {key: value for key, value in settings.items() if key != "max_iter" and _SETTINGS.get(key) != value}
        reason = (said.getvalue().strip() or str(error) or "not a valid value").splitlines()[0]
        raise sot.InputError(f"OSQP refuses the settings {given}: {reason}") from error
