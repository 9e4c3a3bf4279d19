"""The fitness of a reach."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from sot._support.checks import as_number, as_vector
from sot._support.types import Vector
from sot.errors import InputError
from sot.learning.rollout import Motion


class ReachFitness:
    """The fitness of a reach: higher for a motion that stays near its goals and needs little torque.

    With ``e = Σ ‖p − goal‖`` over the frames, the torque u, the horizon T, and means taken over time::

        φ = −½ ((mean e + final · e(T)) / distance + mean ‖u‖² / effort² + rest · ‖q̇(T)‖)

    With `final` and `rest` at 0 these are equations 5 and 6 of Modugno et al. (2016), with means in place of sums, so
    that φ does not depend on the step.

    Args:
        goals: A point (m, world frame) for each frame, by name.
        distance, effort: The error (m) and the torque (N·m) that count the same.
        final: How much arriving is rewarded, which a short horizon does too little of.
        rest: How much standing still at the end is rewarded, in s/rad. Without it, the best weights may let the robot
            start to fall just before the horizon.
    """

    def __init__(
        self,
        goals: Mapping[str, Vector],
        *,
        distance: float = 1.0,
        effort: float = 100.0,
        final: float = 0.0,
        rest: float = 0.0,
    ) -> None:
        if not isinstance(goals, Mapping) or not goals:
            raise InputError("the goals must map one or more frame names to a point each")
        self.goals = {frame: as_vector(goal, f"the goal of {frame!r}", 3) for frame, goal in goals.items()}
        self.distance = as_number(distance, None, "the distance scale", positive=True)
        self.effort = as_number(effort, None, "the effort scale", positive=True)
        self.final = as_number(final, None, "the weight of the final distance")
        self.rest = as_number(rest, None, "the weight of the final speed")

    def __call__(self, motion: Motion) -> float:
        errors = [np.linalg.norm(motion.position(frame) - goal, axis=1) for frame, goal in self.goals.items()]
        error = sum(distances.mean() + self.final * distances[-1] for distances in errors)
        effort = (motion.torque**2).sum(axis=1).mean() / self.effort**2
        return -0.5 * float(error / self.distance + effort + self.rest * np.linalg.norm(motion.v[-1]))
