"""The solver's settings and results."""

import pickle
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sot
from hierarchies import outside, random_hierarchies, stack_of, violation


class Unconstrained:
    solves_inequalities = False

    def __init__(self, share=1.0):
        self.share = share

    def solve(self, level):
        return self.share * np.linalg.lstsq(*level.least_squares())[0]


@pytest.fixture
def pair():
    rng = np.random.default_rng(2)
    return [sot.LinearTask(rng.normal(size=(m, 5)), rng.normal(size=m), name) for m, name in ((2, "a"), (4, "b"))]


def test_regularisation_is_ridge_regression_and_takes_no_freedom(pair):
    a, b = pair
    result = sot.Solver(a / b, regularization=[0.3, 0]).solve()
    ridge = np.linalg.solve(a.A.T @ a.A + 0.3 * np.eye(5), a.A.T @ a.b)
    assert_allclose(result.levels[0].x, ridge)
    assert_allclose(result.x, sot.Solver(sot.LinearTask(a.A, a.A @ ridge) / b).solve().x)


def test_the_regularisation_of_a_lower_level_is_on_the_whole_of_x(pair):
    a, b = pair
    system = np.block([[b.A.T @ b.A + 0.7 * np.eye(5), a.A.T], [a.A, np.zeros((2, 2))]])
    expected = np.linalg.solve(system, np.r_[b.A.T @ b.b, a.b])[:5]
    assert_allclose(sot.Solver(a / b, regularization=[0, 0.7]).solve().x, expected)


def test_a_regularisation_task_takes_the_place_of_the_norm(pair):
    a, b = pair
    rest = sot.LinearTask(np.eye(5), np.arange(5))
    result = sot.Solver(a / b, regularization=[0.1 * rest, None]).solve()
    assert_allclose(result.levels[0].x, np.linalg.solve(a.A.T @ a.A + 0.1 * np.eye(5), a.A.T @ a.b + 0.1 * rest.b))
    assert [level.rank for level in result.levels] == [2, 3]


def test_settings_change_between_two_ticks(pair):
    a, b = pair
    solver = sot.Solver(a / b)
    exact = solver.solve()
    solver.levels[0].active = False
    assert solver.solve().levels[0].status == "inactive"
    assert_allclose(solver.solve().x, np.linalg.pinv(b.A) @ b.b)

    solver.levels[0].active, solver.levels[0].backend = True, Unconstrained()
    assert solver.solve().levels[0].backend == "Unconstrained"
    assert_allclose(solver.solve().x, exact.x)
    solver.levels[0].options = {"share": 0.5}
    assert_allclose(a.A @ solver.solve().x, a.b / 2)

    solver.levels[0].backend, solver.levels[1].regularization = "active-set", 2.0
    assert_allclose(solver.solve().x, sot.Solver(a / b, regularization=[0, 2]).solve().x)
    assert exact.levels[0].backend == "active-set"


def test_a_refused_setting_leaves_the_old_one(pair):
    solver = sot.Solver(pair[0] / pair[1], regularization=0.5)
    before = solver.solve().x
    for name, value in (("backend", "no-such"), ("regularization", -1), ("options", {"no_such": 1})):
        with pytest.raises(sot.SotError):
            setattr(solver.levels[0], name, value)
    assert_allclose(solver.solve().x, before)


def test_one_back_end_for_the_stack_skips_the_levels_that_it_cannot_solve(pair):
    stack = pair[0] / sot.Bounds(-np.ones(5), 1) / pair[1]
    names = [level.backend for level in sot.Solver(stack, Unconstrained()).solve().levels]
    assert names == ["Unconstrained", "active-set", "Unconstrained"]
    with pytest.raises(sot.BackendError, match="cannot solve level 1"):
        sot.Solver(stack, ["active-set", Unconstrained(), "active-set"])


def test_the_freedom_that_is_left_goes_to_the_least_norm_unless_told_otherwise():
    class Wasteful:
        def solve(self, level):
            return level.basis.T @ [2.0, 0.0]

    task = sot.LinearTask([1, 1], 2)
    assert_allclose(sot.Solver(task, Wasteful()).solve().x, [1, 1])
    assert_allclose(sot.Solver(task, Wasteful(), least_norm=False).solve().x, [2, 0])


