"""Robots with contacts, and checks on a result that use Pinocchio and plain geometry alone."""

import numpy as np
import pinocchio as pin

import sot
from sot import dynamics
from sot_robots import dynamics as scenes

FEET, HAND = scenes.TALOS_FEET, scenes.TALOS_HAND


def panda():
    return dynamics.WholeBody(sot.load_robot("panda"))


def odd_joints():
    """Continuous, spherical and prismatic joints on two branches of a fixed base, one of them leaning on a wall."""
    model, rng = pin.Model(), np.random.default_rng(3)
    kinds = [
        pin.JointModelRUBZ,
        pin.JointModelSphericalZYX,
        pin.JointModelPY,
        pin.JointModelSpherical,
        pin.JointModelRX,
    ]
    for index, (parent, kind) in enumerate(zip([0, 1, 2, 0, 4], kinds, strict=True)):
        joint = model.addJoint(parent, kind(), pin.exp6(0.4 * rng.normal(size=6)), f"joint{index}")
        model.appendBodyToJoint(joint, pin.Inertia.FromBox(2, 0.1, 0.2, 0.3), pin.exp6(0.2 * rng.normal(size=6)))
        model.addFrame(pin.Frame(f"tip{index}", joint, pin.exp6(0.3 * rng.normal(size=6)), pin.FrameType.OP_FRAME))
    model.armature[:] = 0.05
    return dynamics.WholeBody(sot.Robot(model), [dynamics.PointContact("tip2", normal=[1, 0, 1])])


BODIES = {"talos": scenes.talos_body, "go2": scenes.go2_body, "panda": panda, "odd joints": odd_joints}
TIPS = {"talos": HAND, "go2": "base", "panda": "panda_hand_tcp", "odd joints": "tip4"}


def shake(body, rng, angle=0.1, speed=0.3):
    """A random state near the present one, in which the closed contacts are at rest."""
    robot = body.robot
    robot.q = pin.integrate(robot.model, robot.q, angle * rng.uniform(-1, 1, robot.nv))
    rows = [robot.jacobian(c.frame)[: 6 if hasattr(c, "size") else 3] for c in body.contacts if c.active]
    held, v = np.vstack([np.zeros(robot.nv), *rows]), speed * rng.normal(size=robot.nv)
    robot.v = v - np.linalg.pinv(held) @ held @ v
    for contact in body.contacts:
        contact.reset()


def rnea_gap(body, result):
    """How far the result is from Pinocchio's inverse dynamics, the unactuated base included."""
    robot = body.robot
    model, forces = robot.model, [pin.Force.Zero() for _ in robot.model.joints]
    for contact in body.contacts:
        frame = model.frames[robot.frame_id(contact.frame)]
        forces[frame.parentJoint] += frame.placement.act(pin.Force(body.wrench(result, contact.frame)))
        if contact.other:
            joint = model.frames[robot.frame_id(contact.other)].parentJoint
            forces[joint] -= (
                robot.data.oMi[joint].actInv(robot.pose(contact.frame)).act(pin.Force(body.wrench(result, contact)))
            )
    needed = pin.rnea(model, model.createData(), robot.q, robot.v, body.acceleration(result), forces)
    needed = needed + model.damping * robot.v
    torque = body.torque(result)
    return np.abs(needed - np.r_[np.zeros(robot.nv - len(torque)), torque]).max()


def cone_excess(body, result):
    """The most by which a wrench leaves Coulomb's cone or its rectangle."""
    worst = 0.0
    for contact in body.contacts:
        flat = isinstance(contact, dynamics.SurfaceContact)
        wrench = body.wrench(result, contact)
        force = wrench[:3] if flat else body.robot.pose(contact.frame).rotation @ wrench[:3]
        normal = force @ contact.normal
        worst = max(worst, np.linalg.norm(force - normal * contact.normal) - contact.friction * normal, -normal)
        if flat:
            worst = max(worst, *(np.abs(wrench[[4, 3]]) - normal * contact.size / 2))
    return worst


def range_excess(robot):
    lower, upper = (limit[robot._variables.base :] for limit in robot.joint_range)
    q = robot.q[-len(lower) :]
    return max((q - upper).max(), (lower - q).max())
