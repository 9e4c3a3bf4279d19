"""A `WholeBody` in MuJoCo, which reads the robot's URDF by itself and is given nothing but torques."""

from __future__ import annotations

import math
from collections import deque
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from numpy.typing import ArrayLike, NDArray

import sot
from sot import dynamics
from sot_robots.models import needing

_STEP = 0.001  # MuJoCo's longest step, in seconds
_SOLE, _TOE = 0.01, 0.01  # half the thickness of a surface contact's box, and the radius of a point contact's ball
_BOARD = 0.02  # half the thickness of a table
_SOFT = (0.01, 1.0)  # a contact's time constant, in seconds, and its damping ratio


class Simulation:
    """The robot on a flat floor, which only its contacts touch.

    Its joints have the damping and the armature of the robot's model, no dry friction, and stops at their ends.

    Args:
        urdf: The file that the robot was read from.
        dt: The controller's period, for which each torque is held.
        friction: The floor's. Boxes under surface contacts are `margin` larger on every side than the contact says.
        delay: The seconds that a torque takes to reach the motors, to the nearest of MuJoCo's steps, which are 1 ms
            at most. The first torque also fills the time before it arrives.
        mass_error: With 0.1, every link's mass and inertia are 10% above the model's. It may be negative.
    """

    def __init__(
        self,
        body: dynamics.WholeBody,
        urdf: Path,
        dt: float,
        *,
        friction: float = 0.8,
        margin: float = 0.01,
        delay: float = 0.0,
        mass_error: float = 0.0,
    ) -> None:
        if not 0 <= delay < math.inf:
            raise sot.InputError(f"delay must be a finite number of seconds, at least 0, not {delay!r}")
        if not -1 < mass_error < math.inf:
            raise sot.InputError(f"mass_error must be a finite fraction above -1, not {mass_error!r}")
        with needing("mujoco", "mujoco"):
            import mujoco
        self._mujoco = mujoco
        self._body, self._steps = body, int(np.ceil(dt / _STEP - 1e-9))
        self._spec = spec = mujoco.MjSpec.from_string(_bare(urdf, 1 + mass_error))
        if not spec.equalities:  # only newer versions of MuJoCo read a URDF's mimic joints
            for joint, leader, polynomial in _mimics(urdf):
                spec.add_equality(type=mujoco.mjtEq.mjEQ_JOINT, name1=joint, name2=leader).data[:5] = polynomial
        spec.option.timestep, spec.option.cone = dt / self._steps, mujoco.mjtCone.mjCONE_ELLIPTIC
        spec.option.impratio = 10  # or soft contacts creep
        if body.robot.nv > len(body.joint_names):
            spec.worldbody.first_body().add_freejoint()
        surface = {"friction": [friction, 0, 0], "solref": _SOFT}
        lowest = np.inf
        touching = [contact for contact in body.contacts if contact.other is None]
        for contact in touching:
            if isinstance(contact, dynamics.SurfaceContact):
                size, shape = [*(contact.size / 2 + margin), _SOLE], mujoco.mjtGeom.mjGEOM_BOX
                centre, depth = [0, 0, _SOLE], 0.0
            else:
                size, shape, centre, depth = [_TOE, 0, 0], mujoco.mjtGeom.mjGEOM_SPHERE, [0, 0, 0], _TOE
            self._link(contact.frame).add_geom(type=shape, size=size, pos=centre, density=0, conaffinity=0, **surface)
            lowest = min(lowest, body.robot.pose(contact.frame).translation[2] - depth)
        if touching:
            spec.worldbody.add_geom(type=mujoco.mjtGeom.mjGEOM_PLANE, size=[0, 0, 1], pos=[0, 0, lowest], **surface)
        self.model = spec.compile()
        self.data = mujoco.MjData(self.model)
        self._bridge = sot.MujocoBridge(body.robot, self.model)
        self._motors = self._bridge.dofs[-len(body.joint_names) :]
        self._bridge.write(self.data)
        self._late = round(delay / spec.option.timestep)
        self._on_the_way: deque[NDArray[np.float64]] = deque()
        self._finish()

    def _link(self, frame: str) -> Any:
        """MuJoCo's body at a frame. One that was added to the robot is not in the URDF, and is added here too."""
        if (link := self._spec.body(frame)) is not None:
            return link
        robot = self._body.robot
        added = robot.model.frames[robot.frame_id(frame)]
        joint = self._spec.joint(robot.model.names[added.parentJoint])
        parent = self._spec.worldbody.first_body() if joint is None else joint.parent
        turn = np.zeros(4)
        self._mujoco.mju_mat2Quat(turn, added.placement.rotation.flatten())
        return parent.add_body(name=frame, pos=added.placement.translation, quat=turn)

    def _finish(self) -> None:
        """Give a newly compiled model what the URDF was stripped of."""
        model, dofs = self._body.robot.model, self._bridge.dofs
        self.model.dof_damping[dofs], self.model.dof_armature[dofs] = model.damping, model.armature
        self._mujoco.mj_forward(self.model, self.data)

    def add_table(
        self, frame: str, position: ArrayLike | None = None, *, size: float = 0.8, friction: float = 0.3
    ) -> None:
        """Add a level, square table that only this frame touches. `model` and `data` are replaced, in the same state.

        The frame touches with its contact's shape, which no longer meets the floor, or else with a small ball.

        Args:
            position: Where the frame's origin is when it rests on the middle of the table. By default, where it is now.
            size: The length of a side.
        """
        spec, shapes = self._spec, self._mujoco.mjtGeom
        here = self._body.robot.pose(frame).translation
        link = self._link(frame)
        tool = link.first_geom() or link.add_geom(type=shapes.mjGEOM_SPHERE, size=[_TOE, 0, 0], density=0)
        tool.name, tool.contype, tool.conaffinity = frame, 0, 0
        depth = _TOE if tool.type == shapes.mjGEOM_SPHERE else 0.0
        centre = np.subtract(here if position is None else position, [0, 0, depth + _BOARD])
        table = spec.worldbody.add_geom(type=shapes.mjGEOM_BOX, size=[size / 2, size / 2, _BOARD], pos=centre)
        table.name, table.contype, table.conaffinity = f"table {len(spec.pairs)}", 0, 0
        pair = spec.add_pair(
            geomname1=tool.name, geomname2=table.name, friction=[friction, friction, 0, 0, 0], solref=_SOFT
        )
        # MuJoCo lifts what slides, in proportion to its speed, and a harder contact than this cloth would hop.
        pair.solreffriction, pair.solimp[:2] = (0.1, 1.0), 0.2
        pushes = self.data.xfrc_applied.copy()
        self.model, self.data = spec.recompile(self.model, self.data)
        self.data.xfrc_applied[:] = pushes
        self._finish()

    def step(self, result: sot.Result) -> None:
        """Send the result's torques, let one period pass, and hand the new state to the robot."""
        torque = self._body.torque(result)
        self._on_the_way.extend([torque] * (self._late + self._steps - len(self._on_the_way)))
        for _ in range(self._steps):
            self.data.qfrc_applied[self._motors] = self._on_the_way.popleft()
            self._mujoco.mj_step(self.model, self.data)
        self._bridge.read(self.data)

    def push(self, link: str, force: ArrayLike) -> None:
        """From now on, apply this force to a link. The controller is not told."""
        self.data.body(link).xfrc_applied[:3] = force

    def contact_force(self, frame: str) -> NDArray[np.float64]:
        """What the floor or a table applied to a frame in the last step, along the world's axes."""
        self._mujoco.mj_rnePostConstraint(self.model, self.data)
        link = self.data.body(frame)
        return link.cfrc_ext[3:] - link.xfrc_applied[:3]

    floor_force = contact_force


