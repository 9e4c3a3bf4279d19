"""The leaves of a stack: tasks and constraints, whose rows come from Python or from a kernel."""

from __future__ import annotations

from functools import partial
from typing import ClassVar

from sot._support.types import Matrix, Numbers
from sot.algebra.expressions import Stack, Term
from sot.algebra.program import CONSTRAINT, TASK, Program, Rows


class _Leaf(Term):
    def _reader(self, stack: Stack | None) -> object:
        """How a solver of this stack reads the rows. None calls `compute`."""
        return None

    def _add_to(self, program: Program, weighted: bool) -> int:
        return program.node(CONSTRAINT if self._inequalities else TASK, self, [], self._reader(program.stack))


class Task(_Leaf):
    """Minimise ``‖A x − b‖²``. A subclass defines `compute`; on a robot, derive from `RobotTask` instead.

    Args:
        name: Shown in results and errors.
    """

    def compute(self, dt: float | None) -> tuple[Matrix | None, Numbers] | Rows:
        """Return ``(A, b)`` or `Rows`. Called once per solve; `A` may be None for the identity."""
        raise NotImplementedError(f"{type(self).__name__} must define compute(self, dt) and return (A, b)")


class Constraint(_Leaf):
    """Keep ``lower <= C x <= upper``. A subclass defines `compute`; for a limit on a pose, derive from `Barrier`.

    Args:
        name: Shown in results and errors.
    """

    _inequalities = True

    def compute(self, dt: float | None) -> tuple[Matrix | None, Numbers, Numbers] | Rows:
        """Return ``(C, lower, upper)`` or `Rows`. Called once per solve; `C` may be None for the identity."""
        raise NotImplementedError(f"{type(self).__name__} must define compute(self, dt) and return (C, lower, upper)")


class Compiled(_Leaf):
    """A leaf whose rows come from a kernel (native/kernel.hpp).

    An override of `compute` has the last word. Its ``super().compute`` runs the kernel of the solver that is asking.
    """

    _serving: object = None
    _open_upper = False  # `compute` leaves `upper` out, so that an override need change only `lower`
    _methods: ClassVar[dict[str, object]] = {}  # those that define the term, as sot has them: see native/methods.hpp

    def __init_subclass__(cls, **options: object) -> None:
        super().__init_subclass__(**options)
        if cls.__module__.startswith("sot."):
            names = ("error", "clearance", "jacobian", "current", "vertices")
            cls._methods = {name: getattr(cls, name) for name in names if hasattr(cls, name)}

    def _new_kernel(self, stack: Stack | None) -> object:
        """A new kernel, for a solver of this stack."""
        raise NotImplementedError

    def _reader(self, stack: Stack | None) -> object:
        kernel = self._new_kernel(stack)
        return kernel, None if getattr(self.compute, "__func__", None) is Compiled.compute else partial(_serve, kernel)

    def compute(self, dt: float | None) -> Rows:
        """The rows at the present state."""
        program = Program()
        program.node(
            CONSTRAINT if self._inequalities else TASK, self, [], (self._serving or self._new_kernel(None), None)
        )
        matrix, lower, upper, drift, curvature, groups, _, _, keys, *_ = program.arrays(dt)
        return Rows(matrix, lower, None if self._open_upper else upper, drift, curvature, groups, keys)


def _serve(kernel: object, term: Compiled, dt: float | None) -> Rows:
    term._serving = kernel
    try:
        return term.compute(dt)
    finally:
        del term._serving
