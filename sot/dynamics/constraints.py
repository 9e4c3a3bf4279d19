"""The physics that a command must respect: the equation of motion, and what contacts can bear."""

from __future__ import annotations

from sot.algebra.expressions import Stack
from sot.algebra.terms import Compiled, Constraint
from sot.constraints.barrier import Barrier
from sot.dynamics.base import OnBody
from sot.dynamics.body import Body, kernels
from sot.errors import AlgebraError
from sot.model.robot import variables_of
from sot.model.terms import OnRobot


class FloatingBase(Compiled, OnBody, Constraint):
    """No motor drives the base: its rows of ``M a + h = Jᵀ f`` hold. A fixed base has no rows.

    Args:
        body: The `WholeBody` whose variables the stack solves for.
        name: Shown in results and errors.
    """

    _moves_base = True  # `body.torque` warns of a stack without it
    _structural = True

    def __init__(self, body: Body, *, name: str | None = None) -> None:
        super().__init__(body, name=name)
        self.row_names = body.robot.variable_names[: variables_of(body.robot).base]

    def _new_kernel(self, stack: Stack | None) -> object:
        return kernels.base(self._body._native)


class _PerContact(Compiled, OnBody, Constraint):
    _sides: tuple[str, ...]
    _part: int  # Part in native/contacts.cpp

    def row_name(self, key: int) -> str:
        contact, side = divmod(key, 8)
        return f"{self._body.contacts[contact].frame}.{self._sides[side]}"

    def _new_kernel(self, stack: Stack | None) -> object:
        return kernels.wrench(self._body._native, self._part)


class RigidContacts(_PerContact):
    """Each closed contact stays where it was made: ``J a + J̇ v = stiffness * slip − damping * J v``, in SI units.

    The gains are those of each `Contact` of `body`. With ``on_conflict = "yield"`` these rows give way when the
    torque limits and the friction cones leave no other choice, and `result.relaxed` names them.

    Args:
        body: The `WholeBody` whose variables the stack solves for.
        name: Shown in results and errors.
    """

    _structural = _yields_last = True
    _conflict_advice = 'Assign body.rigid_contacts.on_conflict = "yield" to let the contacts move on such ticks.'
    _sides = ("x", "y", "z", "rx", "ry", "rz")

    def _new_kernel(self, stack: Stack | None) -> object:
        return kernels.rigid(self._body._native)


class FrictionCones(_PerContact):
    """No contact slides: each tangential force is at most ``friction / √2`` times the normal force.

    On a `SlidingContact` the tangential force is the friction of sliding.

    Args:
        body: The `WholeBody` whose variables the stack solves for.
        name: Shown in results and errors.
    """

    _part, _sides = 0, ("+x", "-x", "+y", "-y")


class CenterOfPressure(_PerContact):
    """No surface contact tips: its centre of pressure stays inside its rectangle.

    That is ``|mx| <= fz * width / 2`` and ``|my| <= fz * length / 2``, in N·m. A `LineContact` has the second alone.

    Args:
        body: The `WholeBody` whose variables the stack solves for.
        name: Shown in results and errors.
    """

    _part, _sides = 1, ("+x", "-x", "+y", "-y")


class YawTorque(_PerContact):
    """No surface contact spins: friction at its corners can supply the moment about its normal.

    The eight rows, in N·m, are those of Caron, Pham and Nakamura (2015). A `LineContact` has four of them.

    Args:
        body: The `WholeBody` whose variables the stack solves for.
        name: Shown in results and errors.
    """

    _part, _sides = 2, tuple(f"{sign}rz{corner}" for sign in "+-" for corner in range(4))


class NormalForces(_PerContact):
    """Each normal force is between the contact's `min_force` and `max_force`, in N, and follows its ramps.

    Args:
        body: The `WholeBody` whose variables the stack solves for.
        name: Shown in results and errors.
    """

    _part, _sides = 3, ("fz",)


class Structure(Compiled, OnBody, Constraint):
    """Part of every stack on a body: mimic joints follow their leaders, and an open contact has no wrench."""

    name, _structural = "body", True
    plant = OnBody.body  # what a `Scene` integrates

    def row_name(self, key: int) -> str:
        body = self._body
        if key < body.robot.nv:
            return f"{body.robot.variable_names[key]} mimics"
        return next(f"{name} is open" for name in body.variables if key < body.variables.indices(name).stop)

    def _new_kernel(self, stack: Stack | None) -> object:
        # On a fixed base these have as many variables as the body, and would be solved without complaint.
        for leaf in () if stack is None else stack.leaves():
            if isinstance(leaf, Barrier):
                raise AlgebraError(
                    f"{leaf.name} is about velocities, but this stack solves for accelerations: "
                    "put dynamics.Barrier(body, barrier) in its place"
                )
            if isinstance(leaf, OnRobot):
                raise AlgebraError(
                    f"{leaf.name} is about velocities, but this stack solves for accelerations: "
                    "take its tasks and constraints from sot.dynamics, and its limits from body.constraints"
                )
            if any(isinstance(term, Structure) and term is not self for term in leaf.implied_constraints()):
                raise AlgebraError(f"{leaf.name} is on another WholeBody than the rest of the stack")
        return kernels.structure(self._body._native, self._body._couplings)
