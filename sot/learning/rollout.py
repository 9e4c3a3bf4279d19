"""One run of a controller on Pinocchio's forward dynamics, and what is read from it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pinocchio as pin

from sot._support.checks import as_number
from sot._support.types import Array
from sot.errors import InputError
from sot.learning._plant import Plant, kernels
from sot.model.frames import frame_index
from sot.model.spatial import Model

MOST_STEPS = 10_000_000


class ControllerFailure(Exception):
    """The controller has no command for the state that the robot is in."""


@dataclass(frozen=True, eq=False, repr=False)
class Motion:
    """What the robot did in a rollout. Each array has one row for each time in `t`."""

    t: Array
    """The times, in seconds from 0."""
    q: Array
    """The configurations, in Pinocchio's layout (rad or m)."""
    v: Array
    """The joint velocities (rad/s or m/s)."""
    torque: Array
    """The joint torques (N·m or N), each held for one step."""
    weights: dict[str, Array]
    """The value of each weight, by task name."""
    model: Model
    """The Pinocchio model that was simulated."""
    _positions: dict[str, Array] = field(default_factory=dict)

    def position(self, frame: str) -> Array:
        """The path of the origin of the `frame` with this name (m, world frame), one row per time."""
        if frame not in self._positions:
            index, data = frame_index(self.model, frame), self.model.createData()
            path = np.empty((len(self.t), 3))
            for step, q in enumerate(self.q):
                pin.forwardKinematics(self.model, data, q)
                path[step] = pin.updateFramePlacement(self.model, data, index).translation
            self._positions[frame] = path
        return self._positions[frame]


@dataclass(frozen=True, eq=False, repr=False)
class Rollout:
    """One simulated run of a `Scene`: the motion, its fitness, and the constraints that it keeps or breaks."""

    motion: Motion
    """What the robot did, up to the failure if there was one."""
    fitness: float
    """Higher is better. −∞ after a failure."""
    constraints: dict[str, float]
    """The worst value of each constraint over the motion, by name, in SI units. Above 0 it is broken."""
    misses: dict[str, float]
    """The distance (m) from each frame that has a goal to that goal, at the end."""
    failure: str | None = None
    """Why the run failed, or None: it diverged, the controller found no command, or the fitness was not finite."""

    @property
    def violated(self) -> tuple[str, ...]:
        """The names of the broken constraints. After a failure, they are those broken before it."""
        return tuple(name for name, value in self.constraints.items() if not value <= 0)

    @property
    def feasible(self) -> bool:
        """Whether the motion ran to its end and broke no constraint."""
        return self.failure is None and not self.violated

    def __repr__(self) -> str:
        if self.failure:
            return f"infeasible: {self.failure}"
        parts = [f"fitness {self.fitness:.5g}"]
        parts += [f"{frame} ends {1000 * miss:.1f} mm from its goal" for frame, miss in self.misses.items()]
        broken = ", ".join(f"{name} (by {self.constraints[name]:.3g})" for name in self.violated)
        parts.append(f"BREAKS {broken}" if broken else f"all {len(self.constraints)} constraints hold")
        return "; ".join(parts)


def time_grid(duration: float, dt: float) -> Array:
    """The multiples of `dt` from 0 to the first that reaches `duration`."""
    if as_number(dt, None, "dt", positive=True) > as_number(duration, None, "the duration", positive=True):
        raise InputError(f"the time step, {dt} s, is longer than the duration, {duration} s")
    if duration / dt > MOST_STEPS:
        raise InputError(f"{duration} s in steps of {dt} s is over {MOST_STEPS:,} steps, too many to record")
    return np.arange(np.ceil(duration / dt - 1e-9) + 1, dtype=np.float64) * np.float64(dt)


def simulate(
    plant: Plant, command: Callable[[int], None], t: Array, weights: dict[str, Array], frames: Sequence[str]
) -> tuple[Motion, str | None]:
    """Run `command` from the plant's state. Returns the motion, and why it ended early if it did.

    A step holds the torque, gets the acceleration from the articulated-body algorithm, and updates v and then q.
    """
    model, data, q, v, torque = plant.model, plant.data, plant.q, plant.v, plant.torque
    widths = [model.nq, model.nv, model.nv] + [3] * len(frames)
    record = np.empty((len(t), sum(widths)))
    points = [plant.point(frame) for frame in frames]
    advance = kernels.Integrator(plant.joints, torque, data.ddq, points, record, t[1]).advance
    all_terms, forward_dynamics = pin.computeAllTerms, pin.aba
    failure, step = None, 0
    try:
        for step in range(len(t)):
            all_terms(model, data, q, v)
            command(step)
            forward_dynamics(model, data, q, v, torque)
            if not advance(step):
                failure = f"the motion diverged at t = {t[step]:.4g} s"
                break
    except ControllerFailure as error:
        failure = f"the controller failed at t = {t[step]:.4g} s: {error}"
    kept = step if failure else len(t)
    qs, vs, torques, *paths = np.split(record[:kept], np.cumsum(widths)[:-1], axis=1)
    used = {name: values[:kept] for name, values in weights.items()}
    return Motion(t[:kept], qs, vs, torques, used, model, dict(zip(frames, paths, strict=True))), failure
