"""One suite over every QP back end, judged by the optimality conditions and by stored optima."""

import copy
import pickle
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest

import sot
from hierarchies import (
    KINDS,
    REFERENCE_SETS,
    no_worse,
    optimality_gap,
    outside,
    random_hierarchies,
    reference,
    solve_in_turn,
    stack_of,
)
from plugins.qp.attempts import attempt_in_turn

OWN = ("quadprog", "osqp", "proxqp")
ALL = (*OWN, "daqp", "piqp")
SHARES = {"quadprog": 0.995, "osqp": 0.95, "proxqp": 0.95}


def saturating():
    rng = np.random.default_rng(0)
    task = sot.LinearTask(rng.normal(size=(5, 8)), 3 * rng.normal(size=5))
    return task, (task / sot.LinearTask(np.eye(8), np.ones(8))) << sot.Bounds(-np.ones(8), np.ones(8))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", ALL)
def test_random_hierarchies_meet_the_optimality_conditions_in_silence(name, kind, capfd):
    fresh = sot.backend(name)
    for index, problem in enumerate(random_hierarchies(kind, 40)):
        result = sot.Solver(stack_of(problem), copy.deepcopy(fresh), fallback=False).solve()
        assert optimality_gap(problem, result.x) < 1e-7, index
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("which", REFERENCE_SETS)
@pytest.mark.parametrize("name", OWN)
def test_share_of_the_reference_sets(name, which):
    problems = reference(which)
    right = 0
    for problem, result in zip(problems, attempt_in_turn(problems, name), strict=True):
        right += result is not None and no_worse(problem, result.x, problem.x)
        if result is None:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", sot.SotWarning)
                result = sot.Solver(stack_of(problem), name).solve()
        assert outside(problem, result.x) <= 1e-9
    assert right >= SHARES[name] * len(problems)


@pytest.mark.parametrize("name", ALL)
def test_the_solvers_own_answer_is_close_without_refinement(name):
    _, stack = saturating()
    result = sot.Solver(
        stack.levels[0] << stack.constraints[0][0], sot.backend(name, refine=False), 0.01, False
    ).solve()
    expected = sot.Solver(stack.levels[0] << stack.constraints[0][0], regularization=0.01).solve()
    assert result.levels[0].status == "solved"
    np.testing.assert_allclose(result.x, expected.x, atol=1e-5)


@pytest.mark.parametrize("regularization", [1e-12, 1e-3, 1e6, "task"])
@pytest.mark.parametrize("name", ALL)
def test_regularisation_means_what_it_means_to_the_default(name, regularization):
    _, stack = saturating()
    if regularization == "task":
        regularization = 0.1 * sot.LinearTask(np.eye(8), np.arange(8) / 8)
    x = sot.Solver(stack, name, regularization, fallback=False).solve().x
    np.testing.assert_allclose(x, sot.Solver(stack, regularization=regularization).solve().x, atol=1e-7)


@pytest.mark.parametrize("size", [1e-10, 1, 1e8])
@pytest.mark.parametrize("name", ALL)
def test_the_size_of_x_does_not_matter(name, size):
    backend = sot.backend(name)
    for problem in random_hierarchies("plain", 10):
        levels = [(A, size * lower, size * upper) for A, lower, upper in problem.levels]
        scaled = problem._replace(lb=size * problem.lb, ub=size * problem.ub, levels=levels)
        assert optimality_gap(problem, sot.Solver(stack_of(scaled), backend, fallback=False).solve().x / size) < 1e-7


@pytest.mark.parametrize("distance", [1e3, 1e6, 1e12])
@pytest.mark.parametrize("name", OWN)
def test_a_target_far_outside_the_bounds(name, distance):
    task, stack = saturating()
    task.b = distance * task.b
    result = sot.Solver(stack, name, fallback=False).solve()
    np.testing.assert_allclose(result.x, sot.Solver(stack).solve().x, atol=1e-7)


@pytest.mark.parametrize(
    ("A", "b", "expected"),
    [([[3, 4]], [5], [0.6, 0.8]), ([[0, 0]], [1], [0, 0]), ([[1, 2]], [0], [0, 0]), ([[1], [1]], [1, 3], [2])],
)
@pytest.mark.parametrize("name", ALL)
def test_levels_without_constraints(name, A, b, expected):
    solver = sot.Solver(sot.LinearTask(A, b), name, fallback=False, least_norm=False)
    for _ in range(2):
        np.testing.assert_allclose(solver.solve().x, expected, atol=1e-5)


