"""What tasks and constraints on a `WholeBody` have in common."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from sot._support.imports import compiled
from sot.algebra.terms import Term
from sot.errors import InputError
from sot.model.robot import Robot

if TYPE_CHECKING:
    from sot.dynamics.body import WholeBody

kernels = compiled("sot.dynamics._dynamics")


def require_body(body: object, owner: object) -> None:
    """Refuse anything else, and say what to do with a bare robot."""
    from sot.dynamics.body import WholeBody

    if not isinstance(body, WholeBody):
        hint = ": make one with dynamics.WholeBody(robot)" if isinstance(body, Robot) else ""
        raise InputError(f"dynamics.{type(owner).__name__} takes a WholeBody first, not {body!r}{hint}")


class OnBody(Term):
    """A term whose variables are those of `body`."""

    def __init__(self, body: WholeBody, *, name: str | None = None) -> None:
        require_body(body, self)
        self._body, self.prismatic = body, body._prismatic
        super().__init__(name)

    @property
    def body(self) -> WholeBody:
        """The body, which is fixed at construction."""
        return self._body

    @property
    def robot(self) -> Robot:
        """The body's robot."""
        return self._body.robot

    def implied_constraints(self) -> Sequence[Term]:
        return self._body.variables._implied
