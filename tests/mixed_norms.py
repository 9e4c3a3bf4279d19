"""Degenerate stacks that mix both norms, and a cascade on SciPy that shares no method with ours.

The reference keeps a linear level by a bound on its cost. It solves a sum of squares as the point of a polytope that
is nearest to zero (Wolfe, 1976), from vertices that `linprog` finds.

    python tests/mixed_norms.py 10000
"""

import sys
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

import sot
from sot.certify.nonnegative import nonnegative

TIGHT = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10, "presolve": False}


class Level(NamedTuple):
    linear: bool
    A: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    weights: np.ndarray
    c: np.ndarray

    def term(self):
        equal = np.array_equal(self.lower, self.upper)
        rows = sot.LinearTask(self.A, self.lower) if equal else sot.LinearConstraint(self.A, self.lower, self.upper)
        if not self.linear:
            return self.weights * rows
        if not self.weights.any():
            return sot.LinearCost(self.c)
        return sot.L1(self.weights * rows) + sot.LinearCost(self.c) if self.c.any() else self.weights * sot.L1(rows)

    def cost(self, x):
        off = np.abs(self.A @ x - np.clip(self.A @ x, self.lower, self.upper))
        return self.weights @ off + self.c @ x if self.linear else np.sqrt(self.weights @ off**2)


class Case(NamedTuple):
    box: np.ndarray
    hard: tuple
    levels: list

    def stack(self):
        return (
            sot.Stack([level.term() for level in self.levels])
            << sot.Bounds(*self.box.T)
            << sot.LinearConstraint(*self.hard)
        )


def degenerate(seed):
    """Small whole numbers, repeated and zero rows, and many constraints through one point."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 10))
    inside = rng.integers(-1, 2, n).astype(float)
    box = np.c_[inside - rng.choice([0, 1, 1, 2], n), inside + rng.choice([0, 1, 1, 2], n)]
    seen = list(np.eye(n))

    def rows(count):
        for _ in range(count):
            fresh = rng.integers(-2, 3, n) * (rng.random(n) < rng.choice([0.4, 1]))
            first, second = (seen[i] for i in rng.integers(len(seen), size=2))
            seen.append([fresh, fresh, -first, first + second][rng.integers(4)].astype(float))
        return np.array(seen[-count:])

    def intervals(middle):
        return middle - rng.choice([0, 0, 1, np.inf], len(middle)), middle + rng.choice([0, 1, 2, np.inf], len(middle))

    C, levels = rows(int(rng.integers(1, n + 2))), []
    for linear in rng.permutation([True, False, *(rng.random(rng.integers(0, 3)) < 0.6)]):
        A = rows(int(rng.integers(1, 6)))
        b = rng.integers(-4, 5, len(A)).astype(float)
        kind = rng.random()
        c = rows(1)[0] if linear and kind < 0.3 else np.zeros(n)
        weights = rng.choice([1.0, 1.0, 2.0, 3.0], len(A)) * (not linear or kind > 0.15)
        levels.append(Level(bool(linear), A, *(intervals(b) if rng.random() < 0.3 else (b, b)), weights, c))
    return Case(box, (C, *intervals(C @ inside)), levels)


class Polytope:
    """In x and, for each level's row, a point of its interval and a bound on the distance to that."""

    def __init__(self, box):
        self.bounds, self.rows, self.limits = [tuple(pair) for pair in box], [], []

    def widen(self, lower, upper):
        self.bounds += list(zip(lower, upper, strict=True))

    def add(self, matrix, lower, upper):
        for sign, limits in ((1, upper), (-1, lower)):
            for row, limit in zip(matrix, np.broadcast_to(limits, len(matrix)), strict=True):
                if np.isfinite(limit):
                    self.rows.append(sign * row), self.limits.append(sign * limit)

    def lowest(self, cost):
        matrix = np.array([np.r_[row, np.zeros(len(cost) - len(row))] for row in self.rows]).reshape(-1, len(cost))
        for give in (0, 1e-12, 1e-10):  # a kept optimum may be a rounding error out of reach
            found = linprog(cost, matrix, np.add(self.limits, give), bounds=self.bounds, options=TIGHT)
            if found.status == 0:
                return found.x
        raise AssertionError(found.message)

    def nearest(self, M):
        """The point with the least ‖M v‖."""
        corners = [self.lowest(np.zeros(M.shape[1]))]
        for _ in range(200):
            images = M @ np.transpose(corners)
            shares = nonnegative(np.vstack([images, np.ones(len(corners))]), np.r_[np.zeros(len(M)), 1])
            point = shares @ corners / shares.sum()
            gradient = M.T @ (M @ point)
            corner = self.lowest(gradient / (np.abs(gradient).max() + 1e-6))
            if gradient @ (point - corner) <= 1e-12 or any(np.allclose(corner, old, 0, 1e-9) for old in corners):
                return point
            corners.append(corner)
        raise AssertionError("the reference did not converge")


def reference(case):
    """The lexicographic optimum of smallest length."""
    n, polytope = len(case.box), Polytope(case.box)
    polytope.add(*case.hard)
    for level in case.levels:
        m, reach = len(level.A), np.abs(level.A) @ np.abs(case.box).max(axis=1) + 10
        error = np.c_[level.A, np.zeros((m, len(polytope.bounds) - n)), -np.eye(m)]
        polytope.widen(np.maximum(level.lower, -reach), np.minimum(level.upper, reach))
        if level.linear:
            polytope.widen(np.zeros(m), 2 * reach)
            polytope.add(np.r_[np.c_[error, -np.eye(m)], np.c_[-error, -np.eye(m)]], -np.inf, 0)
            cost = np.r_[level.c, np.zeros(error.shape[1] - n), level.weights]
            polytope.add([cost], -np.inf, cost @ polytope.lowest(cost))
        else:
            values = error @ polytope.nearest(np.sqrt(level.weights)[:, None] * error)
            polytope.add(error, values, values)
    return polytope.nearest(np.eye(n, len(polytope.bounds)))[:n]


def disagreement(seed, backend="active-set"):
    """The largest difference in x, which is unique, or in a level's cost."""
    case = degenerate(seed)
    result, best = sot.Solver(case.stack(), backend, fallback=False).solve(), reference(case)
    assert all(level.status in ("solved", "inactive") for level in result.levels), (seed, result)
    costs = [abs(ours.residual - level.cost(best)) for ours, level in zip(result.levels, case.levels, strict=True)]
    return max(np.abs(result.x - best).max(), *costs)


if __name__ == "__main__":
    differences = np.array([disagreement(seed, *sys.argv[2:]) for seed in range(int(sys.argv[1]))])
    print(f"largest difference {differences.max():.1e}; seeds beyond 1e-6: {np.flatnonzero(differences > 1e-6)}")
