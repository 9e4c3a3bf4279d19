"""The reference hierarchies, assigning the arrays included, beside DAQP's hierarchical mode."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable
from pathlib import Path

import daqp
import numpy as np
from tables import figures, show

import sot

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from hierarchies import Hierarchy, no_worse, reference, stack_of

SETS = ("talos", "talos-stretch", "panda", "snake")
TURN = 50


def ours(problems: list[Hierarchy]) -> Callable[[int], np.ndarray]:
    stack = stack_of(problems[0])
    solver, (bounds,), terms = sot.Solver(stack, fallback=False), stack.constraints[0], stack.levels
    tasks = [isinstance(term, sot.LinearTask) for term in terms]
    data = [
        (p.lb, p.ub, [(*pair, *level) for *pair, level in zip(terms, tasks, p.levels, strict=True)]) for p in problems
    ]

    def solve(index: int) -> np.ndarray:
        bounds.lower, bounds.upper, levels = data[index]
        for term, task, A, lower, upper in levels:
            if task:
                term.A, term.b = A, lower
            else:
                term.C, term.lower, term.upper = A, lower, upper
        return solver.solve().x

    return solve


def theirs(problems: list[Hierarchy]) -> Callable[[int], np.ndarray]:
    """DAQP's arrays are stacked beforehand, so only its call is timed."""
    data = []
    for problem in problems:
        A, lower, upper = (np.concatenate(part) for part in zip(*problem.levels, strict=True))
        ends = np.cumsum([len(problem.lb), *(len(level[0]) for level in problem.levels)]).astype(np.intc)
        data.append((A, np.r_[problem.ub, upper], np.r_[problem.lb, lower], np.zeros(ends[-1], np.intc), ends))

    def solve(index: int) -> np.ndarray:
        A, upper, lower, sense, ends = data[index]
        return daqp.solve(None, None, A, upper, lower, sense, break_points=ends)[0]

    return solve


def with_unit_rows(problem: Hierarchy) -> Hierarchy:
    """DAQP weights each row by its own length, so this is the problem that it solves, with its exact answer."""
    lengths = [np.maximum(np.linalg.norm(A, axis=1), 1e-12) for A, _, _ in problem.levels]
    levels = [(A / n[:, None], low / n, up / n) for (A, low, up), n in zip(problem.levels, lengths, strict=True)]
    scaled = problem._replace(levels=levels)
    return scaled._replace(x=sot.Solver(stack_of(scaled)).solve().x)


def report(passes: int = 3) -> None:
    rows = []
    for name in SETS:
        problems = reference(name)
        posed = problems, [with_unit_rows(problem) for problem in problems]
        times, right = np.empty((2, passes, len(problems))), np.empty((2, len(problems)))
        for lap in range(passes):
            solvers = ours(posed[0]), theirs(posed[1])
            for first in range(0, len(problems), TURN):
                for side, solve in enumerate(solvers):
                    answers = {}
                    for index in range(first, min(first + TURN, len(problems))):
                        start = time.perf_counter_ns()
                        answers[index] = solve(index)
                        times[side, lap, index] = (time.perf_counter_ns() - start) / 1e3
                    for index, x in answers.items():
                        right[side, index] = no_worse(posed[side][index], x, posed[side][index].x)
        ratio, shares = np.median(times[0]) / np.median(times[1]), " / ".join(f"{r.mean():.0%}" for r in right)
        rows.append([f"`{name}`", figures(times[0]), figures(times[1]), f"{ratio:.2f}", shares])
    show(["Set", "sot", "DAQP", "Ratio", "At the optimum: sot / DAQP"], rows)
