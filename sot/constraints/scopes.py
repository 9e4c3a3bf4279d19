"""Which of a stack's joint limits bind which joints, so that other limits can brake for them."""

from __future__ import annotations

import math
from typing import Any, Generic, TypeVar, cast

from typing_extensions import NamedTuple  # generic ones need Python 3.11

from sot.algebra.expressions import Selection, Stack, Sum, Term
from sot.algebra.selection import pick
from sot.algebra.terms import has_tasks
from sot.constraints.joint_limits import JointLimits
from sot.model import mimic
from sot.model.rates import LimitsAcceleration, LimitsJerk
from sot.model.robot import Robot

Limits = TypeVar("Limits", bound=Term)


class Scope(NamedTuple, Generic[Limits]):
    """One use of some limits: the terms that must be active for it to bind, and its variables."""

    limits: Limits
    gates: list[Term]
    variables: list[int]


class Scopes(NamedTuple):
    """What an `Envelope` (native/envelope.hpp) is made from."""

    ranges: list[Scope[JointLimits]]
    accelerations: list[Scope[LimitsAcceleration]]
    jerks: list[Scope[LimitsJerk]]
    mimics: list[tuple[int, int, int, int, float, float]]


def scopes(kind: type[Limits], robot: Robot, terms: list[Term]) -> list[Scope[Limits]]:
    """Each use of a `kind` on `robot` within `terms`."""

    def counts(leaf: Any) -> bool:
        return isinstance(leaf, kind) and cast(Any, leaf).robot is robot

    found: list[Scope[Limits]] = []
    for term in terms:
        if isinstance(term, kind) and counts(term):
            found.append(Scope(term, [term], list(range(robot.nv))))
        elif any(map(counts, term.leaves())):
            parts = list(term.terms) if isinstance(term, Sum) else [term.term]  # type: ignore[attr-defined]
            for limits, gates, variables in scopes(kind, robot, parts):
                if isinstance(term, Selection) and len(term.leaves()) == 1:
                    variables = pick(variables, term.indices)
                found.append(Scope(limits, [*gates, term], variables))
    return found


def envelope(robot: Robot, terms: list[Term], otherwise: JointLimits | None = None) -> Scopes:
    """The joint limits among `terms`. Without any `JointLimits` there, the ranges are those of `otherwise`."""
    ranges = scopes(JointLimits, robot, terms) or scopes(JointLimits, robot, [otherwise] if otherwise else [])
    rates = scopes(LimitsAcceleration, robot, terms), scopes(LimitsJerk, robot, terms)
    return Scopes(ranges, *rates, mimic.couplings(robot.mimics, robot.model))


def model_ranges(robot: Robot, name: str | None) -> JointLimits:
    """The ranges of the model, with no limit on speed."""
    lower, upper = robot.joint_range
    return JointLimits(robot, lower=lower, upper=upper, velocity=math.inf, name=name)


def as_firm_as(limits: Term, stack: Stack | None) -> list[Term]:
    """The terms down to the first task that `limits` binds. To brake for a range below would put it above that task."""
    terms: list[Term] = []
    for constraints, level in zip(stack.constraints, stack.levels, strict=True) if stack is not None else ():
        terms += [*constraints, level]
        if has_tasks(level) and any(limits in term.leaves() for term in terms):
            break
    return terms
