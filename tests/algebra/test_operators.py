"""Each row of the operator table, against NumPy's least squares."""

import copy
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import null_space, sqrtm

import sot


@pytest.fixture
def tasks():
    rng = np.random.default_rng(0)
    return [sot.LinearTask(rng.normal(size=(3, 4)), rng.normal(size=3), name) for name in "abc"]


def solve(stack, **options):
    return sot.Solver(stack, fallback=False, **options).solve()


def least_squares(*pairs):
    return np.linalg.lstsq(np.vstack([A for A, _ in pairs]), np.concatenate([b for _, b in pairs]))[0]


def test_a_sum_minimises_the_sum_of_squares(tasks):
    a, b, c = tasks
    assert_allclose(solve(a + b).x, least_squares((a.A, a.b), (b.A, b.b)))
    assert_allclose(solve(sum(tasks)).x, solve(a + (b + c)).x)


@pytest.mark.parametrize(
    "weight", [4, np.float32(0.5), np.array(3.0), [1, 0, 9], np.array([[2, 1, 0], [1, 2, 0], [0, 0, 0.0]])]
)
def test_a_weight_is_the_matrix_of_the_quadratic_form(tasks, weight):
    a, b, _ = tasks
    matrix = np.asarray(weight, float)
    root = np.real(sqrtm(matrix + 1e-30 * np.eye(3))) if matrix.ndim == 2 else np.diag(np.sqrt(matrix * np.ones(3)))
    expected = least_squares((root @ a.A, root @ a.b), (b.A, b.b))
    assert_allclose(solve(weight * a + b).x, expected, atol=1e-9)
    assert_allclose(solve(a * weight + b).x, expected, atol=1e-9)


def test_a_row_of_weight_zero_leaves_its_freedom_to_the_next_level(tasks):
    a, b, _ = tasks
    assert_allclose(solve(([1, 0, 1] * a) / b).x, solve((a % [0, 2]) / b).x)


def test_a_lower_level_uses_the_null_space(tasks):
    a, b, _ = tasks
    first, free = np.linalg.pinv(a.A) @ a.b, null_space(a.A)
    assert_allclose(solve(a / b).x, first + free @ np.linalg.lstsq(b.A @ free, b.b - b.A @ first)[0])


@pytest.mark.parametrize("rows", [[0, 2], slice(None, None, 2), [True, False, True], np.array([0, -1]), "xz"])
def test_rows_can_be_chosen_in_many_ways(tasks, rows):
    a = tasks[0]
    a.row_names = ("x", "y", "z")
    assert_allclose(solve(a % rows).x, least_squares((a.A[::2], a.b[::2])))


def test_rows_of_a_constraint_can_be_chosen():
    assert_allclose(solve(sot.LinearTask(np.eye(3), 5) << sot.Bounds(-1, [1, 2, 3]) % [1]).x, [5, 2, 5])


def test_two_constraints_added_both_hold():
    both = sot.Bounds(upper=[1, 9]) + sot.LinearConstraint([1, 1], upper=3)
    assert_allclose(solve(sot.LinearTask(np.eye(2), 5) << both).x, [1, 2])


def test_a_task_after_the_shift_is_an_equality(tasks):
    a, b, _ = tasks
    assert_allclose(solve(b << a).x, solve(a / b).x)
    with pytest.raises(sot.InfeasibleError, match=r"a\["):
        solve(b << a << b)


def test_a_constraint_binds_every_level_below_the_one_it_comes_in_at():
    first, second = sot.LinearTask([1, 0, 0], 1), sot.LinearTask([0, 1, 0], 1)
    result = solve(first / (second << sot.Bounds(upper=[2, 2, 2])) / sot.LinearTask([0, 0, 1], 7))
    assert_allclose(result.x, [1, 1, 2])
    assert [level.status for level in result.levels] == ["solved"] * 3


def test_a_lower_constraint_yields_as_little_as_it_can_and_says_so():
    box = sot.Bounds(upper=[1, 1], name="box")
    result = solve(sot.LinearTask([1, 1], 4) / (sot.LinearTask([1, 0], 10) << box))
    assert_allclose(result.x, [2, 2])
    assert result.levels[1].status == "relaxed"
    assert result.levels[1].relaxed == ("box[0]", "box[1]")
    assert "constraints not met: box[0]" in str(result)


def test_a_constraint_in_a_levels_place_is_violated_least_and_then_kept():
    wish = sot.LinearConstraint(np.eye(2), lower=[3, 1])
    result = solve(sot.LinearTask([1, 0], 1) / wish / sot.LinearTask([0, 1], -5))
    assert_allclose(result.x, [1, 1])
    assert result.levels[1].residual == pytest.approx(2)


