"""The solver's promises on problems that are nothing like a robot's: hard families, public QPs, memory and deadlines.

python benchmarks/promises.py [--count 600] [--maros-meszaros FOLDER]
"""

from __future__ import annotations

import argparse
import multiprocessing
import resource
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from tables import show

import sot

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import contextlib

import families

ROLES = ("hard", "relaxed", "a level", "below a level")


def hard_families(count: int) -> None:
    found = [families.faults(family, p, seed) for family, p in families.FAMILIES for seed in range(count)]
    broken = sum(bool(kinds & families.BROKEN) for kinds in found)
    show(["Problems", "Promises broken", "Answers given up"], [[len(found), broken, sum(map(bool, found)) - broken]])


def public_problems(folder: Path, largest: int = 1000) -> None:
    """The constraints are the file's, and the cost is the part of its own that is a sum of squares."""
    from scipy.io import loadmat

    rows = []
    for path in sorted(folder.glob("*.mat")):
        data = loadmat(path)
        count, n = data["A"].shape
        if n > largest or count > 3 * largest:
            continue
        bounds = [data[side].ravel().astype(float) for side in "lu"]
        lower, upper = (np.where(np.abs(side) > 9e19, np.copysign(np.inf, side), side) for side in bounds)
        values, vectors = np.linalg.eigh(data["P"].toarray().astype(float))
        kept = values > 1e-10 * values.max()
        roots, directions = np.sqrt(values[kept]), vectors[:, kept].T
        task = families.task(roots[:, None] * directions, -directions @ data["q"].ravel() / roots)
        hard = (data["A"].toarray()[:-n].astype(float), lower[:-n], upper[:-n])
        case = families.Case(lower[-n:], upper[-n:], hard, [task])
        try:
            outcome = ", ".join(families.judge(case, case.solve())) or "solved"
        except sot.SotError as error:
            outcome = type(error).__name__
        rows.append([path.stem, outcome])
    failed = [f"{name} ({outcome})" for name, outcome in rows if outcome != "solved"]
    show(["Maros-Meszaros problems", "Solved", "Others"], [[len(rows), len(rows) - len(failed), ", ".join(failed)]])


def crowded(count: int, role: str) -> sot.Stack:
    rng = np.random.default_rng(0)
    C, posture = rng.normal(size=(count - 10, 7)), sot.LinearTask(np.eye(7), 5)
    if role == "hard":
        return posture << sot.LinearConstraint(C, None, C @ np.full(7, 3.0) + 1)
    clash = sot.LinearConstraint(C, None, rng.normal(size=len(C)))
    stacks = {"relaxed": posture << clash, "a level": clash / posture}
    return stacks.get(role, sot.LinearTask(C[0], 1) / (posture << clash))


def cost_under_a_cap(count: int, role: str) -> str:
    def peak() -> float:
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024

    resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))
    warnings.simplefilter("ignore")
    solver = sot.Solver(crowded(count, role), on_infeasible="relax")
    before, start = peak(), time.process_time()
    solver.solve()
    return f"{peak() - before:.0f} MB, {1e3 * (time.process_time() - start):.0f} ms"


def memory() -> None:
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as fresh:
        rows = [[role, *(fresh.apply(cost_under_a_cap, (m, role)) for m in (2000, 20000))] for role in ROLES]
    show(["Inequalities on 7 variables", "2,000 rows", "20,000 rows"], rows)


def deadlines() -> None:
    def spent(case: families.Case, max_time: float | None) -> float:
        solver = sot.Solver(case.stack(), max_time=max_time)
        start = time.thread_time()
        with contextlib.suppress(sot.DeadlineError):
            solver.solve()
        return time.thread_time() - start

    rows = []
    for n in (30, 100, 400):
        case = families.base(np.random.default_rng(1), n, n)
        whole = spent(case, None)
        over = max(spent(case, share * whole) - share * whole for share in np.linspace(0.02, 0.9, 12))
        rows.append([n, f"{1e3 * whole:.2f}", f"{1e3 * over:.2f}"])
    show(["Variables, and as many hard rows", "Whole solve, ms", "Most beyond max_time, ms"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--count", type=int, default=600, help="problems of each family")
    parser.add_argument("--maros-meszaros", type=Path, help="the .mat files of qpsolvers/maros_meszaros_qpbenchmark")
    arguments = parser.parse_args()
    hard_families(arguments.count)
    if arguments.maros_meszaros:
        public_problems(arguments.maros_meszaros)
    memory()
    deadlines()
