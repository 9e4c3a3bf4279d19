"""The joints, inertias and frames of a compiled MuJoCo model, as a Pinocchio model."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pinocchio as pin

from sot._support.checks import unknown_name
from sot._support.types import Array
from sot.errors import InputError
from sot.model.mjcf_file import Built

FREE, BALL, SLIDE, HINGE = range(4)  # mjtJoint
ORDER = {FREE: [0, 1, 2, 4, 5, 6, 3], BALL: [1, 2, 3, 0], SLIDE: [0], HINGE: [0]}  # of a joint's q in its qpos
_KIND = pin.FrameType


def placed(position: Array, wxyz: Any = (1, 0, 0, 0)) -> Any:
    """An `SE3` from MuJoCo's position and quaternion."""
    return pin.SE3(pin.Quaternion(*map(float, wxyz)).normalized().matrix(), np.array(position, dtype=float))


def named(given: list[str], made_up: Iterable[str]) -> list[str]:
    """The given names, with a made-up one, which is none of theirs, for each that is empty."""
    names, taken = [], set(given)
    for own, name in zip(given, made_up, strict=True):
        while name in taken:
            name += "_"
        names.append(own or name)
    return names


def body_names(built: Built) -> list[str]:
    """A name for each body."""
    m = built.model
    numbers = [0, *(built.numbers or range(m.nbody - 1))]
    return named([m.body(b).name for b in range(m.nbody)], (f"body {number}" for number in numbers))


def joint_names(built: Built) -> list[str]:
    """A name for each joint."""
    m, bodies = built.model, body_names(built)

    def made_up(j: int, b: int) -> str:
        free = m.jnt_type[j] == FREE and (built.freejoints is None or b in built.freejoints)
        return f"{bodies[b]}_free" if free else f"{bodies[b]}_joint{j - m.body_jntadr[b]}"

    return named([m.joint(j).name for j in range(m.njnt)], map(made_up, range(m.njnt), m.jnt_bodyid))


