"""One tick as plain arrays, with no robot and no task objects behind it."""

from __future__ import annotations

import importlib
import inspect
import itertools
import json
import os
import warnings
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from sot._support.types import Array
from sot.algebra.expressions import has_constraints
from sot.errors import SotError, SotWarning
from sot.solving import registry

if TYPE_CHECKING:
    from sot.solving.plan import Plan
    from sot.solving.result import Result

CONFLICT_RULES = ("raise", "hold", "yield")
PARTS = OWN, LOCAL, PENALTY, CALMING = range(4)  # the kinds of row that a level has, as a record numbers them


def violation(values: Array, lower: Array, upper: Array) -> Array:
    """How far each value is above its upper bound (positive) or below its lower (negative)."""
    return values - np.minimum(np.maximum(values, lower), upper)


def strict_bounds(lower: Array, upper: Array, conflict: NDArray[np.int64]) -> tuple[Array, Array]:
    """The part of hard rows that is never given up: x = 0 meets a row that may hold, and any x one that may yield."""
    room = np.array([-np.inf, 0.0, np.inf])[conflict]
    return np.minimum(lower, -room), np.maximum(upper, room)


@dataclass(frozen=True, eq=False)
class ProblemRows:
    """``lower <= matrix @ x <= upper``, weights applied, with the fields of `Rows`. Idle rows are left out."""

    matrix: Array
    lower: Array
    upper: Array
    drift: Array
    curvature: Array
    groups: NDArray[np.int64]
    ids: NDArray[np.int64]
    conflict: NDArray[np.int64]
    """Per row, its term's `on_conflict`: 0 for "raise", 1 for "hold", 2 for "yield"."""
    names: tuple[str, ...]
    terms: tuple[str, ...]
    """Per row, the name of the task or constraint that it comes from."""

    def __len__(self) -> int:
        return len(self.lower)

    def violation(self, x: Array) -> Array:
        """Per row, how far ``matrix @ x`` is above its upper bound (positive) or below its lower (negative)."""
        return violation(self.matrix @ x, self.lower, self.upper)


@dataclass(frozen=True, eq=False)
class ProblemLevel:
    """One level. Its cost is the squared violation of `rows`, `penalty` and `calming`, plus ``regularization·‖x‖²``."""

    name: str
    rows: ProblemRows
    constraints: ProblemRows
    """Those that come in at this level and yield to the levels above. Empty for the first: see `Problem`."""
    penalty: ProblemRows
    """The regularisation task."""
    calming: ProblemRows
    """What the default regulariser adds to `regularization` on this tick: one row per variable, or none."""
    active: bool
    automatic: bool
    """Whether the solver chose `regularization`."""
    regularization: float
    conditioning: float
    inequality: bool
    """Whether the level has a constraint in a task's place."""
    backend: str
    """The name of the back end that the level had."""
    options: dict[str, Any] | None
    """What `sot.backend` was given for it. None if that is not known, or is more than numbers, text and lists."""


