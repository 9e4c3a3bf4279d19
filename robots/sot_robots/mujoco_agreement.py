"""Whether a robot is what MuJoCo makes of the same model. The expected values come from running MuJoCo."""

from __future__ import annotations

import copy
import itertools
from collections.abc import Iterator
from typing import Any

import coal
import numpy as np
import pinocchio as pin

import sot
from sot.certify.nonnegative import nonnegative
from sot.model import robot as robots
from sot_robots.models import needing

with needing("mujoco", "mujoco"):
    import mujoco

_EXACT = 1e-9  # relative to the largest entry, if that is above 1
_DISTANCE = 1e-5  # in metres: MuJoCo keeps vertices in single precision, and both sides iterate
_HUGE = 1e30
_OFF, _GEOM, _JOINT = mujoco.mjtDisableBit, mujoco.mjtGeom, mujoco.mjtJoint
_FOLLOWING = [int(getattr(mujoco.mjtDyn, f"mjDYN_{name}")) for name in ("NONE", "FILTER", "FILTEREXACT")]
_UNMEASURED = int(_GEOM.mjGEOM_HFIELD), int(_GEOM.mjGEOM_SDF)  # `mj_geomDistance` does not handle them


def disagreements(robot: sot.Robot, model: Any, root: str | None = None, states: int = 3, seed: int = 0) -> list[str]:
    """Each difference from a `mujoco.MjModel` in words, as "topic: cause". The robot is left at a random state.

    Args:
        root: The body that the robot was read from, if it is not the whole model.
        states: How many random positions and velocities to compare at.
    """
    judge = _Judge(robot, model, root, np.random.default_rng(seed))
    if sorted(judge.bridge.dofs) != np.flatnonzero(judge.inside[model.dof_bodyid]).tolist():
        return [f"variables: the robot has MuJoCo's {sorted(judge.bridge.dofs.tolist())} of {model.nv}"]
    found = [*judge.damping(), *judge.ranges(), *judge.efforts(), *judge.keyframes()]
    for _ in range(states):
        judge.move()
        found += [*judge.frames(), *judge.dynamics()]
    found += judge.collisions()
    return list({line.partition(" is off by ")[0]: line for line in found}.values())


def _compare(what: str, ours: Any, theirs: Any, tolerance: float = _EXACT) -> Iterator[str]:
    ours, theirs = (np.clip(np.ravel(it), -_HUGE, _HUGE) for it in (ours, theirs))
    errors = abs(ours - theirs)
    if not errors.max(initial=0) <= tolerance * abs(theirs[abs(theirs) < _HUGE]).max(initial=1):
        at = errors.argmax()
        yield f"{what} is off by {errors[at]:.3g}: entry {at} is {ours[at]:.9g}, and {theirs[at]:.9g} in MuJoCo"


def _copy(model: Any) -> Any:
    """A model to tamper with, in which nothing touches or sleeps."""
    model = copy.copy(model)
    model.opt.enableflags = 0
    model.opt.disableflags |= int(_OFF.mjDSBL_CONSTRAINT) | int(_OFF.mjDSBL_SENSOR) | int(_OFF.mjDSBL_AUTORESET)
    return model


def colliding_geoms(model: Any) -> set[frozenset[int]]:
    """The pairs that MuJoCo lets collide: its contacts, when the geoms are balls, heaped up a few at a time."""
    model = _copy(model)
    model.opt.disableflags = model.opt.disableflags & int(_OFF.mjDSBL_FILTERPARENT) | int(_OFF.mjDSBL_MIDPHASE)
    model.geom_type[:], model.geom_dataid[:] = _GEOM.mjGEOM_SPHERE, -1
    model.geom_size[:], model.geom_rbound[:], model.geom_aabb[:] = 1, 1, [0, 0, 0, 1, 1, 1]
    model.flex_contype[:] = model.flex_conaffinity[:] = 0
    data, pairs = mujoco.MjData(model), set[frozenset[int]]()
    mujoco.mj_kinematics(model, data)
    apart, block = np.outer(np.arange(1, model.ngeom + 1), [10, 7, 5]), np.arange(model.ngeom) // 8
    for both in itertools.combinations_with_replacement(set(block), 2):  # a file may leave little memory for contacts
        data.geom_xpos = apart * np.where(np.isin(block, both), 1e-2 / model.ngeom, 1)[:, None]
        mujoco.mj_collision(model, data)
        pairs.update(map(frozenset, data.contact.geom.tolist()))
    if data.warning.number.any():
        raise RuntimeError("MuJoCo could not list all contacts")
    return pairs


