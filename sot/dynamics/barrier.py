"""Limits on where a robot may be, as limits on its acceleration."""

from __future__ import annotations

import weakref
from collections.abc import Mapping, Sequence
from typing import ClassVar

from sot.algebra.expressions import Composite, Stack
from sot.algebra.terms import Compiled, Constraint
from sot.constraints import barrier as kinematic
from sot.dynamics.base import OnBody
from sot.dynamics.body import Body, kernels
from sot.dynamics.limits import JointLimits, motors_of
from sot.errors import InputError


class Barrier(Compiled, OnBody, Constraint):
    """Keep the `clearance()` of a `sot.Barrier` at or above 0, by bounds on the acceleration. Needs `dt`.

    Each clearance slows in time to stop at the barrier's `braking`. Without one, the rate comes from the torque limits,
    the inertia and the footing at the present pose. Where those cannot deliver it, the rows yield, and `result.relaxed`
    names them. The settings stay on the barrier, and its `approach_time` is 50 ms by default here.

    Args:
        body: The `WholeBody` whose variables the stack solves for.
        barrier: Any `sot.Barrier` on the body's robot, such as a `sot.CollisionAvoidance` or a subclass of your own.
        name: By default, the barrier's.
    """

    _on_conflict: str | None = None
    _active = True
    _advice: ClassVar[Mapping[str, str]] = {
        **Constraint._advice,
        **{
            name: f"Set it on the barrier that was lifted: `.barrier.{name}`."
            for name in ("braking", "approach_time", "recovery_speed", "margin", "lower", "upper", "offsets", "angle")
        },
    }

    def __init__(self, body: Body, barrier: kinematic.Barrier, *, name: str | None = None) -> None:
        super().__init__(body, name=name)
        if not isinstance(barrier, kinematic.Barrier):
            hint = ": lift each barrier by itself, then apply operators" if isinstance(barrier, Composite) else ""
            raise InputError(f"dynamics.Barrier takes a sot.Barrier, such as a sot.WorkspaceBox, not {barrier!r}{hint}")
        if barrier.robot is not body.robot:
            raise InputError(f"dynamics.Barrier: {barrier.name} is built on another Robot object than the body")
        self._barrier = barrier

    @property
    def barrier(self) -> kinematic.Barrier:
        """The `sot.Barrier` that was lifted. Its settings count from the next solve."""
        return self._barrier

    @property
    def active(self) -> bool:
        """Whether both this term and its barrier are on. Assigning it leaves the barrier as it is."""
        return bool(self._active and self._barrier.active)

    @active.setter
    def active(self, value: bool) -> None:
        self._active = value

    @property
    def on_conflict(self) -> str:
        """What happens when the rows cannot hold: by default "yield", or "raise" if the barrier has that."""
        return self._on_conflict or ("raise" if self._barrier.on_conflict == "raise" else "yield")

    @on_conflict.setter
    def on_conflict(self, value: str) -> None:
        self._on_conflict = value

    @property
    def row_names(self) -> Sequence[str] | None:  # type: ignore[override]
        """The names of the barrier's clearances, if they are always the same."""
        return kinematic.clearance_names(self._barrier)

    def row_name(self, key: int) -> str:
        return self._barrier.row_name(key)

    def before_solve(self, dt: float | None) -> None:
        """Call the barrier's own `before_solve`, if it has one, with the tick `dt` in seconds."""
        if self._barrier.before_solve is not None:
            self._barrier.before_solve(dt)

    def _default_name(self) -> str:
        return str(self._barrier.name) if "_barrier" in vars(self) else "Barrier"

    def _new_kernel(self, stack: Stack | None) -> object:
        body, leaves = self._body, () if stack is None else stack.leaves()
        ranges = [(weakref.ref(leaf), leaf._new_kernel(stack)) for leaf in leaves if isinstance(leaf, JointLimits)]
        geometry = self._barrier._new_kernel(None)
        return kernels.barrier(body._native, geometry, motors_of(body, stack), body._couplings, ranges)
