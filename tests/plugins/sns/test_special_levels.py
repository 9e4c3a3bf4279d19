"""Margins, singularities, configuration-space tasks, and levels with no feasible scale."""

import copy
import pickle

import numpy as np
import pytest
from scipy.optimize import lsq_linear

import sot
from hierarchies import REFERENCE_SETS, outside, reference, solve_in_turn
from sns_problems import VARIANTS, largest_scale, random_problems, solve

every_variant = pytest.mark.parametrize("name", VARIANTS)
with_margin = pytest.mark.parametrize("name", ["sns", "sns-opt"])


def in_box(tasks, backend, lower=-1.0, upper=1.0, **options):
    n = len(tasks[0][0][0])
    stack = sot.Stack([sot.LinearTask(A, b) for A, b in tasks]) << sot.Bounds(np.zeros(n) + lower, np.zeros(n) + upper)
    return sot.Solver(stack, backend, fallback=False, **options).solve()


@every_variant
def test_saturation_beats_scaling_the_whole_step(name):
    result = in_box([([[2, 1]], [2.9])], name)  # the pseudoinverse asks 1.16 of the first joint
    assert result.x == pytest.approx([1, 0.9]) and result.levels[0].status == "solved"
    result = in_box([([[2, 1]], [6])], name)
    assert result.x == pytest.approx([1, 1])
    assert result.levels[0].status == "scaled" and result.levels[0].scale == pytest.approx(0.5)


@every_variant
def test_a_lower_level_may_take_a_joint_off_its_bound(name):
    result = in_box([([[4, 1, 1]], [4.6]), ([[0, 1, 0]], [1])], name)
    assert result.levels[0].x[0] == pytest.approx(1) and result.x[0] < 0.9
    assert result.levels[1].status == "solved"


@every_variant
def test_drift_is_not_scaled(name):
    class Accelerated(sot.Task):
        def compute(self, dt):
            return sot.Rows(np.array([[1.0, 1], [1, -1]]), np.array([4.0, 0.5]), drift=np.array([0, 0.5]))

    result = sot.Solver(Accelerated() << sot.Bounds([-1, -1], [1, 1]), name).solve()
    assert result.x == pytest.approx([1, 0.5]) and result.levels[0].scale == pytest.approx(1.5 / 4)


@with_margin
@pytest.mark.parametrize(("largest", "expected"), [(2, 1), (1.1, 1), (1.05, 0.95), (0.7, 0.6), (0.05, 0.04)])
def test_margin(name, largest, expected):
    result = in_box([([[2, 1]], [3 / largest])], sot.backend(name, margin=0.1))
    assert result.levels[0].scale == pytest.approx(expected)
    assert result.x @ [2, 1] == pytest.approx(3 * expected / largest)


def test_margin_against_a_linear_program():
    for problem in random_problems("rows", 60, seed=10):
        A, b = problem.tasks[-1]
        largest = 1.1 * largest_scale(problem._replace(tasks=[(A, 1.1 * b)]), 0, np.zeros(A.shape[1]))
        result = solve(problem._replace(tasks=[(A, b)]), sot.backend("sns", margin=0.1))
        assert result.levels[0].scale == pytest.approx(largest - 0.1 * min(1, 2 * largest), abs=1e-9)
        assert A @ result.x == pytest.approx(result.levels[0].scale * b)


def test_margin_stops_at_the_lowest_feasible_scale():
    result = in_box([([[1, 1]], [2.5])], sot.backend("sns", margin=0.1), lower=0.95)
    assert result.levels[0].scale == pytest.approx(1.9 / 2.5) and result.x == pytest.approx([0.95, 0.95])


@with_margin
def test_margin_does_not_accept_a_scale_above_one(name):
    result = in_box([([[1, 1]], [1.8])], sot.backend(name, margin=0.1), lower=0.95)
    assert result.levels[0].status == "approximate" and result.x == pytest.approx([0.95, 0.95])


@every_variant
def test_no_feasible_scale_gives_least_squares(name):
    rng = np.random.default_rng(11)
    for _ in range(20):
        A, b = rng.uniform(0.1, 1, (3, 5)), -rng.uniform(0.1, 1, 3)
        A[1:], b[1:] = rng.normal(size=(2, 5)), 3 * rng.normal(size=2)
        result = in_box([(A, b)], name, lower=0.1)
        assert result.levels[0].status == "approximate"
        assert result.x == pytest.approx(lsq_linear(A, b, (0.1, 1), "bvls").x, abs=1e-8)


@every_variant
def test_kinematic_singularity(name):
    A = [[1, 1, 0], [2, 2, 0]]
    agreeing = in_box([(A, [4, 8])], name)
    assert agreeing.levels[0].status == "scaled" and agreeing.levels[0].scale == pytest.approx(0.5)
    conflicting = in_box([(A, [20, 0])], name)  # its projection on the range of A is (4, 8)
    assert conflicting.levels[0].status == "approximate" and conflicting.levels[0].scale == pytest.approx(0.5)
    assert conflicting.x == pytest.approx([1, 1, 0])


