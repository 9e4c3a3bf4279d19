"""Run a robot in closed loop, and print how each level went and how long a tick took."""

import argparse
import time
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import sot
from sot._support.figures import curves, image_format, legend, panels, save_figure
from sot._support.output import check_output
from sot._support.progress import progress_bar, watched
from sot._support.tables import printable
from sot._support.types import Array
from sot.model.scene import plant_of


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scene", nargs="?", default="lwr4", help="a built-in scene (default: lwr4)")
    parser.add_argument("--backends", default="active-set", metavar="A,B,...", help="one name, or one per level")
    parser.add_argument("--ticks", type=int, metavar="N", help="how many ticks to run (default: the scene's own)")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="save a plot, as .png, .svg or .pdf")
    parser.add_argument("--force", action="store_true", help="replace the plot if it exists")
    parser.add_argument("--list", action="store_true", help="name the scenes and stop")


def run(arguments: argparse.Namespace) -> int:
    if arguments.list:
        print("\n".join(sot.available_scenes()))
        return 0
    if arguments.ticks is not None and arguments.ticks < 1:
        raise sot.InputError(f"--ticks must be at least 1, not {arguments.ticks}")
    if arguments.plot is not None:
        image_format(arguments.plot)
        check_output(arguments.plot, overwrite=arguments.force)

    scene = sot.load_scene(arguments.scene)
    names = [name.strip() for name in arguments.backends.split(",")]
    solver = sot.Solver(scene.stack, names[0] if len(names) == 1 else names)
    print(f"{scene.description or arguments.scene}.\nstack: {scene.stack!r}\n")
    history = _watch(scene, solver, arguments.ticks or scene.ticks)
    print(history.last, _summary(history), sep="\n\n")
    if arguments.plot is not None:
        save_figure(_draw(history, scene.description or arguments.scene), arguments.plot, arguments.force)
        print(f"plot saved to {arguments.plot}")
    return 0


@dataclass
class _History:
    """One row per tick."""

    dt: float
    seconds: Array
    residuals: Array
    speeds: Array  # of each joint that has a speed limit, as a share of it
    torques: Array  # the same for torque limits, in a torque-level stack
    relaxed: Counter[str]  # the ticks on which rows of a hard constraint gave way
    statuses: Counter[tuple[int, str]]  # the ticks on which a level was not plainly solved
    last: sot.Result


def _watch(scene: sot.Scene, solver: sot.Solver, ticks: int) -> _History:
    """Run the scene. The clock covers moving the targets, solving and integrating, and none of the bookkeeping."""
    limit = scene.robot.velocity_limit
    limited = np.isfinite(limit)
    seconds, residuals = np.empty(ticks), np.empty((ticks, len(scene.stack)))
    speeds = np.empty((ticks, limited.sum()))
    statuses: Counter[tuple[int, str]] = Counter()
    relaxed: Counter[str] = Counter()
    body: Any = plant_of(scene.stack)
    most = np.empty(0) if body is None else np.maximum(-body.torque_limits.lower, body.torque_limits.upper)
    driven = np.isfinite(most) & (most > 0)
    torques = np.empty((ticks, driven.sum()))
    results = scene.run(solver, ticks)
    for tick in progress_bar(watched(), ticks, "tick", iterable=range(ticks), delay=2):
        start = time.perf_counter()
        result = next(results)
        seconds[tick] = time.perf_counter() - start
        residuals[tick] = [level.residual for level in result.levels]
        speeds[tick] = scene.robot.v[limited] / limit[limited]
        if body is not None:
            torques[tick] = body.torque(result)[driven] / most[driven]
        relaxed.update({row.partition("[")[0] for row in result.relaxed})
        statuses.update((k, level.status) for k, level in enumerate(result.levels) if level.status != "solved")
    return _History(scene.dt, seconds, residuals, speeds, torques, relaxed, statuses, result)


def _summary(history: _History) -> str:
    """A few lines under the table of the last tick."""
    median, p99, worst = np.percentile(history.seconds * 1e6, [50, 99, 100])
    lines = [
        f"The table is the last of {len(history.seconds):,} ticks of {history.dt * 1e3:g} ms.",
        f"tick time (set targets, solve, integrate): median {median:.1f} us, p99 {p99:.1f} us, worst {worst:.0f} us",
    ]
    if history.speeds.size:
        lines.append(f"fastest joint: {np.abs(history.speeds).max():.0%} of its speed limit")
    if history.torques.size:
        lines.append(f"most loaded joint: {np.abs(history.torques).max():.0%} of its torque limit")
    lines += [f"{printable(name)} gave way on {count:,} ticks" for name, count in sorted(history.relaxed.items())]
    lines += [f"level {k}: {status} on {count:,} ticks" for (k, status), count in sorted(history.statuses.items())]
    return "\n".join(lines)


def _draw(history: _History, title: str) -> Any:
    """A figure of the residuals, any linear costs, joint speeds, any torques and tick times, against time."""
    shares = {"joint speed": history.speeds} | ({"torque": history.torques} if history.torques.size else {})
    signed = np.array([level.signed.any() for level in history.last.problem.levels])
    signed |= history.residuals.min(axis=0) < 0
    kinds = [("residual of each level", "log", ~signed), ("linear cost", "linear", signed)]  # which may be negative
    kinds = [kind for kind in kinds if kind[2].any()]
    heights = [3] * (len(kinds) + len(shares)) + [2]
    figure, (*upper, clock) = panels((10.8, 9.6), len(heights), sharex=True, height_ratios=heights)
    times = np.arange(len(history.seconds)) * history.dt
    for axes, (label, scale, chosen) in zip(upper, kinds, strict=False):
        names = [printable(f"{k}: {level.name}", 40) for k, level in enumerate(history.last.levels) if chosen[k]]
        lines = curves(axes, times, np.maximum(history.residuals.T[chosen], 1e-16 if scale == "log" else -np.inf))
        legend(axes, lines, names, 15, loc="center left", bbox_to_anchor=(1, 0.5))
        axes.set(ylabel=label, yscale=scale)
    for axes, (quantity, values) in zip(upper[len(kinds) :], shares.items(), strict=True):
        curves(axes, times, values.T)
        for side in (-1, 1):
            axes.axhline(side, color="black", linestyle="--", linewidth=1)
        axes.set_ylabel(f"{quantity} / its limit")
    clock.semilogy(times, history.seconds * 1e6, ".", markersize=2)
    clock.set(ylabel="tick time (µs)", xlabel="time (s)")
    figure.suptitle(title, parse_math=False)
    return figure