def _convex(shape: Any) -> Any:
    """MuJoCo collides a mesh as its convex hull."""
    if not isinstance(shape, coal.BVHModelBase):
        return shape
    points = coal.StdVec_Vec3s()
    points.extend(np.unique(shape.vertices(), axis=0))
    return coal.ConvexBase.convexHull(points, False, None)


class _Judge:
    def __init__(self, robot: sot.Robot, model: Any, root: str | None, rng: np.random.Generator) -> None:
        self.robot, self.model, self.rng, self.root = robot, _copy(model), rng, root
        self.data, self.bridge = mujoco.MjData(self.model), sot.MujocoBridge(robot, model)
        self.inside = np.arange(model.nbody) == (0 if root is None else model.body(root).id)
        for body in range(1, model.nbody):
            self.inside[body] |= self.inside[model.body_parentid[body]]

    def move(self) -> None:
        """Put both at one random state."""
        model, data, step = self.model, self.data, np.zeros(self.model.nv)
        step[self.bridge.dofs], data.qvel[self.bridge.dofs] = self.rng.uniform(-1.5, 1.5, (2, self.robot.nv))
        data.qpos = model.qpos0
        mujoco.mj_integratePos(model, data.qpos, step, 1)
        mujoco.mj_fwdPosition(model, data)
        mujoco.mj_fwdVelocity(model, data)
        self.bridge.read(data)

    def frames(self) -> Iterator[str]:
        """A slide's `xanchor` stays behind in MuJoCo, and its frame goes along."""
        model, data = self.model, self.data
        travel = (data.qpos - model.qpos0)[model.jnt_qposadr] * (model.jnt_type == int(_JOINT.mjJNT_SLIDE))
        for kind, bodies, positions, rotations in (
            ("body", range(model.nbody), data.xpos, data.xmat),
            ("site", model.site_bodyid, data.site_xpos, data.site_xmat),
            ("geom", model.geom_bodyid, data.geom_xpos, data.geom_xmat),
            ("camera", model.cam_bodyid, data.cam_xpos, data.cam_xmat),
            ("joint", model.jnt_bodyid, data.xanchor + data.xaxis * travel[:, None], None),
        ):
            for index, body in enumerate(bodies):
                name = getattr(model, kind)(index).name
                if not name or (body and not self.inside[body]) or (kind == "camera" and model.cam_mode[index]):
                    continue
                try:
                    pose = self.robot.pose(f"{kind}:{name}")
                except sot.InputError:
                    yield f"frames: {kind}:{name} is missing"
                    continue
                yield from _compare(f"frames: the position of {kind}:{name}", pose.translation, positions[index])
                if rotations is not None:
                    yield from _compare(f"frames: the rotation of {kind}:{name}", pose.rotation, rotations[index])

    def dynamics(self) -> Iterator[str]:
        ours, q, v = self.robot.model, self.robot.q, self.robot.v
        axes = np.array([self.bridge.to_mujoco(q, unit)[1] for unit in np.eye(len(v))])
        mass = np.zeros((self.model.nv, self.model.nv))
        mujoco.mj_fullM(self.model, self.data, mass)
        found = np.triu(pin.crba(ours, ours.createData(), q))
        yield from _compare("mass: the matrix", found, np.triu(axes @ mass @ axes.T))
        # MuJoCo's bias is for a free body whose velocity is constant along the world's axes, not along its own.
        a = np.zeros(len(v))
        for at in (joint.idx_v for joint in ours.joints[1:] if joint.nv == 6):
            a[at : at + 3] = np.cross(v[at : at + 3], v[at + 3 : at + 6])
        bias = pin.rnea(ours, ours.createData(), q, v, a) - ours.armature * a
        yield from _compare("bias: the force", bias, axes @ self.data.qfrc_bias)

    def damping(self) -> Iterator[str]:
        """The slope at rest of the joints' own damping force."""
        model = _copy(self.model)
        model.tendon_damping[:] = model.tendon_dampingpoly[:] = 0
        model.actuator_damping[model.actuator_trntype == int(mujoco.mjtTrn.mjTRN_TENDON)] = 0
        data = mujoco.MjData(model)
        data.qvel[:] = 1e-15
        mujoco.mj_fwdPosition(model, data)
        mujoco.mj_fwdVelocity(model, data)
        yield from _compare(
            "damping: the vector", self.robot.model.damping, data.qfrc_damper[self.bridge.dofs] / -1e-15
        )

    def ranges(self) -> Iterator[str]:
        model, joints = self.model, self.model.dof_jntid[self.bridge.dofs]
        limited = model.jnt_limited[joints] & (model.jnt_type[joints] >= int(_JOINT.mjJNT_SLIDE))
        ends = np.where(limited[:, None], model.jnt_range[joints], [-np.inf, np.inf])
        for name, ours, theirs in zip(
            self.robot.variable_names, np.transpose(self.robot.joint_range), ends, strict=True
        ):
            yield from _compare(f"ranges: {name}", ours, theirs)

    def efforts(self) -> Iterator[str]:
        """The force that MuJoCo's actuators give in the weaker direction, when each is asked for far too much.

        Only a motor, filtered or not, is bound by its `ctrlrange`. Where the force is one-sided, or comes through a
        tendon or a site, no single number is right: it must lie between what the joint's own actuators give and what
        the joint takes.
        """
        model = _copy(self.model)
        model.opt.disableflags &= ~int(_OFF.mjDSBL_ACTUATION)
        data, moments = mujoco.MjData(model), np.zeros((model.nout, model.nv))
        mujoco.mj_fwdPosition(model, data)
        mujoco.mju_sparse2dense(
            moments, data.actuator_moment, data.moment_rownnz, data.moment_rowadr, data.moment_colind
        )
        prompt = np.isin(model.actuator_dyntype, _FOLLOWING)
        servos = (model.actuator_gaintype != 0) | (model.actuator_biastype != 0) | ~prompt
        direct = model.actuator_trntype <= int(mujoco.mjtTrn.mjTRN_JOINTINPARENT)
        plain = (model.actuator_ctrlnum == 1) & (model.actuator_outnum == 1)
        servos, direct = servos & plain, direct & plain
        model.actuator_gaintype[servos] = model.actuator_biastype[servos] = 0
        stateful = plain & (model.actuator_actnum > 0)
        model.actuator_gainprm[servos, 0], model.actuator_ctrllimited[model.actuator_ctrladr[servos]] = 1, False
        model.actuator_actearly[:] = model.actuator_history[:] = model.actuator_delay[:] = model.jnt_actgravcomp[:] = 0
        for name, dof, ours in zip(self.robot.variable_names, self.bridge.dofs, self.robot.effort_limit, strict=True):
            push = np.sign(moments[model.actuator_outadr, dof] * model.actuator_gainprm[:, 0])
            ends = []
            for sign in (-1, 1):
                data.ctrl[model.actuator_ctrladr] = sign * 1e9 * push * direct
                settled = np.where(model.actuator_ctrllimited, data.ctrl.clip(*model.actuator_ctrlrange.T), data.ctrl)
                data.act[model.actuator_actadr[stateful]] = settled[model.actuator_ctrladr[stateful]]
                mujoco.mj_fwdActuation(model, data)
                ends.append(sign * data.qfrc_actuator[dof])
            joint, given = model.dof_jntid[dof], min(ends) if min(ends) < 1e6 else np.inf
            cap = abs(model.jnt_actfrcrange[joint]).min() if model.jnt_actfrclimited[joint] else np.inf
            if given > 0 and direct[push != 0].all():
                yield from _compare(f"efforts: {name}", ours, given)
            elif not push.any():
                yield from _compare(f"efforts: {name}", ours, cap or np.inf)
            elif not given * (1 - _EXACT) <= ours <= (cap or np.inf):
                yield f"efforts: {name} has {ours:.9g}, which is not between {given:.9g} and {cap:.9g}"

    def keyframes(self) -> Iterator[str]:
        model = self.model
        keys = {"qpos0": model.qpos0} | {model.key(k).name: model.key_qpos[k] for k in range(model.nkey)}
        for name in filter(None, keys):
            if name not in self.robot.configuration_names:
                yield f"keyframes: {name} is missing"
                continue
            theirs = keys[name].copy()
            mujoco.mj_normalizeQuat(model, theirs)
            error = np.zeros(model.nv)
            mujoco.mj_differentiatePos(
                model, error, 1, theirs, self.bridge.to_mujoco(self.robot.configuration(name))[0]
            )
            yield from _compare(f"keyframes: {name}", error[self.bridge.dofs], np.zeros(self.robot.nv))

    def collisions(self) -> Iterator[str]:
        """A geom that can collide is a shape if it moves, an obstacle if it is the world's, and else one of the two."""
        model, oMi = self.model, self.robot.data.oMi
        shapes = {
            shape.name: (shape.geometry, oMi[shape.parentJoint] * shape.placement)
            for shape in self.robot.collision_model.geometryObjects
        }
        obstacles = {obstacle.name: (obstacle.shape, obstacle.pose) for obstacle in sot.Obstacle.from_world(self.robot)}
        solid = (model.geom_contype | model.geom_conaffinity) != 0
        solid[model.pair_geom1] = solid[model.pair_geom2] = True
        names: dict[int, str] = {}
        for geom in np.flatnonzero(solid).tolist():
            body = model.geom_bodyid[geom]
            if body and not self.inside[body]:
                continue
            moves = model.body_dofnum[model.body_weldid[body]] > 0
            among = shapes if moves else shapes | obstacles if body else obstacles
            name = self._name(geom, {key: it[1] for key, it in among.items() if key not in names.values()})
            if name in among:
                if body and name in shapes:
                    names[geom] = name
                yield from self._distances(geom, name, *among[name])
            elif model.geom_type[geom] not in _UNMEASURED:
                yield f"shapes: {name} is missing"
        for name in sorted(shapes.keys() - names.values()):
            yield f"shapes: {name} is not a geom of the robot that can collide"
        theirs = {frozenset(names[geom] for geom in pair) for pair in colliding_geoms(model) if pair <= names.keys()}
        ours = robots.contact_pairs(self.robot)
        for pairs, fault in ((theirs - ours, "are missing"), (ours - theirs, "are not MuJoCo's")):
            if pairs:
                yield f"pairs: {len(pairs)} of {len(theirs)} {fault}, such as {min(map(sorted, pairs))}"

    def _name(self, geom: int, poses: dict[str, Any]) -> str:
        """Where neither a geom nor its body has a name, that of the shape which is nearest to it."""
        body = self.model.body(self.model.geom_bodyid[geom])
        name: str = self.model.geom(geom).name or f"{body.name}Geom_{geom - body.geomadr[0]}"
        if body.name or self.model.geom(geom).name:
            return name
        here = pin.SE3(self.data.geom_xmat[geom].reshape(3, 3), self.data.geom_xpos[geom]).homogeneous
        alike = [other for other in poses if other.endswith(name)]
        return min(alike, key=lambda other: abs(poses[other].homogeneous - here).sum(), default=name)

    def _distances(self, geom: int, name: str, shape: Any, pose: Any) -> Iterator[str]:
        """From small balls all around. Another geom of MuJoCo's stands in as the ball, so a lone one goes untried."""
        model, data, ball = self.model, self.data, (geom + 1) % self.model.ngeom
        if ball == geom or model.geom_type[geom] in _UNMEASURED:
            return
        model.opt.disableflags &= ~int(_OFF.mjDSBL_NATIVECCD)
        model.opt.ccd_tolerance, model.opt.ccd_iterations = 1e-10, 100  # with many more, MuJoCo before 3.8 crashes
        request, shape, ours, theirs = coal.DistanceRequest(), _convex(shape), [], []
        request.gjk_tolerance = 1e-10
        before = model.geom_type[ball], model.geom_size[ball].copy(), data.geom_xpos[ball].copy()
        model.geom_type[ball], model.geom_size[ball] = _GEOM.mjGEOM_SPHERE, 0.001
        for way in self.rng.normal(size=(12, 3)):
            data.geom_xpos[ball] = data.geom_xpos[geom] + way / np.linalg.norm(way) * (model.geom_rbound[geom] + 0.02)
            theirs.append(mujoco.mj_geomDistance(model, data, geom, ball, 1e3, None))
            places = (
                coal.Transform3s(pose.rotation, pose.translation),
                coal.Transform3s(np.eye(3), data.geom_xpos[ball]),
            )
            ours.append(coal.distance(shape, places[0], coal.Sphere(0.001), places[1], request, coal.DistanceResult()))
            if model.geom_type[geom] == int(_GEOM.mjGEOM_MESH) and ours[-1] < theirs[-1] - _DISTANCE:
                theirs[-1] = self._to_hull(geom, data.geom_xpos[ball]) - 0.001  # now and then MuJoCo stops short
        model.geom_type[ball], model.geom_size[ball], data.geom_xpos[ball] = before
        yield from _compare(f"shapes: the distance to {name}", ours, theirs, _DISTANCE)

    def _to_hull(self, geom: int, point: Any) -> float:
        """The exact distance from a point to MuJoCo's hull of a mesh."""
        model, mesh = self.model, self.model.geom_dataid[geom]
        corners = model.mesh_vert[model.mesh_vertadr[mesh] :][: model.mesh_vertnum[mesh]]
        if (at := model.mesh_graphadr[mesh]) >= 0:
            count = model.mesh_graph[at]
            corners = corners[model.mesh_graph[at + 2 + count :][:count]]
        corners = corners @ self.data.geom_xmat[geom].reshape(3, 3).T + self.data.geom_xpos[geom] - point
        weights = nonnegative(np.r_[corners.T, np.ones((1, len(corners)))], np.array([0.0, 0, 0, 1]))
        return float(np.linalg.norm(weights @ corners) / weights.sum())
