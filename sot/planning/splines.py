"""The cubic spline through waypoints whose largest jerk is least (Piazzi and Visioli, 2000)."""

from __future__ import annotations

import functools
import math
import warnings
from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from sot._support.checks import as_choice, as_number, per_joint, read_only
from sot._support.progress import progress_bar
from sot._support.types import Array, Matrix, Numbers
from sot.errors import InputError, SotWarning
from sot.planning.equations import SplineEquations
from sot.planning.local import Timings
from sot.planning.search import Outcome, Progress, Search
from sot.planning.trajectory import Trajectory

_LARGEST = 1e15
"""Data up to this size, with times in `minimum_jerk`'s range, keep the search's arithmetic far from overflow."""
_SHORTFALLS = {
    "time budget": "the time budget ran out",
    "interrupted": "the search was interrupted",
    "precision": "the tolerance is finer than floating point can prove",
}


class MinimumJerkTrajectory(Trajectory):
    """What `minimum_jerk` returns: a cubic spline through the waypoints, and how far from the best it can be.

    The least that any timing can make ``max |weightᵢ · jerkᵢ(t)|`` lies between `lower` and `upper`, in the knots' unit
    per s³. Times are in seconds.

    Args:
        equations, timing, status, state: The inner state of a search. Call `minimum_jerk` to make one.
    """

    def __init__(self, equations: SplineEquations, timing: Array, status: Outcome, state: Progress) -> None:
        super().__init__(equations.coefficients(timing), np.append(0.0, np.cumsum(timing)))
        self.knots: Array = read_only(equations.knots)
        """The waypoints, one per row."""
        self.waypoint_times: Array = read_only(np.delete(self.breakpoints, [1, len(timing) - 1]))
        """When each waypoint is passed."""
        self.lower: float = state.lower
        """No timing has a smaller largest weighted jerk."""
        self.upper: float = state.upper
        """The largest weighted jerk of this trajectory."""
        self.status: Outcome = status
        """How the search ended: "certified", "local", "time budget", "interrupted" or "precision"."""
        self.boxes: int = state.boxes
        """How many boxes of timings were examined."""
        self.seconds: float = state.seconds
        """How long the search took."""

    @property
    def certified(self) -> bool:
        """Whether `upper` is proven to be within the tolerance of the global minimum."""
        return self.status == "certified"

    def __repr__(self) -> str:
        verdict = "certified" if self.certified else f"uncertified ({self.status})"
        return (
            f"<MinimumJerkTrajectory through {len(self.knots)} waypoints in {self.duration:g} s: "
            f"largest jerk {self.upper:.6g}, lower bound {self.lower:.6g}, {verdict}>"
        )


