"""A motion of the centre of mass that footsteps can carry, by the divergent component of motion.

The model is the linear inverted pendulum ẍ = ω² (x − r), where the repellent point r lies g / ω² above the centre of
pressure. It splits into ξ = x + ẋ / ω, which runs from r, and η = x − ẋ / ω, which runs to it. So ξ is solved backwards
from the end and η forwards from the start, and neither grows however long the walk is.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from sot._support.checks import as_array, as_number
from sot._support.types import Array, Matrix, Numbers, Vector
from sot.algebra.expressions import Term
from sot.errors import InputError
from sot.planning.following import Follower, follow
from sot.planning.gait import Gait
from sot.planning.trajectory import Trajectory

_DEGREE, _SPAN = 11, 0.25  # over 0.25 / ω seconds, this many terms of an exponential's series are exact to rounding


class PendulumPlan(Trajectory):
    """The motion of the centre of mass of a robot that takes these footsteps, from rest to rest.

    The model is the linear inverted pendulum ``ẍ = ω² (x − r)``, where r lies ``g / ω²`` above the centre of pressure.
    While any foot swings, the centre of pressure rests at the mean of those that stand. While all stand, it moves
    evenly to its next place. During the gait's `stand` it makes one detour, which starts or stops the robot.

    Args:
        gait: A `Gait` with `cycles`, a `stand` above 0, and always a foot on the ground.
        footsteps: Per foot, the point where it starts and then one for each cycle, in the world, in metres.
        start: The centre of mass at rest. It ends in the same place relative to the mean of the feet, and its height
            above that mean is the pendulum's.
        gravity: In m/s², along the world's −z.
    """

    def __init__(self, gait: Gait, footsteps: Mapping[str, Matrix], start: Vector, *, gravity: float = 9.81) -> None:
        places, start = _places(gait, footsteps), as_array(start, (3,), None, "start", True)
        first, last = (np.mean([points[end] for points in places.values()], axis=0) for end in (0, -1))
        if (height := start[2] - first[2]) <= 0:
            raise InputError(f"start, at a height of {start[2]:g} m, must be above the feet, at {first[2]:g} m")
        self.frequency: float = math.sqrt(as_number(gravity, None, "gravity", positive=True) / height)
        """The pendulum's natural frequency ``ω = √(gravity / height)``, in 1/s."""
        self._above = np.array([0, 0, height])
        times, supports = _supports(gait, places)
        if times[0] == 0:
            raise InputError("the gait needs a `stand` above 0, in which the centre of mass starts and stops")
        goal = start + last - first
        knots = np.array([0, times[0] / 2, *times, (times[-1] + gait.duration) / 2, gait.duration])
        points = np.array([start, start, *(supports + self._above), goal, goal])

        # Rest is ξ = η = r. Each has that at the end that it is solved from, and the detours give it the other end.
        detours = np.eye(len(knots))[:, [1, -2]]
        (ahead, behind), (pull, push) = (_components(knots, r, self.frequency) for r in (points, detours))
        points += detours @ np.linalg.solve([pull[0], push[-1]], [start - ahead[0], goal - behind[-1]])
        super().__init__(*_series(knots, points, self.frequency))

    def capture_point(self, times: Numbers) -> Array:
        """The divergent component of motion ``ξ = x + ẋ / ω`` (m, world frame), one row for each of the `times` (s).

        It is at the height of the centre of mass. A foot under it would stop the robot.
        """
        position, velocity, _, _ = self.sample(times)
        return position + velocity / self.frequency

    def center_of_pressure(self, times: Numbers) -> Array:
        """Where the ground must push (m, world frame), one row for each of the `times` (s)."""
        position, _, acceleration, _ = self.sample(times)
        return position - acceleration / self.frequency**2 - self._above

    def track(self, task: Term, gain: float = 10.0) -> Follower:
        """Make the centre of mass follow the plan, with feedback on its capture point ξ.

        The law moves the centre of pressure by ``1 + gain / ω`` times the error in ξ. This is the same as a stiffness
        of ``gain · ω`` and a damping of ``gain + ω``, which the task's x and y are given. Its z keeps its own gains.

        Args:
            task: A `sot.dynamics.CenterOfMass`.
            gain: The rate at which an error in ξ dies away, in 1/s.

        Returns:
            The clock, as from `follow`.
        """
        gain, centre = as_number(gain, None, "gain", positive=True), _with_gains(task)
        stiffness, damping = (np.broadcast_to(gains, 3)[2] for gains in (centre.stiffness, centre.damping))
        follower = follow(task, self)
        centre.stiffness = [gain * self.frequency] * 2 + [stiffness]
        centre.damping = [gain + self.frequency] * 2 + [damping]
        return follower


