"""The handles by which a user drags targets."""

from typing import Any

import numpy as np
import pinocchio as pin

from sot._support.tables import printable
from sot.tasks.center_of_mass import Centre
from sot.tasks.directions import Gaze
from sot.tasks.frames import FrameOrientation, FramePose, FramePosition
from sot.viewer.shapes import move

DRAGGABLE = (FramePose, FramePosition, FrameOrientation, Centre, Gaze)  # at the velocity level or the torque level


class Handle:
    """Follows a task's target until it is dragged; from then on the target follows it, until `release`."""

    def __init__(self, scene: Any, path: str, task: Any, size: float) -> None:
        self._task, self._reference = task, getattr(task, "relative_to", None)
        self._held: Any = None  # written by viser's thread, and only ever replaced whole
        self._parent = scene.add_frame(path, show_axes=False)
        turns, slides = isinstance(task, FramePose | FrameOrientation), not isinstance(task, FrameOrientation)
        self._control = scene.add_transform_controls(
            f"{path}/handle",
            size,
            disable_rotations=not turns,
            disable_axes=not slides,
            disable_sliders=not slides,
            depth_test=False,
        )
        scene.add_label(f"{path}/handle/name", printable(task.name, 30))

        async def dragged(_: object) -> None:  # viser keeps the order of coroutines, but not of plain functions
            w, x, y, z = self._control.wxyz
            numbers = np.array([*self._control.position, x, y, z, w], dtype=float)
            if np.isfinite(numbers).all() and (length := np.linalg.norm(numbers[3:])) > 0.5:
                numbers[3:] /= length
                self._held = pin.XYZQUATToSE3(numbers)

        self._control.on_update(dragged)

    def apply(self) -> None:
        """Give the task the target that the user chose, if any."""
        if (held := self._held) is not None:
            self._task.target = held if isinstance(self._task, FramePose | FrameOrientation) else held.translation
            self._task.velocity = None
            if hasattr(self._task, "acceleration"):
                self._task.acceleration = None

    def release(self) -> None:
        """Leave the target to the program again."""
        self._held = None

    def draw(self) -> None:
        """Show the target where it is now."""
        task = self._task
        self._parent.visible = bool(task.active)
        origin = pin.SE3.Identity() if self._reference is None else task.robot.pose(self._reference)
        move(self._parent, origin)
        if self._held is not None:
            return
        if isinstance(task, FramePose):
            move(self._control, task.target)
        elif isinstance(task, FrameOrientation):
            move(self._control, pin.SE3(task.target, origin.actInv(self._task.robot.pose(task.frame)).translation))
        else:
            move(self._control, pin.SE3(np.eye(3), task.target))
