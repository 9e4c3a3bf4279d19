"""Where a robot touches the world, or itself."""

from __future__ import annotations

from typing import Any

import numpy as np

from sot._support.checks import as_array, as_number, complaint, read_only
from sot._support.settings import Setting, Watchful
from sot._support.types import Array, Direction, Vector
from sot.errors import InputError
from sot.model.arguments import as_direction
from sot.model.sphere import chart_around

# The layout of ContactNumbers in native/body.hpp.
_SHARE, _RATE, _ANCHORED, _FRICTION, _HALF_LENGTH, _HALF_WIDTH, _MIN, _MAX, _STIFFNESS, _DAMPING = range(10)
_CHART, _AXIS, _FORCE, _CORRECTION, _SLIP_SPEED, _COUNT = slice(10, 19), slice(31, 34), 34, 35, 36, 37
_KINDS = ("point", "line", "surface", "sliding", "loop")  # Kind in native/body.hpp


def _number(index: int, doc: str) -> Setting[float, float]:
    def check(contact: Contact, value: float) -> float:
        contact._require(setting.name)
        numbers = contact._numbers.copy()
        numbers[index] = as_number(value, contact, setting.name, infinite=index == _MAX)
        if numbers[_MIN] > numbers[_MAX]:
            raise complaint(contact, f"min_force, {numbers[_MIN]:g}, is above max_force, {numbers[_MAX]:g}")
        contact._numbers[:] = numbers  # where the kernels read it
        return float(numbers[index])

    setting = Setting(check, doc)
    return setting


class Contact(Watchful):
    """The base of all contacts: a frame that is held in place, and takes a force which the solver finds.

    List contacts when you build a `WholeBody`. Every argument but the frames can be assigned between solves.

    Args:
        frame: The name of the frame that touches.
        friction: Coulomb's coefficient. The force stays in a pyramid inside that cone.
        normal: The direction in which the frame is pushed, as a vector or a name such as "z" or "-x".
        other: The frame of the robot that `frame` touches, which gets the opposite force. None is the world.
        min_force, max_force: Bounds on the normal force, in N.
        stiffness, damping: How the frame is led back to where the contact was made, in 1/s² and 1/s.
        active: Whether the contact is closed at the start.
    """

    friction = _number(_FRICTION, "Coulomb's coefficient of friction.")
    min_force = _number(_MIN, "The least normal force, in N.")
    max_force = _number(_MAX, "The greatest normal force, in N.")
    stiffness = _number(_STIFFNESS, "The gain on the frame's distance from where the contact was made, in 1/s².")
    damping = _number(_DAMPING, "The gain on the frame's velocity, in 1/s.")
    _size: int
    _kind: str
    _lacks: tuple[str, ...] = ()  # settings that mean nothing to this kind

    def __init__(
        self,
        frame: str,
        *,
        friction: float = 0.6,
        normal: Direction = "z",
        other: str | None = None,
        min_force: float = 0.0,
        max_force: float = np.inf,
        stiffness: float = 100.0,
        damping: float = 20.0,
        active: bool = True,
    ) -> None:
        if type(self) is Contact:
            raise InputError("a contact is a PointContact, LineContact, SurfaceContact, SlidingContact or LoopClosure")
        if not isinstance(frame, str):
            raise InputError(f"{type(self).__name__} takes the name of a frame first, not {frame!r}")
        if not isinstance(other, str | None):
            raise InputError(f"{type(self).__name__}: other must be the name of a frame, not {other!r}")
        self._frame, self._other, self._taken = frame, other, False
        self._numbers = np.zeros(_COUNT)
        self.max_force, self.min_force, self.friction = max_force, min_force, friction
        self.stiffness, self.damping, self.active = stiffness, damping, active
        self._turn_to(normal)

    @property
    def frame(self) -> str:
        """The frame that touches."""
        return self._frame

    @property
    def other(self) -> str | None:
        """The frame of the robot that it touches, or None for the world."""
        return self._other

    @property
    def name(self) -> str:
        """The contact's kind and frames, as errors show them."""
        return f"{type(self).__name__}({self._frame}{'' if self._other is None else f', {self._other}'})"

    def _require(self, setting: str) -> None:
        if setting in self._lacks:
            raise complaint(self, f"it takes any force, and has no {setting}")

    @property
    def normal(self) -> Array:
        """The direction in which the world, or `other`, pushes."""
        return read_only(self._numbers[_CHART][6:].copy())

    @normal.setter
    def normal(self, value: Direction) -> None:
        self._require("normal")
        if self._kind == "surface":
            raise complaint(self, "the normal of a surface is fixed in its frame, and is given at construction")
        self._turn_to(value)

    def _turn_to(self, normal: Direction) -> None:
        self._numbers[_CHART] = chart_around(as_direction(normal, self, "normal")).ravel()

    @property
    def active(self) -> bool:
        """Whether the frame is held, which includes both ramps. Assigning makes or breaks the contact at once."""
        return bool(self._numbers[_SHARE] > 0 or self._numbers[_RATE] > 0)

    @active.setter
    def active(self, value: bool) -> None:
        if not isinstance(value, bool | np.bool_):
            raise complaint(self, f"active is True or False, not {value!r}")
        (self.make if value else self.release)(0.0)

    @property
    def ramp(self) -> float:
        """0 when the contact is open, 1 when it may take its full load, and in between while that changes."""
        return float(self._numbers[_SHARE])

    def make(self, duration: float = 0.2) -> None:
        """Hold the frame where the next solve finds it, and let the force rise over `duration` seconds."""
        duration = as_number(duration, self, "duration")
        if not self.active:
            self.reset()
        self._ramp_to(1.0, duration)

    def release(self, duration: float = 0.2) -> None:
        """Break the contact: bring the force to 0 over `duration` seconds, then let the frame go."""
        self._ramp_to(0.0, as_number(duration, self, "duration"))

    def reset(self) -> None:
        """Take the place where the next solve finds the frame as the contact's, after a slip or a new `robot.q`."""
        self._numbers[_ANCHORED] = 0

    def _ramp_to(self, share: float, duration: float) -> None:
        if duration < 1e-9 or self.ramp == share:
            self._numbers[[_SHARE, _RATE]] = share, 0
        else:
            self._numbers[_RATE] = (1 if share else -1) / duration

    def _basis(self) -> Array:
        """Per variable, the wrench in the frame that one unit of it stands for, per kilogram of the robot."""
        return np.eye(self._size, 6)

    def _still(self, rotation: Array) -> Array:
        """Against the world, rows for the parts of the frame's velocity that are 0, at this rotation of the frame."""
        return np.eye(self._size, 6)

    def __repr__(self) -> str:
        return f"<{self.name}, {'closed' if self.active else 'open'}>"