@pytest.mark.parametrize("name", ALL)
def test_a_kept_workspace_follows_changes_of_value_and_shape(name):
    problems = [p for p in random_hierarchies("tight", 1500, seed=6) if len(p.lb) == 9 and len(p.levels) == 3]
    assert len(problems) > 10
    for problem, result in zip(problems, solve_in_turn(problems, name, fallback=False), strict=True):
        assert optimality_gap(problem, result.x) < 1e-7


@pytest.mark.parametrize("name", ["osqp", "proxqp"])
def test_a_warm_start_saves_iterations(name):
    def iterations(warm_start):
        task, stack = saturating()
        solver, total = sot.Solver(stack, sot.backend(name, warm_start=warm_start), fallback=False), 0
        for _ in range(20):
            task.b = task.b + 1e-5
            total += solver.solve().levels[0].iterations
        return total

    assert iterations(True) < iterations(False) / 2


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda solver: pickle.loads(pickle.dumps(solver))])
@pytest.mark.parametrize("name", ALL)
def test_a_used_solver_survives_pickle_and_deepcopy(name, clone):
    solver = sot.Solver(saturating()[1], sot.backend(name, rounds=7), fallback=False)
    before = solver.solve()
    twin = clone(solver)
    np.testing.assert_allclose(twin.solve().x, before.x, atol=1e-9)
    assert twin.solve().levels[0].backend == name
    assert twin.levels[0].options == {"rounds": 7}


@pytest.mark.parametrize(("name", "options"), [("osqp", {}), ("proxqp", {"max_iter_in": 1})])
def test_running_out_of_iterations_is_a_failure(name, options):
    _, stack = saturating()
    starved = sot.backend(name, max_iter=1, rounds=1, refine=False, **options)
    with pytest.raises(sot.BackendError, match="stopped after"):
        sot.Solver(stack, starved, fallback=False).solve()
    with pytest.warns(sot.SotWarning, match="stopped after"):
        result = sot.Solver(stack, starved).solve()
    assert result.levels[0].status == "fallback"
    assert np.abs(result.x).max() <= 1


@pytest.mark.parametrize(
    ("name", "options", "reason"),
    [
        ("osqp", {"eps_abs": -1}, "eps_abs"),
        ("osqp", {"eps_abs": 0}, "both be zero"),
        ("osqp", {"max_iter": 0.5}, "max_iter"),
        ("osqp", {"alpha": 7.0}, "alpha"),
        ("osqp", {"epsilon": 1}, "epsilon"),
        ("proxqp", {"eps_rel": np.nan}, "eps_rel"),
        ("proxqp", {"epsilon": 1}, "no setting 'epsilon'.*eps_"),
        ("proxqp", {"mu_min_in": "small"}, "mu_min_in"),
        ("quadprog", {"rounds": 0}, "rounds"),
        ("quadprog", {"eps_abs": 1}, "Its options: rounds, refine"),
    ],
)
def test_a_bad_option_is_refused_at_once_and_in_silence(name, options, reason, capfd):
    with pytest.raises(sot.SotError, match=reason):
        sot.backend(name, **options)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("name", "options"),
    [("osqp", {"eps_abs": 1e-9, "rho": 1.0}), ("proxqp", {"eps_abs": 1e-9}), ("daqp", {"dual_tol": 1e-13})],
)
def test_the_solvers_own_settings_are_accepted(name, options):
    _, stack = saturating()
    x = sot.Solver(stack, sot.backend(name, **options), fallback=False).solve().x
    np.testing.assert_allclose(x, sot.Solver(stack).solve().x, atol=1e-9)


def test_the_family_lists_what_qpsolvers_can_load():
    import qpsolvers

    assert set(qpsolvers.available_solvers) <= set(sot.available_backends())
    assert ("gurobi" in sot.available_backends()) == ("gurobi" in qpsolvers.available_solvers)


@pytest.mark.parametrize("name", OWN)
def test_a_robot_moves_as_it_does_on_the_default(name):
    ours, theirs = sot.load_scene("lwr4"), sot.load_scene("lwr4")
    solver = sot.Solver(ours.stack, name, fallback=False)
    for result, expected in zip(ours.run(solver, 300), theirs.run(ticks=300), strict=True):
        np.testing.assert_allclose(result.x, expected.x, atol=1e-7)


def test_quadprog_ends_where_dependent_constraints_meet():
    script = Path(__file__).with_name("degenerate_vertices.py")
    subprocess.run([sys.executable, script, "quadprog", "500"], check=True, timeout=120)
