"""The path of a foot through the air."""

from __future__ import annotations

import math

import numpy as np
import pinocchio as pin

from sot._support.checks import as_array, as_number
from sot._support.types import Array, Vector
from sot.errors import InputError
from sot.model.spatial import Placement
from sot.planning.segments import RigidSegment, _numbers, _quintic
from sot.planning.trajectory import Trajectory


class Swing(RigidSegment):
    """A step of one foot, from rest to rest, with a continuous acceleration that starts and ends at 0.

    The foot advances and turns as in `quintic`. Along the world's z it rises on one quintic for half of the time, and
    comes down on another. `follow` gives it to a `Pose` or a `Position`, and `sample` gives poses.

    Args:
        start, goal: Poses (`pinocchio.SE3` or 4 × 4) or points. A point as the goal keeps the start's rotation, and a
            point as the start has the world's axes.
        duration: In seconds.
        height: How far the foot rises above the higher of its two ends, in metres.
    """

    def __init__(self, start: Placement, goal: Placement, duration: float, height: float = 0.05) -> None:
        first = _pose(start, np.eye(3), "start")
        last = _pose(goal, first[:3, :3], "goal")
        super().__init__(first, last, duration)
        top, half = max(first[2, 3], last[2, 3]) + as_number(height, None, "height"), self.duration / 2
        coefficients = _pieces(self.coordinates, np.array([0, half]))
        for piece, (low, high) in enumerate([(first[2:3, 3], np.array([top])), (np.array([top]), last[2:3, 3])]):
            coefficients[:, piece, 2] = _quintic(low, high, half)._polynomial.c[:, 0, 0]
        self.coordinates = Trajectory(coefficients, [0, half, self.duration])

    def __repr__(self) -> str:
        return f"<Swing to {self.landing.round(3)}, {self.duration:g} s>"

    @property
    def landing(self) -> Array:
        """The point where the foot comes down (m, world frame)."""
        return self.coordinates.sample(self.duration).position[:3]

    def move_landing(self, point: Vector, time: float) -> None:
        """Come down at another point, at the same moment and with the same rotation. A task that follows goes along.

        The path up to `time` stays, and a quintic over the time that is left adds the difference. It can be called on
        every tick. A move by d with τ seconds left adds up to ``5.8 d / τ²`` to the acceleration, so stop well before
        the end.

        Args:
            point: The new landing (m, world frame).
            time: The present time on the swing (s), such as its follower's `time`. It must be before the end.
        """
        if isinstance(point, pin.SE3):
            raise InputError("move_landing takes a point, not a pose: the landing's rotation cannot change")
        shift = np.append(as_array(point, (3,), None, "point", True) - self.landing, np.zeros(3))
        time, path = as_number(time, None, "time"), self.coordinates
        if time >= self.duration * (1 - 1e-9):
            raise InputError(f"the landing cannot move at {time:g} s: the swing ends at {self.duration:g} s")
        breakpoints = np.union1d(path.breakpoints, [time])
        starts = breakpoints[:-1]
        coefficients, later = _pieces(path, starts), starts >= time
        coefficients[:, later] += _pieces(_quintic(np.zeros(6), shift, self.duration - time), starts[later] - time)
        Trajectory.__init__(path, coefficients, breakpoints)  # in place, as followers hold it


def _pieces(path: Trajectory, starts: Array) -> Array:
    """The coefficients of a path of quintics, about each of these times."""
    return np.array([path._polynomial(starts, order) / math.factorial(order) for order in range(5, -1, -1)])


def _pose(value: Placement, rotation: Array, what: str) -> Array:
    numbers = _numbers(value, what)
    if numbers.shape not in ((3,), (4, 4)):
        raise InputError(f"{what} must be a point or a pose (SE3 or 4 × 4), but has shape {numbers.shape}")
    return numbers if numbers.ndim == 2 else pin.SE3(np.array(rotation), numbers).homogeneous
