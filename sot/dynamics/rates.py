"""A limit on how fast the torques change."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from sot._support.checks import as_array, complaint
from sot._support.settings import Setting
from sot._support.types import Array, PerJoint, Vector
from sot.algebra.expressions import Stack
from sot.algebra.terms import Compiled, Constraint
from sot.dynamics.base import OnBody
from sot.dynamics.body import Body, kernels
from sot.dynamics.constraints import FloatingBase
from sot.dynamics.limits import per_torque
from sot.model.robot import variables_of


class TorqueRateLimits(Compiled, OnBody, Constraint):
    """Keep each torque within ``limit * dt`` of the one that was last commanded. Needs `dt`.

    The last command is the latest answer of any solver on this body, whatever was measured since. Before the first,
    it is the torque that holds the robot where it is. Tasks lower their gains while the torques trail them, and
    `JointLimits` brakes earlier. Where another limit needs a faster change, this one yields, and `result.relaxed`
    names the joints.

    Args:
        body: The `WholeBody` whose variables the stack solves for.
        limit: In N·m/s or N/s: a number, one number per joint, or a mapping from joint names. inf is no limit.
        name: Shown in results and errors.
    """

    on_conflict = "yield"
    _limits_torque_rate = True  # `motors_of` looks for this
    _limit: Array

    def __init__(self, body: Body, limit: PerJoint, *, name: str | None = None) -> None:
        super().__init__(body, name=name)
        self.row_names = body.joint_names
        self.limit = limit

    @Setting
    def limit(self, value: PerJoint) -> Array:
        """Per joint, the fastest change of torque, in N·m/s or N/s. A mapping leaves the other joints as they are."""
        if value is None:
            raise complaint(self, "limit must be given, in N·m/s: a model has none. inf is no limit")
        unlimited = np.full(len(self._body.joint_names), np.inf)
        before = vars(self).get("_limit", unlimited) if isinstance(value, Mapping) else unlimited
        limit = per_torque(self, value, before, "limit")
        if not (limit > 0).all():
            raise complaint(self, f"the joint {self.row_name(int(np.argmin(limit > 0)))!r} needs a limit above 0")
        return limit

    def reset(self, torque: Vector | None = None) -> None:
        """Continue from `torque`, one per joint, or else from the torque that holds the robot at the next solve.

        Call it when the motors have something else than the last answer: at a handover, or for a new episode.
        """
        given = [] if torque is None else as_array(torque, self._limit.shape, self, "reset: torque", True).tolist()
        kernels.remember(self._body._native, given, [], 0.0)

    def _holding_torque(self) -> Array:
        """With no acceleration, and the least contact forces that spare the base and the passive joints."""
        body, first = self._body, variables_of(self.robot).base
        matrix, offset = body.torque.terms()
        limits = getattr(body, "torque_limits", None)
        lower, upper = (limits.lower, limits.upper) if limits else np.outer([-1, 1], np.full(len(offset), np.inf))
        free = np.arange(body.variables.size) >= self.robot.nv
        for contact in body.contacts:
            free[body.variables.indices(contact.frame)] = contact.ramp > 0
        free[:first] = not any(contact.ramp > 0 for contact in body.contacts)  # in flight the base falls
        base, passive = FloatingBase(body).compute(None), lower == upper
        rows, wanted = (
            np.vstack([np.asarray(base.matrix), matrix[passive]]),
            np.r_[base.lower, (lower - offset)[passive]],
        )
        forces = np.linalg.lstsq(rows[:, free], wanted, rcond=1e-9)[0]
        return np.clip(offset + matrix[:, free] @ forces, lower, upper)

    def _new_kernel(self, stack: Stack | None) -> object:
        return kernels.rates(self._body._native)
