"""What a back end is given, and what it gives back."""

from __future__ import annotations

import enum
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from sot._support.core import core
from sot._support.types import Array, Vector
from sot.errors import BackendError


class Status(str, enum.Enum):
    """How a level ended. Each equals its name as a string. The hard limits hold in every case."""

    def __str__(self) -> str:
        return self.value

    solved = "solved"
    """The back end did what it claims. The task itself may be out of reach: see the residual."""
    scaled = "scaled"
    """The task was slowed down along its own direction."""
    budget = "budget"
    """An iteration or time budget ran out."""
    inactive = "inactive"
    """The level is switched off, or has no active rows."""
    fallback = "fallback"
    """The back end failed, and the default one solved the level."""
    corrected = "corrected"
    """The back end's answer broke a constraint or disturbed a higher level, and was brought back."""
    relaxed = "relaxed"
    """A constraint that comes in at this level had to yield to the levels above."""
    approximate = "approximate"
    """The method's own aim could not be met, as when no scale is feasible."""

    def __repr__(self) -> str:
        return repr(self.value)


OUTCOMES = (Status.solved, Status.budget, Status.approximate)  # as in sot/include/sot/backend.hpp


@dataclass(slots=True, eq=False, repr=False)
class Level:
    """One level as a back end is given it: minimise ``‖A z − b‖`` with ``lower <= C z <= upper``.

    The unknown z is a step within the freedom that the levels above have left: ``x = origin + basis @ z``.

    A linear level, which only a back end's ``solve_linear`` is given, minimises ``cost @ z`` plus the sum of the
    distances of each entry of ``A z`` from its interval ``[b, b_upper]``.

    ``z = 0`` is feasible, and z has at least one entry. The arrays are the back end's own to keep or change.
    Only the cascade makes a `Level`; later releases may add fields.
    """

    A: Array
    """The weighted rows, divided by `row_scale`. They may be dependent or zero."""
    b: Array
    """What is left to ask of each row at `origin`, weighted and divided like `A`."""
    C: Array
    """Rows of unit length. Constraints that z cannot move are left out, so there may be none."""
    lower: Array
    """The lower bounds on ``C z``: at most 0, and -inf for no bound."""
    upper: Array
    """The upper bounds on ``C z``: at least 0, and inf for no bound."""
    origin: Array
    """The x of ``z = 0``, which meets the constraints and keeps what the levels above achieved."""
    basis: Array
    """Orthonormal columns, followed by one zero column for each of the `slacks`."""
    regularization: float
    """The cost also has ``regularization * ‖z − center‖²``."""
    center: Array
    """The z of smallest ``‖x‖``."""
    R: Array
    """The cost also has ``‖R z − r‖²``: a regularisation task. Usually no rows."""
    r: Array
    """One entry per row of `R`."""
    desired: Array
    """The part of b that scaling may shrink: at scale s the task is ``A z = b − (1 − s) * desired``."""
    groups: NDArray[np.intc]
    """The end effector of each row of A, counted from 0."""
    ids: NDArray[np.int64]
    """One per row of C, the same from tick to tick. An id below ``len(origin)`` is the bound of that variable."""
    row_norms: Array
    """The length of each row of A before projection, at most 1. What is under 1e-11 of it is rounding."""
    row_scale: float
    """What the weighted rows were divided by, so that none is longer than 1."""
    slacks: int
    """On an inequality level, the last entries of z are violations, and the last rows of A their cost."""
    joint_space: bool
    """Every row of the task involves a single variable of x."""
    prismatic: NDArray[np.bool_]
    """Per variable of x, whether it is a translation."""
    dt: float | None
    """Seconds until the next solve, if the solver was told."""
    time_left: float = math.inf
    """Seconds until the solver's `max_time`, as of this call. To stop early, return the status "budget"."""
    b_upper: Array | None = None
    """On a linear level: equal to `b` for a task's row. A constraint's may be inf, and its `b` may be -inf."""
    cost: Array | None = None
    """On a linear level: the gradient of its linear costs, which may be zero. Such a level has no `slacks`."""
    cost_norm: float = 0.0
    """The length of those costs before projection, as `row_norms` has it for a row."""

    def least_squares(self) -> tuple[Array, Array]:
        """``(M, y)`` such that the whole cost, with both kinds of regularisation, is ``‖M z − y‖²``.

        On a linear level it is the regularisation alone, which has no rows if the level is a linear program.
        """
        matrices, targets = ([self.A, self.R], [self.b, self.r]) if self.cost is None else ([self.R], [self.r])
        if self.regularization > 0:
            root = math.sqrt(self.regularization)
            matrices.append(root * np.eye(len(self.center)))
            targets.append(root * self.center)
        return np.concatenate(matrices), np.concatenate(targets)

    def __repr__(self) -> str:
        return f"<Level: {self.A.shape[1]} unknowns, {len(self.A)} rows, {len(self.C)} constraints>"


