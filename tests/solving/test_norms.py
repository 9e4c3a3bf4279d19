"""Levels in the 1-norm and linear costs, on plain arrays."""

import copy
import pickle

import numpy as np
import pytest
from numpy.linalg import norm
from numpy.testing import assert_allclose
from scipy.optimize import minimize

import families
import mixed_norms
import sot

ROWS = sot.LinearTask(np.eye(3), [1, 2, 3], name="rows")
COST = sot.LinearCost([1, -1, 0], name="price")


class Through:
    """The default method, called from Python, so that the cascade does not trust it."""

    def __init__(self, spoil=lambda z, level: z):
        self.inner, self.spoil = sot.backend("active-set"), spoil

    def solve(self, level):
        return self.inner.solve(level)

    def solve_linear(self, level):
        return self.spoil(self.inner.solve_linear(level).z, level)


@pytest.mark.parametrize("first", range(0, 120, 30))
def test_degenerate_stacks_agree_with_a_cascade_on_scipy(first):
    assert max(mixed_norms.disagreement(seed) for seed in range(first, first + 30)) < 1e-8


def test_a_plugin_leaves_the_whole_face_too_even_if_it_is_a_little_off():
    rng = np.random.default_rng(0)
    for seed in range(300):
        stack = mixed_norms.degenerate(seed).stack()
        plugin = Through(lambda z, level: z * (1 + 1e-9 * rng.normal(size=len(z))))
        assert_allclose(sot.Solver(stack, plugin).solve().x, sot.Solver(stack).solve().x, atol=1e-6)


@pytest.mark.filterwarnings("ignore::sot.SotWarning")
@pytest.mark.parametrize("size", [0, 1, 1e4, 1e12, np.nan])
def test_a_bad_answer_breaks_no_limit_and_disturbs_no_level_above(size):
    rng = np.random.default_rng(1)
    for seed in range(150):
        case = mixed_norms.degenerate(seed)
        bad = Through(lambda z, level: size * rng.normal(size=len(z)))
        result = sot.Solver(case.stack(), [bad if rng.random() < 0.5 else None for _ in case.levels]).solve()
        x, (C, lower, upper) = result.x, case.hard
        assert np.all(case.box[:, 0] <= x) and np.all(x <= case.box[:, 1])
        assert np.all(lower - 1e-9 <= C @ x) and np.all(C @ x <= upper + 1e-9)
        for level, solved in zip(case.levels, result.levels, strict=True):
            assert level.cost(x) <= level.cost(solved.x) + 1e-8


@pytest.mark.parametrize(("family", "p"), families.FAMILIES, ids=lambda value: getattr(value, "__name__", value))
def test_hard_problems_keep_their_limits_and_priorities(family, p):
    for seed in range(15):
        case = family(np.random.default_rng(seed), p)
        stack = case.stack()
        result = sot.Solver(sot.Stack(map(sot.L1, stack.levels), stack.constraints)).solve()
        assert case.overshoot(result.x)[1] <= 1
        for k, (rows, level) in enumerate(zip(case.levels, result.levels, strict=True)):
            size = max(case.scales(x)[k] for x in (result.x, level.x, case.w))
            assert level.residual <= norm(families.violation(rows, level.x), 1) + 1e-8 * size
            assert k or level.residual <= norm(families.violation(rows, case.w), 1) + 1e-6 * size


def test_a_warm_start_changes_no_answer_and_saves_steps():
    rng = np.random.default_rng(2)
    tasks = [sot.LinearTask(rng.normal(size=(m, 20)), 3 * rng.normal(size=m)) for m in (6, 30)]
    stack = sot.Stack(map(sot.L1, tasks)) << sot.Bounds(-1, 1) << sot.LinearConstraint(rng.normal(size=(8, 20)), -1, 1)
    solvers, steps = [sot.Solver(stack, sot.backend("active-set", warm_start=warm)) for warm in (True, False)], 0
    for _ in range(200):
        for task in tasks:
            task.b = task.b + 0.02 * rng.normal(size=task.row_count)
        warm, cold = (solver.solve(0.01) for solver in solvers)
        assert_allclose(warm.x, cold.x, atol=1e-9)
        steps += np.array([result.levels[1].iterations for result in (warm, cold)])
    assert steps[0] < steps[1] / 4