def test_operators_leave_their_operands_alone_and_follow_them(tasks):
    a, b, c = tasks
    pair, total = a / b, a + b
    before = solve(pair).x, solve(total).x
    _ = pair / c, pair << sot.Bounds(0, 0), total + c, 5 * total, total % [0]
    assert_allclose((solve(pair).x, solve(total).x), before)

    weighted = 2 * (a % [0, 1])
    solver = sot.Solver(weighted + b)
    a.b, weighted.weight = [1, 2, 3], 9
    assert_allclose(solver.solve().x, least_squares((3 * a.A[:2], [3, 6]), (b.A, b.b)))


def test_an_inactive_part_of_a_sum_keeps_the_places_of_its_rows(tasks):
    a, b, _ = tasks
    a.active = False
    assert_allclose(solve((a + b) % [0, 3, 4]).x, least_squares((b.A[:2], b.b[:2])))


@pytest.mark.parametrize(
    ("slip", "meant"),
    [
        ("a + b / c", "(a + b) / c"),
        ("a / b + c", "a / (b + c)"),
        ("a / 2 * b", "a / (2 * task)"),
        ("a / b * 2", "a / (2 * b)"),
        ("a / b % [0]", "a / (b % [0])"),
        ("a << limit / b", "(a << limit) / b"),
        ("a + limit", "a << limit"),
        ("a * b", "+ puts tasks on one level"),
        ("a / sot.Bounds", "Call the class"),
    ],
)
def test_a_slip_shows_what_was_meant(tasks, slip, meant):
    names = {task.name: task for task in tasks} | {"limit": sot.Bounds(0, 1, "limit"), "sot": sot}
    with pytest.raises(sot.AlgebraError) as error:
        eval(slip, names)
    assert meant in str(error.value)


@pytest.mark.parametrize(
    ("weight", "cause"),
    [
        (-1, "at least 0"),
        (np.nan, "finite"),
        ([1, 2], "does not fit 3 rows"),
        ([1, -2, 1], "negative"),
        (np.triu(np.ones((3, 3))), "symmetric"),
        (1 - np.eye(3), "semidefinite"),
    ],
)
def test_bad_weights_are_refused(tasks, weight, cause):
    with pytest.raises(sot.InputError, match=f"^a: .*{cause}"):
        weight * tasks[0]


@pytest.mark.parametrize(
    ("rows", "cause"), [([3], "no row 3"), ([], "no rows"), ([0, -3], "twice"), ("x", "no names"), (0.5, "not by 0.5")]
)
def test_bad_selections_are_refused(tasks, rows, cause):
    with pytest.raises(sot.InputError, match=f"^a: .*{cause}"):
        tasks[0] % rows


def test_a_varying_weight_is_asked_once_per_solve_even_when_its_task_is_off(tasks):
    class Clock(sot.Weight):
        time = 0.0

        def value(self, dt):
            self.time += dt
            return self.time

    a, b, c = tasks
    clock = Clock()
    level = clock * a + clock * b
    solver = sot.Solver(level / c)
    solver.solve(1.0)
    a.active = b.active = False
    solver.solve(1.0)
    solver.levels[0].active = False
    solver.solve(2.0)
    a.active = b.active = True
    assert_allclose(level.rows().matrix, 2 * np.vstack([a.A, b.A]))
    assert clock.time == 4


def test_rows_that_a_weight_matrix_ties_to_others_cannot_be_chosen(tasks):
    a, b, _ = tasks
    weight = np.array([[2, 1, 0], [1, 2, 0], [0, 0, 1.0]])
    for term, rows in [(weight * a, [0]), (b + 3 * (weight * a), [0, 3]), (weight * a % [1, 0], slice(1))]:
        with pytest.raises(sot.AlgebraError, match=r"w \* \(task % rows\)"):
            term % rows
    assert_allclose(solve(weight * a % [0, 1] + b).x, solve(weight[:2, :2] * (a % [0, 1]) + b).x)
    with pytest.raises(sot.InputError, match=r"w \* \(task % rows\)"):
        [1, 2] * a % [0, 1]


@pytest.mark.parametrize(
    ("expression", "setting"),
    [
        ("a % [0]", "b"),
        ("2 * a", "b"),
        ("2 * a", "term"),
        ("2 * a % [0]", "weight"),
        ("limit + limit", "on_conflict"),
        ("limit % [0]", "upper"),
        ("a << limit", "active"),
        ("a / a", "levels"),
    ],
)
def test_a_setting_that_would_have_no_effect_on_an_expression_is_refused(tasks, expression, setting):
    built = eval(expression, {"a": tasks[0], "limit": sot.Bounds(0, 1)})
    with pytest.raises(sot.AlgebraError, match=setting):
        setattr(built, setting, 0)


def test_sum_takes_a_task_that_has_a_constraint(tasks):
    a, b, _ = tasks
    box = sot.Bounds(-0.1, 0.1)
    assert_allclose(solve(sum([a << box, b])).x, solve((a + b) << box).x)


def test_a_long_sum_survives_pickle_and_deepcopy():
    total = sum(sot.LinearTask([1.0], value) for value in range(601))
    for copied in (pickle.loads(pickle.dumps(total)), copy.deepcopy(total)):
        assert_allclose(solve(copied).x, [300])