class Tree:
    """The subtree of `root` as `model`, with frames too for all that stands still in the world.

    Bodies, joints and geoms are known by MuJoCo's numbers.
    """

    def __init__(self, built: Built, root: str | None) -> None:
        m = self.source = built.model
        self.body_names, self.joint_names = body_names(built), joint_names(built)
        made_up = (f"{self.body_names[b]}Site_{np.sum(m.site_bodyid[:s] == b)}" for s, b in enumerate(m.site_bodyid))
        self._site_names = named([m.site(site).name for site in range(m.nsite)], made_up)
        if isinstance(root, str) and root not in self.body_names:
            root = root.removeprefix("body:")
        if root is not None and root not in self.body_names:
            raise InputError(f"root=: {unknown_name('body', root, self.body_names)}")
        top = 0 if root is None else self.body_names.index(root)
        self.own = {top}
        for body in range(top + 1, m.nbody):
            if m.body_parentid[body] in self.own:
                self.own.add(body)
        self.own.discard(0)
        above = list(self._above(top))
        self.frozen = [self.joint_names[j] for j, body in enumerate(m.jnt_bodyid) if body in above]
        self.model = pin.Model()
        self.model.name = m.names[: m.names.index(0)].decode(errors="replace")
        self.joints: dict[int, int] = {}  # to Pinocchio's numbers
        self.frames = {0: self._frame("world", 0, pin.SE3.Identity(), _KIND.BODY)}  # per body
        still = {0}
        for body in range(1, m.nbody):
            if m.body_parentid[body] in still and not m.body_jntnum[body]:
                still.add(body)
            if body in self.own or body in still or body in above:
                self._add_body(body)
                self._add_sites(body)
        self._add_sites(0)  # last, since of a site and a joint that share a name, it means the earlier
        self._add_markers(built)

    def _above(self, body: int) -> Iterator[int]:
        while body := int(self.source.body_parentid[body]):
            yield body

    def _frame(self, name: str, parent: int, offset: Any, kind: Any) -> int:
        on = self.model.frames[parent]
        return int(self.model.addFrame(pin.Frame(name, on.parentJoint, parent, on.placement * offset, kind), False))

    def place(self, body: int, position: Array, wxyz: Any = (1, 0, 0, 0)) -> tuple[int, Any]:
        """The joint that carries a pose given in a body, and the pose in that joint's frame."""
        frame = self.model.frames[self.frames[body]]
        return frame.parentJoint, frame.placement * placed(position, wxyz)

    def _add_body(self, body: int) -> None:
        m, model, name = self.source, self.model, self.body_names[body]
        frame, offset = self.frames[m.body_parentid[body]], placed(m.body_pos[body], m.body_quat[body])
        joints = range(m.body_jntadr[body], m.body_jntadr[body] + m.body_jntnum[body] * (body in self.own))
        if not joints:
            fixed = self._frame(f"{name}_fixed", frame, offset, _KIND.FIXED_JOINT)
            frame = self._frame(name, fixed, pin.SE3.Identity(), _KIND.BODY)
        for j in joints:
            kind, parent, anchor = m.jnt_type[j], model.frames[frame], placed(m.jnt_pos[j])
            placement = parent.placement * offset * anchor
            if kind == FREE:  # its coordinates are the world's
                placement = anchor = pin.SE3.Identity()
            elif kind != BALL:  # the file draws the joint at `ref`, not at 0
                back = -m.qpos0[m.jnt_qposadr[j]] * m.jnt_axis[j]
                placement = placement * (placed(back) if kind == SLIDE else pin.SE3(pin.exp3(back), np.zeros(3)))
            index = model.addJoint(parent.parentJoint, _joint(kind, m.jnt_axis[j]), placement, self.joint_names[j])
            self.joints[j], offset = index, pin.SE3.Identity()
            if kind in (SLIDE, HINGE):
                at, ends = model.idx_qs[index], m.jnt_range[j] if m.jnt_limited[j] else (-np.inf, np.inf)
                model.lowerPositionLimit[at], model.upperPositionLimit[at] = ends
            link = name if j == joints[-1] else f"{name} after {self.joint_names[j]}"
            frame = self._frame(link, model.addJointFrame(index, frame), anchor.inverse(), _KIND.BODY)
        self.frames[body] = frame
        if body in self.own:
            inertia = pin.Inertia(float(m.body_mass[body]), np.zeros(3), np.diag(m.body_inertia[body]))
            joint, centre = self.place(body, m.body_ipos[body], m.body_iquat[body])
            model.appendBodyToJoint(joint, inertia, centre)
            if not joints:  # so that the mass follows if the frame is moved
                model.frames[fixed].inertia = placed(m.body_ipos[body], m.body_iquat[body]).act(inertia)

    def _add_sites(self, body: int) -> None:
        m = self.source
        for site in np.flatnonzero(m.site_bodyid == body):
            self._mark(self._site_names[site], body, m.site_pos[site], m.site_quat[site])

    def _add_markers(self, built: Built) -> None:
        """A camera that tracks is fixed to no body, and so is no frame."""
        m = self.source
        for geom, body in enumerate(m.geom_bodyid):
            if m.geom(geom).name and geom not in built.unread:  # a mesh settles the frame of its geom
                self._mark(f"geom:{m.geom(geom).name}", body, m.geom_pos[geom], m.geom_quat[geom])
        for camera, body in enumerate(m.cam_bodyid):
            if m.camera(camera).name and m.cam_mode[camera] == 0:
                self._mark(f"camera:{m.camera(camera).name}", body, m.cam_pos[camera], m.cam_quat[camera])

    def _mark(self, name: str, body: int, position: Array, wxyz: Array) -> None:
        if body in self.frames:
            self._frame(name, self.frames[body], placed(position, wxyz), _KIND.OP_FRAME)

    def variables(self, joint: int) -> slice:
        """A joint's entries of the robot's `v`."""
        first = self.model.idx_vs[self.joints[joint]]
        return slice(first, first + self.model.nvs[self.joints[joint]])

    def configuration(self, qpos: Array) -> Array:
        """The robot's `q` for MuJoCo's."""
        m = self.source
        q = np.array([qpos[m.jnt_qposadr[j] + k] for j in self.joints for k in ORDER[m.jnt_type[j]]])
        return np.asarray(pin.normalize(self.model, q))


def _joint(kind: int, axis: Array) -> Any:
    if kind in (FREE, BALL):
        return pin.JointModelFreeFlyer() if kind == FREE else pin.JointModelSpherical()
    for letter, unit in zip("XYZ", np.eye(3), strict=True):
        if np.array_equal(axis, unit):
            return getattr(pin, f"JointModel{'P' if kind == SLIDE else 'R'}{letter}")()
    return (pin.JointModelPrismaticUnaligned if kind == SLIDE else pin.JointModelRevoluteUnaligned)(np.array(axis))
