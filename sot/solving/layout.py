"""One tick as plain arrays, with no robot and no task objects behind it: what a `Problem` holds."""

import inspect
import itertools
import json
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sot._support.types import Array
from sot.algebra.expressions import has_constraints, is_linear, is_structural, label
from sot.certify.posed import Plain, ProblemLevel, ProblemRows
from sot.solving import registry
from sot.solving.contract import Backend
from sot.solving.plan import Plan, Record

CONFLICT_RULES = ("raise", "hold", "yield", "yield")  # by `ProblemRows.conflict`
PARTS = OWN, LOCAL, PENALTY, CALMING = range(4)  # the kinds of row that a level has, as a record numbers them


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
    linear: tuple[bool, ...]
    backends: tuple[str, ...]
    options: tuple[dict[str, Plain] | None, ...]
    counts: tuple[int, ...]
    groups: NDArray[np.int64]
    ids: NDArray[np.int64]
    conflict: NDArray[np.int64]
    bounds: NDArray[np.int64]
    """1 for a row that was given as a bound on a variable: those are relaxed last."""
    structural: NDArray[np.int64]
    """1 for a row that is no choice of the user's, such as the equation of motion."""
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


class Arrays(NamedTuple):
    """The rows of one tick, in the order of their layout."""

    layout: Layout
    settings: tuple[tuple[bool, bool, float, float], ...]
    """Per level, the four fields from `ProblemLevel.active` on."""
    matrix: Array
    numbers: Array
    """Its rows are lower, upper, drift and curvature."""
    slopes: Array | None = None
    """Per row, if there is a linear level: see `ProblemLevel.slopes`. It is 0 for the rows of anything else."""

    def level(self, k: int) -> ProblemLevel:
        layout = self.layout
        own, local, penalty, calming = (self.rows(layout.span(k, part)) for part in PARTS)
        fixed = (layout.inequality[k], layout.backends[k], layout.options[k])
        slopes = self.slopes[layout.span(k)] if layout.linear[k] and self.slopes is not None else None
        return ProblemLevel(layout.levels[k], own, local, penalty, calming, *self.settings[k], *fixed, slopes)

    def rows(self, span: slice) -> ProblemRows:
        layout = self.layout
        lower, upper, drift, curvature = self.numbers[:, span]
        identities = (layout.groups[span], layout.ids[span], layout.conflict[span])
        labels = (layout.names[span], layout.terms[span])
        return ProblemRows(self.matrix[span], lower, upper, drift, curvature, *identities, *labels)


class Reader:
    """Reads the compiled records of a run. Ticks with the same rows share a layout, so names are looked up once."""

    _key: object = None
    _plan: Plan | None = None
    _intervals: bytes | None = None

    def read(self, record: Record, plan: Plan) -> Arrays:
        arrays, counts = record.all_rows(len(plan.backends))
        identities = np.array(arrays[5:])
        key = (record.size, counts, identities.tobytes())
        if plan is not self._plan or key != self._key:
            self._layout, self._key, self._plan = _layout(plan, record.size, counts, identities), key, plan
            self._intervals = None
        # A tolerance comes and goes, and may have done so since the solve. The rows tell.
        intervals = arrays[1] < arrays[2]
        if (seen := intervals.tobytes()) != self._intervals:
            layout, self._intervals = self._layout, seen
            levels = enumerate(plan.stack.levels)
            kinds = tuple(has_constraints(term) or bool(intervals[layout.span(k)].any()) for k, term in levels)
            self._layout = layout if kinds == layout.inequality else replace(layout, inequality=kinds)
        settings = tuple([record.settings(k) for k in range(len(plan.backends))])
        slopes = np.zeros(len(intervals)) if any(self._layout.linear) else None
        for k, linear in enumerate(self._layout.linear):
            if linear and slopes is not None:
                slopes[self._layout.span(k)] = record.slopes(k)
        return Arrays(self._layout, settings, arrays[0], np.array(arrays[1:5]), slopes)


def _plain_options(backend: Backend) -> dict[str, Plain] | None:
    """A back end's options as JSON holds them, or None if it could not be made again from those."""
    try:
        if not hasattr(backend, "_sot_recipe"):  # made by calling its class, with nobody knows what
            return None if inspect.signature(type(backend)).parameters else {}
        options: dict[str, Plain] = json.loads(json.dumps(registry.recipe(backend)[1], default=np.generic.item))
    except (TypeError, ValueError, RecursionError):
        return None
    return options


def solver_fields(plan: Plan) -> dict[str, Any]:
    """The fields of a `Layout` that say how its rows were solved."""
    fields = {name: getattr(plan, name) for name in ("on_infeasible", "fallback", "least_norm", "backends")}
    return fields | {"options": tuple(map(_plain_options, plan.instances))}


def _layout(plan: Plan, size: int, counts: tuple[int, ...], identities: NDArray[np.int64]) -> Layout:
    groups, ids, terms, keys, conflict, bounds = identities
    sources = list(zip(terms.tolist(), keys.tolist(), strict=True))
    labels = [
        label(plan.terms[term], key) if term >= 0 else ("regulariser", f"regulariser[{key}]") for term, key in sources
    ]
    structural = [term >= 0 and is_structural(plan.terms[term], key) for term, key in sources]
    return Layout(
        size=size,
        prismatic=plan.prismatic if len(plan.prismatic) == size else (False,) * size,
        levels=tuple(str(term.name) for term in plan.stack.levels),
        inequality=tuple(has_constraints(term) for term in plan.stack.levels),
        linear=tuple(is_linear(term) for term in plan.stack.levels),
        counts=counts,
        groups=groups,
        ids=ids,
        conflict=conflict,
        bounds=bounds,
        structural=np.array(structural, np.int64),
        names=tuple(name for _, name in labels),
        terms=tuple(owner for owner, _ in labels),
        **solver_fields(plan),
    )
