"""Families of hard problems, and a judge that shares no code with the solver.

Every family plants a witness w that meets the hard rows (checked in long double). The first `met` levels are
met at w too, so their optimal residual is at most w's, and the level after them can do at least as well as w.
"""

import warnings
from dataclasses import dataclass, field

import numpy as np
from numpy.linalg import norm

import sot

INF, LD = np.inf, np.longdouble


@dataclass
class Case:
    lb: np.ndarray
    ub: np.ndarray
    hard: tuple  # (C, lower, upper) or None
    levels: list  # (A, lower, upper); lower is upper for a task
    w: np.ndarray = None
    met: int = 0
    local: dict = field(default_factory=dict)  # level -> (C, lower, upper)

    def stack(self):
        stack = None
        for k, (A, lo, hi) in enumerate(self.levels):
            t = sot.LinearTask(A, lo, name=f"L{k}") if lo is hi else sot.LinearConstraint(A, lo, hi, name=f"L{k}")
            if k in self.local:
                t = t << sot.LinearConstraint(*self.local[k], name=f"local{k}")
            stack = t if stack is None else stack / t
        self.bounds = sot.Bounds(self.lb, self.ub, name="box")
        stack = stack << self.bounds
        if self.hard is not None:
            self.rows = sot.LinearConstraint(*self.hard, name="hard")
            stack = stack << self.rows
        return stack

    def solve(self, *a, **k):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return sot.Solver(self.stack(), *a, **k).solve()

    def overshoot(self, x):
        """Largest violation of a hard row, and the same over what the manual allows."""
        v = np.maximum(np.maximum(self.lb - x, x - self.ub), 0)
        allowed = np.full(len(v), max(1e-9, 1e-14 * norm(x)))
        if self.hard is not None and len(self.hard[0]):
            v = np.r_[v, np.abs(violation(self.hard, x))]
            allowed = np.r_[allowed, np.maximum(1e-9, 1e-14 * norm(self.hard[0], axis=1) * norm(x))]
        return float(v.max()), float((v / allowed).max())

    def residuals(self, x):
        return np.array([norm(violation(level, x)) for level in self.levels])

    def scales(self, x):
        return np.array(
            [
                norm(np.abs(A) @ np.abs(x)) + norm(np.clip(0, lo, hi)) + 1e-3 * norm(A) * norm(x) + 1e-300
                for A, lo, hi in self.levels
            ]
        )


def violation(rows, x):
    y = rows[0].astype(LD) @ x.astype(LD)
    return (y - np.clip(y, rows[1], rows[2])).astype(float)


def task(A, b):
    b = np.asarray(b, float)
    return np.asarray(A, float), b, b


def around(rng, C, w, tight=0.3, equal=0.0, width=1.0):
    """Bounds that hold at w; a share of them is reached there, and a share are equalities."""
    y = (C.astype(LD) @ w.astype(LD)).astype(float)
    m, s = len(C), np.abs(C) @ np.abs(w) / np.sqrt(C.shape[1]) + 1e-300
    lo, hi = y - width * s * rng.random(m), y + width * s * rng.random(m)
    u, side = rng.random(m), rng.random(m) < 0.5
    lo = np.where((u < tight) & side, np.nextafter(y, -INF), lo)
    hi = np.where((u < tight) & ~side, np.nextafter(y, INF), hi)
    far = rng.random(m) < 0.5
    lo, hi = np.where(far & ~side, -INF, lo), np.where(far & side, INF, hi)
    e = rng.random(m) < equal
    return C, np.where(e, y, lo), np.where(e, y, hi)


