"""A trajectory in the terms of one task: the target, velocity and acceleration to assign at a time."""

from typing import Any

import numpy as np
import pinocchio as pin

from sot._support.checks import complaint
from sot._support.types import Array
from sot.model.robot import state_of, variables_of
from sot.planning import robots
from sot.planning.segments import RigidSegment
from sot.planning.trajectory import Trajectory

_PARTS = {"pose": slice(0, 6), "point": slice(0, 3), "rotation": slice(-3, None)}


class Reference:
    """The trajectory's coordinates are the target."""

    def __init__(self, trajectory: Trajectory) -> None:
        self._trajectory = trajectory
        self._ahead: tuple[float, Any] = (-1.0, None)  # where one tick ends, the next begins

    def at(self, time: float) -> tuple[Any, Array, Array]:
        """For a task that commands an acceleration."""
        position, velocity, acceleration, _ = self._trajectory.sample(time)
        return self._target(position), self._rate(velocity), self._rate(acceleration)

    def over(self, time: float, dt: float) -> tuple[Any, Array]:
        """For a task that commands a velocity: the mean over the tick, which lands exactly on the next target."""
        now = self._ahead[1] if self._ahead[0] == time else self._state(time)
        ahead = self._state(time + dt)
        self._ahead = time + dt, ahead
        return self._target(now), self._rate(self._step(now, ahead) / dt)

    def _state(self, time: float) -> Any:
        return self._trajectory.sample(time).position

    def _step(self, start: Any, end: Any) -> Array:
        return end - start

    def _target(self, position: Any) -> Any:
        return position

    def _rate(self, rate: Array) -> Array:
        return rate


class _Joints(Reference):
    """For a posture. A continuous joint becomes a cosine and a sine, and a floating base is left out."""

    def __init__(self, trajectory: Trajectory, robot: Any) -> None:
        super().__init__(trajectory)
        self._model, self._base = robot.model, np.zeros(variables_of(robot).base)
        robots.check_size(robot, trajectory.size, beside_base=True)

    def _target(self, position: Array) -> Array:
        return robots.configuration(self._model, self._rate(position))

    def _rate(self, rate: Array) -> Array:
        return np.concatenate([self._base, rate]) if len(self._base) else rate


class _Rigid(Reference):
    """The part of a rigid segment that the task controls."""

    def __init__(self, segment: RigidSegment, kind: str) -> None:
        super().__init__(segment.coordinates)
        self._segment, self._kind = segment, kind

    def _target(self, position: Array) -> Any:
        return _part(self._segment._placement(position), self._kind)

    def _rate(self, rate: Array) -> Array:
        return rate[_PARTS[self._kind]]


class _Frame(Reference):
    """Where a motion of the joints takes the task's frame, seen from the frame that the task is relative to."""

    def __init__(self, trajectory: Trajectory, task: Any, kind: str) -> None:
        super().__init__(trajectory)
        robot, self._kind = task.robot, kind
        robots.check_size(robot, trajectory.size)
        self._robot, self._edits = robot, -1
        self._model, self._data = robot.model, robot.model.createData()
        origin = getattr(task, "relative_to", None)
        self._frame, self._origin = robot.frame_id(task.frame), 0 if origin is None else robot.frame_id(origin)

    def at(self, time: float) -> tuple[Any, Array, Array]:
        model, data, frames = self._model, self._data, (self._origin, self._frame)
        position, velocity, acceleration, _ = self._trajectory.sample(time)
        pin.forwardKinematics(model, data, robots.configuration(model, position), velocity, acceleration)
        pose = self._placement()
        # Spatial motions in the frame's own axes, less those of the origin.
        carried, own = (pin.getFrameVelocity(model, data, frame, pin.LOCAL) for frame in frames)
        twist = own - pose.actInv(carried)
        carried, rate = (pin.getFrameAcceleration(model, data, frame, pin.LOCAL) for frame in frames)
        rate = rate - pose.actInv(carried) - own.cross(twist)
        linear = rate.linear + np.cross(twist.angular, twist.linear)
        rates = np.array([[twist.linear, twist.angular], [linear, rate.angular]]) @ pose.rotation.T
        velocity, acceleration = rates.reshape(2, 6)[:, _PARTS[self._kind]]
        return _part(pose, self._kind), velocity, acceleration

    def over(self, time: float, dt: float) -> tuple[Any, Array]:
        if self._edits != (edits := state_of(self._robot).edits):  # a frame has moved since the last tick
            self._edits, self._ahead = edits, (-1.0, None)
        return super().over(time, dt)

    def _target(self, position: Any) -> Any:
        return _part(position, self._kind)

    def _step(self, start: Any, end: Any) -> Array:
        step = np.concatenate([end.translation - start.translation, pin.log3(end.rotation @ start.rotation.T)])
        return step[_PARTS[self._kind]]

    def _state(self, time: float) -> Any:
        q = robots.configuration(self._model, self._trajectory.sample(time).position)
        pin.forwardKinematics(self._model, self._data, q)
        return self._placement()

    def _placement(self) -> Any:
        origin = pin.updateFramePlacement(self._model, self._data, self._origin)
        return origin.actInv(pin.updateFramePlacement(self._model, self._data, self._frame))


def _part(pose: Any, kind: str) -> Any:
    if kind == "pose" or not isinstance(pose, pin.SE3):
        return pose
    return np.array(pose.translation if kind == "point" else pose.rotation)


def reference_for(task: Any, trajectory: Trajectory | RigidSegment, joint_space: bool) -> Reference:
    """How this task reads this trajectory, or an error that says why it cannot."""
    robot, rows = getattr(task, "robot", None), tuple(task.row_names or ())
    shape = None if isinstance(task.target, pin.SE3) else np.shape(task.target)
    kind = {None: "pose", (3, 3): "rotation", (3,): "point"}.get(shape)
    posture = robot is not None and rows == robot.variable_names[variables_of(robot).base :]
    if isinstance(trajectory, RigidSegment):
        if joint_space or posture or kind is None or (trajectory.size == 3 and kind != "rotation"):
            raise complaint(task, f"it cannot follow {trajectory!r}{' in joint space' if joint_space else ''}")
        return _Rigid(trajectory, kind)
    if posture:
        return _Joints(trajectory, robot)
    on_frame = hasattr(task, "frame") and kind is not None and rows == ("x", "y", "z", "rx", "ry", "rz")[_PARTS[kind]]
    if joint_space:
        if not on_frame or kind is None:
            raise complaint(task, "joint_space serves a posture, and the pose, position or orientation of a frame")
        return _Frame(trajectory, task, kind)
    if shape != (trajectory.size,):
        wanted = f"a {kind}" if kind else f"of shape {shape}"
        hint = ". If they are the robot's joints, pass joint_space=True" if on_frame else ""
        raise complaint(task, f"its target is {wanted}, but the trajectory has {trajectory.size} coordinates{hint}")
    return Reference(trajectory)