def minimum_jerk(
    knots: Matrix,
    duration: float,
    tolerance: float = 0.01,
    min_interval: float = 0.1,
    *,
    weights: Numbers = 1.0,
    start_velocity: Numbers = 0.0,
    end_velocity: Numbers = 0.0,
    start_acceleration: Numbers = 0.0,
    end_acceleration: Numbers = 0.0,
    method: Literal["global", "local"] = "global",
    time_budget: float | None = 60.0,
    progress: bool | Callable[[Progress], object] = False,
) -> MinimumJerkTrajectory:
    """Time a cubic spline through waypoints so that the largest weighted jerk of any joint is least, and prove it.

    Args:
        knots: One row per waypoint and one column per joint, in any unit. A flat list is one joint. There must be at
            least two waypoints, and they may repeat.
        duration: Seconds from the first waypoint to the last.
        tolerance: The gap allowed between the result's `lower` and `upper`, in the knots' unit per s³.
        min_interval: The shortest piece, in seconds. There is one more piece than there are waypoints.
        weights: What each joint's jerk is multiplied by: one positive number, or one per joint.
        start_velocity, end_velocity: In the knots' unit per s: one number, or one per joint.
        start_acceleration, end_acceleration: In the knots' unit per s²: one number, or one per joint.
        method: "global" gives the proof. "local" finds a local minimum and proves nothing, but serves hundreds of
            waypoints.
        time_budget: Seconds, or None for no limit. When they are up, and on Ctrl-C, the best trajectory so far is
            returned with the bounds proven so far, and a `sot.SotWarning`.
        progress: True shows the bounds in the terminal. A function is called with a `Progress` as the search goes.
    """
    points = _waypoints(knots)
    duration = as_number(duration, None, "duration", positive=True)
    tolerance = as_number(tolerance, None, "tolerance", positive=True)
    min_interval = as_number(min_interval, None, "min_interval", positive=True)
    budget = math.inf if time_budget is None else as_number(time_budget, None, "time_budget", infinite=True)
    _check_times(len(points), duration, min_interval)
    as_choice(method, ("global", "local"), "method")
    scales = per_joint(weights, "weights", points.shape[1], _LARGEST)
    if (scales < 1e-15).any():
        raise InputError(f"weights must be above 0 (at least 1e-15), not {weights!r}")
    ends = {
        "start_velocity": start_velocity,
        "end_velocity": end_velocity,
        "start_acceleration": start_acceleration,
        "end_acceleration": end_acceleration,
    }
    conditions = np.array([per_joint(value, name, points.shape[1], _LARGEST) for name, value in ends.items()])

    timings = Timings(SplineEquations(points, conditions, scales), duration, min_interval)
    shown = bool(progress) and not callable(progress)
    with progress_bar(shown, None, "box", bar_format="{elapsed}  {desc}", miniters=0) as line:
        report = progress if callable(progress) else functools.partial(_show, line)
        status, state = Search(timings, tolerance, budget, report).run(certify=method == "global")
        report(state)
    if status in _SHORTFALLS:
        message = f"minimum_jerk: {_SHORTFALLS[status]}. The best trajectory so far has a jerk of {state.upper:.6g}"
        if method == "global":
            message += f", and none has less than {state.lower:.6g}"
        warnings.warn(message, SotWarning, stacklevel=2)
    return MinimumJerkTrajectory(timings.equations, timings.best[1], status, state)


def _waypoints(knots: Matrix) -> Array:
    """Waypoints × joints. A flat list is one joint."""
    try:
        array = np.asarray(knots).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError("knots must be real numbers, one row per waypoint, in rows of equal length") from None
    if array.ndim == 1:
        array = array[:, None]
    if array.ndim != 2 or not array.shape[1]:
        raise InputError(f"knots must have one row per waypoint and one column per joint, not shape {array.shape}")
    if len(array) < 2:
        raise InputError(f"a trajectory needs at least two waypoints, one per row of knots; there is {len(array)}")
    for row, column in np.argwhere(~(np.abs(array) <= _LARGEST))[:1]:
        value = "NaN" if np.isnan(array[row, column]) else array[row, column]
        raise InputError(f"knots[{row}, {column}] is {value}; it must be finite, and at most {_LARGEST:g} in size")
    return array


def _check_times(count: int, duration: float, min_interval: float) -> None:
    least = (count + 1) * min_interval
    if duration < least * (1 - 1e-15):  # 3 * 0.1 exceeds 0.3 by rounding alone
        raise InputError(
            f"a duration of {duration:g} s is too short: {count} waypoints make {count + 1} pieces of at least "
            f"min_interval = {min_interval:g} s, which take {least:g} s. Raise the duration or lower min_interval"
        )
    if not 1e-9 <= duration <= 1e9:
        raise InputError(f"duration must be between 1e-9 and 1e9 s, not {duration:g}")
    if min_interval < 1e-12 * duration:
        raise InputError(f"min_interval must be at least 1e-12 of the duration, not {min_interval:g} s")


def _show(line: Any, state: Progress) -> None:
    text = f"{state.lower:.6g} <= least jerk <= {state.upper:.6g}, {state.boxes:,} boxes"
    line.set_description_str(text, refresh=False)
    line.update(0)
