"""The centre of mass above the support polygon."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pinocchio as pin

from sot._support.checks import as_array, complaint
from sot._support.settings import Fixed, Setting, number
from sot._support.types import Array, Matrix, Vector
from sot.constraints.barrier import Barrier, kernels
from sot.model.chain import Chain
from sot.model.frames import joint_frame
from sot.model.robot import Robot, frame_of, require_mass, state_of


class SupportPolygon(Barrier):
    """Keep the centre of mass, seen along the world's z, inside the convex hull of the contacts.

    Args:
        robot: The robot to limit.
        contacts: Names of frames, which the polygon follows as they move, or fixed points (x, y) in the world, in any
            order. Their hull must have an area.
        foot: The length and width of a rectangle around each frame, in its x-y plane, or the corners of any other
            outline, in metres. Without it a frame is one point.
        margin: How far to stay inside each edge, in metres.
        **options: `approach_time`, `braking`, `recovery_speed` and `name`: see `sot.Barrier`.
    """

    foot = Fixed()
    margin = number("How far to stay inside each edge, in metres.")
    _margin: float
    _contacts: tuple[Any, ...]

    def __init__(
        self,
        robot: Robot,
        contacts: str | Iterable[str | Vector],
        *,
        foot: Matrix | None = None,
        margin: float = 0.0,
        **options: Any,
    ) -> None:
        super().__init__(robot, **options)
        require_mass(robot, self)
        self.margin, self._outline = margin, self._foot_corners(foot)
        self.contacts = contacts

    def _foot_corners(self, foot: Matrix | None) -> Array:
        if foot is None:
            return np.zeros((1, 3))
        given = as_array(foot, None, self, "foot", True)
        if given.shape == (2,):
            given = given / 2 * [[1, 1], [-1, 1], [-1, -1], [1, -1]]
        if given.ndim != 2 or given.shape[1] not in (2, 3) or not len(given):
            raise complaint(self, f"foot must be (length, width) or a list of corners, not of shape {given.shape}")
        return np.pad(given, ((0, 0), (0, 3 - given.shape[1])))

    @Setting
    def contacts(self, contacts: str | Iterable[str | Vector]) -> tuple[str | tuple[float, float], ...]:
        """The frames and points that span the polygon. Assign others when a foot lifts or lands."""
        listed = contacts if np.iterable(contacts) and not isinstance(contacts, str) else [contacts]
        checked = tuple(item if isinstance(item, str) else self._point(item) for item in listed)
        self._hull(checked)  # refuses unknown frames, and contacts on one line
        return checked

    def _point(self, value: object) -> tuple[float, float]:
        point = as_array(value, None, self, "a contact", True)
        if point.shape not in ((2,), (3,)):
            raise complaint(self, f"a contact is the name of a frame or a point (x, y), not {value!r}")
        return float(point[0]), float(point[1])

    def _corners(self, contacts: Iterable[Any]) -> list[tuple[str | None, Array]]:
        """Each corner's frame, or None for the world, and its place there."""
        return [
            (contact, corner) if isinstance(contact, str) else (None, corner)
            for contact in contacts
            for corner in (self._outline if isinstance(contact, str) else np.array([[*contact, 0.0]]))
        ]

    def _carried(self) -> list[tuple[object, Array]]:
        """The same as the kernel reads it."""
        robot, world = self.robot, joint_frame(self.robot.model, 0)
        return [(frame_of(robot, name) if name else world, place) for name, place in self._corners(self._contacts)]

    def _hull(self, contacts: Iterable[Any]) -> list[tuple[str | None, Array]]:
        """The frames of the polygon's corners, and where those corners are in the world."""
        corners = [
            (name, Chain(self.robot, name, None, self).pose().act(place) if name else place)
            for name, place in self._corners(contacts)
        ]
        return [corners[k] for k in kernels.outline(self, [point for _, point in corners])[:-1]]

    def vertices(self) -> Array:
        """The polygon's corners now, counter-clockwise, as rows (x, y)."""
        return np.array([point[:2] for _, point in self._hull(self._contacts)])

    def _edges(self) -> tuple[Array, Array, Array]:
        """Per edge: itself, its inward normal, and the way from its start to the centre of mass."""
        vertices = np.asarray(self.vertices())
        edges = np.roll(vertices, -1, axis=0) - vertices
        inward = edges[:, ::-1] * [-1, 1] / np.linalg.norm(edges, axis=1, keepdims=True)
        return edges, inward, self.robot.center_of_mass()[:2] - vertices

    def clearance(self) -> Array:
        """Per edge, how far the centre of mass is inside the margin, in metres."""
        _, inward, offsets = self._edges()
        return np.asarray((inward * offsets).sum(axis=1) - self._margin)

    def jacobian(self) -> Array:
        robot, (edges, inward, offsets), hull = self.robot, self._edges(), self._hull(self._contacts)
        starts = np.zeros((len(edges), 2, robot.nv))
        for k, (name, point) in enumerate(hull if len(hull) == len(edges) else ()):  # other vertices are fixed
            if name:
                frame = robot.jacobian(name)
                starts[k] = (frame[:3] - pin.skew(point - robot.pose(name).translation) @ frame[3:])[:2]
        along = ((edges * offsets).sum(axis=1) / (edges * edges).sum(axis=1))[:, None, None]
        feet = (1 - along) * starts + along * np.roll(starts, -1, axis=0)
        return np.asarray(np.einsum("ki,kij->kj", inward, state_of(robot).centre_jacobian()[:2] - feet))

    def row_name(self, key: int) -> str:
        names = [name for name, _ in self._corners(self._contacts)]
        ends = [(names[k] if k < len(names) else None) or f"point {k}" for k in divmod(key, 1 << 20)]
        return " to ".join(dict.fromkeys(ends))

    def _stage_for(self, interface: object) -> object:
        return kernels.support(interface, SupportPolygon._carried)
