"""The user's functions, and one sample of them."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sot._support.checks import distinct, real_numbers
from sot._support.tables import some
from sot._support.types import Array, Numbers
from sot.errors import InputError

Rows = Callable[[Array], Numbers] | bool | None


class Sample:
    """The functions at `x`. `value` is None where it was not needed, because a constraint is broken."""

    __slots__ = ("cost", "equalities", "excess", "failed", "inequalities", "tolerance", "value", "violation", "x")

    def __init__(self, x: Array, value: float | None, inequalities: Array, equalities: Array, tolerance: float) -> None:
        self.x, self.value, self.tolerance = x, value, tolerance
        self.inequalities, self.equalities = inequalities, equalities
        self.excess = np.append(inequalities, np.abs(equalities) - tolerance) if len(equalities) else inequalities
        """How far each constraint is from holding, inequalities first. Above 0 it is broken."""
        violation = float(np.maximum(self.excess, 0).sum())
        self.failed = not (violation < math.inf and (value is None or math.isfinite(value)))
        """The functions had no answer here, as when a rollout diverges. An inequality of −∞ simply holds."""
        self.violation = math.inf if self.failed else violation
        self.cost = math.inf if value is None or self.failed else value

    @property
    def feasible(self) -> bool:
        return self.violation == 0


@dataclass(frozen=True)
class Problem:
    """Called with x, returns its `Sample`. This is what travels to the workers."""

    objective: Callable[[Array], Any]
    constraints: Rows
    equalities: Rows
    tolerance: float
    skip_infeasible: bool
    """Leave the objective uncalled at a point that breaks a constraint."""

    def __call__(self, x: Array) -> Sample:
        sources = {"constraints": self.constraints, "equalities": self.equalities}
        rows = {kind: _rows(source(x.copy()), kind) for kind, source in sources.items() if callable(source)}
        together = [kind for kind, source in sources.items() if source is True]
        none = np.empty(0)
        if together:
            answer = self.objective(x.copy())
            if not isinstance(answer, tuple | list) or len(answer) != 1 + len(together):
                raise InputError(
                    f"with {together[0]}=True, f must return (value, {', '.join(together)}), not {answer!r:.80}"
                )
            value: float | None = _value(answer[0])
            rows |= {kind: _rows(part, kind) for kind, part in zip(together, answer[1:], strict=True)}
        elif self.skip_infeasible and not (rows.get("constraints", none) <= 0).all():
            value = None
        else:
            value = _value(self.objective(x.copy()))
        return Sample(x, value, rows.get("constraints", none), rows.get("equalities", none), self.tolerance)


def joined(source: Any) -> Any:
    """A list of functions as one function, which returns their rows end to end. Anything else is left as it is."""
    if not isinstance(source, list | tuple) or not all(map(callable, source)):
        return source
    return functools.partial(_end_to_end, tuple(source)) if source else None


def _end_to_end(functions: Sequence[Callable[[Array], Any]], x: Array) -> Array:
    return np.concatenate([_rows(function(x.copy()), "constraints") for function in functions])


def _value(answer: Any) -> float:
    array = real_numbers(answer)
    if array is None or array.size != 1:
        hint = "; if it also returns the constraints, pass constraints=True" if isinstance(answer, tuple) else ""
        raise InputError(f"f must return one number, not {answer!r:.80}{hint}")
    return float(array[0])


def _rows(answer: Any, kind: str) -> Array:
    array = real_numbers(answer)
    if array is None:
        raise InputError(f"the {kind} must be numbers, not {answer!r:.80}")
    return array


def row_names(sample: Sample, names: Sequence[str] | None) -> tuple[str, ...]:
    """The user's names for the constraints, or g[i] and h[j]."""
    if names is None:
        return tuple(
            f"{letter}[{i}]" for letter, rows in (("g", sample.inequalities), ("h", sample.equalities))
            for i in range(len(rows))
        )  # fmt: skip
    names = [names] if isinstance(names, str) else list(names)
    if len(names) != len(sample.excess):
        raise InputError(f"there are {len(names)} names for {len(sample.excess)} constraints")
    return distinct(names, "constraints")


def broken(sample: Sample, names: Sequence[str]) -> tuple[tuple[str, ...], str]:
    """The names of the constraints that a sample breaks, worst first, and a phrase that lists them."""
    excess = sample.excess
    order = [i for i in np.argsort(-excess, kind="stable") if not excess[i] <= 0]
    rows = tuple(names[i] for i in order)
    if not rows:
        return rows, f"has no finite value (f is {sample.value})"
    return rows, "breaks " + some([f"{names[i]} (by {excess[i]:.3g})" for i in order], 5)