@pytest.mark.parametrize("task", [False, True])
def test_a_regularisation_is_added_to_the_cost(task):
    rng = np.random.default_rng(3)
    for _ in range(25):
        A, b, c, w = rng.normal(size=(5, 4)), rng.normal(size=5), rng.normal(size=4), rng.uniform(0.5, 3, 5)
        R, r = (rng.normal(size=(2, 4)), rng.normal(size=2)) if task else (0.7 * np.eye(4), np.zeros(4))
        stack = (sot.L1(w * sot.LinearTask(A, b)) + sot.LinearCost(c)) << sot.Bounds(-1, 1)
        x = sot.Solver(stack, regularization=sot.LinearTask(R, r) if task else 0.49).solve().x
        rows = {"type": "ineq", "fun": lambda v, A=A, b=b: np.r_[v[4:] - A @ v[:4] + b, v[4:] + A @ v[:4] - b]}

        def cost(v, c=c, w=w, R=R, r=r):
            return c @ v[:4] + w @ v[4:] + norm(R @ v[:4] - r) ** 2

        best = minimize(
            cost, np.r_[np.zeros(4), abs(b)], bounds=[(-1, 1)] * 4 + [(0, 99)] * 5, constraints=rows, tol=1e-12
        )
        assert cost(np.r_[x, abs(A @ x - b)]) == pytest.approx(best.fun, abs=1e-6)


@pytest.mark.parametrize("regularization", [None, 1e-3])
def test_the_level_below_gets_the_whole_face(regularization):
    wanted = sot.LinearTask(np.eye(3), [1, 0, 0.5])
    stack = (sot.LinearCost([-1, -1, 0]) / wanted) << sot.LinearConstraint([1, 1, 0], upper=1) << sot.Bounds(0, 1)
    assert_allclose(sot.Solver(stack, regularization=[regularization, None]).solve().x, [1, 0, 0.5], atol=1e-9)


def test_weights_count_once_and_mean_the_same_inside_and_outside():
    low, high = sot.LinearTask([1], 0), sot.LinearTask([1], 1)
    for level in (
        sot.L1(3 * low + 2 * high + 2 * high),
        3 * sot.L1(low) + sot.L1(high) * 4,
        2 * sot.L1([1.5, 2] * (low + high)),
    ):
        result = sot.Solver(level).solve()
        assert result.x == pytest.approx([1]) and result.levels[0].residual == pytest.approx(3)
    assert_allclose((4 * sot.L1(ROWS) % [1]).rows().lower, [8])


def test_a_cost_and_a_weight_can_change_between_solves():
    cost = sot.LinearCost([1, 0])
    weighted = 1.0 * cost
    solver = sot.Solver((weighted / sot.LinearTask(np.eye(2), 0.5)) << sot.Bounds(-1, 1))
    assert solver.solve().levels[0].residual == -1
    cost.c = [0, -2]
    for other in (solver, copy.deepcopy(solver), pickle.loads(pickle.dumps(solver))):
        assert_allclose(other.solve().x, [0.5, 1])
    weighted.weight = 0
    assert_allclose(solver.solve().x, [0.5, 0.5])


@pytest.mark.parametrize("backend", ["active-set", Through(), Through(lambda z, level: 1 / 0)])
def test_an_unbounded_cost_names_its_variables(backend):
    bounds = sot.Bounds([-1, -1, -1], [1, np.inf, 1])
    solver = sot.Solver(COST << bounds, backend)
    with pytest.raises(sot.InputError, match=r"level 0 \(price\) is unbounded.*x\[1\] rises") as caught:
        solver.solve()
    assert caught.value.problem.levels[0].signed.all()
    solver.levels[0].backend, bounds.upper = "active-set", 1
    assert_allclose(solver.solve().x, [-1, 1, 0])