def base(rng, n=None, rows=None, matrix=None, tight=0.3, equal=0.1, width=1.0):
    n = n or int(rng.integers(3, 25))
    matrix = matrix or (lambda m: rng.normal(size=(m, n)) * (rng.random((m, n)) < rng.choice([0.4, 1])))
    w = rng.normal(size=n)
    _, lb, ub = around(rng, np.eye(n), w, 0.2, 0.02, 5.0)
    hard = around(rng, matrix(rows or int(rng.integers(1, 2 * n))), w, tight, equal, width)
    count = int(rng.integers(1, 5))
    met, levels = int(rng.integers(0, count + 1)), []
    for k in range(count):
        A = matrix(int(rng.integers(1, max(2, n // 2) + 1)))
        at = w if k < met else w + rng.normal(size=n) * rng.choice([0.1, 1, 10])
        levels.append(around(rng, A, at, 0.3, 0.1) if rng.random() < 0.25 else task(A, A @ at))
    if rng.random() < 0.5:
        levels.append(task(np.eye(n), rng.normal(size=n)))
    return Case(lb, ub, hard, levels, w, met)


def dense(rng, p=None):
    return base(rng)


def vertex(rng, p=None):
    """Many more rows meet at w than there are variables: the feasible set is a narrow cone or a point."""
    n = int(rng.integers(3, 20))
    return base(rng, n, int(rng.integers(n, 4 * n)), tight=0.9, equal=0.02)


def thin(rng, p=1e-8):
    """Slabs of width p."""
    return base(rng, tight=0, equal=0, width=p)


def parallel(rng, p=1e-6, n=None, **k):
    """A third of all rows are an earlier row turned by an angle p."""
    n, seen = n or int(rng.integers(3, 20)), []

    def matrix(m):
        A = rng.normal(size=(m, n))
        for i in range(m):
            if seen and rng.random() < 0.35:
                A[i] = rng.choice([-1, 1]) * seen[rng.integers(len(seen))] + p * rng.normal(size=n)
            seen.append(A[i].copy())
        return A

    return base(rng, n, matrix=matrix, **k)


def roomy_parallel(rng, p=1e-6, n=None):
    """The same, but w is well inside every dense hard row."""
    return parallel(rng, p, n, tight=0, equal=0)


def spectrum(rng, p=1e-8, n=None):
    """Singular values from 1 down to p."""
    n = n or int(rng.integers(3, 20))

    def matrix(m):
        U, _, V = np.linalg.svd(rng.normal(size=(m, n)), full_matrices=False)
        return U * np.geomspace(1, p, min(m, n)) @ V

    return base(rng, n, matrix=matrix)


def in_units(c, rng, p):
    """The same problem exactly, with its variables measured in powers of two from 1/p to p."""
    d = 2.0 ** np.round(rng.uniform(-1, 1, len(c.w)) * np.log2(p))

    def moved(rows):
        return rows[0] / d, rows[1], rows[2]

    local = {k: moved(rows) for k, rows in c.local.items()}
    return Case(c.lb * d, c.ub * d, moved(c.hard), list(map(moved, c.levels)), c.w * d, c.met, local)


def units(rng, p=1e3, n=None):
    return in_units(base(rng, n), rng, p)


def weights(rng, p=1e8, n=None):
    """Weights from 1/p to p inside each level (so rows scale by their square root)."""
    c = base(rng, n)
    for k, (A, lo, hi) in enumerate(c.levels):
        s = np.sqrt(p ** rng.uniform(-1, 1, len(A)))
        c.levels[k] = task(A * s[:, None], lo * s) if lo is hi else (A * s[:, None], lo * s, hi * s)
    return c


def row_units(rng, p=1e3, n=None):
    """Hard rows of lengths from 1/p to p."""
    c = base(rng, n)
    s = 2.0 ** np.round(rng.uniform(-1, 1, len(c.hard[0])) * np.log2(p))
    c.hard = (c.hard[0] * s[:, None], c.hard[1] * s, c.hard[2] * s)
    return c


def many(rng, p=None):
    return base(rng, int(rng.integers(5, 40)), int(rng.integers(200, 600)), tight=rng.choice([0, 0.02, 0.3]), equal=0)


def local(rng, p=None):
    """Constraints that come in below the top; below the met levels they may have to yield."""
    c = base(rng)
    n = len(c.w)
    for k in range(1, len(c.levels)):
        if rng.random() < 0.7:
            at = c.w if k <= c.met else c.w + rng.normal(size=n)
            c.local[k] = around(rng, rng.normal(size=(int(rng.integers(1, n)), n)), at)
    return c


def integer(rng, p=100, n=None):
    """Sparse integer rows with entries up to p, and an integer witness up to p: feasible in exact arithmetic."""
    n = n or int(rng.integers(4, 50))
    w = np.round(p ** rng.random(n)) * (rng.random(n) < 0.6)

    def matrix(m):
        return np.round(p ** (rng.random((m, n)) ** 2)) * rng.choice([-1, 1], (m, n)) * (rng.random((m, n)) < 3.5 / n)

    C = matrix(int(rng.integers(n // 2, n + n // 3)))
    y, u = C @ w, rng.random(len(C))
    hard = (C, np.where(u < 0.6, y, -INF), y + np.where(u < 0.8, 0, np.round(p * rng.random(len(C)))))
    A = matrix(max(1, n // 4))
    return Case(np.zeros(n), np.full(n, INF), hard, [task(A, A @ w), task(np.eye(n), np.zeros(n))], w, 1)


def unboxed(rng, p=1e-6, n=None):
    """Nearly parallel rows and no bounds, so that x can be huge."""
    c = roomy_parallel(rng, p, n)
    n = len(c.w)
    return Case(np.full(n, -INF), np.full(n, INF), tuple(a[: n // 3 + 1] for a in c.hard), c.levels, c.w, c.met)


def judge(c, r, exact=True, tol=1e-6):
    """Faults of a result, as {kind: size}."""
    x, out = r.x, {}
    if not np.isfinite(x).all():
        return {"nan": 1.0}
    over, ratio = c.overshoot(x)
    if ratio > 1:
        out["hard"] = over
    res, scale = c.residuals(x), np.maximum(c.scales(x), c.scales(c.w) if c.w is not None else 0)
    for k, level in enumerate(r.levels):
        lost = (res[k] - norm(violation(c.levels[k], level.x))) / scale[k]
        if lost > 1e-7:
            out["disturbed"] = max(out.get("disturbed", 0), lost)
    statuses = [str(getattr(level.status, "value", level.status)) for level in r.levels]
    for s in set(statuses) - {"solved", "inactive", "relaxed", "scaled"}:
        out["s:" + s] = 1.0
    if exact and c.w is not None:
        best = c.residuals(c.w)
        for k in range(min(c.met + 1, len(c.levels))):
            if (res[k] - best[k]) / scale[k] > tol:
                quiet = all(s in ("solved", "inactive", "fallback") for s in statuses[: k + 1])
                out["subopt" if quiet else "subopt-told"] = (res[k] - best[k]) / scale[k]
                break
    return out


FAMILIES = [
    (dense, None),
    (vertex, None),
    (thin, 1e-8),
    (thin, 1e-11),
    (parallel, 1e-5),
    (parallel, 1e-7),
    (parallel, 1e-9),
    (parallel, 1e-11),
    (roomy_parallel, 1e-9),
    (unboxed, 1e-7),
    (unboxed, 1e-11),
    (spectrum, 1e-8),
    (units, 1e3),
    (weights, 1e8),
    (row_units, 1e3),
    (many, None),
    (local, None),
    (integer, 100),
    (integer, 1000),
]


BROKEN = {"nan", "hard", "disturbed", "subopt", "refused"}  # the other faults are answers given up, with a status


def faults(family, p, seed):
    """The kinds of fault in the default solver's answer."""
    case = family(np.random.default_rng(seed), p)
    sharp = p is None or p > 1e-9 or family is thin  # elsewhere rounding alone moves the lower optima
    try:
        return set(judge(case, case.solve(), exact=sharp))
    except (sot.InfeasibleError, sot.NumericalError):
        return {"refused"}
