"""Range, speed, acceleration and jerk together, in closed loop."""

import copy
import pickle

import numpy as np
import pinocchio as pin
import pytest
import ruckig

import sot


def slider(lower=-100.0, upper=100.0):
    model = pin.Model()
    model.addJoint(0, pin.JointModelPX(), pin.SE3.Identity(), "slide")
    model.lowerPositionLimit[:], model.upperPositionLimit[:] = lower, upper
    return sot.Robot(model)


class Watch:
    """Runs a solver, and checks the four limits by finite differences of the commands."""

    def __init__(self, robot, dt, acceleration, jerk, **joint_limits):
        self.robot, self.dt, self.acceleration, self.jerk = robot, dt, acceleration, jerk
        self.joints = sot.JointLimits(robot, **joint_limits)
        self.limits = self.joints + sot.JerkLimits(robot, jerk)
        if np.isfinite(acceleration).any():
            self.limits = self.limits + sot.AccelerationLimits(robot, acceleration)
        self.commands, self.poses = [robot.v.copy()] * 2, []

    def run(self, solver, seconds):
        for _ in range(round(seconds / self.dt)):
            result = solver.solve(self.dt)
            assert not result.relaxed
            self.robot.integrate(result.x, self.dt)
            self.commands.append(result.x)
            self.poses.append(self.robot.q)

    def check(self):
        x, dt = np.array(self.commands), self.dt
        ranged = np.isfinite(self.joints.lower)
        q = np.array(self.poses)[:, self.robot.nq - self.robot.nv :][:, ranged]
        assert (q >= self.joints.lower[ranged] - 1e-9).all() and (q <= self.joints.upper[ranged] + 1e-9).all()
        assert (abs(x) <= self.joints.velocity + 1e-9).all()
        assert (abs(np.diff(x, axis=0)) <= self.acceleration * dt + 1e-9).all()
        assert (abs(np.diff(x, 2, axis=0)) <= self.jerk * dt**2 + 1e-9).all()


def log_uniform(rng, low, high, size=None):
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


class Reckless(sot.Constraint):
    """As a level, it takes whichever end of the allowed speeds it is told to. Nothing smooths a constraint."""

    speed = 0.0

    def compute(self, dt):
        return np.eye(1), [self.speed], [self.speed]


def drive_recklessly(seed):
    rng = np.random.default_rng(seed)
    width, dt = log_uniform(rng, 0.003, 5), log_uniform(rng, 0.001, 0.02)
    robot, wish = slider(0, width), Reckless()
    robot.q = [rng.uniform(0, width)]
    options = {"velocity": rng.choice([log_uniform(rng, 0.05, 10), np.inf], p=[0.9, 0.1])}
    options["braking"] = rng.choice([log_uniform(rng, 0.5, 50), np.inf])
    options["approach_time"] = [None, None, 0.0, log_uniform(rng, 0.001, 0.3)][rng.integers(4)]
    acceleration = rng.choice([log_uniform(rng, 0.5, 100), np.inf], p=[0.85, 0.15])
    watch = Watch(robot, dt, acceleration, log_uniform(rng, 2, 20000), **options)
    solver = sot.Solver(wish << watch.limits)
    for _ in range(10):
        wish.speed = rng.choice([-1e3, 1e3, rng.normal()], p=[0.45, 0.45, 0.1])
        watch.run(solver, dt * int(log_uniform(rng, 1, 600)))
    watch.check()


def test_every_state_that_is_allowed_can_stop():
    for seed in range(150):
        drive_recklessly(seed)


def quickest_stop(speed, acceleration, jerk):
    wish, path = ruckig.InputParameter(1), ruckig.Trajectory(1)
    wish.control_interface = ruckig.ControlInterface.Velocity
    wish.current_velocity, wish.max_acceleration, wish.max_jerk = [speed], [acceleration], [jerk]
    ruckig.Ruckig(1).calculate(wish, path)
    return path.at_time(path.duration)[0][0]


def stopping_distance(speed, acceleration, jerk, dt, **options):
    """How far from the end of its range a joint at full speed first has to slow down."""
    robot, wish = slider(upper=0), Reckless()
    wish.speed = 1e3
    solver = sot.Solver(wish << Watch(robot, dt, acceleration, jerk, velocity=speed, **options).limits)
    near, far = 0.0, 50.0
    for _ in range(40):
        robot.q, robot.v = [-(near + far) / 2], [speed]
        near, far = (-robot.q[0], far) if solver.solve(dt).x[0] < speed - 1e-9 else (near, -robot.q[0])
    return far - speed * dt  # the last tick at full speed is no part of the stop