def test_an_unbounded_cost_is_found_behind_a_plugin_that_answers_anyway():
    class Idle(Through):
        def solve_linear(self, level):
            return np.zeros(len(level.cost))

    with pytest.raises(sot.InputError, match="unbounded"):
        sot.Solver(COST, Idle()).solve()


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: sot.L1(ROWS) + ROWS, "mixes norms"),
        (lambda: ROWS + 2 * COST, "mixes norms"),
        (lambda: sum([sot.L1(ROWS), COST, ROWS]), "mixes norms"),
        (lambda: sot.L1(np.ones((3, 3)) * ROWS + ROWS), "weight matrix"),
        (lambda: np.ones((3, 3)) * sot.L1(ROWS), "weight matrix"),
        (lambda: sot.L1(sot.Damping(sot.load_robot("lwr4"), inertia=True)), "weight matrix"),
        (lambda: -COST, r"LinearCost\(-c\)"),
        (lambda: sot.L1(2 * COST), "a cost already"),
        (lambda: sot.L1(ROWS / ROWS), "one level"),
        (lambda: sot.L1(sot.Damping), "Call the class"),
        (lambda: ROWS << sot.L1(ROWS), "cannot be enforced"),
        (lambda: sot.LinearCost(np.eye(2)), "one entry per variable"),
        (lambda: sot.LinearCost([1, np.nan]), "NaN"),
        (lambda: sot.Solver(ROWS, regularization=sot.L1(ROWS)), "sum of squares"),
        (lambda: sot.Solver(sot.L1(ROWS), conditioning=[0.1]), "is linear"),
        (lambda: sot.Solver(sot.L1(ROWS), ["quadprog"]), "cannot solve level 0"),
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises(sot.SotError, match=message):
        mistake()


def test_a_matrix_that_is_assigned_later_is_refused_at_the_solve():
    weighted = 1.0 * ROWS
    solver = sot.Solver(sot.L1(weighted))
    weighted.weight = np.ones((3, 3))
    with pytest.raises(sot.AlgebraError, match="weight matrix"):
        solver.solve()
    weighted.weight = np.diag([1.0, 2, 0])
    assert_allclose(solver.solve().x, [1, 2, 0])


def test_a_subclass_of_the_default_never_gets_a_linear_level_in_solve():
    class Watching(type(sot.backend("active-set"))):
        def solve(self, level):
            assert level.cost is None
            return super().solve(level)

    result = sot.Solver(sot.L1(ROWS % [0]) / ROWS, Watching(), fallback=False, conditioning=0.1).solve()
    assert_allclose(result.x, [1, 2, 3])


def test_a_budget_stops_at_a_feasible_point_that_is_no_worse():
    rng = np.random.default_rng(4)
    task = sot.LinearTask(rng.normal(size=(40, 20)), rng.normal(size=40))
    stack = (sot.L1(task) / sot.LinearTask(np.eye(20), 1)) << sot.Bounds(-0.1, 0.1)
    result = sot.Solver(stack, [sot.backend("active-set", max_iterations=3), None]).solve()
    assert result.levels[0].status == "budget" and result.levels[0].iterations == 3
    assert result.levels[0].residual < norm(task.b, 1) and abs(result.x).max() <= 0.1


def test_a_regularisation_counts_in_units_that_are_far_apart():
    task, units = sot.LinearTask([[-1e4, 1e-3, -1e3], [-1e4, 2e-3, 0]], [-2, 0]), np.array([1e-4, 1e3, 1e-3])
    x = sot.Solver(sot.L1(task) << sot.Bounds(-units, units), regularization=0.3).solve().x
    assert_allclose(x, [1e-9 / 3, 1e-3 / 0.6, 1e-3], rtol=1e-6)  # the second row is met, and x₁ gains 1e-3 a unit


def test_rows_that_pull_against_each_other_leave_the_range_between_them():
    rng = np.random.default_rng(5)
    for _ in range(100):
        above, row = rng.normal(size=(2, 4))
        low, wanted, high = (sot.LinearTask(row, value) for value in np.sort(rng.normal(size=3)))
        assert sot.Solver(sot.LinearTask(above, 0) / sot.L1(low + high) / wanted).solve().levels[2].residual < 1e-12


def test_a_regularisation_at_the_end_of_the_number_range():
    with pytest.raises(sot.InputError, match="unbounded"):
        sot.Solver(sot.LinearCost([1e10, 0]), regularization=1e-300).solve()
    slight = 1e-160 * sot.LinearTask(np.eye(2), 0)
    assert_allclose(sot.Solver(sot.LinearCost([1, 1]) << sot.Bounds(-1, 1), regularization=slight).solve().x, -1)
