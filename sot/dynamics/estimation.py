"""The velocity of a floating base, which no sensor gives, from the contacts and an IMU."""

from __future__ import annotations

from typing import Any

import numpy as np

from sot._support.checks import as_array, as_number
from sot._support.types import Array, Vector
from sot.algebra.arrays import LinearTask
from sot.dynamics.base import require_body
from sot.dynamics.whole_body import WholeBody
from sot.errors import InputError
from sot.model.robot import variables_of
from sot.solving.result import Result
from sot.solving.solver import Solver


class BaseVelocity:
    """Estimates the velocity of a floating base from the joints, the contacts and an IMU.

    It is a stack on the base's six velocities: ``gyroscope / contacts / prediction``. The gyroscope gives the turn. The
    closed contacts with the world, which do not move, give the rest, each weighted by its ramp. What they leave open,
    as in flight, comes from the last estimate and the accelerometer.

    Args:
        body: A `WholeBody` on a floating base.
        imu: The frame along whose axes the IMU measures.
        **options: For the `sot.Solver`.

    Attributes:
        gyroscope: The task of the first level.
        contacts: The task of the second level.
        prediction: The task of the third level.
        solver: To choose back ends, or to replace with one for another stack of these tasks.
        result: That of the last update. The residual of its second level shows a contact that slips.
    """

    def __init__(self, body: WholeBody, imu: str, **options: Any) -> None:
        require_body(body, self)
        robot = body.robot
        if variables_of(robot).base != 6:
            raise InputError(f"BaseVelocity needs a floating base, and the robot {robot.model.name!r} has none")
        self._body, self._imu = body, imu
        self._imu_velocity = robot.jacobian(imu)[:3] @ robot.v  # along the world's axes
        self.gyroscope, self.contacts, self.prediction = (
            LinearTask(np.zeros((3, 6)), 0, name=name) for name in ("gyroscope", "contacts", "prediction")
        )
        self.solver = Solver(self.gyroscope / self.contacts / self.prediction, **options)
        self.result: Result | None = None

    def update(
        self,
        joint_velocity: Vector,
        gyroscope: Vector,
        accelerometer: Vector | None = None,
        dt: float | None = None,
    ) -> Array:
        """Set `robot.v` from the sensors, at the present `robot.q`, and return it.

        Args:
            joint_velocity: One entry per `body.joint_names`, in rad/s or m/s.
            gyroscope: The angular velocity, in rad/s along the IMU's axes.
            accelerometer: In m/s², as the sensor reads: 9.81 upwards at rest. It needs `dt`.
            dt: The time since the last update, in seconds.
        """
        robot = self._body.robot
        joints = as_array(joint_velocity, (robot.nv - 6,), "BaseVelocity", "joint_velocity", True)
        rotation, imu = robot.pose(self._imu).rotation, robot.jacobian(self._imu)
        spin = rotation @ as_array(gyroscope, (3,), "BaseVelocity", "gyroscope", True)
        expected = self._imu_velocity
        if accelerometer is not None:
            felt = rotation @ as_array(accelerometer, (3,), "BaseVelocity", "accelerometer", True)
            expected = expected + as_number(dt, "BaseVelocity", "dt") * (felt + robot.model.gravity.linear)
        closed = [contact for contact in self._body.contacts if contact.ramp > 0 and self._body._grounded(contact)]
        held = (c.ramp**0.5 * c._still(robot.pose(c.frame).rotation) @ robot.jacobian(c.frame) for c in closed)
        still = np.vstack([np.zeros(robot.nv), *held])

        for task, rows, value in (
            (self.gyroscope, imu[3:], spin),
            (self.contacts, still, 0.0),
            (self.prediction, imu[:3], expected),
        ):
            task.A, task.b = rows[:, :6], value - rows[:, 6:] @ joints
        self.result = self.solver.solve(dt)
        robot.measure(robot.q, np.concatenate([self.result.x, joints]))
        self._imu_velocity = imu[:3] @ robot.v
        return robot.v
