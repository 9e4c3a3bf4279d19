"""What acts on a body besides its motors, its contacts and gravity: springs, dry friction and known loads."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping, MutableMapping
from typing import Any

import numpy as np
import pinocchio as pin

from sot._support.checks import as_array, read_only, unknown_name
from sot._support.tables import some
from sot._support.types import Array, Vector
from sot.errors import InputError, SotWarning
from sot.model.robot import Robot, first_mention, frames_of, mjcf_of

_STIFF = 20.0  # in rad/s: twice the natural frequency of a default task


class Loads(MutableMapping[str, Array]):
    """`body.external`: by frame, a force and a moment along the world's axes. Any spelling of a frame finds it."""

    def __init__(self, robot: Robot) -> None:
        self._robot = robot
        self._loads: dict[int, tuple[str, Array]] = {}
        self._native: Any = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_native": None}

    def _serve(self, native: Any) -> None:
        """Hand the loads to the compiled body, now and after each change."""
        self._native = native
        if native is not None:
            frames = frames_of(self._robot)
            native.set_loads([(frames.at(index), wrench) for index, (_, wrench) in self._loads.items()])

    def _replace(self, loads: Mapping[str, Vector]) -> None:
        if not isinstance(loads, Mapping):
            raise InputError(f"external maps frames to wrenches, as in {{'hand': [0, 0, -9, 0, 0, 0]}}, not {loads!r}")
        self._loads = dict(self._entry(frame, wrench) for frame, wrench in loads.items())
        self._serve(self._native)

    def _entry(self, frame: str, wrench: Vector) -> tuple[int, tuple[str, Array]]:
        index = frames_of(self._robot).find(frame, "external")[0]
        return index, (frame, as_array(wrench, (6,), f"external[{frame!r}]", "the force and moment", True).copy())

    def _index(self, frame: str) -> int:
        try:
            if (index := self._robot.frame_id(frame)) in self._loads:
                return index
        except InputError:
            pass
        raise KeyError(unknown_name("load", frame, list(self)))

    def __setitem__(self, frame: str, wrench: Vector) -> None:
        self._loads.update([self._entry(frame, wrench)])
        self._serve(self._native)

    def __delitem__(self, frame: str) -> None:
        del self._loads[self._index(frame)]
        self._serve(self._native)

    def __getitem__(self, frame: str) -> Array:
        return read_only(self._loads[self._index(frame)][1].copy())

    def __iter__(self) -> Iterator[str]:
        return iter([frame for frame, _ in self._loads.values()])

    def __len__(self) -> int:
        return len(self._loads)

    def __repr__(self) -> str:
        return repr({frame: wrench.tolist() for frame, wrench in self._loads.values()})


def springs(robot: Robot) -> tuple[list[tuple[int, int, int, float]], list[float]]:
    """Each joint's spring as native/passive.hpp has it, and the configuration at which they rest."""
    stiffness = robot.stiffness
    if not stiffness.any():
        return [], []
    found = [(j.idx_v, j.idx_q, j.nv, stiffness[j.idx_v]) for j in robot.model.joints[1:] if stiffness[j.idx_v]]
    return found, robot.model.referenceConfigurations["qpos_spring"].tolist()


def mention_friction(robot: Robot) -> None:
    """Warn, once per robot, of dry friction that the torques leave out."""
    names = [repr(name) for name, friction in zip(robot.variable_names, robot.model.friction, strict=True) if friction]
    if names and first_mention(robot, "dry friction"):
        warnings.warn(
            f"the robot {robot.model.name!r} has dry friction ({some(names, 3)}), which the torques leave out. Give "
            "its WholeBody a `friction_compensation` of 1 to add it, or of 0 to go without",
            SotWarning,
            stacklevel=5,
        )


def mention_springs(robot: Robot) -> None:
    """Warn, once per robot, of passive springs that swing faster than tasks move."""
    if not (source := mjcf_of(robot)) or not robot.stiffness.any():
        return
    inertia = np.atleast_2d(pin.crba(robot.model, robot.model.createData(), robot.q)).diagonal()
    found = zip(robot.variable_names, robot.stiffness > _STIFF**2 * inertia, strict=True)
    names = [name for name, stiff in found if stiff and name in source.unpowered]
    if names and first_mention(robot, "stiff springs"):
        warnings.warn(
            f"the robot {robot.model.name!r} has stiff springs without a motor. A task cannot steer the load that they "
            f"carry within a tick, and may diverge: give its WholeBody `rigid_springs={names}`, or `[]` to go without",
            SotWarning,
            stacklevel=5,
        )
