"""Keeping a robot out of the poses that its motors cannot hold."""

from __future__ import annotations

import numpy as np
import pinocchio as pin

from sot._support.settings import number
from sot.algebra.program import Rows
from sot.algebra.terms import Constraint
from sot.dynamics.base import OnBody
import os
from sot.dynamics.body import kernels
from sot.dynamics.limits import motors_of
from sot.algebra.terms import Compiled
from sot.model.robot import variables_of


class HoldingTorques(Compiled, OnBody, Constraint):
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

    @classmethod
    def _usual(cls, body):
        t = cls(body, float(os.environ.get("SH",.9)), approach_time=float(os.environ.get("AT",.1)))
        t._sparing = True
        return t
    _sparing = False
    def _new_kernel(self, stack):
        return kernels.holding(self._body._native, motors_of(self._body, stack), self._sparing)