@every_variant
def test_algorithmic_singularity(name):
    first, A = ([[1, 1, 0]], [1]), [[1, 1, 0], [0, 1, 2]]
    opposed = in_box([first, (A, [-1, 1])], name)
    assert opposed.levels[1].status == "approximate" and A @ opposed.x == pytest.approx([1, 1])
    slowed = in_box([first, (A, [4, 2])], name)  # the first level leaves it one scale
    assert slowed.levels[1].status == "scaled" and A @ slowed.x == pytest.approx([1, 0.5])


@every_variant
def test_damping_acts_only_near_a_singularity(name):
    def command(smallest):
        return in_box([([[0.6, 0.8, 0], [0, 0, smallest]], [0.5, 0.01])], name, -9, 9, regularization=0.01)

    assert command(0.1).x == pytest.approx([0.3, 0.4, 0.1]) and command(0.1).levels[0].status == "solved"
    assert command(0.02 - 1e-10).x == pytest.approx([0.3, 0.4, 0.5])
    near = command(0.001)
    assert near.levels[0].status == "approximate"
    assert near.x == pytest.approx([0.3, 0.4, 0.001 * 0.01 / (0.001**2 + 0.01 * (1 - 0.05**2))])


@every_variant
@pytest.mark.parametrize("A", [np.zeros((2, 3)), np.ones((5, 3))])
def test_tasks_of_no_or_little_rank(name, A):
    result = in_box([(A, np.arange(len(A)))], name)
    assert result.levels[0].status == "approximate"
    assert result.x == pytest.approx(np.linalg.pinv(A) @ np.arange(len(A)))


@every_variant
def test_configuration_task_is_scaled_by_one_factor(name):
    J, posture = np.array([[1.0, 2, 0, 1], [0, 1, 1, -1]]), np.array([5.0, -3, 2, 1])
    result = in_box([(J, [0.3, 0.2]), (np.eye(4), posture)], name)
    scale, projected = result.levels[1].scale, posture - np.linalg.pinv(J) @ J @ posture
    assert result.levels[1].status == "scaled" and np.abs(result.x).max() == pytest.approx(1)
    assert result.x == pytest.approx(result.levels[0].x + scale * projected)


@every_variant
def test_configuration_task_goes_on_beside_a_saturated_joint(name):
    result = in_box([([[1, 1, 0, 0]], [0]), (np.eye(4), [2, 0, 3, 0.5])], name, upper=[0.5, 1, 0, 1])
    assert result.x == pytest.approx([0.5, -0.5, 0, 0.25])


@every_variant
def test_inequality_levels_stay_with_the_default(name):
    stack = sot.LinearConstraint([[1, 1]], [1], [2]) / sot.LinearTask([[1, -1]], [9]) << sot.Bounds([-1, -1], [1, 1])
    result = sot.Solver(stack, name).solve()
    assert [level.backend for level in result.levels] == ["active-set", name]
    assert result.x == pytest.approx([1, 0]) and result.levels[1].scale == pytest.approx(1 / 9)
    with pytest.raises(sot.BackendError, match="inequality level"):
        sot.Solver(stack, [name, name])


@every_variant
def test_copies_solve_alike(name):
    solver = sot.Solver(sot.LinearTask([[2, 1]], [6]) << sot.Bounds([-1, -1], [1, 1]), name)
    solver.solve()
    for other in (copy.deepcopy(solver), pickle.loads(pickle.dumps(solver))):
        assert other.solve().levels[0].scale == pytest.approx(0.5)


@with_margin
@pytest.mark.parametrize("value", [-0.1, 1.5, np.nan, "0.1", None, True])
@pytest.mark.parametrize("option", ["margin", "singular_threshold"])
def test_bad_options_are_named(name, option, value):
    with pytest.raises(sot.InputError, match=option):
        sot.backend(name, **{option: value})


@pytest.mark.parametrize("name", ["sns", "sns-fast"])
@pytest.mark.parametrize("problems", REFERENCE_SETS)
def test_reference_sets_need_no_help(name, problems):
    problems = reference(problems)
    for problem, result in zip(problems, solve_in_turn(problems, name, fallback=False), strict=True):
        assert outside(problem, result.x) <= 1e-9
        assert {level.status for level in result.levels} <= {"solved", "scaled", "approximate"}


@pytest.mark.parametrize("name", ["sns", "sns-opt", "sns-basic", "sns-fast"])
def test_a_blocked_level_prints_a_scale_of_plain_zero(name):
    result = sot.Solver(sot.LinearTask([[1, 1]], [-1]) << sot.Bounds([0, 0], [1, 1]), name).solve()
    assert f"{result.levels[0].scale:.3f}" == "0.000"
