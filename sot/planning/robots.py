"""A trajectory's coordinates as a robot's joints: one number per joint, so a continuous joint is an unwrapped angle."""

import numpy as np
import pinocchio as pin

from sot._support.types import Array
from sot.errors import InputError
from sot.model.robot import Robot, variables_of


def check_size(robot: Robot, size: int, *, beside_base: bool = False) -> None:
    """Refuse a robot whose joints, or those beside a floating base, are not these `size` coordinates."""
    model = getattr(robot, "model", None)
    if not isinstance(model, pin.Model):
        raise InputError(f"robot must be a sot.Robot, not {type(robot).__name__}. Give limits by keyword")
    base = variables_of(robot).base if beside_base else 0
    for name, joint in zip(model.names[1:], model.joints[1:], strict=True):
        if joint.nv > 1 and joint.nq != joint.nv and joint.idx_v >= base:
            raise InputError(
                f"joint {name!r} is free, planar or spherical: a spline of its coordinates is not a motion of the "
                "joint. Plan on a robot with a fixed base"
            )
    if size != model.nv - base:
        raise InputError(f"the trajectory has {size} coordinates, but the robot has {model.nv - base} joints")


def configuration(model: pin.Model, position: Array) -> Array:
    """Pinocchio's q, in which a continuous joint is a cosine and a sine."""
    return position if model.nq == model.nv else pin.integrate(model, pin.neutral(model), position)


def torque(robot: Robot, position: Array, velocity: Array, acceleration: Array, jerk: Array | None = None) -> Array:
    """Inverse dynamics at each sample or, given the jerk, its rate dτ/dt = ∂τ/∂q · v + ∂τ/∂v · a + M · jerk."""
    check_size(robot, position.shape[-1])
    model, result = robot.model, np.empty_like(position)
    data = model.createData()  # the robot's own holds its present state
    for i in np.ndindex(position.shape[:-1]):
        state = configuration(model, position[i]), velocity[i], acceleration[i]
        if jerk is None:
            result[i] = pin.rnea(model, data, *state)
        else:
            by_q, by_v, mass = pin.computeRNEADerivatives(model, data, *state)
            result[i] = by_q @ velocity[i] + by_v @ acceleration[i] + mass @ jerk[i]
    return result
