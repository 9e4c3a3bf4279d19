"""Time stands still during a search."""

import copy
import math
from typing import Any

from sot._support.settings import Setting
from sot.algebra.expressions import Stack, Term, Weighted, expressions_in
from sot.algebra.weights import Weight
from sot.constraints.barrier import Barrier
from sot.constraints.joint_limits import JointLimits
from sot.constraints.mechanism import Mechanism
from sot.tasks.base import RobotTask

_AT_REST: dict[type, dict[str, float | None]] = {
    RobotTask: {"max_error": None, "velocity": None, "gain": 1.0},  # a gain below 1/DT would hide a part of the error
    JointLimits: {"approach_time": 0.0, "recovery_speed": math.inf},
    Barrier: {"approach_time": 0.0, "recovery_speed": math.inf, "braking": math.inf},
    Mechanism: {"tolerance": math.inf, "gain": math.inf},
}


def _settings_at_rest(term: Term) -> dict[str, float | None]:
    return {name: value for kind, rest in _AT_REST.items() if isinstance(term, kind) for name, value in rest.items()}


class Rest:
    """Stops the clock for the terms of a stack, and puts them back afterwards."""

    def __init__(self, stack: Stack) -> None:
        tops = sum(stack.constraints, stack.levels)
        terms = {id(term): term for term in (*stack.leaves(), *(part for top in tops for part in expressions_in(top)))}
        self._terms = [(term, _settings_at_rest(term)) for term in terms.values()]
        self._saved: list[tuple[dict[str, Any], dict[str, Any]]] = []  # the attributes of an object, and a copy

    def begin(self) -> None:
        """Call `end` afterwards, even if this raises."""
        for term, settings in self._terms:
            own, kind = self._save(term), type(term)
            for name, value in settings.items():
                if isinstance(setting := getattr(kind, name, None), Setting):
                    own[setting.storage] = value  # these values need no check
                else:  # a subclass keeps it in a way of its own
                    setattr(term, name, value)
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
        """If it is interrupted, another call finishes the work."""
        while self._saved:  # in reverse, since two terms may share an obstacle
            own, before = self._saved[-1]
            own.update(before)
            for name in own.keys() - before.keys() if len(own) > len(before) else ():
                del own[name]
            self._saved.pop()
