"""The limits of a model's joints, as constraints on a motion."""

import warnings
from collections.abc import Sequence

import numpy as np
import pinocchio as pin

from sot._support.checks import as_choice
from sot._support.types import Array
from sot.errors import SotWarning
from sot.learning.rollout import Motion
from sot.model.robot import Robot

KINDS = {"range": "q", "speed": "v", "torque": "torque"}
UNLIMITED = 1e20  # Pinocchio writes "no limit" as infinity or as the largest double


def joint_bounds(model: pin.Model, kind: str) -> tuple[Array, Array]:
    """The lower and upper limit of each joint, infinite where the model gives none."""
    if kind == "range":
        lower, upper = Robot(model).joint_range
    else:
        upper = model.velocityLimit if kind == "speed" else model.effortLimit
        own = getattr(model, "lowerVelocityLimit" if kind == "speed" else "lowerEffortLimit", -upper)  # Pinocchio 4
        lower = np.where(own < 0, np.maximum(own, -upper), -upper)
        lower, upper = np.where(upper > 0, lower, -np.inf), np.where(upper > 0, upper, np.inf)
    return np.where(lower < -UNLIMITED, -np.inf, lower), np.where(upper > UNLIMITED, np.inf, upper)


class Limits:
    """Two constraints for each joint and kind of limit. `scales` holds half the span between each pair."""

    def __init__(self, model: pin.Model, kinds: Sequence[str]) -> None:
        self.kinds = tuple(dict.fromkeys(as_choice(kind, KINDS, "kind of limit") for kind in kinds))
        self.names: list[str] = []
        self.scales: list[float] = []
        self._rows: list[tuple[str, int, float, float]] = []  # array of the motion, column, sign, bound
        for kind in self.kinds:
            unspecified = []
            for j, (lower, upper) in enumerate(zip(*joint_bounds(model, kind), strict=True)):
                joint, column = model.names[j + 1], model.idx_qs[j + 1] if kind == "range" else j
                for side, sign, bound in (("lower", -1.0, lower), ("upper", 1.0, upper)):
                    if np.isfinite(bound):
                        self.names.append(f"{joint} {side} {kind}")
                        self.scales.append((upper - lower) / 2 if 0 < upper - lower < np.inf else 1.0)
                        self._rows.append((KINDS[kind], column, sign, float(bound)))
                if np.isinf([lower, upper]).all() and not (kind == "range" and model.nqs[j + 1] == 2):
                    unspecified.append(joint)
            if unspecified:
                message = f"the model gives no {kind} limit for {', '.join(unspecified)}, so none is enforced"
                warnings.warn(message, SotWarning, stacklevel=3)

    def values(self, motion: Motion) -> list[float]:
        extremes = {}
        for kind in self.kinds:
            array = np.ascontiguousarray(getattr(motion, KINDS[kind]).T)
            extremes[KINDS[kind], -1.0] = array.min(axis=1, initial=np.inf).tolist()
            extremes[KINDS[kind], 1.0] = array.max(axis=1, initial=-np.inf).tolist()
        return [sign * (extremes[array, sign][column] - bound) for array, column, sign, bound in self._rows]
