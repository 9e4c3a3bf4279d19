"""Keeping a robot out of the poses that its motors cannot hold."""

from __future__ import annotations

import numpy as np
import pinocchio as pin

from sot._support.settings import number
from sot.algebra.program import Rows
from sot.algebra.terms import Constraint
from sot.dynamics.base import OnBody
from sot.dynamics.whole_body import WholeBody
from sot.model.robot import variables_of


class HoldingTorques(OnBody, Constraint):
    """Slow down before a pose in which gravity takes more than `share` of a joint's limit in `body.torque_limits`.

    A torque limit alone is met only once it is reached, and a limb that has been led beyond it falls. This covers the
    joints that carry their limbs freely: neither passive ones, nor those between the base and a closed contact.

    Args:
        approach_time: The time constant of the approach, in seconds.
    """

    on_conflict = "yield"
    share = number("Of each torque limit.", positive=True)
    approach_time = number("In seconds.", positive=True)
    _body: WholeBody

    def __init__(
        self, body: WholeBody, share: float = 0.8, *, approach_time: float = 0.2, name: str | None = None
    ) -> None:
        super().__init__(body, name=name)
        self.share, self.approach_time, self.row_names = share, approach_time, body.joint_names
        robot = body.robot
        self._data, self._first = robot.model.createData(), variables_of(robot).base
        self._supports = [robot.jacobian(contact.frame)[:, self._first :].any(axis=0) for contact in body.contacts]

    def compute(self, dt: float | None) -> Rows:
        body, robot, first = self._body, self._body.robot, self._first
        slopes = pin.computeGeneralizedGravityDerivatives(robot.model, self._data, robot.q).reshape(robot.nv, -1)[
            first:
        ]
        limits, gravity = body.torque_limits, self._data.g[first:]
        free = limits.lower < limits.upper
        for contact, support in zip(body.contacts, self._supports, strict=True):
            if contact.active:
                free &= ~support
        # Each gap h to a limit obeys ḧ ≥ −2 r ḣ − r² h, but for the torque's curvature, which the share covers.
        rate = 1 / max(self.approach_time, 2 * (dt or 0))
        room = rate**2 * (self.share * np.array([limits.lower, limits.upper]) - gravity) - 2 * rate * (slopes @ robot.v)
        matrix = np.zeros((len(free), body.variables.size))
        matrix[:, : robot.nv] = slopes
        return Rows(matrix, np.where(free, room[0], -np.inf), np.where(free, room[1], np.inf))
