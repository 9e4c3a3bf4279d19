"""Robots under a `Servo`: an ideal one that is where it was told to be, and one in MuJoCo."""

from collections import deque

import mujoco
import numpy as np

import sot

SPEED, ACCELERATION, JERK = 2.0, 10.0, 500.0


def limits(robot, jerk=True):
    both = sot.JointLimits(robot, velocity=SPEED) + sot.AccelerationLimits(robot, ACCELERATION)
    return both + sot.JerkLimits(robot, JERK) if jerk else both


class Log:
    """Steps a servo, and keeps its commands."""

    def __init__(self, servo, q=None):
        self.servo, self.commands = servo, []
        self.start = self.q = np.array(servo.robot.q if q is None else q)

    def run(self, seconds, measured=None):
        """With `measured`, the sensors say that throughout. Returns the new commands."""
        first = len(self.commands)
        for _ in range(round(seconds / self.servo.dt)):
            self.commands.append(self.servo.step(self.q if measured is None else measured))
            self.q = self.commands[-1].q
        return self.commands[first:]

    def check(self, jerk=True):
        """The limits hold from the start at rest. Where it can, it judges by the positions alone."""
        robot, dt = self.servo.robot, self.servo.dt
        v = np.array([np.zeros(robot.nv)] * 2 + [command.v for command in self.commands])
        if robot.nq == robot.nv:
            moved = np.diff([self.start, *(command.q for command in self.commands)], axis=0)
            np.testing.assert_allclose(moved, v[2:] * dt, atol=1e-12)
        for order, limit in enumerate([SPEED, ACCELERATION, JERK][: 2 + jerk]):
            assert abs(np.diff(v, order, axis=0)).max() / dt**order <= limit * (1 + 1e-5), f"derivative {order}"


def arm(axes, stiffness):
    """MJCF of a chain on position servos. An axis that starts with "s" slides."""
    directions = {"x": "1 0 0", "y": "0 1 0", "z": "0 0 1"}
    kinds = {True: 'type="slide" range="-.3 .3"', False: 'range="-170 170"'}
    links = "".join(
        f'<body pos="0 0 .2"><joint name="j{k}" axis="{directions[axis[-1]]}" {kinds[axis[0] == "s"]} armature=".1"/>'
        '<geom type="capsule" fromto="0 0 0 0 0 .2" size=".03" contype="0" conaffinity="0"/>'
        for k, axis in enumerate(axes)
    )
    motors = "".join(f'<position joint="j{k}" kp="{stiffness}" kv="{stiffness / 50}"/>' for k in range(len(axes)))
    tip = '<site name="tip" pos="0 0 .2"/>'
    return (
        f'<mujoco><option timestep=".001" integrator="implicitfast"/><worldbody>{links}{tip}{"</body>" * len(axes)}'
        f"</worldbody><actuator>{motors}</actuator></mujoco>"
    )


class Plant:
    """Gravity, 10 ms from a command to the motors, encoder noise, and samples that are lost. It steps as a servo."""

    def __init__(self, model, q, servo, noise=2e-4, loss=0.02):
        self.model, self.data, self.servo = model, mujoco.MjData(model), servo
        self.robot, self.dt, self.noise, self.loss = servo.robot, servo.dt, noise, loss
        self.data.qpos[:] = self.data.ctrl[:] = q
        mujoco.mj_step(model, self.data, 300)
        self.rng, self.leads, self.tips = np.random.default_rng(0), [], []
        self.on_the_way = deque([q] * round(0.01 / servo.dt))
        self.first = self.data.qpos.copy()

    def step(self, _):
        q = self.data.qpos + self.rng.normal(0, self.noise, self.model.nq) if self.leads else self.first
        command = self.servo.step(q * np.nan if self.leads and self.rng.random() < self.loss else q)
        self.leads.append(abs(command.q - q).max())
        self.on_the_way.append(command.q)
        self.data.ctrl[:] = self.on_the_way.popleft()
        mujoco.mj_step(self.model, self.data, round(self.dt / self.model.opt.timestep))
        self.tips.append(self.data.site("tip").xpos.copy())
        return command
