"""The centre of pressure, as a task and as a value of a result."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pinocchio as pin

from sot._support.checks import as_array, complaint
from sot._support.settings import Setting
from sot._support.types import Array, Direction, Vector
from sot.algebra.program import Rows
from sot.algebra.terms import Task
from sot.dynamics.base import OnBody
from sot.dynamics.contacts import _CHART, Contact, LineContact, SurfaceContact
from sot.dynamics.expressions import known, solution
from sot.dynamics.whole_body import WholeBody
from sot.model.arguments import as_direction
from sot.model.sphere import chart_around
from sot.solving.result import Result

_CORNERS = np.array([[1, 1], [-1, 1], [-1, -1], [1, -1]]) / 2
_UNLOADED = 1e-9  # as a share of the robot's weight: a normal force that is only rounding


class ZeroMomentPoint(OnBody, Task):
    """Put the centre of pressure at `target`: the point of a plane about which the contacts' wrenches do not tip.

    The rows "x" and "y" are ``(centre − target) · normal force / weight``, in metres, and are met within the tick. A
    target outside the support gives the nearest point of it. A third row, "outside", only reports that distance.

    Args:
        body: The `WholeBody` whose variables the stack solves for.
        contacts: One `SurfaceContact` or its frame, whose own rectangle is then the plane. Or a list of any contacts
            with the world, of which the closed ones count. None is all of those.
        target: Two numbers, in metres. On one contact they are along its length and width, from its frame; otherwise
            they are the world's x and y. None is the middle of the support, wherever that is.
        normal: Of the plane of several contacts, in the world. The target is then along two axes across it, as the
            `size` of a `SurfaceContact` is.
        height: Of that plane along `normal`, in metres. None is the mean of the contacts that count.
        name: Shown in results and errors.
    """

    row_names = ("x", "y", "outside")
    velocity: Vector | None = None
    """Set by `sot.planning.follow`. The target is met within the tick, so its rate has no effect."""

    def __init__(
        self,
        body: WholeBody,
        contacts: str | Contact | Iterable[str | Contact] | None = None,
        target: Vector | None = None,
        *,
        normal: Direction = "z",
        height: float | None = None,
        name: str | None = None,
    ) -> None:
        super().__init__(body, name=name)
        self._axes, self._own_plane = chart_around(as_direction(normal, self, "normal")), False
        self.target, self.height = target, height
        if contacts is None:
            self._contacts = [contact for contact in body.contacts if body._grounded(contact)]
        elif isinstance(contacts, Iterable) and not isinstance(contacts, str):
            self._contacts = list(dict.fromkeys(map(body.contact, contacts)))
        else:
            self._take_plane_of(body.contact(contacts))
        if not self._contacts:
            raise complaint(self, "it needs a contact with the world")
        for contact in self._contacts:
            if not body._grounded(contact) and not self._own_plane:
                raise complaint(self, f"{contact.name} is within the robot, and does not support it")

    def _take_plane_of(self, contact: Contact) -> None:
        if not isinstance(contact, SurfaceContact):
            raise complaint(self, f"{contact.name} has no surface: give a SurfaceContact, or a list of contacts")
        if self.height is not None or self._axes[2, 2] != 1:
            raise complaint(self, "one contact is its own plane: `normal` and `height` are for a list of contacts")
        self._contacts, self._axes, self._own_plane = [contact], chart_around(contact.normal), True
        self._name_subject = contact.frame

    @Setting
    def target(self, value: Vector | None) -> Array | None:
        """Where the centre of pressure is to be in the plane, in metres. None is the middle of the support."""
        return None if value is None else as_array(value, (2,), self, "target", True)

    @Setting
    def height(self, value: float | None) -> float | None:
        """The height of the plane of several contacts, in metres. None is the mean of those that count."""
        if value is not None and self._own_plane:
            raise complaint(self, "one contact is its own plane: `height` is for a list of contacts")
        return None if value is None else float(as_array(value, (), self, "height", True))

    def value(self, result: Result | Vector) -> Array:
        """The centre of pressure that `result` commands, like `target`. It is NaN if nothing presses on the plane.

        The task need not be in the stack.
        """
        body, model = self._body, self._robot.model
        x, state = solution(result, body.variables.size)
        loaded = [c for c in self._contacts if np.linalg.norm(body.wrench(x, c)) > _UNLOADED * self._weight()]
        if state is None or self._own_plane:
            poses = self._poses(loaded)
        else:
            data = model.createData()
            pin.framesForwardKinematics(model, data, np.asarray(known(state))[: model.nq])
            poses = [data.oMf[self._robot.frame_id(contact.frame)] for contact in loaded]
        pressure = self._pressure(loaded, poses) @ x
        return pressure[:2] / pressure[2] if pressure[2] > _UNLOADED else np.full(2, np.nan)

    def compute(self, dt: float | None) -> Rows:
        loaded = [contact for contact in self._contacts if contact.ramp > 0]
        poses = self._poses(loaded)
        pressure = self._pressure(loaded, poses)
        if not loaded:
            return Rows(pressure, 0.0)
        outlines = [_outline(c) @ pose.rotation.T + pose.translation for c, pose in zip(loaded, poses, strict=True)]
        support = np.concatenate(outlines) @ self._axes[:2].T
        target = support.mean(axis=0) if self.target is None else self.target
        if not self._own_plane:  # the share of the weight that each contact must keep is not free to move
            kept = np.array([contact.ramp * contact.min_force for contact in loaded]) / self._weight()
            kept /= max(kept.sum(), 1)
            support = (1 - kept.sum()) * support + self._axes[:2] @ (kept @ [pose.translation for pose in poses])
        # Rows about a point that cannot be reached would be met best by taking the load off the contacts.
        nearest = _nearest_in_hull(support, target)
        return Rows(pressure - np.outer([*nearest, 1], pressure[2]), [0, 0, math.dist(target, nearest)])

    def _weight(self) -> float:
        return 9.81 * float(pin.computeTotalMass(self._robot.model))

    def _poses(self, contacts: list[Contact]) -> list[Any]:
        return [pin.SE3.Identity() if self._own_plane else self._robot.pose(contact.frame) for contact in contacts]

    def _pressure(self, contacts: list[Contact], poses: list[Any]) -> Array:
        """Three rows on x, over the weight: the centre of pressure times the normal force, then that force."""
        places = [self._axes @ pose.translation for pose in poses]
        height = sum(z for _, _, z in places) / max(len(places), 1) if self.height is None else self.height
        rows = np.zeros((3, self._body.variables.size))
        for contact, pose, (x, y, z) in zip(contacts, poses, places, strict=True):
            wrench = self._axes @ pose.rotation @ self._body.contact_wrench(contact)._terms(None)[0].reshape(2, 3, -1)
            levers = [[height - z, 0, x, 0, -1, 0], [0, height - z, y, 1, 0, 0], [0, 0, 1, 0, 0, 0]]
            rows += np.array(levers) @ wrench.reshape(6, -1)
        return rows / self._weight()


def _outline(contact: Contact) -> Array:
    """The corners of what touches, in its frame."""
    if isinstance(contact, SurfaceContact):
        return np.asarray(_CORNERS * contact.size @ contact._numbers[_CHART].reshape(3, 3)[:2])
    return (
        np.outer([-0.5, 0.5], contact.length * contact.axis) if isinstance(contact, LineContact) else np.zeros((1, 3))
    )


def _nearest_in_hull(corners: Array, point: Array) -> Array:
    """A point outside is nearest to a segment between two corners, and has all of them on the other side of it."""
    edges, offsets = corners - corners[:, None], (point - corners)[:, None]
    along = (edges * offsets).sum(axis=2) / np.maximum((edges * edges).sum(axis=2), 1e-30)
    gaps = (offsets - along.clip(0, 1)[:, :, None] * edges).reshape(-1, 2)
    gap = gaps[np.argmin((gaps * gaps).sum(axis=1))]
    return point - gap if ((corners - point) @ gap).max() < 0 else point
