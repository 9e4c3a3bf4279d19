"""A robot's state to and from MuJoCo's."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pinocchio as pin
from numpy.typing import NDArray

from sot._support.checks import as_array, unknown_name
from sot._support.types import Array, Vector
from sot.errors import InputError
from sot.model.mjcf_file import Built
from sot.model.mjcf_tree import BALL, FREE, HINGE, ORDER, SLIDE, body_names, joint_names
from sot.model.robot import Robot, as_configuration, mjcf_of

if TYPE_CHECKING:
    import mujoco

_WORDS = ("free", "ball", "slide", "hinge")


class MujocoBridge:
    """Converts a robot's state to and from MuJoCo's, pairing each joint with MuJoCo's joint of that name.

    MuJoCo writes a quaternion as w, x, y, z, a continuous joint as an angle, and a free body's linear velocity along
    the world's axes; the robot has x, y, z, w, a (cos, sin) pair, and the body's axes. A free joint whose name
    differs is paired through the body that it moves.

    Args:
        robot: A robot from any kind of file.
        model: A `mujoco.MjModel` that has every joint of the robot. It may hold more.
    """

    def __init__(self, robot: Robot, model: mujoco.MjModel) -> None:
        import mujoco

        if not isinstance(robot, Robot) or not isinstance(model, mujoco.MjModel):
            raise InputError(f"MujocoBridge takes a sot.Robot and a mujoco.MjModel, not {robot!r} and {model!r}")
        self._robot, self._rest, self._nv = robot, np.array(model.qpos0), int(model.nv)
        self._seen = -np.inf, np.zeros(robot.nv)  # the time and the velocity at the last `read`
        ours: list[int] = []
        theirs: list[int] = []
        self._angles: list[tuple[int, int]] = []  # a (cos, sin) pair and its angle
        self._free: list[tuple[int, int, Any]] = []  # first entries in q and v, and the joint's placement if it has one
        self._dofs = np.zeros(robot.nv, dtype=int)
        bodies, names = body_names(Built(model)), joint_names(Built(model))
        known = source.joint_names if (source := mjcf_of(robot)) else []
        if len(known) == model.njnt and all(model.joint(j).name in ("", name) for j, name in enumerate(known)):
            names = known  # the same joints: what is made up for them depends on how they were read
        for index, joint in enumerate(robot.model.joints):
            if index == 0 or joint.nv == 0:
                continue
            kind = self._kind(index)
            match = self._match(index, kind, model, bodies, names)
            at = int(model.jnt_qposadr[match])
            self._dofs[joint.idx_v : joint.idx_v + joint.nv] = model.jnt_dofadr[match] + np.arange(joint.nv)
            if joint.nq == 2:
                self._angles.append((joint.idx_q, at))
                continue
            ours += range(joint.idx_q, joint.idx_q + joint.nq)
            theirs += [at + k for k in ORDER[kind]]
            if kind == FREE:
                placement = robot.model.jointPlacements[index]
                self._free.append((joint.idx_q, joint.idx_v, None if placement.isIdentity() else placement.copy()))
        self._ours, self._theirs = np.array(ours, dtype=int), np.array(theirs, dtype=int)

    @property
    def dofs(self) -> NDArray[np.int64]:
        """Per variable of the robot, its index in `qvel` and `qfrc_applied`."""
        return self._dofs.copy()

    def _kind(self, index: int) -> int:
        joint, variables = self._robot.model.joints[index], self._robot._variables
        if joint.nv == 1:
            return SLIDE if variables.prismatic[joint.idx_v] else HINGE
        if joint.shortname() == "JointModelSpherical":
            return BALL
        if joint.shortname() == "JointModelFreeFlyer" and self._robot.model.parents[index] == 0:
            return FREE
        name = self._robot.model.names[index]
        raise InputError(f"the joint {name!r} is a {joint.shortname()}, for which MuJoCo has no single joint")

    def _match(self, index: int, kind: int, model: Any, bodies: list[str], names: list[str]) -> int:
        name = self._robot.model.names[index]
        if name in names:
            match = names.index(name)
            if model.jnt_type[match] != kind:
                other = _WORDS[model.jnt_type[match]]
                raise InputError(f"{name!r} is a {_WORDS[kind]} joint in the robot, but a {other} joint in MuJoCo")
            return match
        if kind != FREE:
            raise InputError(f"MuJoCo's model lacks a joint of the robot: {unknown_name('joint', name, names)}")
        frames = self._robot.model.frames
        links = {frame.name for frame in frames if frame.parentJoint == index and frame.placement.isIdentity(1e-9)}
        free = [j for j in range(model.njnt) if model.jnt_type[j] == FREE]
        found = [j for j in free if bodies[model.jnt_bodyid[j]] in links]
        if not found:
            own = [j for j in range(model.njnt) if names[j] and self._robot.model.existJointName(names[j])]
            found = [j for j in free if model.jnt_bodyid[j] in model.body_rootid[model.jnt_bodyid[own]]]
        if len(found) != 1:
            raise InputError(f"the robot's {name!r} is free, but in MuJoCo's model {len(found)} free joints carry it")
        return found[0]

    def from_mujoco(self, qpos: Vector, qvel: Vector | None = None) -> tuple[Array, Array]:
        """The robot's `q` and `v` for MuJoCo's whole `qpos` and `qvel`. Without `qvel`, at rest."""
        qpos = as_array(qpos, self._rest.shape, None, "qpos", True)
        v = np.zeros(self._robot.nv) if qvel is None else as_array(qvel, (self._nv,), None, "qvel", True)[self._dofs]
        q = np.empty(self._robot.nq)
        q[self._ours] = qpos[self._theirs]
        for pair, angle in self._angles:
            q[pair : pair + 2] = np.cos(qpos[angle]), np.sin(qpos[angle])
        q = as_configuration(self._robot, q, None, "qpos")
        for at, rate, placement in self._free:
            world = pin.XYZQUATToSE3(q[at : at + 7])
            v[rate : rate + 3] = v[rate : rate + 3] @ world.rotation
            if placement is not None:
                q[at : at + 7] = pin.SE3ToXYZQUAT(placement.actInv(world))
        return q, v

    def to_mujoco(self, q: Vector, v: Vector | None = None) -> tuple[Array, Array]:
        """MuJoCo's `qpos` and `qvel` for the robot's `q` and `v`. Without `v`, at rest.

        MuJoCo's other joints are at their defaults, at rest.
        """
        qpos, qvel = self._rest.copy(), np.zeros(self._nv)
        self._fill(qpos, qvel, q, np.zeros(self._robot.nv) if v is None else v)
        return qpos, qvel

    def _fill(self, qpos: Array, qvel: Array, q: Vector, v: Vector) -> None:
        q, v = as_configuration(self._robot, q, None, "q"), as_array(v, (self._robot.nv,), None, "v", True)
        for at, rate, placement in self._free:
            world = pin.XYZQUATToSE3(q[at : at + 7])
            if placement is not None:
                world = placement * world
                q[at : at + 7] = pin.SE3ToXYZQUAT(world)
            v[rate : rate + 3] = world.rotation @ v[rate : rate + 3]
        qpos[self._theirs], qvel[self._dofs] = q[self._ours], v
        for pair, angle in self._angles:  # by the shortest way, so that MuJoCo keeps its count of turns
            qpos[angle] += (np.arctan2(q[pair + 1], q[pair]) - qpos[angle] + np.pi) % (2 * np.pi) - np.pi

    def read(self, data: mujoco.MjData) -> None:
        """Set `robot.q` and `robot.v` from `data`, a `mujoco.MjData`, as `Robot.measure` does.

        A state that the simulation has not stepped to, as after a reset, starts the commands afresh too.
        """
        q, v = self.from_mujoco(data.qpos, data.qvel)
        (time, speed), self._seen = self._seen, (data.time, v)
        self._robot.measure(q, v)
        if data.time < time or (data.time == time and not np.array_equal(v, speed)):
            self._robot.v = v

    def write(self, data: mujoco.MjData) -> None:
        """Put the robot's state into `data`, a `mujoco.MjData`. Call `mujoco.mj_forward` to update what follows."""
        if data.qpos.shape != self._rest.shape or data.qvel.shape != (self._nv,):
            raise InputError("this MjData belongs to another model")
        self._fill(data.qpos, data.qvel, self._robot.q, self._robot.v)
