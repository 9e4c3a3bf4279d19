"""Worst-case time on the snake: `sns` and `sns-fast` against quadprog on the same scaled problems.

Run: python benchmarks/sns_snake.py [--plot sns_snake.png]

The snake is driven by `sns`, and every tick's arrays are kept. Each method then solves the whole sequence several
times. A tick's CPU time is the least of its repeats, which removes the noise and keeps cold starts and changes
of the saturation set. Ours is the whole of `Solver.solve`. quadprog's is its calls alone, one per level, on the
paper's problem (34) with the Hessian given as factorised: so it is told the scales that `sns` has to find. "Reduced"
also spares it the cascade's work: it gets each level in the null space of those above, and none that has no freedom.
"""

from __future__ import annotations

import argparse
import time
from typing import Any, NamedTuple

import numpy as np
import quadprog

import sot
from sot._support.imports import optional
from sot_sns import SNS

LINKS = (20, 40, 60, 80, 100, 150, 200)
TASKS = (2, 4, 6, 8, 10)
DT = 0.05
INTERIOR = 1e-9  # quadprog needs room: at the largest scale the feasible set is one point


class Tick(NamedTuple):
    tasks: list[tuple[np.ndarray, np.ndarray]]
    lower: np.ndarray
    upper: np.ndarray


def least_norm_qp(center: Any, A: Any, answer: Any, C: Any, lower: Any, upper: Any) -> tuple[Any, ...]:
    """quadprog's arguments for the point nearest `center` that gives A the value it has at `answer`."""
    _, values, rows = np.linalg.svd(A, full_matrices=False)
    rows = rows[values > 1e-11 * values[0]]
    room = INTERIOR * np.abs(np.r_[lower, upper]).max()
    normals = np.ascontiguousarray(np.vstack([rows, C, -C]).T)
    return np.eye(len(center)), center, normals, np.r_[rows @ answer, lower - room, -upper - room], len(rows), True


def whole_problems(tick: Tick, result: sot.Result) -> list[tuple[Any, ...]]:
    """Problem (34) for each level."""
    n = len(result.x)
    stacked = [np.vstack([A for A, _ in tick.tasks[: k + 1]]) for k in range(len(tick.tasks))]
    return [
        least_norm_qp(np.zeros(n), A, level.x, np.eye(n), tick.lower, tick.upper)
        for A, level in zip(stacked, result.levels, strict=True)
    ]


class Spy(SNS):
    """Keeps each level that it is given as quadprog's arguments."""

    def __init__(self, seen: list[Any]) -> None:
        super().__init__()
        self.seen = seen

    def solve(self, level: sot.Level) -> sot.LevelSolution:
        answer = super().solve(level)
        self.seen.append(least_norm_qp(level.center, level.A, answer.z, level.C, level.lower, level.upper))
        return answer


def drive(links: int, tasks: int, ticks: int) -> list[Tick]:
    scene = sot.load_scene("snake", links=links, tasks=tasks)
    scene.dt = DT
    limits = scene.stack.constraints[0][0]
    solver, sequence = sot.Solver(scene.stack, "sns", regularization=0), []
    for tick in range(ticks):
        scene.update(tick * DT)
        rows = [task.rows(DT) for task in scene.stack.levels]
        bounds = limits.rows(DT)
        sequence.append(Tick([(np.array(r.matrix), np.array(r.lower)) for r in rows], bounds.lower, bounds.upper))
        scene.robot.integrate(solver.solve(DT).x, DT)
    return sequence


def replay(sequence: list[Tick], backends: Any) -> Any:
    """Yields each tick's result, and the time of the call from Python."""
    tasks, bounds = [sot.LinearTask(A, b) for A, b in sequence[0].tasks], sot.Bounds(*sequence[0][1:])
    solver = sot.Solver(sot.Stack(tasks) << bounds, backends, fallback=False, least_norm=False)
    solver.solve()  # the snake is stretched and at rest: this saturates nothing, so it leaves no warm start
    for tick in sequence:
        bounds.lower, bounds.upper = tick.lower, tick.upper
        for task, (A, b) in zip(tasks, tick.tasks, strict=True):
            task.A, task.b = A, b
        start = time.thread_time()
        result = solver.solve()
        yield result, time.thread_time() - start


def time_quadprog(problems: list[tuple[Any, ...]]) -> float:
    start = time.thread_time()
    for arguments in problems:
        quadprog.solve_qp(*arguments)
    return time.thread_time() - start


def measure(links: int, tasks: int, ticks: int, repeats: int) -> dict[str, np.ndarray]:
    """Per method, the time of each tick in µs."""
    sequence, seen, whole, reduced, differences = drive(links, tasks, ticks), [], [], [], []
    for tick, (result, _) in zip(sequence, replay(sequence, [Spy(seen) for _ in range(tasks)]), strict=True):
        whole.append(whole_problems(tick, result))
        reduced.append(seen[:])
        seen.clear()
        differences.append(np.abs(quadprog.solve_qp(*whole[-1][0])[0] - result.levels[0].x).max())
    if np.median(differences) > 1e-6:  # the largest can be more: near a singularity INTERIOR is worth a lot
        raise SystemExit(f"quadprog and sns disagree on {links} links and {tasks} tasks")

    times: dict[str, list[list[float]]] = {"sns": [], "sns-fast": [], "quadprog": [], "quadprog, reduced": []}
    for _ in range(repeats):
        for name in ("sns", "sns-fast"):
            times[name].append([call for _, call in replay(sequence, name)])
        times["quadprog"].append([time_quadprog(tick) for tick in whole])
        times["quadprog, reduced"].append(
            [time_quadprog(tick) for tick in reduced] if tasks > 1 else times["quadprog"][-1]
        )
    return {name: 1e6 * np.min(values, axis=0) for name, values in times.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--plot", default="sns_snake.png", help="where to save the plot")
    parser.add_argument("--ticks", type=int, default=100)
    parser.add_argument("--repeats", type=int, default=5)
    arguments = parser.parse_args()
    figure = optional("matplotlib.figure", "plot").Figure(figsize=(10, 4), layout="constrained")

    print("| Links | Tasks | `sns` | `sns-fast` | quadprog | quadprog, reduced | quadprog / `sns` | Same, medians |")
    print("| ---: " * 8 + "|")
    sweeps = (("links, one task", [(n, 1) for n in LINKS]), ("tasks, 50 links", [(50, k) for k in TASKS]))
    for axis, (axes, (label, cases)) in enumerate(zip(figure.subplots(1, 2, sharey=True), sweeps, strict=True)):
        runs = []
        for links, tasks in cases:
            runs.append(run := measure(links, tasks, arguments.ticks, arguments.repeats))
            worst = " | ".join(f"{values.max():,.0f}" for values in run.values())
            ratios = [pick(run["quadprog"]) / pick(run["sns"]) for pick in (np.max, np.median)]
            print(f"| {links} | {tasks} | {worst} | {ratios[0]:.1f} | {ratios[1]:.1f} |", flush=True)
        for name in ("quadprog", "quadprog, reduced", "sns-fast", "sns"):
            style = "x--" if "reduced" in name else "o-"
            axes.semilogy([case[axis] for case in cases], [run[name].max() for run in runs], style, label=name)
        axes.set_xlabel(label)
        axes.grid(alpha=0.3)
    figure.axes[0].set_ylabel("worst tick (µs)")
    figure.axes[0].legend()
    figure.savefig(arguments.plot, dpi=110)


if __name__ == "__main__":
    main()
