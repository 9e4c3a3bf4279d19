"""A Talos tick whose last level is in the 1-norm, beside the ordinary tick and beside a cascade on SciPy.

python benchmarks/norms.py
"""

from __future__ import annotations

import time
from collections.abc import Callable

import numpy as np
from scipy.optimize import linprog
from tables import figures, show

import sot

DT, TURN, TURNS = 0.001, 100, 30
LAST_LEVELS: dict[str, Callable[[sot.Robot], sot.Term]] = {
    "`Posture`": sot.Posture,
    "`L1(Posture)`": lambda robot: sot.L1(sot.Posture(robot)),
    "`L1(Damping)`": lambda robot: sot.L1(sot.Damping(robot)),
}


class Loop:
    """Feet / centre of mass / hands / a last level. The hands go round circles, once in three seconds."""

    def __init__(self, last: Callable[[sot.Robot], sot.Term]) -> None:
        self.robot = robot = sot.load_robot("talos")
        self.hands, self.feet = (
            [sot.Pose(robot, frame.format(side), gain=1 / DT) for side in ("left", "right")]
            for frame in ("gripper_{}_base_link", "{}_sole_link")
        )
        stack = sum(self.feet) / sot.CenterOfMass(robot, gain=1 / DT) / sum(self.hands) / last(robot)
        self.solver, self.times, self.error = sot.Solver(stack << sot.JointLimits(robot)), [], 0.0
        angles = 2 * np.pi * np.arange(TURN * TURNS) * DT / 3
        self.targets = np.tile([hand.target.homogeneous for hand in self.hands], (len(angles), 1, 1, 1))
        self.targets[:, :, 1:3, 3] += 0.06 * np.c_[np.sin(angles), 1 - np.cos(angles)][:, None]

    def turn(self, index: int) -> sot.Result:
        first, second = self.hands
        for left, right in self.targets[index * TURN : (index + 1) * TURN]:
            start = time.perf_counter()
            first.target, second.target = left, right
            result = self.solver.solve(DT)
            self.robot.integrate(result.x, DT)
            self.times.append(1e6 * (time.perf_counter() - start))
        self.error = max(self.error, *(np.abs(task.error()).max() for task in (*self.hands, *self.feet)))
        return result


def on_scipy(problem: sot.Problem) -> tuple[float, float]:
    """The last level's least cost, and the µs for one linear program per level. The levels above it can all be met."""
    start, hard, n = time.perf_counter(), problem.constraints, problem.size
    box = np.tile([-np.inf, np.inf], (n, 1))
    box[hard.matrix.argmax(axis=1)] = np.c_[hard.lower, hard.upper]
    kept, values = np.zeros((0, n)), np.zeros(0)
    for level in problem.levels:
        A, m = level.rows.matrix, len(level.rows)
        matrix = np.block([[A, -np.eye(m), np.eye(m)], [kept, np.zeros((len(kept), 2 * m))]])
        slopes = level.slopes if level.linear else np.ones(m)
        bounds = np.r_[box, np.tile([0, np.inf], (2 * m, 1))]
        found = linprog(np.r_[np.zeros(n), slopes, slopes], None, None, matrix, np.r_[level.rows.lower, values], bounds)
        kept, values = np.r_[kept, A], np.r_[values, A @ found.x[:n]]
    return found.fun, 1e6 * (time.perf_counter() - start)


def main() -> None:
    loops = {name: Loop(last) for name, last in LAST_LEVELS.items()}
    peers: dict[str, list[float]] = {name: [] for name in loops}
    for index in range(TURNS):
        for name, loop in loops.items():
            result = loop.turn(index)
            if (last := result.problem.levels[-1]).linear:
                least, taken = on_scipy(result.problem)
                exact = result.problem.solve(regularization=0).x
                loop.error = max(loop.error, abs(last.slopes @ np.abs(last.rows.violation(exact)) / least - 1))
                peers[name].append(taken)
    ordinary, rows = np.median(loops["`Posture`"].times[TURN:]), []
    for name, loop in loops.items():
        ours, cells = np.median(loop.times[TURN:]), ["", ""]
        if peers[name]:
            cells = [f"{np.median(peers[name]):,.0f}", f"{ours / np.median(peers[name]):.4f}"]
        done = "yes" if loop.error < 1e-3 else "no"
        rows.append([name, figures(np.array(loop.times[TURN:])), f"{ours / ordinary:.2f}", *cells, done])
    show(["Last level", "sot", "Over `Posture`", "`linprog`", "Over `linprog`", "Job done"], rows)


if __name__ == "__main__":
    main()
