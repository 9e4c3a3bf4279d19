"""How fast a mechanism's loops may run and close, if their joints are to keep to acceleration limits."""

from __future__ import annotations

import numpy as np
import pinocchio as pin

from sot._support.types import Array
from sot.constraints.closures import NEAR, WEAK, Closures
from sot.model.robot import Robot

# The shares of each limit: for a loop's curve, for slowing along it, and for closing a gap.
CURVE, SLOWING, CLOSING = 0.5, 0.25, 0.25
_POINTS = 64  # of one look ahead: about a turn


class Lookout:
    """Runs ahead of each group of loops, one pose a tick, to find the curves in time.

    It measures each joint in units of its acceleration limit, so a speed is a time, and a way is a time squared.
    """

    def __init__(self, robot: Robot, closures: Closures) -> None:
        self._robot, self._closures = robot, closures
        self._groups = np.array(closures.groups, dtype=float).reshape(-1, robot.nv)
        self._travelled = np.zeros(len(self._groups))
        self._ahead: tuple[Array, Array, Array, float] | None = None  # its pose, heading, way and stride
        self._seen: list[Array] = []  # per pose, its way and its squared speeds
        self._seen_before: list[Array] = []

    def sizes(self, speeds: Array, limits: Array) -> Array:
        """Per group, the length of `speeds`."""
        return np.sqrt(self._groups @ (speeds / limits) ** 2)

    def fastest(self, dt: float, limits: Array) -> Array:
        """Per group, the size of speed from which it can slow for each curve that has been seen."""
        speeds = self.sizes(self._robot.last_command, limits)
        self._travelled = self._travelled + speeds * dt
        if not speeds.any():
            self._ahead, self._seen, self._seen_before = None, [], []
            return np.full(len(speeds), np.inf)
        way = self._advance(limits)
        ways, squares = np.array(self._seen + self._seen_before).transpose(1, 0, 2)
        # Twice the way that it needs to stop, since it may gain speed during the next look.
        if len(self._seen) == _POINTS or (way - self._travelled >= speeds**2 / SLOWING)[speeds > 0].all():
            self._ahead, self._seen, self._seen_before = None, [], self._seen
        return np.sqrt((squares + 2 * SLOWING * np.maximum(ways - self._travelled, 0)).min(axis=0))

    def _advance(self, limits: Array) -> Array:
        robot, groups = self._robot, self._groups
        if self._ahead is None:
            self._ahead = (
                robot.q,
                self._along(None, robot.last_command * groups.any(axis=0))[0],
                self._travelled,
                NEAR / 2,
            )
        q, heading, way, stride = self._ahead
        step = heading * (stride / np.maximum(np.abs(groups * heading).max(axis=1), 1e-12) @ groups)
        q = pin.integrate(robot.model, q, step)
        heading, back = self._along(q, step)
        length = np.maximum(self.sizes(step, limits), 1e-100)
        turn = heading * (1 / np.maximum(self.sizes(heading, limits), 1e-100) @ groups) - step * (1 / length @ groups)
        turns = np.abs(groups * turn / limits).max(axis=1)
        self._seen.append(np.array([way, np.where(turns > 1e-9, CURVE * length / np.maximum(turns, 1e-9), np.inf)]))
        stride = float(np.clip(stride * NEAR / max(turns.max(), 1e-9), NEAR / 10, NEAR))  # shorter in a sharp curve
        self._ahead = pin.integrate(robot.model, q, back), heading, way + length, stride
        return way + length

    def _along(self, q: Array | None, heading: Array) -> tuple[Array, Array]:
        """The nearest heading that keeps the loops at `q`, and the step that closes them."""
        closures = self._closures
        errors, matrix, levers, _ = closures.measure(q)
        left, values, right = np.linalg.svd(closures.scaled(matrix, levers), full_matrices=False)
        firm = values > WEAK
        back = -(errors / np.maximum(levers, 1e-9)) @ left[:, firm] / values[firm] @ right[firm]
        return closures.followed @ (heading - right[firm] @ heading @ right[firm]), closures.followed @ back


def closing_rates(wanted: Array, last: Array, errors: Array, loads: Array, dt: float) -> Array:
    """The rates nearest to `wanted` that can be reached from `last`, and stopped as the `errors` vanish.

    `loads` gives the joints' speeds for a rate of the rows, in units of their limits.
    """
    speeds, ways = np.abs(loads @ wanted).max(), np.abs(loads @ errors).max()
    change = wanted * min(1.0, np.sqrt(CLOSING * ways) / max(speeds, 1e-100)) - last
    return last + change / max(np.abs(loads @ change).max() / (CLOSING * dt), 1.0)
