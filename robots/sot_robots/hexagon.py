"""The LWR 4 on a hexagon: Sections VIII and IX of Flacco, De Luca and Khatib (2015)."""

import math
import numbers
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

import sot
from sot_robots import models

Array = NDArray[np.float64]

START = np.radians([0, 45, 45, 45, 0, 0, 0])
RADIUS = 0.2
GAIN = 100.0
ARRIVED = 1e-6  # m


def _rest_to_rest(start: Array, end: Array, elapsed: float, duration: float) -> tuple[Array, Array]:
    """The position and velocity of equation (58)."""
    tau = min(elapsed / duration, 1.0)
    progress, rate = tau**3 * (6 * tau**2 - 15 * tau + 10), 30 * tau**2 * (1 - tau) ** 2 / duration
    return start + progress * (end - start), rate * (end - start)


def _vertices(center: list[float], first: int) -> Array:
    """At multiples of 60° from +y, starting with the multiple `first`."""
    angles = np.radians(60 * (first + np.arange(6)))
    return np.array(center) + RADIUS * np.c_[np.zeros(6), np.cos(angles), np.sin(angles)]


class Tour:
    """Leads the hand from vertex to vertex. It starts on the next side only when the hand has arrived.

    Attributes:
        goal: The vertex that the hand is heading for.
        finished: The time at which the last vertex was reached, or None.
    """

    def __init__(self, hand: sot.Position, vertices: Array, segment_time: float, cycles: int) -> None:
        self.hand, self.vertices, self.goal = hand, vertices, vertices[1]
        self.finished: float | None = None
        self._segment_time, self._segments = segment_time, 6 * cycles
        self._done, self._start, self._started = 0, vertices[0], 0.0

    def __call__(self, time: float) -> None:
        if self.finished is None and np.linalg.norm(self.goal - self.hand.current()) < ARRIVED:
            self._done += 1
            if self._done == self._segments:
                self.finished = time
            else:
                self._start, self._started, self.goal = self.goal, time, self.vertices[(self._done + 1) % 6]
        elapsed = time - self._started
        self.hand.target, self.hand.velocity = _rest_to_rest(self._start, self.goal, elapsed, self._segment_time)


class _ElbowAtRest(sot.Task):
    """No velocity along x, and no feedback. The higher tasks soon make that singular, so it is regularised."""

    def __init__(self, robot: sot.Robot) -> None:
        super().__init__("elbow x")
        self._robot = robot

    def compute(self, dt: float | None) -> sot.Rows:
        return sot.Rows(self._robot.jacobian("elbow")[:1], np.zeros(1), curvature=0.4)  # the upper arm's length


@dataclass(kw_only=True)
class Hexagon(sot.Scene):
    """A scene whose `run` ends with the tour. `duration` is only the time after which it gives up."""

    tour: Tour

    def run(self, solver: sot.Solver | None = None, ticks: int | None = None) -> Iterator[sot.Result]:
        for result in super().run(solver, ticks):
            yield result
            if ticks is None and self.tour.finished is not None:
                return


def _start_on(vertex: Array, robot: sot.Robot) -> None:
    """Put the tool on the vertex, with the elbow at y = 0."""
    tool, elbow = sot.Position(robot, "tool", vertex), sot.Position(robot, "elbow")
    solver = sot.Solver(tool + elbow % "y")
    for _ in range(100):
        robot.integrate(solver.solve(0.02).x, 0.02)
    robot.v = np.zeros(robot.nv)


def hexagon(segment_time: float | None = None, cycles: int = 3, elbow: bool = False) -> Hexagon:
    """The tool visits the vertices of a hexagon of radius 0.2 m, in a plane parallel to y-z.

    Args:
        segment_time: The planned time for one side, T_AB. The default is 0.05 s, far too short for the joints, or
            1 s with `elbow`.
        cycles: How many times it goes round.
        elbow: The three tasks of Section IX, on its hexagon: the tool starts on the path, the elbow goes to
            y = 0.2 m in 6 s, and it should not move along x.
    """
    if segment_time is None:
        segment_time = 1.0 if elbow else 0.05
    if not (isinstance(segment_time, numbers.Real) and 0 < segment_time < math.inf):
        raise sot.InputError(f"segment_time must be a positive number of seconds, not {segment_time!r}")
    if not (isinstance(cycles, numbers.Integral) and cycles > 0):
        raise sot.InputError(f"cycles must be a positive whole number, not {cycles!r}")

    robot = models.lwr4()
    robot.q = START
    vertices = _vertices([-0.3, 0.35, 0.8], first=2) if elbow else _vertices([0.1, 0.35, 0.6235], first=0)
    if elbow:
        _start_on(vertices[0], robot)
    hand = sot.Position(robot, "tool", gain=GAIN, name="hand")
    tour = Tour(hand, vertices, segment_time, cycles)
    sideways = sot.Position(robot, "elbow", gain=GAIN, name="elbow")

    def update(time: float) -> None:
        tour(time)
        if elbow:
            sideways.target, sideways.velocity = _rest_to_rest(np.zeros(3), np.array([0, 0.2, 0]), time, 6.0)

    tasks = hand / (sideways % "y") / _ElbowAtRest(robot) if elbow else hand
    return Hexagon(
        robot,
        tasks << sot.JointLimits(robot, braking=math.radians(300), approach_time=0, name="limits"),
        duration=6 * cycles * (segment_time + 1.0),
        update=update,
        tour=tour,
        description="A KUKA LWR 4 goes round a hexagon with its joints at their limits",
    )