class PointContact(Contact):
    """A frame's origin stays in place and takes a force.

    Args:
        frame: The name of the frame that touches.
        normal: The direction in which it is pushed, along the world's axes or those of `other`.
        friction, other, min_force, max_force, stiffness, damping, active: As for `Contact`.
    """

    _size, _kind = 3, "point"


class LineContact(Contact):
    """A line centred on a frame stays in place, like a blade or an edge. The frame may roll about it.

    It takes what two points at its ends would: a force, and moments across the line.

    Args:
        frame: The name of the frame that touches.
        length: From end to end, in metres.
        axis: The direction of the line, along the frame's own axes. It is fixed at construction.
        normal: The direction in which it is pushed, along the world's axes or those of `other`.
        friction, other, min_force, max_force, stiffness, damping, active: As for `Contact`.
    """

    _size, _kind = 5, "line"

    def __init__(
        self,
        frame: str,
        length: float,
        friction: float = 0.6,
        *,
        axis: Direction = "x",
        normal: Direction = "z",
        other: str | None = None,
        min_force: float = 0.0,
        max_force: float = np.inf,
        stiffness: float = 100.0,
        damping: float = 20.0,
        active: bool = True,
    ) -> None:
        super().__init__(
            frame,
            friction=friction,
            normal=normal,
            other=other,
            min_force=min_force,
            max_force=max_force,
            stiffness=stiffness,
            damping=damping,
            active=active,
        )
        self.length, self._numbers[_AXIS] = length, as_direction(axis, self, "axis")

    @property
    def length(self) -> float:
        """The length of the line from end to end, in metres."""
        return float(2 * self._numbers[_HALF_LENGTH])

    @length.setter
    def length(self, value: float) -> None:
        self._numbers[_HALF_LENGTH] = as_number(value, self, "length", positive=True) / 2

    @property
    def axis(self) -> Array:
        """The direction of the line, along the frame's axes."""
        return read_only(self._numbers[_AXIS].copy())

    def _basis(self) -> Array:
        basis = np.eye(5, 6)
        basis[3:, 3:] = self.length / 2 * chart_around(self.axis)[:2]
        return basis

    def _still(self, rotation: Array) -> Array:
        rows = np.eye(5, 6)
        rows[3:, 3:] = chart_around(rotation @ self.axis)[:2]
        return rows


class SurfaceContact(Contact):
    """A rectangle centred on a frame stays in place, and takes what four points at its corners would.

    Args:
        frame: The name of the frame that touches.
        size: The whole length and width, in metres, along the frame's x and y. With a `normal` of "x" they lie along y
            and z, and with "y" along z and x.
        friction: Coulomb's coefficient.
        **options: The other arguments of `Contact`. Here `normal` is along the frame's own axes, and is fixed at
            construction.
    """

    _size, _kind = 6, "surface"

    def __init__(self, frame: str, size: Vector, friction: float = 0.6, **options: Any) -> None:
        super().__init__(frame, friction=friction, **options)
        self.size = size

    @property
    def size(self) -> Array:
        """The length and the width of the rectangle, in metres."""
        return read_only(2 * self._numbers[[_HALF_LENGTH, _HALF_WIDTH]])

    @size.setter
    def size(self, value: Vector) -> None:
        size = as_array(value, (2,), self, "size", True)
        if not (size > 0).all():
            raise complaint(self, f"size must be a length and a width above 0, not {value!r}")
        self._numbers[[_HALF_LENGTH, _HALF_WIDTH]] = size / 2

    def _basis(self) -> Array:
        # With these levers, the smallest x is the most even spread of force over the corners.
        length, width = self.size / 2
        levers = np.array([1, 1, 1, width, length, np.hypot(length, width)])
        return levers[:, None] * np.kron(np.eye(2), self._numbers[_CHART].reshape(3, 3))
