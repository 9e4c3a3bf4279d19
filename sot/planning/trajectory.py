"""Motions of several coordinates as piecewise polynomials of time."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Sequence
from typing import Generic, TypeVar

import numpy as np
from scipy.interpolate import PPoly
from typing_extensions import NamedTuple  # generic ones need Python 3.11

from sot._support.checks import as_array, as_count, as_number, per_joint, read_only
from sot._support.types import Array, Numbers, Vector
from sot.errors import InputError
from sot.model.robot import Robot
from sot.planning import robots

Where = TypeVar("Where", covariant=True)


class Sample(NamedTuple, Generic[Where]):
    """A motion at one time, or at many: then time is the first axis.

    `velocity`, `acceleration` and `jerk` are in the unit of `position` per s, s² and s³.
    """

    position: Where
    """The coordinates. From a `RigidSegment`, a pose or a rotation, or a list of them."""
    velocity: Array
    """The first derivative."""
    acceleration: Array
    """The second derivative."""
    jerk: Array
    """The third derivative."""


class Trajectory:
    """A motion of several coordinates from time 0 to `duration`, as a piecewise polynomial.

    It is laid out as `scipy.interpolate.PPoly` is: on piece p,
    ``q(t) = Σₖ coefficients[k, p] · (t − breakpoints[p])^(degree − k)``. Before 0 and after `duration` the trajectory
    stands still at its ends.

    Args:
        coefficients: Powers × pieces × coordinates, highest power first. Coordinates may be in any unit.
        breakpoints: The times (s) at which the pieces start and end, rising from 0.
    """

    def __init__(
        self, coefficients: Sequence[Sequence[Sequence[float]]] | Sequence[Array] | Array, breakpoints: Vector
    ) -> None:
        c = as_array(coefficients, (-1, -1, -1), None, "coefficients", True)
        times = as_array(breakpoints, (c.shape[1] + 1,), None, "breakpoints", True)
        if not c.size or times[0] != 0 or (np.diff(times) <= 0).any():
            raise InputError("a trajectory needs at least one piece, and breakpoints that rise from 0")
        self.breakpoints: Array = read_only(times)
        """The times at which one polynomial gives way to the next, with 0 and `duration`."""
        self.duration: float = float(times[-1])
        """The length of the motion, in seconds."""
        self.size: int = c.shape[2]
        """The number of coordinates."""
        self._polynomial = PPoly(c, times)
        self._starts: list[float] = times[:-1].tolist()
        # Per piece and derivative, lowest power first: one product then gives a whole sample.
        self._powers = np.arange(len(c), dtype=float)
        self._table = np.zeros((c.shape[1], 4, self.size, len(c)))
        for order in range(min(4, len(c))):
            self._table[:, order, :, : len(c) - order] = self._polynomial.derivative(order).c[::-1].transpose(1, 2, 0)

    def __repr__(self) -> str:
        return f"<Trajectory of {self.size} coordinates, {self.duration:g} s in {len(self._starts)} pieces>"

    @property
    def intervals(self) -> Array:
        """The duration of each piece, in seconds."""
        return np.diff(self.breakpoints)

    def sample(self, times: Numbers) -> Sample[Array]:
        """Position, velocity, acceleration and jerk at `times` (s): one time, or an array that gives one row each.

        At a breakpoint, the piece that starts there counts.
        """
        if isinstance(times, float) and times >= 0:  # a control loop's call
            piece = bisect_right(self._starts, times) - 1
            values = self._table[piece] @ (min(times, self.duration) - self._starts[piece]) ** self._powers
            if times > self.duration:
                values[1:] = 0.0
            return Sample(values[0], values[1], values[2], values[3])
        return Sample(*(self._derivative(times, order) for order in range(4)))

    def position(self, times: Numbers) -> Array:
        """The position at `times` (s), one row each."""
        return self._derivative(times, 0)

    def velocity(self, times: Numbers) -> Array:
        """The velocity (the coordinates' unit per s) at `times` (s), one row each."""
        return self._derivative(times, 1)

    def acceleration(self, times: Numbers) -> Array:
        """The acceleration (the coordinates' unit per s²) at `times` (s), one row each."""
        return self._derivative(times, 2)

    def jerk(self, times: Numbers) -> Array:
        """The jerk (the coordinates' unit per s³) at `times` (s), one row each."""
        return self._derivative(times, 3)

    def _derivative(self, times: Numbers, order: int) -> Array:
        t = as_array(times, None, None, "times", False)
        if np.isnan(t).any():
            raise InputError("times contains NaN")
        inside = np.clip(t, 0.0, self.duration)
        values = self._polynomial(inside, order)
        return np.where((t == inside)[..., None], values, 0.0) if order else values

    def to_ppoly(self) -> PPoly:
        """A copy as SciPy's piecewise polynomial, which extrapolates where this trajectory stands still."""
        return PPoly(self._polynomial.c.copy(), self.breakpoints.copy())

    def extremes(self, order: int = 0) -> tuple[Array, Array]:
        """Each coordinate's least and greatest position (`order` 0) or derivative of that order, as two arrays.

        They come from the roots of the next derivative, not from samples, so no peak is missed.
        """
        derivative = self._polynomial.derivative(as_count(order, None, "order", 0))
        turns = derivative.derivative().roots(discontinuity=False, extrapolate=False)
        sides = np.concatenate([self.breakpoints, np.nextafter(self.breakpoints[1:], 0)])
        values = [
            PPoly(derivative.c[..., k], self.breakpoints)(np.concatenate([sides, times[np.isfinite(times)]]))
            for k, times in enumerate(turns)
        ]
        return np.array([v.min() for v in values]), np.array([v.max() for v in values])

    def peak(self, order: int) -> Array:
        """Each coordinate's largest speed (`order` 1), acceleration (2) or jerk (3), in size."""
        return np.abs(self.extremes(order)).max(axis=0)

    def shortest_duration(
        self,
        robot: Robot | None = None,
        *,
        velocity_limit: Numbers | None = None,
        acceleration_limit: Numbers | None = None,
        jerk_limit: Numbers | None = None,
    ) -> float:
        """The least duration (s) at which this motion, played uniformly faster or slower, keeps the limits.

        Args:
            robot: Gives the speed limits unless `velocity_limit` does. The motion must then be in radians and metres.
            velocity_limit, acceleration_limit, jerk_limit: One number or one per coordinate; inf is no limit.
        """
        given = {"velocity_limit": velocity_limit, "acceleration_limit": acceleration_limit, "jerk_limit": jerk_limit}
        if robot is not None:
            robots.check_size(robot, self.size)
            given = {name: getattr(robot, name, None) if value is None else value for name, value in given.items()}
        bounds = [per_joint(np.inf if value is None else value, name, self.size) for name, value in given.items()]
        for name, bound in zip(given, bounds, strict=True):
            if not (bound > 0).all():
                raise InputError(f"{name} must be above 0, or inf for no limit, not {given[name]!r}")
        if np.isinf(bounds).all():
            raise InputError(f"there is no limit to fit: give a robot that has some, or one of {', '.join(given)}")
        stretch = max((self.peak(order) / bound).max() ** (1 / order) for order, bound in enumerate(bounds, 1))
        return float(self.duration * stretch)

    def with_duration(self, duration: float) -> Trajectory:
        """The same path, played uniformly faster or slower so that it takes `duration` seconds.

        End velocities and accelerations scale with it.
        """
        duration = as_number(duration, None, "duration", positive=True)
        speed = self.duration / duration
        times = np.append(self.breakpoints[:-1] / speed, duration)
        return Trajectory(self._polynomial.c * speed ** self._powers[::-1, None, None], times)

    def torque(self, robot: Robot, times: Numbers) -> Array:
        """The joint torques (N·m, or N) that the motion needs under gravity, one row per time.

        Args:
            robot: A robot with a fixed base, whose joints are the coordinates, in radians and metres.
            times: In seconds.
        """
        return robots.torque(robot, *self.sample(times)[:3])

    def torque_rate(self, robot: Robot, times: Numbers) -> Array:
        """The exact time derivative of `torque`, for the same `robot` and `times`, in N·m/s or N/s."""
        return robots.torque(robot, *self.sample(times))


def sample_times(duration: float, dt: float) -> Array:
    """0, dt, 2 dt, … and the duration itself."""
    steps = max(1, math.ceil(duration / dt - 1e-6))
    return np.append(np.arange(steps) / (1 / dt), duration)  # 3 / 10 is 0.3, and 3 * 0.1 is not
