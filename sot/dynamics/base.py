"""What tasks and constraints on a `WholeBody` have in common."""

from __future__ import annotations

from collections.abc import Sequence

from sot.algebra.expressions import Term
from sot.constraints.mechanism import Mechanism
from sot.dynamics.body import Body
from sot.dynamics.passive import mention_friction, mention_springs
from sot.errors import InputError
from sot.model.linkage import Span, Swing
from sot.model.robot import Robot, linkage_of
from sot.model.terms import mention_linkage


class OnBody(Term):
    """A term whose variables are those of `body`."""

    def __init__(self, body: Body, *, name: str | None = None) -> None:
        require_body(body, self)
        self._body, self._robot, self.prismatic = body, body.robot, body._prismatic
        super().__init__(name)

    @property
    def body(self) -> Body:
        """The body, which is fixed at construction."""
        return self._body

    @property
    def robot(self) -> Robot:
        """The body's robot."""
        return self._robot

    def implied_constraints(self) -> Sequence[Term]:
        return self._body.variables._implied

    def _check_among(self, leaves: Sequence[Term]) -> None:
        if self._body.friction_compensation is None:
            mention_friction(self._robot)
        if not self._body._equalities.springs_chosen:
            mention_springs(self._robot)
        ranges = [link for link in linkage_of(self._robot) if isinstance(link, Span | Swing)]
        if ranges and not any(isinstance(getattr(leaf, "barrier", None), Mechanism) for leaf in leaves):
            fault = "this stack does not keep these ranges: add `<< dynamics.Barrier(body, sot.Mechanism(robot))`"
            mention_linkage(self._robot, fault, ranges)


def require_body(body: object, owner: object) -> None:
    """Refuse anything else, and say what to do with a bare robot."""
    if not isinstance(body, Body):
        hint = ": make one with dynamics.WholeBody(robot)" if isinstance(body, Robot) else ""
        raise InputError(f"dynamics.{type(owner).__name__} takes a WholeBody first, not {body!r}{hint}")