@dataclass(frozen=True, eq=False)
class Layout:
    """What seldom changes from tick to tick. The rows are the hard ones, then the `PARTS` of each level in turn."""

    size: int
    prismatic: tuple[bool, ...]
    on_infeasible: str
    fallback: bool
    least_norm: bool
    levels: tuple[str, ...]
    inequality: tuple[bool, ...]
    backends: tuple[str, ...]
    options: tuple[dict[str, Any] | None, ...]
    counts: tuple[int, ...]
    groups: NDArray[np.int64]
    ids: NDArray[np.int64]
    conflict: NDArray[np.int64]
    bounds: NDArray[np.int64]
    """1 for a row that was given as a bound on a variable: those are relaxed last."""
    names: tuple[str, ...]
    terms: tuple[str, ...]

    @cached_property
    def _spans(self) -> list[slice]:
        return [slice(*ends) for ends in itertools.pairwise(itertools.accumulate(self.counts, initial=0))]

    @property
    def hard(self) -> slice:
        """Where the hard rows are."""
        return self._spans[0]

    def span(self, level: int, part: int = OWN) -> slice:
        """Where one part of a level is."""
        return self._spans[1 + len(PARTS) * level + part]


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """Everything that one solve was given: `result.problem`, `error.problem`, or a tick of a recording."""

    dt: float | None
    _layout: Layout
    _settings: tuple[tuple[bool, bool, float, float], ...]  # per level, the four fields from `ProblemLevel.active` on
    _matrix: Array
    _numbers: Array  # its rows are lower, upper, drift and curvature

    @property
    def size(self) -> int:
        """The number of variables."""
        return self._layout.size

    @property
    def prismatic(self) -> tuple[bool, ...]:
        """Per variable, whether it is a translation."""
        return self._layout.prismatic

    @property
    def options(self) -> dict[str, Any]:
        """The solver's `fallback`, `on_infeasible` and `least_norm`."""
        return {name: getattr(self._layout, name) for name in ("fallback", "on_infeasible", "least_norm")}

    @cached_property
    def constraints(self) -> ProblemRows:
        """The hard ones."""
        return self._rows(self._layout.hard)

    @cached_property
    def levels(self) -> tuple[ProblemLevel, ...]:
        """Highest first."""
        return tuple(self._level(k) for k in range(len(self._settings)))

    def solve(self, backends: Any = None, **options: Any) -> Result:
        """Solve it again, from cold. The arguments are those of `Solver`; what is left out is as it was."""
        from sot.solving.replay import Replay

        if backends is None:
            backends = [self._backend(k) for k in range(len(self._settings))]
        replay = Replay(backends, **self.options | options)
        result = replay.solve(self)
        if options.get("regularization") is None:  # its own record takes the default regulariser for a given one
            result._problem = replay.as_solved(self)
        return result

    def _backend(self, k: int) -> Any:
        name, options = self._layout.backends[k], self._layout.options[k]
        try:
            backend = registry.backend(name, **options or {})
        except SotError as error:
            error.args = (f"level {k} was solved by {name!r}. To use another, call solve(backends=...). {error}",)
            raise
        if options is None:
            message = f"the options of {name!r} on level {k} were not recorded, so it runs with its defaults"
            warnings.warn(f"{message} and may answer differently: call solve(backends=...)", SotWarning, stacklevel=3)
        return backend

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write a recording of this one tick, which `load_recording` and ``sot compare`` read."""
        # The analysis layer builds on this one, so it is reached only when called.
        importlib.import_module("sot.recording.recording").save(path, [self], overwrite)

    def _level(self, k: int) -> ProblemLevel:
        layout = self._layout
        own, local, penalty, calming = (self._rows(layout.span(k, part)) for part in PARTS)
        fixed = (layout.inequality[k], layout.backends[k], layout.options[k])
        return ProblemLevel(layout.levels[k], own, local, penalty, calming, *self._settings[k], *fixed)

    def _rows(self, span: slice) -> ProblemRows:
        layout = self._layout
        lower, upper, drift, curvature = self._numbers[:, span]
        identities = (layout.groups[span], layout.ids[span], layout.conflict[span])
        labels = (layout.names[span], layout.terms[span])
        return ProblemRows(self._matrix[span], lower, upper, drift, curvature, *identities, *labels)

    @classmethod
    def of(cls, record: Any, plan: Plan) -> Problem:
        """Read a compiled record. Internal."""
        return ProblemReader().read(record, plan)

    def __repr__(self) -> str:
        return f"<Problem of {self.size} variables: {' / '.join(self._layout.levels)}>"


@dataclass
class ProblemReader:
    """Reads the compiled records of a run. Ticks with the same rows share a layout, so names are looked up once."""

    _key: object = None
    _layout: Any = field(default=None, repr=False)
    _plan: Plan | None = None

    def of(self, result: Result) -> Problem:
        """The problem that a result solved."""
        return self.read(result._record, result._plan) if hasattr(result, "_record") else result.problem

    def read(self, record: Any, plan: Plan) -> Problem:
        """The problem in a record."""
        arrays, counts = record.all_rows(len(plan.backends))
        identities = np.array(arrays[5:])
        key = (record.size, counts, identities.tobytes())
        if plan is not self._plan or key != self._key:
            self._layout, self._key, self._plan = _layout(plan, record.size, counts, identities), key, plan
        settings = tuple([record.settings(k) for k in range(len(plan.backends))])
        return Problem(record.dt or None, self._layout, settings, arrays[0], np.array(arrays[1:5]))


def _plain_options(backend: Any) -> dict[str, Any] | None:
    """A back end's options as JSON holds them, or None if it could not be made again from those."""
    try:
        if not hasattr(backend, "_sot_recipe"):  # made by calling its class, with nobody knows what
            return None if inspect.signature(type(backend)).parameters else {}
        options: dict[str, Any] = json.loads(json.dumps(registry.recipe(backend)[1], default=np.generic.item))
    except (TypeError, ValueError, RecursionError):
        return None
    return options


def solver_fields(plan: Plan) -> dict[str, Any]:
    """The fields of a `Layout` that say how its rows were solved."""
    fields = {name: getattr(plan, name) for name in ("on_infeasible", "fallback", "least_norm", "backends")}
    return fields | {"options": tuple(map(_plain_options, plan.instances))}


def _layout(plan: Plan, size: int, counts: tuple[int, ...], identities: NDArray[np.int64]) -> Layout:
    groups, ids, terms, keys, conflict, bounds = identities
    labels = [
        plan.terms[term]._label(key) if term >= 0 else ("regulariser", f"regulariser[{key}]")
        for term, key in zip(terms.tolist(), keys.tolist(), strict=True)
    ]
    return Layout(
        size=size,
        prismatic=plan.prismatic if len(plan.prismatic) == size else (False,) * size,
        levels=tuple(str(term.name) for term in plan.stack.levels),
        inequality=tuple(has_constraints(term) for term in plan.stack.levels),
        counts=counts,
        groups=groups,
        ids=ids,
        conflict=conflict,
        bounds=bounds,
        names=tuple(name for _, name in labels),
        terms=tuple(owner for owner, _ in labels),
        **solver_fields(plan),
    )
