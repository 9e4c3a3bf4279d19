"""The loop between a solver and a position-controlled robot."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping

import numpy as np

from sot._support.checks import as_array, as_number, read_only
from sot._support.settings import Setting, Watchful, number
from sot._support.tables import some
from sot._support.types import Array, PerJoint, Vector
from sot.algebra.terms import Guide
from sot.control.blending import forget
from sot.control.servo_command import Command
from sot.control.servo_drive import Drive
from sot.control.servo_start import driven_robot, placed_tasks, stay, staying_at
from sot.control.streams import Stream
from sot.errors import InputError, SotError, SotWarning
from sot.model.robot import Robot, as_configuration, variables_of
from sot.solving.result import Result
from sot.solving.solver import Solver
from sot.tasks.base import RobotTask

_BRIEF = 0.1  # seconds. After a shorter fault the streams go on as they were, and a stop may stall for this long.
_AT_REST = 1e-3  # rad/s or m/s
_ASTRAY = "the measurement is over twice max_lead from the command, which stays: check the sensors, or restart()"


class Servo(Watchful):
    """Drives a position-controlled robot: each `step` takes its measured configuration and returns a `Command`.

    The stack is solved at the last command, which `robot.q` and `robot.v` then hold. The measurement gives the start,
    and bounds how far the command may run ahead. When a solve or a measurement fails, the servo brakes within the
    stack's limits, and goes on when they work again. It adds no limits on range, speed, acceleration or jerk, so put
    those in the stack. It does not replace the robot's emergency stop.

    Args:
        solver: A `sot.Solver` of a kinematic stack on one robot. It stays yours, to change between two steps.
        dt: The time between two steps, in seconds. The servo has no clock: keeping this rate is up to your loop.
        max_lead: How far a joint's command may be from its measurement, in rad or m: one number, one per variable,
            or a mapping from joint names.
        max_outage: A fault that lasts longer, in seconds, stops the servo until `resume`.
    """

    max_outage = number("The seconds of fault after which it stops until `resume`. It may be 0, or inf.", infinite=True)

    def __init__(self, solver: Solver, dt: float, *, max_lead: PerJoint = 0.1, max_outage: float = 2.0) -> None:
        self._robot = robot = driven_robot(solver)
        self._dt, self.max_outage = as_number(dt, "Servo", "dt", positive=True), max_outage
        self._base = variables_of(robot).base
        self._max_lead = np.where(np.arange(robot.nv) < self._base, math.inf, 0.1)
        lead = self._checked_lead(max_lead)
        self._drive = Drive(solver, robot, self._dt)
        self._loop, self.max_lead = self._drive.loop, lead
        self._built_at, self._flat = robot.q.copy(), robot.nq == robot.nv
        self._streams: list[Stream] = []
        self._started = self._stopped = self._adrift = self._displaced = self._abrupt = False
        self._outage = self._stalled = 0.0
        self._cause: str | None = None  # of a stop that a fault led to

    def _checked_lead(self, value: PerJoint) -> Array:
        lead = variables_of(self._robot).spread(value, self._max_lead, "Servo", "max_lead")
        if value is None or not (lead > 0).all():
            raise InputError(f"Servo: max_lead must be above 0, or inf for no limit, not {value!r}")
        if not isinstance(value, Mapping) and np.ndim(value) == 0:
            lead[: self._base] = self._max_lead[: self._base]
        return lead

    @Setting
    def max_lead(self, value: PerJoint) -> Array:
        """Per variable, how far the command may be from the measurement, in rad or m. An entry of inf is no limit.

        Assign a vector, a number, or a mapping from joint names, which leaves the other joints as they are. One number
        is for all but a floating or planar base, which has no limit until it is given its own.
        """
        lead = self._checked_lead(value)
        self._loop.set_lead(lead)
        return read_only(lead)

    @property
    def solver(self) -> Solver:
        """The solver that each step asks for a velocity."""
        return self._drive.solver

    @property
    def robot(self) -> Robot:
        """The robot of the solver's stack."""
        return self._robot

    @property
    def dt(self) -> float:
        """The time between two steps, in seconds."""
        return self._dt

    @property
    def stopped(self) -> bool:
        """Whether it is braking or at rest until `resume`."""
        return self._stopped

    def stream(self, task: RobotTask, timeout: float = 0.25) -> Stream:
        """Make the `Stream` through which a task follows targets that arrive at any rate, from any thread.

        Args:
            task: A task of the stack, itself: without a weight or ``%``. Each task can have one stream.
            timeout: The seconds of steps without a sample after which the task stops.
        """
        if not any(task is leaf for leaf in self.solver.stack.leaves()):
            raise InputError(f"Servo: {task!r} is not one of the tasks that {self.solver.stack!r} is made of")
        if task in self._drive.streamed:
            raise InputError(f"Servo: {task.name} has a stream already")
        if self._started:
            self._loop.restore()
        stream = Stream(task, self._dt, timeout)
        self._streams.append(stream)
        self._drive.streamed.append(task)
        self._drive.read_stack()
        return stream

    def stop(self) -> None:
        """From the next step on, brake within the limits and stay at rest. It may be called from any thread.

        It returns at once. Go on calling `step`, and sending its commands, until their velocity is zero.
        """
        self._stopped = True

    def resume(self) -> None:
        """End a stop, so that the tasks head for their targets again. Streams start from where the robot is."""
        self._stopped, self._cause, self._outage, self._stalled = False, None, 0.0, 0.0

    def restart(self, q_measured: Vector, *, keep_targets: bool = False) -> None:
        """Start anew, at rest at `q_measured`, as after the arm was moved by hand. A stopped servo stays stopped.

        Call it only while the arm stands still. Streams wait for a new sample, and a clutch takes hold anew. A change
        that a `BlendingSolver` has under way is completed at once. A trajectory from `sot.planning.follow` ends,
        unless the targets are kept.

        Args:
            q_measured: Where the robot is, as for `step`.
            keep_targets: Let the tasks lead back to their targets. Otherwise each is `reset`, so the robot stays.
        """
        q = self._configuration(q_measured)
        if self._started and abs(self._robot.last_command).max() > _AT_REST:
            _warn("restarted while its last command was moving. If the arm still is, the next command is a sudden stop")
        self._start(q)
        forget(self.solver)
        for stream in self._streams:
            stream._forget()
        for task in () if keep_targets else placed_tasks(self.solver):
            if isinstance(task.before_solve, Guide):
                task.before_solve.stop()
            task.reset()

    def step(self, q_measured: Vector) -> Command:
        """Take a measurement, and return the command for the next `dt`.

        Once the servo has started, a bad measurement or a failed solve does not raise. The command then brakes, and
        its `fault` says why. Send it like any other.

        Args:
            q_measured: Where the robot is, laid out like `robot.q`, in rad and m. The entries of a floating or planar
                base may be left out.

        Raises:
            sot.InputError: If the servo has not started yet, and the measurement is not finite or has a wrong shape.
        """
        if not self._started:
            self._first_step(q_measured)
        loop, source = self._loop, "bad measurement"
        try:
            try:
                loop.observe(q_measured if self._flat else self._configuration(q_measured))
                source = "a stream failed"
            finally:
                self._advance_streams()
            source = "the solve failed"
            if self._stopped:
                command = self._halt()
            else:
                result = self._drive.follow()
                command = loop.send(result.x, result, None)
            if self._outage:
                self._outage = self._stalled = 0.0
        except Exception as error:
            command = self._brake(f"{source}: {error if isinstance(error, SotError) else repr(error)}")
        if bool(command.displaced) != self._displaced:
            self._displaced = not self._displaced
            if self._displaced:
                _warn(f"further than max_lead from the command: {some(command.displaced, 6)}: see command.displaced")
        if command.abrupt and not self._abrupt:
            self._abrupt = True
            _warn(f"the limits on acceleration or jerk gave way for {some(command.abrupt, 6)}: see command.abrupt")
        return command

    def _configuration(self, q: Vector) -> Array:
        """A checked measurement. A base that it leaves out is where it was commanded to be."""
        given, robot = as_array(q, None, None, "the measurement", True), self._robot
        if self._base and given.shape == (robot.nq - (size := robot.model.nqs[1]),):
            given = np.concatenate(((self._loop.q if self._started else robot.q)[:size], given))
        return as_configuration(robot, given, None, "the measurement")

    def _first_step(self, q_measured: Vector) -> None:
        try:
            q = self._configuration(q_measured)
        except InputError as error:
            raise InputError(f"Servo cannot start, since it does not know where the robot is: {error}") from None
        tasks = placed_tasks(self.solver)
        staying = [task for at in (self._built_at, self._robot.q) for task in staying_at(self._robot, at, tasks)]
        self._start(q)
        for task in staying:
            stay(task)

    def _start(self, q: Array) -> None:
        self._loop.start(q)
        self._started = self._adrift = True

    def _advance_streams(self) -> None:
        self._loop.restore()
        if self._adrift and not self._stopped:
            self._adrift = False
            for stream in self._streams:
                stream._anchor()
        for stream in self._streams:
            stream._advance()

    def _halt(self) -> Command:
        self._adrift = True
        astray = self._loop.astray()  # perhaps a dead encoder, which a robot that was told to stop must not follow
        result = self._slow(returning=not astray)
        fault = self._cause or (_ASTRAY if astray else None)
        return self._loop.send(self._loop.target[0] if result is None else result.x, result, fault)

    def _slow(self, returning: bool) -> Result | None:
        """A step of a stop, or None at rest. It keeps the constraints, unless they will not let the robot slow down."""
        if not self._drive.plan_stop(returning):
            self._stalled = 0.0
            return None
        if self._stalled > _BRIEF:
            raise SotError("constraints keep the robot moving, so it stops without them")
        result = self._drive.solve_stop()
        planned, before, solved = map(np.linalg.norm, (self._loop.target[0], self._robot.last_command, result.x))
        self._stalled += self._dt if planned < before and solved > 0.99 * before + 0.01 * planned else 0.0
        return result

    def _brake(self, fault: str) -> Command:
        """A step of a stop that needs no measurement, and does without a solver if it must."""
        first, self._outage = not self._outage, self._outage + self._dt
        self._adrift |= self._stopped or self._outage > _BRIEF
        try:
            result = self._slow(returning=False)
        except Exception:  # `fault` already says what is wrong
            result = None
            self._drive.plan_stop(returning=False)
        command = self._loop.send(self._loop.target[0] if result is None else result.x, None, fault)
        if self._outage > self.max_outage and not self._stopped:
            self._stopped, self._cause = True, f"stopped until resume(), after a fault beyond max_outage: {fault}"
            _warn(self._cause, 4)
        elif first:
            _warn(f"braking: {fault}", 4)
        return command

    def __getstate__(self) -> None:
        raise InputError("a Servo cannot be copied, since two would command one robot: copy its solver instead")

    def __repr__(self) -> str:
        return f"<Servo of {self.solver.stack!r}, dt={self._dt:g}{', stopped' if self._stopped else ''}>"


def _warn(message: str, stacklevel: int = 3) -> None:
    """Where warnings are errors it is shown instead, since the robot must still get its command."""
    try:
        warnings.warn(f"Servo: {message}", SotWarning, stacklevel)
    except SotWarning as warning:
        warnings.showwarning(warning, SotWarning, __file__, 0)