def _with_gains(task: Term) -> Any:
    if not (hasattr(task, "acceleration") and np.shape(getattr(task, "target", ())) == (3,)):
        raise InputError(f"track takes a dynamics.CenterOfMass, not {task!r}. A kinematic task can `follow` the plan")
    return task


def _places(gait: Gait, footsteps: Mapping[str, Matrix]) -> dict[str, Array]:
    if not isinstance(gait, Gait) or gait.duration == math.inf:
        raise InputError(f"PendulumPlan takes a Gait with a number of `cycles` first, not {gait!r}")
    if not isinstance(footsteps, Mapping) or set(footsteps) != set(gait.feet):
        given = list(footsteps) if isinstance(footsteps, Mapping) else f"a {type(footsteps).__name__}"
        raise InputError(f"footsteps must map each of {list(gait.feet)} to its points, not {given}")
    places = {foot: as_array(footsteps[foot], (-1, 3), None, f"footsteps[{foot!r}]", True) for foot in gait.feet}
    count = gait.steps()[-1].cycle + 2
    for foot, points in places.items():
        if len(points) != count:
            raise InputError(f"{foot!r} needs {count} footsteps, its start and one per cycle, but has {len(points)}")
    return places


def _supports(gait: Gait, places: dict[str, Array]) -> tuple[list[float], Array]:
    """The times at which each stance with a foot in the air begins and ends, and the mean of its feet at both."""
    steps, here = gait.steps(), {foot: points[0] for foot, points in places.items()}
    events = sorted(time for step in steps for time in (step.lift_off, step.touch_down))
    times: list[float] = []
    supports: list[Array] = []
    for begin, end in pairwise(events):
        middle = (begin + end) / 2
        swinging = {foot: step for foot in here if (step := gait.step(foot, middle))}
        if end - begin < 1e-8 or not swinging:
            continue
        if len(swinging) == len(here):
            raise InputError(f"no foot is on the ground from {begin:g} to {end:g} s, and a pendulum cannot fly")
        here |= {foot: places[foot][step.cycle + 1] for foot, step in swinging.items()}
        times += [times[-1] if times and begin - times[-1] < 1e-8 else begin, end]
        supports += [np.mean([point for foot, point in here.items() if foot not in swinging], axis=0)] * 2
    return times, np.array(supports)


def _components(knots: Array, points: Array, frequency: float) -> tuple[Array, Array]:
    """ξ and η at the knots, between which r is linear. Where two knots are at one time, r jumps."""

    def chase(spans: Array, r: Array) -> Array:
        values = r.copy()
        for k, span in enumerate(spans):
            lag = -math.expm1(-span) / span if span else 1.0
            values[k + 1] = r[k + 1] - lag * (r[k + 1] - r[k]) + math.exp(-span) * (values[k] - r[k])
        return values

    spans = frequency * np.diff(knots)
    return chase(spans[::-1], points[::-1])[::-1], chase(spans, points)


def _series(knots: Array, points: Array, frequency: float) -> tuple[Array, Array]:
    """The coefficients and the breakpoints of x = (ξ + η) / 2."""
    times, rows = [knots[:1]], [points[:1]]
    for k, span in enumerate(np.diff(knots)):
        count = 1 + max(1, math.ceil(frequency * span / _SPAN))
        times.append(np.linspace(knots[k], knots[k + 1], count)[1:])
        rows.append(np.linspace(points[k], points[k + 1], count)[1:])
    knots, r = np.concatenate(times), np.concatenate(rows)
    ahead, behind = _components(knots, r, frequency)
    kept = np.flatnonzero(np.diff(knots))  # a jump is no piece
    position, velocity = (ahead + behind)[kept] / 2, frequency * (ahead - behind)[kept] / 2
    away = position - r[kept], (velocity - np.diff(r, axis=0)[kept] / np.diff(knots)[kept, None]) / frequency
    higher = [away[order % 2] * frequency**order / math.factorial(order) for order in range(_DEGREE, 1, -1)]
    return np.array([*higher, velocity, position]), np.append(knots[kept], knots[-1])
