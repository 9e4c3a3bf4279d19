"""The centre of mass above the support polygon."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sot._support.checks import as_array, complaint
from sot._support.types import Array
from sot.algebra.terms import Compiled
from sot.constraints.barrier import CompiledBarrier
from sot.model.arguments import Fixed, Number
from sot.model.robot import Robot, require_mass, state_of
from sot.tasks.base import kernels


class SupportPolygon(CompiledBarrier):
    """Keep the centre of mass, seen along the world's z, inside the convex hull of the contacts.

    Args:
        contacts: Names of frames, which the polygon follows as they move, or fixed points (x, y), in any order.
        foot: The length and width of a rectangle around each frame, in its x-y plane, or the corners of any other
            outline. Without it a frame is one point.
        margin: How far to stay inside each edge, in metres. For the other options see `Barrier`.
    """

    foot = Fixed()
    margin = Number()

    def __init__(
        self, robot: Robot, contacts: Any, *, foot: ArrayLike | None = None, margin: float = 0.0, **options: Any
    ) -> None:
        super().__init__(robot, **options)
        require_mass(robot, self)
        self.margin, self._outline = margin, self._foot_corners(foot)
        self._contacts: tuple[Any, ...] = ()
        self.contacts = contacts

    def _foot_corners(self, foot: ArrayLike | None) -> Array:
        if foot is None:
            return np.zeros((1, 3))
        given = as_array(foot, None, self, "foot", True)
        if given.shape == (2,):
            given = given / 2 * [[1, 1], [-1, 1], [-1, -1], [1, -1]]
        if given.ndim != 2 or given.shape[1] not in (2, 3) or not len(given):
            raise complaint(self, f"foot must be (length, width) or a list of corners, not of shape {given.shape}")
        return np.pad(given, ((0, 0), (0, 3 - given.shape[1])))

    @property
    def contacts(self) -> Any:
        """Assign others when a foot lifts or lands."""
        return self._contacts

    @contacts.setter
    def contacts(self, contacts: Any) -> None:
        before = dict(vars(self))
        try:
            listed = contacts if np.iterable(contacts) and not isinstance(contacts, str) else [contacts]
            self._contacts = tuple(item if isinstance(item, str) else self._point(item) for item in listed)
            self._attach()
            self._edges()  # refuses contacts on one line
        except BaseException:
            vars(self).update(before)
            raise

    def _point(self, value: ArrayLike) -> tuple[float, float]:
        point = as_array(value, None, self, "a contact", True)
        if point.shape not in ((2,), (3,)):
            raise complaint(self, f"a contact is the name of a frame or a point (x, y), not {value!r}")
        return float(point[0]), float(point[1])

    def _attach(self) -> None:
        names: list[str | None] = []
        corners: list[Any] = []
        for contact in self._contacts:
            names += [contact] * len(self._outline) if isinstance(contact, str) else [None]
            corners += list(self._outline) if isinstance(contact, str) else [(*contact, 0.0)]
        self._names, self._corners = names, np.array(corners, dtype=float).reshape(-1, 3)
        self._carriers: Any = tuple(map(self._optional_frame, names))

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_carriers": None}

    def _edges(self) -> list[tuple[int, int]]:
        return [divmod(int(key), 1 << 20) for key in Compiled.compute(self, 1e-3).ids]

    def vertices(self) -> Array:
        """The polygon's corners now, counter-clockwise, as rows (x, y)."""
        corners = [(self._names[start], self._corners[start]) for start, _ in self._edges()]
        return np.array([point if name is None else self._robot.pose(name).act(point) for name, point in corners])[
            :, :2
        ]

    def clearance(self) -> Array:
        """Per edge, how far the centre of mass is inside the margin, in metres."""
        vertices = self.vertices()
        edges, offsets = np.roll(vertices, -1, axis=0) - vertices, self._robot.center_of_mass()[:2] - vertices
        areas = edges[:, 0] * offsets[:, 1] - edges[:, 1] * offsets[:, 0]
        return np.asarray(areas / np.linalg.norm(edges, axis=1) - self.margin)

    def row_name(self, key: int) -> str:
        ends = [(self._names[k] if k < len(self._names) else None) or f"point {k}" for k in divmod(key, 1 << 20)]
        return " to ".join(dict.fromkeys(ends))

    def _kernel(self) -> object:
        if self._carriers is None:
            self._attach()
        return kernels.support(state_of(self._robot))
