"""Seeded misuse of the public interface. Anything may be refused; nothing may crash or break a bound.

SOT_FUZZ multiplies the length of the run.
"""

import contextlib
import os
import warnings

import numpy as np
import pytest

import sot
from hierarchies import KINDS, outside, random_hierarchy, stack_of

ROUNDS = int(os.environ.get("SOT_FUZZ", "1"))
BACKENDS = ["active-set", "sns", "sns-fast", "dls", "sdls", "pinv", "transpose", "quadprog", "osqp", "proxqp"]
ODD = [np.nan, np.inf, -np.inf, 0.0, -0.0, 1e-320, 1e-170, 1e-30, 1e30, 1e99, 1e170, 1e308, -1e99]
JUNK = [
    None,
    "x",
    b"x",
    [],
    [[]],
    (),
    {},
    [1, [2]],
    object(),
    2**80,
    -1,
    1j,
    True,
    np.empty((0, 3)),
    np.ones((2, 2, 2)),
]


def pick(rng, items):
    return items[rng.integers(len(items))]


def spoil(rng, value):
    """Junk, the value with an odd entry, the value at an odd size, or the value in another shape."""
    kind = rng.integers(6)
    if kind == 0 or not isinstance(value, np.ndarray | float):
        return pick(rng, JUNK + ODD + [rng.normal(size=rng.integers(1, 9))])
    value = np.array(value, float)
    if kind <= 2 and value.size:
        value.flat[rng.integers(value.size)] = pick(rng, ODD)
        return value
    if kind == 3:
        with np.errstate(all="ignore"):
            return value * pick(rng, ODD)
    return np.resize(value, [max(size + rng.integers(-1, 2), 0) for size in value.shape or [2]])[::-1]


def expression(rng, n, depth=0):
    kind, m = rng.integers(7 if depth < 3 else 3), rng.integers(1, n + 2)
    if kind <= 1:
        return sot.LinearTask(rng.normal(size=(m, n)) * (rng.random((m, n)) < 0.6), rng.normal(size=m))
    if kind == 2:
        term = sot.LinearConstraint(rng.integers(-1, 2, (m, n)), -rng.random(m), rng.random(m))
        term.on_conflict = pick(rng, ["raise", "hold", "yield"])
        return 1.0 * term
    inner = expression(rng, n, depth + 1)
    if kind == 3:
        return 1.0 * inner + 1.0 * expression(rng, n, depth + 1)
    if kind == 4:
        with contextlib.suppress(sot.AlgebraError):  # a weight matrix may tie the rows together
            return inner % pick(rng, [[0], [-1], slice(None, None, -2), slice(None, 2)])
    root = rng.normal(size=(inner.row_count, 2))
    exact = all(isinstance(leaf, sot.Task) for leaf in inner.leaves())
    return pick(rng, [0.0, 1e-12, 1e12, root[:, 0] ** 2, root @ root.T if exact else 2.0]) * inner


def misuse(rng, solver, owners, check):
    """Spoil one attribute at a time, and put it back."""
    for _ in range(12):
        owner, name = pick(rng, owners)
        good = getattr(owner, name)
        try:
            setattr(owner, name, spoil(rng, good))
            result = solver.solve(pick(rng, [1e-3] * 12 + ODD))
            str(result), result.problem
        except sot.SotError:
            pass
        else:
            assert np.isfinite(result.x).all()
            check(result.x)
        setattr(owner, name, good)
        level = pick(rng, solver.levels)
        level.active, level.regularization = rng.random() < 0.9, pick(rng, [None, 0, 1e-30, 1e-4, 1e30])


@pytest.fixture(autouse=True)
def quiet():
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        yield


@pytest.mark.parametrize("seed", range(2 * ROUNDS))
def test_random_expressions_with_spoilt_arrays(seed):
    rng = np.random.default_rng(seed)
    for _ in range(60):
        n = int(rng.integers(1, 10))
        levels = [expression(rng, n) for _ in range(rng.integers(1, 5))]
        local = [[expression(rng, n)] if rng.random() < 0.3 else [] for _ in levels]
        stack = sot.Stack(levels, local)
        owners = [
            (leaf, name)
            for leaf in stack.leaves()
            for name in ("A", "b", "C", "lower", "upper", "drift", "groups")
            if hasattr(leaf, name)
        ]
        solver = sot.Solver(
            stack << sot.Bounds(-np.ones(n), 1),
            pick(rng, BACKENDS),
            on_infeasible=pick(rng, ["raise", "relax"]),
            conditioning=pick(rng, [0, 0, 0.1]),
        )

        def check(x, strict=solver.on_infeasible == "raise" or not local[0]):  # other hard rows may be bounds too
            assert not strict or np.abs(x).max() <= 1 + 1e-9

        misuse(rng, solver, owners, check)


@pytest.mark.parametrize("seed", range(ROUNDS))
def test_every_back_end_on_degenerate_hierarchies(seed):
    rng = np.random.default_rng([seed, 1])
    for _ in range(200):
        problem = random_hierarchy(rng, pick(rng, KINDS))
        solver = sot.Solver(stack_of(problem), pick(rng, BACKENDS))
        for _ in range(2):
            assert outside(problem, solver.solve().x) <= 1e-9


@pytest.mark.parametrize("seed", range(ROUNDS))
@pytest.mark.parametrize("name", ["lwr4", "talos"])
def test_robots_with_spoilt_states_and_targets(name, seed):
    rng, scene = np.random.default_rng([seed, 2]), sot.load_scene(name)
    robot, limit = scene.robot, scene.robot.velocity_limit
    owners = [(robot, "q"), (robot, "v")] + [
        (leaf, attribute)
        for leaf in scene.stack.leaves()
        for attribute in ("target", "gain", "max_error", "velocity", "lower", "acceleration", "approach_time")
        if hasattr(leaf, attribute) and (attribute != "velocity" or isinstance(leaf, sot.Task))
    ]

    def check(x):
        assert np.all(np.abs(x) <= limit + 1e-9)

    for backend in BACKENDS:
        misuse(rng, sot.Solver(scene.stack, backend), owners, check)


def test_a_task_that_changes_everything_while_it_is_read():
    class Vandal(sot.Task):
        def compute(self, dt):
            robot.q.resize(1, refcheck=False)
            other.A.resize((1, 1), refcheck=False)
            solver.levels[0].backend = "dls"

    robot, other = sot.load_robot("lwr4"), sot.LinearTask(np.eye(7), 0)
    solver = sot.Solver(other / Vandal() / sot.Position(robot, "tool") / other)
    with pytest.raises(sot.SotError, match="while it is solving"):
        solver.solve(0.001)
    other.A, solver.levels[1].active = np.eye(7), False
    with pytest.raises(sot.InputError, match="resized"):
        solver.solve(0.001)
