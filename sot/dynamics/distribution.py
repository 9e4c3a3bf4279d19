"""Contact forces and torques for a motion that is given."""

from __future__ import annotations

import numpy as np
import pinocchio as pin

from sot._support.checks import as_array, as_number
from sot._support.tables import some
from sot._support.types import Array, Vector
from sot.algebra.expressions import Stack, Term, as_stack
from sot.dynamics.base import require_body
from sot.dynamics.expressions import Expression, ExpressionTask
from sot.dynamics.limits import TorqueLimits
from sot.dynamics.whole_body import WholeBody
from sot.errors import InfeasibleError, InputError
from sot.solving.contract import Backends
from sot.solving.result import Result
from sot.solving.solver import Solver, cascade_of

_ANY_TICK = 0.001  # in s, for a solve that leaves the contacts as they were


class ForceDistribution:
    """Shares the load of a given motion among the contacts, within their cones and the torque limits.

    By default the forces are the smallest that will do, which spreads the load evenly over the corners.

    Args:
        body: The `WholeBody` whose contacts and torque limits count.
        preference: A task or a stack on the body that chooses among the forces first, such as `LeastTorque`,
            `ContactForce` or `ZeroMomentPoint`. Constraints at its top are hard.
        backends: As for `sot.Solver`, for the levels of `preference`.
    """

    def __init__(
        self, body: WholeBody, preference: Stack | Term | None = None, backends: Backends = "active-set"
    ) -> None:
        require_body(body, self)
        self._body = body
        self._motion = body.acceleration.equals(name="acceleration")
        self._net = Expression(
            body.variables, 6, self._net_terms, "wrench", ("fx", "fy", "fz", "mx", "my", "mz")
        ).equals()
        cones = body.friction_cones + body.center_of_pressure + body.yaw_torque + body.normal_forces
        stack = as_stack(self._motion if preference is None else preference)
        physics = body.floating_base + cones + body.torque_limits
        self._forces = Solver(stack << self._motion << self._net << physics, backends, regularization=0.0)

        # The motion is settled first, so that it cannot be bent to spare a motor.
        self._wanted, self._data = np.zeros(body.robot.nv), body.robot.model.createData()
        self._passive = TorqueLimits(body, np.inf)
        self._planted = body.rigid_contacts + body.floating_base + self._passive
        nearest = ExpressionTask(Expression(body.variables, body.robot.nv, self._energy_terms, "motion"))
        self._motions = Solver(nearest << self._planted << self._net, regularization=0.0)

    @property
    def body(self) -> WholeBody:
        """The body, which is fixed at construction."""
        return self._body

    def solve(
        self, acceleration: Vector | None = None, *, wrench: Vector | None = None, dt: float | None = None
    ) -> Result:
        """The result at `robot.q` and `robot.v`, to be read with `body.torque` and `body.wrench`.

        Args:
            acceleration: The rate of `robot.v`, the base included. With no `wrench` either, it is 0. Where it breaks a
                loop or a mimic joint, the nearest one that does not is taken.
            wrench: What the world's contacts are to apply together: the force, then the moment about the centre of
                mass, along the world's axes. Without `acceleration`, the motion is the one of least energy that
                has this wrench, keeps the contacts in place and needs no torque of a passive joint.
            dt: The time until the next solve, if this is a command: the contacts' ramps go on by it, and a
                `TorqueRateLimits` continues from it. None only asks, and leaves the body as it is.

        Raises:
            InfeasibleError: No forces will do. Its `rows` name the limits that are in the way.
        """
        body, owner = self._body, "ForceDistribution"
        wanted = np.zeros(body.robot.nv)
        if acceleration is not None:
            wanted = as_array(acceleration, wanted.shape, owner, "acceleration", True)
        if wrench is not None:
            if not any(map(body._grounded, body.contacts)):
                raise InputError(f"{owner}: a wrench needs a contact with the world, and this body has none")
            self._net.target = as_array(wrench, (6,), owner, "wrench", True)
        tick = _ANY_TICK if dt is None else as_number(dt, owner, "dt", positive=True)
        from_wrench, tied = wrench is not None and acceleration is None, len(body.variables._implied) > 1
        try:
            if from_wrench or tied or body.robot.mimics:
                self._wanted = wanted
                self._find_passive()
                self._net.active = self._planted.active = from_wrench
                wanted = body.acceleration(self._look(self._motions, tick))
            self._motion.target, self._net.active = wanted, wrench is not None
            return self._look(self._forces, tick) if dt is None else self._forces.solve(tick)
        except InfeasibleError as error:
            given = tuple(f"{term.name}[" for term in (self._motion, self._net))
            error.rows = tuple(row for row in error.rows if not row.startswith(given)) or error.rows
            what = "motion" if wrench is None else "wrench"
            error.args = (f"no contact forces and torques give this {what}. In the way: {some(error.rows, 12)}",)
            raise

    def _find_passive(self) -> None:
        """A joint without a motor binds the motion as a floating base does. Other torque limits play no part in it."""
        limits = self._body.torque_limits
        bounds = np.where((limits.lower == 0) & (limits.upper == 0) & limits.active, 0.0, np.inf)
        if not np.array_equal(bounds, self._passive.upper):
            self._passive.limit = bounds

    def _look(self, solver: Solver, dt: float) -> Result:
        """Solve without a trace: it is not the body's last command, and the contacts' ramps and anchors go back."""
        if (cascade := cascade_of(solver)).engine is None:
            cascade.build()
        cascade.engine.set_commanding(False)
        self._body.momentum_rate.terms()  # takes up frames that were moved, whose anchors must not come back
        before = [contact._numbers.copy() for contact in self._body.contacts]
        try:
            return solver.solve(dt)
        finally:
            cascade.engine.set_commanding(True)
            for contact, numbers in zip(self._body.contacts, before, strict=True):
                contact._numbers[:] = numbers

    def _net_terms(self, state: Array | None) -> tuple[Array, Array]:
        body, robot = self._body, self._body.robot
        matrix, centre = np.zeros((6, body.variables.size)), robot.center_of_mass()
        for contact in body.contacts:
            if body._grounded(contact):
                pose = robot.pose(contact.frame)
                about_centre = pin.SE3(pose.rotation, pose.translation - centre).dualAction
                matrix += about_centre @ body.contact_wrench(contact)._terms(None)[0]
        return matrix, np.zeros(6)

    def _energy_terms(self, state: Array | None) -> tuple[Array, Array]:
        """Their squares add up to ``(a − wanted)ᵀ M (a − wanted)``, as in Gauss's principle."""
        robot = self._body.robot
        squares, axes = np.linalg.eigh(pin.crba(robot.model, self._data, robot.q), "U")
        root = (axes * np.sqrt(squares.clip(0))).T
        return np.pad(root, ((0, 0), (0, self._body.variables.size - robot.nv))), -root @ self._wanted

    def __repr__(self) -> str:
        return f"<ForceDistribution of {self._body!r}>"