def _mimics(urdf: Path) -> list[tuple[str, str, list[float]]]:
    """Each moving joint that follows another, its leader, and its position as a polynomial of the leader's."""
    moving = [joint for joint in ElementTree.parse(urdf).iterfind("joint") if joint.get("type") != "fixed"]
    names = {joint.get("name") for joint in moving}
    ties = [(joint.attrib["name"], tie.attrib) for joint in moving for tie in joint.iterfind("mimic")]
    return [
        (name, tie["joint"], [float(tie.get("offset", 0)), float(tie.get("multiplier", 1)), 0, 0, 0])
        for name, tie in ties
        if tie["joint"] in names
    ]


def _bare(urdf: Path, heavier: float) -> str:
    """The URDF without shapes, whose meshes MuJoCo may not read, or friction, and with its inertias multiplied."""
    root = ElementTree.parse(urdf).getroot()
    for parent in [root, *root]:
        for child in list(parent):
            if child.tag in ("visual", "collision", "dynamics", "mujoco"):
                parent.remove(child)
    for element in [*root.iterfind("link/inertial/mass"), *root.iterfind("link/inertial/inertia")]:
        element.attrib = {key: repr(heavier * float(value)) for key, value in element.items()}
    options = {"fusestatic": "false", "balanceinertia": "true"}
    ElementTree.SubElement(ElementTree.SubElement(root, "mujoco"), "compiler", options)
    return ElementTree.tostring(root, encoding="unicode")
