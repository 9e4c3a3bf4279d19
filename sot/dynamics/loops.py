"""Closed chains: those that a user lists among the contacts, and those of the robot's file."""

from __future__ import annotations

from typing import Any

import numpy as np

from sot._support.checks import complaint
from sot._support.types import Array
from sot.constraints.closures import length_rows
from sot.dynamics.contacts import Contact
from sot.model.frames import joint_frame
from sot.model.linkage import Length, Loop, Relation
from sot.model.robot import Robot, linkage_of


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
        stiffness: float = 100.0,
        damping: float = 20.0,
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
    """What the robot's file ties together, each under the name of its unknown force."""

    def __init__(self, robot: Robot) -> None:
        self._robot, links = robot, linkage_of(robot)
        self.loops = {f"equality:{link.name}": link for link in links if isinstance(link, Loop)}
        self.relations = {f"equality:{link.name}": link for link in links if isinstance(link, Relation)}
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
            native.add_relation(first, basis[0, 0], *rows.tolist(), list(relation.polynomial), *origins)
