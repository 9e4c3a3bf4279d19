"""Keeping a robot out of the poses that its motors cannot hold."""

from __future__ import annotations

from sot._support.settings import number
from sot.algebra.expressions import Stack
from sot.algebra.terms import Compiled, Constraint
from sot.dynamics.base import OnBody
from sot.dynamics.body import Body, kernels
from sot.dynamics.limits import motors_of


class HoldingTorques(Compiled, OnBody, Constraint):
    """Slow down before a pose in which gravity and known loads take more than `share` of a joint's torque limit.

    A torque limit alone is met only once it is reached, and a limb that has been led beyond it falls.
    `body.constraints` already prevents that. Add one of these to keep more in reserve; a limb that is beyond its share
    is led back. It leaves out passive joints, those of a loop, and limbs that stand on the world or hold a free body.
    The force of a sliding contact counts as a load, as does the `min_force` of a contact between two limbs.

    Args:
        body: The `WholeBody` whose variables the stack solves for.
        share: The part of each torque limit that gravity and known loads may take.
        approach_time: The time constant of the approach, in seconds.
        name: Shown in results and errors.
    """

    on_conflict = "yield"
    share = number("The part of each torque limit that gravity and known loads may take.", positive=True)
    approach_time = number("The time constant of the approach, in seconds.", positive=True)
    _sparing = False

    def __init__(self, body: Body, share: float = 0.8, *, approach_time: float = 0.2, name: str | None = None) -> None:
        super().__init__(body, name=name)
        self.share, self.approach_time, self.row_names = share, approach_time, body.joint_names

    def _new_kernel(self, stack: Stack | None) -> object:
        return kernels.holding(self._body._native, motors_of(self._body, stack), self._sparing)


class SparingHoldingTorques(HoldingTorques):
    """The one in `body.constraints`. It starts late, only ever stops a limb, and has no rows far from a limit."""

    _sparing = True

    def __init__(self, body: Body) -> None:
        super().__init__(body, 0.9, approach_time=0.1, name="HoldingTorques")
