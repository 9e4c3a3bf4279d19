"""Time stands still during a search."""

import copy
import math
from collections.abc import Iterator
from typing import Any

from sot.algebra.expressions import Stack, Term, Weighted, parts_of
from sot.algebra.weights import Weight
from sot.constraints.barrier import Barrier
from sot.constraints.joint_limits import JointLimits
from sot.constraints.mechanism import Mechanism
from sot.tasks.base import RobotTask


def _stored(kind: type, **settings: float | None) -> tuple[type, dict[str, float | None]]:
    return kind, {getattr(kind, name).storage: value for name, value in settings.items()}


_AT_REST = (
    _stored(RobotTask, max_error=None, velocity=None, gain=1.0),  # a gain below 1/DT would hide a part of the error
    _stored(JointLimits, approach_time=0.0, recovery_speed=math.inf),
    _stored(Barrier, approach_time=0.0, recovery_speed=math.inf, braking=math.inf),
    _stored(Mechanism, tolerance=math.inf, gain=math.inf),
)


def _expressions(term: Term) -> Iterator[Term]:
    yield term
    for part in parts_of(term):
        yield from _expressions(part)


def _settings_at_rest(term: Term) -> dict[str, float | None]:
    return {name: value for kind, stored in _AT_REST if isinstance(term, kind) for name, value in stored.items()}


class Rest:
    """Stops the clock for the terms of a stack, and puts them back afterwards."""

    def __init__(self, stack: Stack) -> None:
        tops = sum(stack.constraints, stack.levels)
        terms = {id(term): term for term in (*stack.leaves(), *(part for top in tops for part in _expressions(top)))}
        self._terms = [(term, _settings_at_rest(term)) for term in terms.values()]
        self._saved: list[tuple[dict[str, Any], dict[str, Any]]] = []  # the attributes of an object, and a copy

    def begin(self) -> None:
        """Call `end` afterwards, even if this raises."""
        for term, settings in self._terms:
            own = self._save(term)
            own.update(settings)
            if term.before_solve is not None:
                term.before_solve = None
            if isinstance(term, Weighted) and isinstance(term.weight, Weight):
                term.weight = copy.deepcopy(term.weight).value(None)
            for obstacle in getattr(term, "obstacles", ()):
                if getattr(obstacle, "velocity", None) is not None:
                    self._save(obstacle)
                    obstacle.velocity = None

    def _save(self, item: object) -> dict[str, Any]:
        own = vars(item)
        self._saved.append((own, own.copy()))
        return own

    def end(self) -> None:
        while self._saved:  # in reverse, since two terms may share an obstacle
            own, before = self._saved.pop()
            own.clear()
            own.update(before)
