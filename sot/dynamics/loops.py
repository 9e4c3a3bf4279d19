"""Closed chains: those that a user lists among the contacts, and those of the robot's file."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from sot._support.checks import as_choice, complaint
from sot._support.types import Array
from sot.constraints.closures import length_rows
from sot.dynamics.contacts import Contact
from sot.errors import InputError
from sot.model.frames import joint_frame
from sot.model.linkage import Length, Loop, Relation
from sot.model.robot import Robot, linkage_of, variables_of

_STIFFNESS, _DAMPING = 100.0, 20.0


class LoopClosure(Contact):
    """Two frames stay together, where a closed chain was cut to make a tree. List it among a body's contacts.

    Its force is an unknown without bounds, and `body.wrench` gives what `other` applies to `frame`. Rows that others
    imply, as in a planar loop, carry no force. It is made and released at once, without a ramp.

    Args:
        frame, other: The two ends of the cut. Their origins meet, as in a ball joint.
        orientation: Whether their axes meet too, as in a weld.
        stiffness, damping: How a gap is closed, in 1/s² and 1/s.
        active: Whether the loop is closed at the start.
    """

    _kind = "loop"

    def __init__(
        self,
        frame: str,
        other: str,
        *,
        orientation: bool = False,
        stiffness: float = _STIFFNESS,
        damping: float = _DAMPING,
        active: bool = True,
    ) -> None:
        super().__init__(frame, other=other, stiffness=stiffness, damping=damping, active=active)
        if other is None:
            raise complaint(self, "a loop has two ends, so `other` must be the name of a frame")
        if not isinstance(orientation, bool | np.bool_):
            raise complaint(self, f"orientation is True or False, not {orientation!r}")
        self._size, self._lacks = 6 if orientation else 3, ("friction", "min_force", "max_force", "normal")

    @property
    def orientation(self) -> bool:
        """Whether it is a weld, which is fixed at construction."""
        return self._size == 6

    def _ramp_to(self, share: float, duration: float) -> None:
        super()._ramp_to(share, 0.0)


class Equalities:
    """What the robot's file ties together, and the springs taken as rigid, each under the name of its unknown force."""

    def __init__(self, robot: Robot, rigid_springs: Iterable[str] | None) -> None:
        self._robot, links = robot, linkage_of(robot)
        self.loops = {f"equality:{link.name}": link for link in links if isinstance(link, Loop)}
        self.relations = {f"equality:{link.name}": link for link in links if isinstance(link, Relation)}
        self.springs_chosen = rigid_springs is not None
        self.relations |= {
            f"spring:{name}": Relation(name, Length({name: 1}), None, ()) for name in _sprung(robot, rigid_springs)
        }
        self.sizes = {name: 6 if loop.rigid else 3 for name, loop in self.loops.items()}
        self.sizes |= dict.fromkeys(self.relations, 1)

    def ends(self, name: str) -> list[Any]:
        """Of a loop, as kernels read them."""
        loop = self.loops[name]
        return [joint_frame(self._robot.model, *end) for end in zip(loop.joints, loop.placements, strict=True)]

    def add_to(self, native: Any, name: str, first: int, basis: Array) -> None:
        """Tell the compiled body of one, whose unknowns start at `first`."""
        if name in self.loops:
            native.add_loop(*self.ends(name), first, basis, LoopClosure(name, name)._numbers)
        else:
            relation = self.relations[name]
            rows, origins = length_rows(self._robot, [relation.first, relation.second or Length({})])
            gains = (_STIFFNESS, _DAMPING) if relation.polynomial else (0.0, 0.0)  # a spring stays as it is bent
            native.add_relation(first, basis[0, 0], *rows.tolist(), list(relation.polynomial), *origins, *gains)


def _sprung(robot: Robot, names: Iterable[str] | None) -> list[str]:
    if isinstance(names, str) or not isinstance(names, Iterable | None):
        raise InputError(f"rigid_springs is a list of the names of joints, not {names!r}")
    variables = variables_of(robot)
    known = [
        name
        for name, at, k in zip(variables.names, variables.coordinate, robot.stiffness, strict=True)
        if k and at >= 0
    ]
    return [as_choice(name, known, "hinge or slide with a spring") for name in (() if names is None else names)]
