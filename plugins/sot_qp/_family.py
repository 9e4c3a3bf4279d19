"""Every other solver that qpsolvers wraps, under its qpsolvers name."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Callable
from importlib.util import find_spec
from typing import Any, ClassVar

import numpy as np

import sot
from sot_qp._base import Answer, Array, QPBackend, require
from sot_qp._highs import HiGHS
from sot_qp._interrupts import flag, in_turn
from sot_qp._options import check_names, keywords, listed
from sot_qp._program import Program

# The module that each one needs. qpsolvers finds out by importing them all.
_MODULES = {
    **{name: name for name in ("clarabel", "cvxopt", "daqp", "ecos", "kvxopt", "mosek", "nppro", "pdhcg", "piqp")},
    **{name: name for name in ("pyqpmad", "qpalm", "qpax", "qpoases", "qtqp", "scs")},
    "copt": "coptpy",
    "gurobi": "gurobipy",
    "hpipm": "hpipm_python",
    "jaxopt_osqp": "jaxopt",
    "qpswift": "qpSWIFT",
    "sip": "sip_qp_python",
}

_SETTINGS: dict[str, dict[str, Any]] = {
    "daqp": {"primal_tol": 1e-10, "sing_tol": 1e-14},  # its default takes our least curvature for dependence
    "jaxopt_osqp": {"tol": 1e-6},  # its default is 1e-3, and JAX works in single precision
    "qpalm": {"eps_abs": 1e-9, "eps_rel": 1e-9},
    "scs": {"eps_abs": 1e-9, "eps_rel": 1e-9, "max_iters": 10_000},
}

# The solvers that take Ctrl-C for themselves, and how their report shows that they did.
_INTERRUPTED: dict[str, Callable[[Any], bool]] = {
    "ecos": lambda report: report["exitFlag"] == -4 or bool(flag("_ecos", "check_ctrlc")()),
    "scs": lambda report: report["status_val"] == -5,
}


class Wrapped(QPBackend):
    """A solver called through qpsolvers, which keeps nothing between ticks.

    Args:
        rounds: The most times that the solver is called on one level in one tick.
        refine: Take the solver's answer to the exact optimum, and check that it is one.
        settings: Passed to `qpsolvers.solve_problem`.
    """

    name: ClassVar[str]

    def __init__(self, *, rounds: int = 4, refine: bool = True, **settings: Any) -> None:
        super().__init__(rounds, refine)
        self._settings = {**_SETTINGS.get(self.name, {}), **settings}
        qpsolvers = require("qpsolvers", "qpsolvers")
        if self.name not in qpsolvers.available_solvers:
            raise sot.MissingDependencyError(
                f"qpsolvers {qpsolvers.__version__} cannot load {self.name}: "
                f"check that `import {_MODULES[self.name]}` works, and upgrade qpsolvers"
            )
        self._sparse = self.name not in qpsolvers.dense_solvers
        if settings:
            self._check(settings, keywords(qpsolvers.solvers.solve_function[self.name]))

    def _check(self, settings: dict[str, Any], wrapper: list[str]) -> None:
        """Refuse a misspelt setting now. `wrapper` names those that qpsolvers takes for itself."""
        module = require(_MODULES[self.name], _MODULES[self.name])
        if names := listed(self.name, module, settings):
            check_names(self.name, settings, [*keywords(Wrapped), *wrapper, *names])
            return
        # A solver without a list may still refuse a keyword that it does not know.
        own = {key: value for key, value in settings.items() if key not in wrapper}
        try:
            self._call(np.eye(1), np.ones(1), np.eye(1), np.ones(1), own)
        except (TypeError, AttributeError) as error:
            raise sot.InputError(f"{self.name} refuses the settings {own}: {error}") from error

    def _call(self, P: Array, q: Array, G: Array, h: Array, settings: dict[str, Any]) -> Any:
        import qpsolvers
        from scipy.sparse import csc_matrix

        def solve() -> Any:
            # The filters belong to the process, as the signal handler does, so every solver has to wait its turn.
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                return qpsolvers.solve_problem(qpsolvers.Problem(matrix(P), q, matrix(G), h), self.name, **settings)

        matrix = csc_matrix if self._sparse else np.array
        try:
            return in_turn(solve, lambda found: self.name in _INTERRUPTED and _INTERRUPTED[self.name](found.extras))
        except qpsolvers.ProblemError as error:
            if isinstance(error.__cause__, KeyboardInterrupt | SystemExit):  # its wrapper may catch even these
                raise error.__cause__ from None
            raise

    def run(self, program: Program, linear: Array, previous: Answer | None, attempt: int) -> Answer:
        count = len(program.C)
        rows, bounds = program.one_sided()
        finite = bounds > -1e15  # infinite rows trouble some solvers
        G, h = -rows[finite], -bounds[finite]
        if not len(h):  # and others cannot do without constraints, where a linear solve is all there is to do
            return Answer(np.asarray(np.linalg.solve(program.hessian(), linear), float), np.zeros(count))
        solution = self._call(program.hessian(), -linear, G, h, self._settings)
        if solution.x is None or np.shape(solution.x) != linear.shape:
            raise sot.BackendError(f"{self.name} found no solution")
        forces = np.zeros(2 * count)
        if solution.z is not None and np.shape(solution.z) == (finite.sum(),):
            forces[finite] = solution.z
        failure = "" if solution.found else "it found no solution"
        return Answer(np.array(solution.x, float), forces[count:] - forces[:count], 0, failure)

    def __reduce__(self) -> tuple[Any, ...]:
        # The class is made at run time, so pickle cannot find it by name.
        return _blank, (self.name,), self.__getstate__()


@functools.cache
def _member(name: str) -> type[Wrapped]:
    return type(name, (Wrapped,), {"name": name, "__doc__": f"{name}, through qpsolvers.", "__module__": __name__})


def _blank(name: str) -> QPBackend:
    return object.__new__(HiGHS if name == HiGHS.name else _member(name))  # older pickles have it as a member


def _installed(module: str) -> bool:
    try:
        spec = find_spec(module)
    except (ImportError, ValueError):
        return False
    return spec is not None and spec.origin is not None  # a mere folder of that name has no origin


def members() -> dict[str, type]:
    """The back end of each other solver that qpsolvers wraps and that is installed, by its qpsolvers name.

    This imports none of them. Making an instance imports qpsolvers, and with it every installed solver, quadprog
    included. Each class takes ``rounds`` (4) and ``refine`` as `Quadprog` does, and the solver's own settings.
    """
    return {name: _member(name) for name, module in _MODULES.items() if _installed(module)}
