"""What `sot demo` measures while a scene runs, and how it shows it."""

from __future__ import annotations

import time
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from sot._support.figures import curves, legend, panels
from sot._support.progress import progress_bar, watched
from sot._support.tables import printable
from sot._support.types import Array
from sot.model.scene import Scene
from sot.solving.result import Result
from sot.solving.solver import Solver


@dataclass
class History:
    """One row per tick."""

    dt: float
    seconds: Array
    residuals: Array
    speeds: Array  # of each joint that has a speed limit, as a share of it
    statuses: Counter[tuple[int, str]]  # the ticks on which a level was not plainly solved
    last: Result


def watch(scene: Scene, solver: Solver, ticks: int) -> History:
    """Run the scene. The clock covers moving the targets, solving and integrating, and none of the bookkeeping."""
    limit = scene.robot.velocity_limit
    limited = np.isfinite(limit)
    seconds, residuals = np.empty(ticks), np.empty((ticks, len(scene.stack)))
    speeds = np.empty((ticks, limited.sum()))
    statuses: Counter[tuple[int, str]] = Counter()
    results = scene.run(solver, ticks)
    for tick in progress_bar(watched(), ticks, "tick", iterable=range(ticks), delay=2):
        start = time.perf_counter()
        result = next(results)
        seconds[tick] = time.perf_counter() - start
        residuals[tick] = [level.residual for level in result.levels]
        speeds[tick] = scene.robot.v[limited] / limit[limited]
        statuses.update((k, level.status) for k, level in enumerate(result.levels) if level.status != "solved")
    return History(scene.dt, seconds, residuals, speeds, statuses, result)


def summary(history: History) -> str:
    """A few lines under the table of the last tick."""
    median, p99, worst = np.percentile(history.seconds * 1e6, [50, 99, 100])
    lines = [
        f"The table is the last of {len(history.seconds):,} ticks of {history.dt * 1e3:g} ms.",
        f"tick time (set targets, solve, integrate): median {median:.1f} us, p99 {p99:.1f} us, worst {worst:.0f} us",
    ]
    if history.speeds.size:
        lines.append(f"fastest joint: {np.abs(history.speeds).max():.0%} of its speed limit")
    lines += [f"level {k}: {status} on {count:,} ticks" for (k, status), count in sorted(history.statuses.items())]
    return "\n".join(lines)


def draw(history: History, title: str) -> Any:
    """A figure of the residuals, joint speeds and tick times, against time."""
    figure, (residuals, speeds, clock) = panels((10.8, 9.6), 3, sharex=True, height_ratios=[3, 3, 2])
    times = np.arange(len(history.seconds)) * history.dt
    names = [printable(f"{k}: {level.name}", 40) for k, level in enumerate(history.last.levels)]
    lines = curves(residuals, times, np.maximum(history.residuals.T, 1e-16))
    legend(residuals, lines, names, 15, loc="center left", bbox_to_anchor=(1, 0.5))
    residuals.set(ylabel="residual of each level", yscale="log")
    curves(speeds, times, history.speeds.T)
    for side in (-1, 1):
        speeds.axhline(side, color="black", linestyle="--", linewidth=1)
    speeds.set_ylabel("joint speed / its limit")
    clock.semilogy(times, history.seconds * 1e6, ".", markersize=2)
    clock.set(ylabel="tick time (µs)", xlabel="time (s)")
    figure.suptitle(title, parse_math=False)
    return figure
