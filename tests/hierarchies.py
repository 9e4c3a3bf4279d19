"""Array hierarchies for the tests: seeded random ones, the reference sets, and a judge that knows no solver."""

import os
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

import sot
from sot.certify.nonnegative import nonnegative

REFERENCE_SETS = ("panda", "talos", "talos-stretch", "snake", "degenerate")
KINDS = ("plain", "tight", "deficient", "vertex", "inequality", "scaled", "posture")


class Hierarchy(NamedTuple):
    lb: np.ndarray
    ub: np.ndarray
    levels: list  # of (A, lower, upper); equalities where lower == upper
    x: np.ndarray | None = None  # a known optimum


def reference(name):
    """One of the reference sets. They are too large to keep here: SOT_HIERARCHIES names their folder."""
    folder = os.environ.get("SOT_HIERARCHIES")
    if not folder:
        pytest.skip("SOT_HIERARCHIES is not set")
    data = dict(np.load(Path(folder) / f"{name}.npz"))
    rows = np.split(data["rows"], np.cumsum(data["levels"])[:-1])
    problems, variable, row, entry = [], 0, 0, 0
    for n, counts in zip(data["n"], rows, strict=True):
        levels = []
        for m in counts:
            A = data["A"][entry : entry + m * n].reshape(m, n)
            levels.append((A, data["lower"][row : row + m], data["upper"][row : row + m]))
            row, entry = row + m, entry + m * n
        span = slice(variable, variable + n)
        problems.append(Hierarchy(data["lb"][span], data["ub"][span], levels, data["x"][span]))
        variable += n
    return problems


def random_hierarchy(rng, kind):
    n = int(rng.integers(2, 16))
    reach = 0.1 if kind == "tight" else 1.0
    lb, ub = -reach * rng.uniform(0.2, 2, n), reach * rng.uniform(0.2, 2, n)
    if kind == "vertex":  # whole numbers: ties everywhere, fixed variables, zero outside the box
        lb = rng.integers(-2, 2, n).astype(float)
        ub = lb + rng.integers(0, 3, n)
    if kind == "inequality":
        lb[rng.random(n) < 0.2], ub[rng.random(n) < 0.2] = -np.inf, np.inf
    levels, seen = [], []
    for _ in range(rng.integers(1, 6)):
        m = int(rng.integers(1, n + 2))
        A, b = rng.normal(size=(m, n)), rng.normal(size=m)
        if kind == "vertex":
            A, b = rng.integers(-1, 2, (m, n)).astype(float), rng.integers(-2, 3, m).astype(float)
        if kind == "deficient":
            rank = int(rng.integers(1, m + 1))
            A = rng.normal(size=(m, rank)) @ rng.normal(size=(rank, n))
            if seen:
                A[0] = seen[rng.integers(len(seen))]
            A[rng.random(m) < 0.1] = 0
            seen.extend(A)
        if kind == "posture" and rng.random() < 0.5:  # one variable a row, some left out and some twice
            chosen = np.r_[np.flatnonzero(rng.random(n) < 0.85), rng.integers(n)]
            A, b = np.eye(n)[chosen] * rng.choice([1, 1, 1, 1, -1, 0.5], (len(chosen), 1)), rng.normal(size=len(chosen))
        elif kind == "posture":
            A, b = A[:2], 0.3 * b[:2]
        lower, upper = b, b.copy()
        if kind in ("inequality", "vertex") and rng.random() < 0.6:
            upper = b + rng.integers(0, 3, m)
            lower = np.where(rng.random(m) < 0.3, -np.inf, b)
        size = 10.0 ** rng.uniform(-10, 4) if kind == "scaled" else 1.0
        levels.append((size * A, size * lower, size * upper))
    return Hierarchy(lb, ub, levels)


def random_hierarchies(kind, count, seed=0):
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    return [random_hierarchy(rng, kind) for _ in range(count)]


def stack_of(problem):
    levels = [
        sot.LinearTask(A, lower) if np.array_equal(lower, upper) else sot.LinearConstraint(A, lower, upper)
        for A, lower, upper in problem.levels
    ]
    return sot.Stack(levels) << sot.Bounds(problem.lb, problem.ub)


def solve_in_turn(problems, backends="active-set", **options):
    """Yield a result per problem, keeping one solver for as long as the kinds of level stay the same."""
    solver, layout = None, None
    for problem in problems:
        kinds = (len(problem.lb), [np.array_equal(lower, upper) for _, lower, upper in problem.levels])
        if kinds != layout:
            stack, layout = stack_of(problem), kinds
            *terms, bounds = sorted(stack.leaves(), key=lambda leaf: isinstance(leaf, sot.Bounds))
            solver = sot.Solver(stack, backends, **options)
        bounds.lower, bounds.upper = problem.lb, problem.ub
        for term, (A, lower, upper) in zip(terms, problem.levels, strict=True):
            if isinstance(term, sot.LinearTask):
                term.A, term.b = A, lower
            else:
                term.C, term.lower, term.upper = A, lower, upper
        yield solver.solve()


def violation(level, x):
    A, lower, upper = level
    return A @ x - np.clip(A @ x, lower, upper)


def outside(problem, x):
    return max(np.max(problem.lb - x), np.max(x - problem.ub), 0.0)


def no_worse(problem, x, other, tolerance=1e-6):
    """Whether x is inside the bounds and, at the first level where the two differ, better than `other`."""
    if not outside(problem, x) <= 1e-9:
        return False
    for level in problem.levels:
        ours, theirs = (np.linalg.norm(violation(level, y)) for y in (x, other))
        if abs(ours - theirs) > tolerance * (1 + theirs):
            return ours < theirs
    return True


def optimality_gap(problem, x, least_norm=True, slack=1e-8):
    """Zero at the optimum: how far each level's descent direction is from the cone of what blocks it.

    This is the Karush-Kuhn-Tucker condition, with multipliers found by non-negative least squares.
    """
    n = len(x)
    blocking = [np.zeros((1, n)), np.eye(n)[x >= problem.ub - slack], -np.eye(n)[x <= problem.lb + slack]]
    worst = outside(problem, x)
    for A, lower, upper in problem.levels + ([(np.eye(n), np.zeros(n), np.zeros(n))] if least_norm else []):
        size = np.linalg.norm(A) or 1.0
        A, lower, upper = A / size, lower / size, upper / size
        error = violation((A, lower, upper), x)
        cone = np.vstack(blocking)
        spans, strengths, _ = np.linalg.svd(cone.T, full_matrices=False)
        spans = spans[:, strengths > 1e-10]  # rounding must not open a direction that the rows do not have
        descent = -A.T @ error
        if spans.size:
            weights = nonnegative(spans.T @ cone.T, spans.T @ descent)
            descent = descent - cone.T @ weights
        worst = max(worst, np.linalg.norm(descent) / (1 + np.linalg.norm(error)))
        blocking += [A[A @ x >= upper - slack], -A[A @ x <= lower + slack]]
    return worst
