"""Seeded problems for the scaling back ends, and judges for them that share no code with the back ends."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

import sot
from sot.certify.nonnegative import nonnegative

VARIANTS = ("sns", "sns-basic", "sns-fast", "sns-opt")
KINDS = ("box", "rows", "chain", "whole", "resting", "sized")


class Scaled(NamedTuple):
    lb: np.ndarray
    ub: np.ndarray
    C: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    tasks: list  # of (A, b)


def random_problem(rng, kind, largest=14):
    """Every task but the last can be met in full, unless `kind` leaves the levels below a scaled one some freedom."""
    n = int(rng.integers(3, largest + 1))
    lb, ub = -rng.uniform(0.2, 2, n), rng.uniform(0.2, 2, n)
    count = int(rng.integers(1, 2 * n)) if kind in ("rows", "whole", "sized") else 0
    C, lower, upper = rng.normal(size=(count, n)), -rng.uniform(0.2, 3, count), rng.uniform(0.2, 3, count)
    if kind == "whole":  # ties, repeated rows and degenerate vertices
        lb, ub = -rng.integers(0, 3, n).astype(float), rng.integers(1, 3, n).astype(float)
        C = rng.integers(-1, 2, (count, n)) * (rng.random((count, n)) < 0.4) * 1.0
        lower, upper = -rng.integers(0, 3, count).astype(float), rng.integers(1, 3, count).astype(float)
    if kind == "resting":  # joints on a limit, and joints without one
        lb[rng.random(n) < 0.3], ub[rng.random(n) < 0.2] = 0, np.inf
    lower[rng.random(count) < 0.3] = -np.inf

    inside = rng.uniform(lb, np.minimum(ub, 2))
    values = C @ inside
    inside *= min([1, *(upper / np.maximum(values, 1e-9)), *(lower / np.minimum(values, -1e-9))])
    tasks, left = [], n
    levels = int(rng.integers(1, 5))
    while left and len(tasks) < levels:
        m = int(rng.integers(1, min(left, 6) + 1))
        left -= m
        A = rng.integers(-1, 2, (m, n)).astype(float) if kind == "whole" else rng.normal(size=(m, n))
        if kind == "chain":  # a task moves only the joints before its link
            A[:, rng.integers(m, n + 1) :] = 0
        last = not left or len(tasks) == levels - 1
        b = A @ inside
        if last or (kind in ("chain", "whole") and rng.random() < 0.3):
            b = b * 10 ** rng.uniform(0, 2) if rng.random() < 0.7 else 5 * rng.normal(size=m)
            b = np.round(b) if kind == "whole" else b
        size = 10 ** rng.uniform(-10, 4) if kind == "sized" else 1.0
        tasks.append((size * A, size * b))
    return Scaled(lb, ub, C, lower, upper, tasks)


def random_problems(kind, count, seed=0, largest=14):
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    return [random_problem(rng, kind, largest) for _ in range(count)]


def stack_of(problem):
    stack = sot.Stack([sot.LinearTask(A, b) for A, b in problem.tasks]) << sot.Bounds(problem.lb, problem.ub)
    return stack << sot.LinearConstraint(problem.C, problem.lower, problem.upper) if len(problem.C) else stack


def solve(problem, backends="sns", **options):
    return sot.Solver(stack_of(problem), backends, fallback=False, **options).solve()


def inequalities(problem):
    """(G, h) with G x <= h."""
    rows = np.vstack([np.eye(len(problem.lb)), problem.C])
    G, h = np.vstack([rows, -rows]), np.r_[problem.ub, problem.upper, -problem.lb, -problem.lower]
    return G[np.isfinite(h)], h[np.isfinite(h)]


def outside(problem, x):
    G, h = inequalities(problem)
    return np.max(G @ x - h)


def unit_tasks(problem):
    return [(A / size, b / size) for A, b in problem.tasks for size in [np.linalg.norm(A) or 1.0]]


def largest_scale(problem, k, x):
    """By linear programming, with the levels above k held at their values at x. None if no scale is feasible."""
    *above, (A, b) = unit_tasks(problem)[: k + 1]
    G, h = inequalities(problem)
    held = np.vstack([np.zeros((0, len(x))), *(rows for rows, _ in above)])
    answer = linprog(
        np.r_[np.zeros(len(x)), -1],
        np.c_[G, np.zeros(len(G))],
        h,
        np.block([[held, np.zeros((len(held), 1))], [A, -b[:, None]]]),
        np.r_[held @ x, np.zeros(len(A))],
        [(None, None)] * len(x) + [(0, 1)],
        options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
    )
    assert answer.status in (0, 2), answer.message
    return answer.x[-1] if answer.status == 0 else None


def norm_gap(problem, k, x):
    """Zero if x is the shortest feasible command that gives levels 0 to k their values: the KKT conditions."""
    G, h = inequalities(problem)
    _, strengths, directions = np.linalg.svd(np.vstack([A for A, _ in unit_tasks(problem)[: k + 1]]))
    free = directions[np.sum(strengths > 1e-10) :]
    cone = free @ G[G @ x >= h - 1e-9].T
    cone = cone[:, np.linalg.norm(cone, axis=0) > 1e-10]
    if not cone.size:
        return np.linalg.norm(free @ x)
    spans, strengths, _ = np.linalg.svd(cone, full_matrices=False)
    spans = spans[:, strengths > 1e-10]  # rounding must not open a direction that the rows do not have
    weights = nonnegative(spans.T @ cone, -spans.T @ free @ x)
    return np.linalg.norm(cone @ weights + free @ x)


def check_scaled_levels(problem, result, largest=True, least_norm=True):
    """Assert what a scaling back end promises. Returns the scales of the levels that had a feasible one."""
    assert outside(problem, result.x) <= 1e-9
    scales = []
    for k, (level, (A, b)) in enumerate(zip(result.levels, unit_tasks(problem), strict=True)):
        assert level.status in ("solved", "scaled", "approximate")
        assert np.linalg.norm(A @ (result.x - level.x)) <= 1e-9
        best = largest_scale(problem, k, level.x)
        if level.status == "approximate":
            assert not largest or best is None or best <= 1e-6
            continue
        if np.all(np.count_nonzero(A, axis=1) <= 1) and np.linalg.norm(A @ level.x - level.scale * b) > 1e-9:
            continue  # by chance a configuration-space task, of which only a part is performed
        assert np.linalg.norm(A @ result.x - level.scale * b) <= 1e-8 * level.scale * np.linalg.norm(b) + 1e-13
        assert best is not None
        assert abs(level.scale - best) <= 1e-6 if largest else level.scale <= best + 1e-6
        assert not least_norm or norm_gap(problem, k, level.x) <= 1e-7
        scales.append(level.scale)
    return scales
