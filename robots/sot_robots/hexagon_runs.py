"""Runs of the hexagon scene, with the paper's measures and its plot."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

import sot
from sot_robots.hexagon import Array, Hexagon
from sot_robots.models import needing


@dataclass(frozen=True)
class Run:
    """What the tool and the joints did, one row per tick."""

    dt: float
    vertices: Array
    path: Array
    goals: Array
    commands: Array
    time: float | None
    """When the last vertex was reached. None if the run ended first."""

    @property
    def directional_error(self) -> float:
        """The mean angle between the tool's motion and the way to its goal, in radians: equation (60)."""
        moved, way = np.diff(self.path, axis=0), self.goals - self.path[:-1]
        return float(np.mean(np.arctan2(np.linalg.norm(np.cross(moved, way), axis=1), np.sum(moved * way, axis=1))))

    @property
    def largest_jump(self) -> float:
        """The largest change of a joint's velocity between two ticks on one side of the hexagon, in rad/s."""
        same_side = np.all(self.goals[1:] == self.goals[:-1], axis=1)
        return float(np.abs(np.diff(self.commands, axis=0))[same_side].max(initial=0))


def record(scene: Hexagon, solver: sot.Solver, ticks: int | None = None) -> Run:
    """Run a new scene to its end, or for so many ticks."""
    tour = scene.tour
    path, goals, commands = [tour.hand.current()], [], []
    for _ in scene.run(solver, ticks):
        path.append(tour.hand.current())
        goals.append(tour.goal)
        commands.append(scene.robot.v.copy())
    return Run(scene.dt, tour.vertices, np.array(path), np.array(goals), np.array(commands), tour.finished)


def record_classical(scene: Hexagon) -> Run:
    """The paper's baseline: the pseudoinverse, scaled to the speed limits alone. A joint stops at the end of its range.

    Scaling to the range as well would halt the whole arm for good at the first joint that gets there.
    """
    robot, dt = scene.robot, scene.dt
    speeds = sot.JointLimits(robot, lower=-np.inf, upper=np.inf)
    lowest, highest = robot.joint_range

    def stop_at_the_ends(result: sot.Result) -> None:
        robot.integrate(np.clip(result.x, (lowest - robot.q) / dt, (highest - robot.q) / dt), dt)

    scene.advance = stop_at_the_ends
    stack = sot.Stack(scene.stack.levels) << speeds
    return record(scene, sot.Solver(stack, sot.backend("pinv", limits="scale"), regularization=0))


def plot(runs: Mapping[str, Run], seconds: float = 1.0) -> Any:
    """A Matplotlib figure with a column per run: the tool's path, and the joint velocities of the first `seconds`."""
    with needing("matplotlib", "plot"):
        from matplotlib.figure import Figure
    figure = Figure(figsize=(3.4 * len(runs), 6.4), layout="constrained")
    axes = figure.subplots(2, len(runs), sharex="row", sharey="row", squeeze=False)
    for (name, run), top, bottom in zip(runs.items(), *axes, strict=True):
        outline = np.vstack([run.vertices, run.vertices[:1]])
        top.plot(*outline[:, 1:].T, color="0.75", linewidth=4)
        top.plot(*run.path[:, 1:].T, color="C0", linewidth=1)
        summary = f"{run.time:.2f} s" if run.time is not None else "not finished"
        top.set_title(f"{name}\n{summary}, {run.directional_error:.4f} rad", fontsize=10, parse_math=False)
        top.set(xlabel="y (m)", aspect="equal")
        shown = run.commands[: round(seconds / run.dt)]
        lines = bottom.plot(run.dt * np.arange(len(shown)), shown, linewidth=1)
        bottom.set(xlabel="time (s)")
    axes[0, 0].set_ylabel("z (m)")
    axes[1, 0].set_ylabel("joint velocity (rad/s)")
    figure.legend(lines, [f"joint {j + 1}" for j in range(len(lines))], loc="outside lower center", ncols=len(lines))
    return figure
