"""A body with the constraints that every inverse-dynamics stack needs."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping

from sot._support.tables import some
from sot.algebra.expressions import Stack, Term
from sot.constraints.mechanism import Mechanism
from sot.dynamics.body import Body
from sot.dynamics.closures import Closures
from sot.dynamics.constraints import (
    CenterOfPressure,
    FloatingBase,
    FrictionCones,
    NormalForces,
    RigidContacts,
    Structure,
    YawTorque,
)
from sot.dynamics.contacts import Contact
from sot.dynamics.holding import HoldingTorques, SparingHoldingTorques
from sot.dynamics.limits import JointLimits, TorqueLimits
from sot.dynamics.loops import LoopClosure
from sot.errors import SotWarning
from sot.model.robot import Robot, first_mention, variables_of


class _Structure(Structure):
    """It also warns of a free joint that has motors. Only a stack shows that, since its limits can take them away."""

    _body: WholeBody

    def _new_kernel(self, stack: Stack | None) -> object:
        robot, variables = self.robot, variables_of(self.robot)
        limits = [leaf for leaf in (stack.leaves() if stack else ()) if isinstance(leaf, TorqueLimits)]
        limits.append(self._body.torque_limits)
        driven = dict.fromkeys(
            name
            for i, name in enumerate(variables.joints[variables.base :])
            if robot.model.joints[robot.model.getJointId(name)].shortname() == "JointModelFreeFlyer"
            and all(term.lower[i] or term.upper[i] for term in limits)
        )
        if driven and first_mention(robot, "free joint"):
            warnings.warn(
                f"the robot {robot.model.name!r} has a free joint that is not taken as its floating base "
                f"({some(list(driven), 3)}), because it does not carry all the other joints. It gets motors, which can "
                "hold it in the air. Load the robot alone, with `root=` and the name of its base's body, or give a "
                "loose object's joint a 0 in `body.torque_limits.limit`",
                SotWarning,
                stacklevel=6,
            )
        return super()._new_kernel(stack)


class WholeBody(Body):
    """The dynamics of a robot that touches the world at `contacts`, at `robot.q` and `robot.v`.

    x holds the acceleration, then each contact's wrench in a scaled form, then `variables`. Read it through the
    expressions here.

    Args:
        robot: The robot, whose model must have masses.
        contacts: Every contact that the robot will use. Each can be made and released at run time. The loops and
            equalities of the robot's file are always kept, so there is no need to list its `sot.Mechanism`.
        variables: Further unknowns of your own, as names with their sizes.
        friction_compensation: The share, from 0 to 1, of the joints' dry friction that the torques make up for. Their
            damping, springs and armature always count.
        rigid_springs: Passive joints whose springs are too stiff for tasks to steer, such as those in Cassie's legs.
            Each is taken as rigid, however it is bent at the time.

    Attributes:
        acceleration: The rate of `robot.v`, as an expression: ``body.acceleration(result)`` is its value.
        torque: The torque or force of each of `joint_names`, as an expression. A floating base has none.
        momentum_rate: The rate of the linear and angular momentum about the centre of mass, as an expression.
        constraints: The sum of `floating_base`, `rigid_contacts`, `friction_cones`, `center_of_pressure`,
            `yaw_torque`, `normal_forces`, `torque_limits`, `joint_limits` and `holding_torques`.
    """

    def __init__(
        self,
        robot: Robot,
        contacts: Iterable[Contact | Mechanism] = (),
        *,
        variables: Mapping[str, int] | None = None,
        friction_compensation: float | None = None,
        rigid_springs: Iterable[str] | None = None,
    ) -> None:
        super().__init__(
            robot,
            contacts,
            variables=variables,
            friction_compensation=friction_compensation,
            rigid_springs=rigid_springs,
        )
        looped = self._equalities.sizes or any(isinstance(contact, LoopClosure) for contact in self._contacts)
        self._variables._implied = (Closures(self), _Structure(self)) if looped else (_Structure(self),)
        self.floating_base = FloatingBase(self)
        self.rigid_contacts = RigidContacts(self)
        self.friction_cones = FrictionCones(self)
        self.center_of_pressure = CenterOfPressure(self)
        self.yaw_torque = YawTorque(self)
        self.normal_forces = NormalForces(self)
        self.torque_limits = TorqueLimits(self)
        self.joint_limits = JointLimits(self)
        self.holding_torques: HoldingTorques = SparingHoldingTorques(self)
        wrenches = self.friction_cones + self.center_of_pressure + self.yaw_torque + self.normal_forces
        limits = self.torque_limits + self.joint_limits + self.holding_torques
        self.constraints: Term = self.rigid_contacts + self.floating_base + wrenches + limits
