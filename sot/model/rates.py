"""Limits on acceleration and jerk, as the terms that brake for them find them."""

from __future__ import annotations

from typing import Any

from sot.algebra.expressions import Stack, Term


class _OfRobot(Term):
    _robot: Any  # a `Robot`, whose own constraints use this module


class LimitsAcceleration(_OfRobot):
    """A constraint with a setting `limit`, one acceleration per variable."""


class LimitsJerk(_OfRobot):
    """The same, for the jerk."""


def rate_limits_of(stack: Stack | None, robot: object) -> tuple[list[LimitsAcceleration], list[LimitsJerk]]:
    """Those of a stack that are on this robot, active or not, as `Rates` (native/rates.hpp) takes them."""
    leaves = () if stack is None else stack.leaves()
    own = [leaf for leaf in leaves if isinstance(leaf, _OfRobot) and leaf._robot is robot]
    return [x for x in own if isinstance(x, LimitsAcceleration)], [x for x in own if isinstance(x, LimitsJerk)]
