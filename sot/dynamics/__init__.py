"""Whole-body inverse dynamics: stacks whose unknowns are accelerations and contact wrenches, and give torques."""

from sot.dynamics.constraints import (
    CenterOfPressure,
    FloatingBase,
    FrictionCones,
    NormalForces,
    RigidContacts,
    YawTorque,
)
from sot.dynamics.contacts import Contact, PointContact, SurfaceContact
from sot.dynamics.estimation import BaseVelocity
from sot.dynamics.expressions import Expression, ExpressionConstraint, ExpressionTask, Variables, concatenate
from sot.dynamics.forces import ContactForce, LeastTorque
from sot.dynamics.holding import HoldingTorques
from sot.dynamics.limits import JointLimits, TorqueLimits
from sot.dynamics.tasks import AngularMomentum, CenterOfMass, Orientation, Pose, Position, Posture
from sot.dynamics.whole_body import WholeBody

__all__ = [
    "AngularMomentum",
    "BaseVelocity",
    "CenterOfMass",
    "CenterOfPressure",
    "Contact",
    "ContactForce",
    "Expression",
    "ExpressionConstraint",
    "ExpressionTask",
    "FloatingBase",
    "FrictionCones",
    "HoldingTorques",
    "JointLimits",
    "LeastTorque",
    "NormalForces",
    "Orientation",
    "PointContact",
    "Pose",
    "Position",
    "Posture",
    "RigidContacts",
    "SurfaceContact",
    "TorqueLimits",
    "Variables",
    "WholeBody",
    "YawTorque",
    "concatenate",
]
