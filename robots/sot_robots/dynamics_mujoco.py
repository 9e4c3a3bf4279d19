"""A `WholeBody` in MuJoCo, which reads the robot's URDF by itself and is given nothing but torques."""

from __future__ import annotations

from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from numpy.typing import ArrayLike

import sot
from sot import dynamics
from sot_robots.models import needing

_STEP = 0.001  # MuJoCo's longest step, in seconds
_SOLE, _TOE = 0.01, 0.01  # half the thickness of a surface contact's box, and the radius of a point contact's ball


class Simulation:
    """The robot on a flat floor, which only its contacts touch. Its joints have no friction, and stops at their ends.

    Args:
        urdf: The file that the robot was read from.
        dt: The controller's period, for which each torque is held.
        friction: The floor's. Boxes under surface contacts are `margin` larger on every side than the contact says.
    """

    def __init__(
        self, body: dynamics.WholeBody, urdf: Path, dt: float, *, friction: float = 0.8, margin: float = 0.01
    ) -> None:
        with needing("mujoco", "mujoco"):
            import mujoco
        self._mujoco = mujoco
        self._body, self._steps = body, int(np.ceil(dt / _STEP - 1e-9))
        spec = mujoco.MjSpec.from_string(_bare(urdf))
        spec.option.timestep, spec.option.cone = dt / self._steps, mujoco.mjtCone.mjCONE_ELLIPTIC
        spec.option.impratio = 10  # or soft contacts creep
        if body.robot.nv > len(body.joint_names):
            spec.worldbody.first_body().add_freejoint()
        surface = {"friction": [friction, 0, 0], "solref": [0.01, 1]}
        lowest = np.inf
        for contact in body.contacts:
            if isinstance(contact, dynamics.SurfaceContact):
                size, shape = [*(contact.size / 2 + margin), _SOLE], mujoco.mjtGeom.mjGEOM_BOX
                centre, depth = [0, 0, _SOLE], 0.0
            else:
                size, shape, centre, depth = [_TOE, 0, 0], mujoco.mjtGeom.mjGEOM_SPHERE, [0, 0, 0], _TOE
            spec.body(contact.frame).add_geom(type=shape, size=size, pos=centre, density=0, conaffinity=0, **surface)
            lowest = min(lowest, body.robot.pose(contact.frame).translation[2] - depth)
        if body.contacts:
            spec.worldbody.add_geom(type=mujoco.mjtGeom.mjGEOM_PLANE, size=[0, 0, 1], pos=[0, 0, lowest], **surface)
        self.model = spec.compile()
        self.data = mujoco.MjData(self.model)
        self._bridge = sot.MujocoBridge(body.robot, self.model)
        self._motors = self._bridge.dofs[-len(body.joint_names) :]
        self._bridge.write(self.data)
        mujoco.mj_forward(self.model, self.data)

    def step(self, result: sot.Result) -> None:
        """Apply the result's torques for one period, and hand the new state to the robot."""
        self.data.qfrc_applied[self._motors] = self._body.torque(result)
        self._mujoco.mj_step(self.model, self.data, self._steps)
        self._bridge.read(self.data)

    def push(self, link: str, force: ArrayLike) -> None:
        """From now on, apply this force to a link. The controller is not told."""
        self.data.body(link).xfrc_applied[:3] = force

    def floor_force(self, frame: str) -> Any:
        """What the floor applied to a contact in the last step, along the world's axes."""
        self._mujoco.mj_rnePostConstraint(self.model, self.data)
        return self.data.body(frame).cfrc_ext[3:].copy()


def _bare(urdf: Path) -> str:
    """The URDF without shapes, whose meshes MuJoCo may not read, and without the friction that the model ignores."""
    root = ElementTree.parse(urdf).getroot()
    for parent in [root, *root]:
        for child in list(parent):
            if child.tag in ("visual", "collision", "dynamics", "mujoco"):
                parent.remove(child)
    options = {"fusestatic": "false", "balanceinertia": "true"}
    ElementTree.SubElement(ElementTree.SubElement(root, "mujoco"), "compiler", options)
    return ElementTree.tostring(root, encoding="unicode")