def test_a_result_outlives_later_solves_and_pickle(pair):
    a, b = pair
    solver = sot.Solver((a / b) << sot.Bounds(-0.4, 0.4, "box"))
    first, target = solver.solve(), b.b
    x = first.x.copy()
    for _ in range(10):
        b.b = b.b + 1
        solver.solve()
    for result in (first, pickle.loads(pickle.dumps(first))):
        assert_allclose(result.x, x)
        assert result.levels[1].residual == pytest.approx(np.linalg.norm(b.A @ x - target))
        saturated = tuple(f"box[{i}]" for i in np.flatnonzero(np.abs(x) > 0.4 - 1e-9))
        assert saturated and result.levels[1].active_constraints == saturated
        assert len(str(result).splitlines()) == 4


def test_names_stay_text_in_a_notebook():
    page = sot.Solver(sot.LinearTask([1], 1, "<script>x</script>")).solve()._repr_html_()
    assert "<script>" not in page and "&lt;script&gt;" in page


@pytest.mark.parametrize("budget", [{"max_iterations": 1}, {"max_time": 1e-9}])
def test_a_budget_gives_a_feasible_point_and_says_so(budget):
    stopped = 0
    for problem in random_hierarchies("tight", 100):
        exact = sot.Solver(stack_of(problem)).solve()
        result = sot.Solver(stack_of(problem), sot.backend("active-set", **budget)).solve()
        assert outside(problem, result.x) <= 1e-9
        start = np.linalg.norm(violation(problem.levels[0], np.zeros(len(result.x))))
        assert result.levels[0].residual <= start + 1e-12
        if result.levels[0].residual > exact.levels[0].residual + 1e-8:
            stopped += 1
            assert result.levels[0].status == "budget"
    assert stopped > 20


@pytest.mark.parametrize(
    "rival", [sot.LinearConstraint([1, 0], lower=2), sot.LinearTask([3, 0], 6), sot.LinearTask(np.eye(2), [2, 0.5])]
)
def test_bounds_come_before_other_rows_on_one_variable(rival):
    with pytest.warns(sot.SotWarning):
        result = sot.Solver(sot.LinearTask(np.eye(2), 0.5) << rival << sot.Bounds(0, 1), on_infeasible="relax").solve()
    assert_allclose(result.x, [1, 0.5])


@pytest.mark.parametrize(("rows", "cause"), [([True, False], "length 2 does not fit 3"), (slice(5, 7), "none of 3")])
def test_a_selection_of_bounds_is_checked_once_their_number_is_known(rows, cause):
    with pytest.raises(sot.InputError, match=cause):
        sot.Solver(sot.LinearTask(np.eye(3), 5) << sot.Bounds(-1, 1) % rows).solve()


def test_a_huge_answer_leaves_no_rounding_in_a_hard_row():
    rng = np.random.default_rng(0)

    class Wild:
        def solve(self, level):
            return 1e8 * rng.normal(size=level.A.shape[1])

    for _ in range(200):
        row = rng.normal(size=5)
        stack = (sot.LinearTask(np.zeros(5), 1) / sot.LinearTask(np.eye(5), 1)) << sot.LinearConstraint(row, upper=0.1)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            assert row @ sot.Solver(stack, [Wild(), "active-set"]).solve().x <= 0.1 + 1e-9


def test_conflicting_constraints_are_named_and_can_be_relaxed_bounds_first():
    wall = sot.LinearConstraint([1, 1, 0], lower=5, name="wall")
    stack = sot.LinearTask(np.eye(3), 0.5) << sot.Bounds(-1, 1, "box") << wall
    solver = sot.Solver(stack)
    with pytest.raises(sot.InfeasibleError) as error:
        solver.solve()
    assert set(error.value.rows) == {"wall[0]", "box[0]", "box[1]"}

    with pytest.warns(sot.SotWarning, match="wall"):
        result = sot.Solver(stack, on_infeasible="relax").solve()
    assert_allclose(result.x, [1, 1, 0.5])
    assert result.relaxed == ("wall[0]",)

    wall.lower = 1.5
    assert_allclose(solver.solve().x, [0.75, 0.75, 0.5])


@pytest.mark.parametrize("setting", ["backends", "regularization", "conditioning"])
def test_a_levels_setting_is_refused_on_the_solver(setting):
    with pytest.raises(sot.InputError, match=r"solver.levels\[k\]"):
        setattr(sot.Solver(sot.LinearTask([1], 1)), setting, 0.1)


def test_an_instance_assigned_to_a_second_level_is_copied():
    solver = sot.Solver(sot.LinearTask([1, 0], 1) / sot.LinearTask([0, 1], 1), [Unconstrained(0.5), None])
    solver.levels[1].backend = solver.levels[0].backend
    solver.levels[0].backend.share = 1
    assert_allclose(solver.solve().x, [1, 0.5])