@dataclass(slots=True, eq=False)
class LevelSolution:
    """What a back end returns when it has more to say than z alone. To report a failure, it raises instead."""

    z: Vector
    """One entry per column of `Level.A`."""
    scale: float = 1.0
    """The factor in [0, 1] by which `Level.desired` was shrunk."""
    status: str = "solved"
    """One of "solved", "budget" and "approximate": see `Status`."""
    multipliers: Vector | None = None
    """One per row of C, positive at an upper bound. They only save time, and are checked before use."""
    iterations: int = 0
    """Shown in `LevelResult.iterations`."""


class Backend(Protocol):
    """Any object with this method. One instance serves one level. It may declare, as attributes:

    - ``exact`` (False): it returns the least-squares optimum under the constraints.
    - ``scales`` (False): it keeps the task's direction and shrinks `Level.desired` instead.
    - ``solves_inequalities`` (True): it can take a level that has `Level.slacks`.

    To take levels in the 1-norm and linear costs, it also defines ``solve_linear(self, level)``, which answers as
    `solve` does. It need not say which other points are as good as its own: the cascade finds that out.
    """

    def solve(self, level: Level, /) -> Vector | LevelSolution: ...


BackendChoice: TypeAlias = str | type[Backend] | Backend
Backends: TypeAlias = BackendChoice | Sequence[BackendChoice | None] | None
"""One for the whole stack, or one per level. None is the default back end."""


class CompiledBackend:
    """A back end written in C++ against ``sot/backend.hpp``, which the cascade calls without entering Python."""

    def create(self) -> object:
        """A new workspace, as a capsule that holds a ``sot::Backend``."""
        raise NotImplementedError(f"{type(self).__name__} must define create(self)")

    def create_linear(self) -> object:
        """A new workspace for levels in the 1-norm and linear costs. Only a subclass that defines it is given those."""
        raise NotImplementedError(f"{type(self).__name__} solves no linear level")

    def solve(self, level: Level) -> LevelSolution:
        """Solve `level` from Python. A subclass that overrides this is called like any Python back end."""
        return self._call("_workspace", self.create, level, False)

    def solve_linear(self, level: Level) -> LevelSolution:
        """Solve a linear `level` from Python, with the workspace of `create_linear`."""
        return self._call("_linear_workspace", self.create_linear, level, True)

    def _call(self, workspace: str, create: Callable[[], object], level: Level, linear: bool) -> LevelSolution:
        if workspace not in vars(self):
            setattr(self, workspace, create())
        answer = core.call_compiled(getattr(self, workspace), level, linear)
        if isinstance(answer, str):
            raise BackendError(answer)
        z, scale, outcome, multipliers, iterations = answer
        return LevelSolution(z, scale, OUTCOMES[outcome], multipliers, iterations)

    def __getstate__(self) -> dict[str, object]:
        return {key: value for key, value in vars(self).items() if key not in ("_workspace", "_linear_workspace")}


def solves_linear(backend: object) -> bool:
    """Whether a back end, or a class of them, takes levels in the 1-norm and linear costs."""
    method, create = getattr(backend, "solve_linear", None), getattr(backend, "create_linear", None)
    if getattr(method, "__func__", method) is CompiledBackend.solve_linear:
        return getattr(create, "__func__", create) is not CompiledBackend.create_linear
    return callable(method)


def get_include() -> str:
    """The directory to add to a C++ compiler's include path for ``sot/backend.hpp``."""
    return str(Path(__file__).resolve().parents[1] / "include")
