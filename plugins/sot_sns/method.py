"""One level, whatever its state: singular, a configuration-space task, or infeasible at every scale.

native/method.cpp does the same for the compiled variants.
"""

from __future__ import annotations

import dataclasses
import math
from typing import NamedTuple

import numpy as np

import sot
from sot_sns.options import SINGULAR_THRESHOLD, fraction, least_squares
from sot_sns.projection import Array, Found, Problem


class Decomposition(NamedTuple):
    """The task in its singular directions, and the two parts of it that no z can reach."""

    rows: Array
    values: Array
    drift: Array
    motion: Array
    lost_drift: Array
    lost_motion: Array


def decompose(level: sot.Level) -> Decomposition:
    """Weights do not decide the rank, so it is taken from rows that had unit length before projection."""
    lengths = np.where(level.row_norms > 0, level.row_norms, 1.0)
    _, strengths, span = np.linalg.svd(level.A / lengths[:, None], full_matrices=False)
    span = span[strengths > 1e-11]
    U, values, Vt = np.linalg.svd(level.A @ span.T, full_matrices=False)
    drift, motion = level.b - level.desired, level.desired
    lost_drift, lost_motion = (part - U @ (U.T @ part) for part in (drift, motion))
    return Decomposition(Vt @ span, values, U.T @ drift, U.T @ motion, lost_drift, lost_motion)


class Method:
    """A variant in NumPy. A subclass defines `search`."""

    scales = True
    solves_inequalities = False
    least_norm = False
    """Whether the search minimises ‖x‖ rather than the step from the higher levels' command."""

    def __init__(self, *, singular_threshold: float = SINGULAR_THRESHOLD) -> None:
        self._threshold = fraction(singular_threshold, "singular_threshold")
        self._least_squares = least_squares()
        self._stalled = False  # it then takes more to get going, or the two states would alternate

    def search(self, problem: Problem) -> Found | None:
        """The best scale in [0, 1] that the variant finds for `problem`, with its command. None if it finds none."""
        raise NotImplementedError

    def solve(self, level: sot.Level) -> sot.LevelSolution:
        """Scale `level` until it fits its constraints. Where its direction cannot be kept, use least squares."""
        was_stalled, self._stalled = self._stalled, False
        if level.slacks:
            return self._best_effort(level)
        task = decompose(level)
        motion_noise = 1e-10 * np.abs(level.desired).sum()
        drift_noise = 1e-10 * np.abs(level.b - level.desired).sum() + 1e-5 * motion_noise
        drift_noise += 1e-13 * np.linalg.norm(level.origin)
        drift_conflicts = np.linalg.norm(task.lost_drift) > drift_noise
        motion_conflicts = np.linalg.norm(task.lost_motion) > motion_noise
        if (drift_conflicts or motion_conflicts) and level.joint_space:
            return self._configuration_task(level)

        shift = level.center if self.least_norm else np.zeros_like(level.center)
        drift, motion = task.drift / task.values - task.rows @ shift, task.motion / task.values
        offset, size = level.C @ shift, float(np.linalg.norm(shift) + 0.1 * np.linalg.norm(level.origin))
        problem = Problem(
            task.rows, drift, motion, level.C, level.lower - offset, level.upper - offset, level.ids, size
        )

        # A task that has lost rank may still hold at one scale. A damped level passes that by: it comes and goes.
        if drift_conflicts and motion_conflicts and level.regularization == 0:
            only = min(float(-(task.lost_drift @ task.lost_motion) / (task.lost_motion @ task.lost_motion)), 1.0)
            holds = np.linalg.norm(task.lost_drift + only * task.lost_motion) <= drift_noise + only * motion_noise
            if only > 0 and holds and (found := self.search(problem.between(only, only))):
                return sot.LevelSolution(shift + found.u, 1.0 if only > 1 - 1e-12 else only, iterations=found.steps)

        # Section VI-B: the damped pseudoinverse, in the directions that are nearly singular.
        damping = np.zeros_like(task.values)
        if threshold := min(self._threshold, math.sqrt(level.regularization)):
            damping = level.regularization * np.maximum(1 - (task.values / threshold) ** 2, 0)
        kept = task.values**2 / (task.values**2 + damping)
        damped = np.any((1 - kept) * task.values * (np.abs(drift) + np.abs(motion)) > drift_noise + motion_noise)

        found = self.search(problem._replace(drift=kept * drift, motion=kept * motion))
        if found is None:
            return self._best_effort(dataclasses.replace(level, regularization=float(damping.max(initial=0))))
        z, deformed = shift + found.u, drift_conflicts or motion_conflicts or damped
        progress = found.scale * np.linalg.norm(level.desired)
        least = (4 if was_stalled else 1) * (self._threshold if len(level.R) else threshold) * np.linalg.norm(z)
        self._stalled = bool(found.scale < 1 and progress < least)
        if was_stalled or found.scale < 1:
            change = level.A @ z
            gain, charge = abs(change @ (2 * level.b - change)), np.sum((level.R @ z) ** 2)
            self._stalled |= bool(charge > (1 if was_stalled else 4) * gain)
        # Only least squares can damp a stall, or weigh the regulariser's rows.
        if self._stalled or (deformed and len(level.R)):
            return self._best_effort(level)
        return sot.LevelSolution(z, found.scale, "approximate" if deformed else "solved", iterations=found.steps)

    def _configuration_task(self, level: sot.Level) -> sot.LevelSolution:
        """Remark 3: the part of the task that neither a higher level nor a saturated row opposes, scaled as one."""
        near = 1e-9 * max(float(np.linalg.norm(level.origin)), np.abs(level.b).max())
        lower, upper = np.where(level.lower >= -near, 0, -np.inf), np.where(level.upper <= near, 0, np.inf)
        step = self._least_squares.solve(dataclasses.replace(level, lower=lower, upper=upper))
        rates = level.C @ (z := np.asarray(step.z))
        over, under = (upper > 0) & (rates > level.upper), (lower < 0) & (rates < level.lower)
        scale = np.min(np.r_[1.0, level.upper[over] / rates[over], level.lower[under] / rates[under]])
        return sot.LevelSolution(scale * z, scale, step.status, iterations=step.iterations)

    def _best_effort(self, level: sot.Level) -> sot.LevelSolution:
        answer = self._least_squares.solve(level)
        return dataclasses.replace(answer, status="approximate") if answer.status == "solved" else answer
