"""The four methods against known optima, and what `minimize` promises of any of them."""

import numpy as np
import pytest

from learning.problems import CLASSICS
from sot.errors import InfeasibleError, InputError, SotWarning
from sot.learning import METHODS, History, minimize
from sot.learning.optimize.one_plus_one import Distribution


def bowl(x):
    return x @ x


def wall(x):
    return 1 - x[0]


@pytest.mark.parametrize("name", CLASSICS)
def test_one_plus_one_reaches_the_known_optimum(name):
    problem = CLASSICS[name]
    found = minimize(problem.f, problem.start, constraints=problem.g, sigma=0.1, budget=problem.budget, seed=0)
    assert problem.g(found.x).max() <= 0
    assert problem.f(found.x) == found.value == pytest.approx(problem.optimum, rel=1e-6)
    np.testing.assert_allclose(found.x, problem.solution, atol=1e-2)


@pytest.mark.parametrize("method", METHODS[1:])
def test_the_other_methods_come_near_it_and_answer_feasibly(method):
    problem = CLASSICS["g09"]
    found = minimize(problem.f, problem.start, problem.g, method=method, budget=2500)
    assert problem.g(found.x).max() <= 0
    assert found.value == pytest.approx(problem.optimum, rel=1e-4)


@pytest.mark.parametrize("method", METHODS[1:])
def test_equalities(method):
    # The least x² + (y − 1)² on the parabola y = x² is 3/4, at x = ±√½.
    found = minimize(
        lambda x: x[0] ** 2 + (x[1] - 1) ** 2,
        [0.2, 0.5],
        equalities=lambda x: x[1] - x[0] ** 2,
        method=method,
        equality_penalty=5,
        budget=2000,
    )
    assert abs(found.x[1] - found.x[0] ** 2) <= 1e-4
    assert found.value == pytest.approx(0.75, abs=1e-3)


def test_covariance_updates_follow_their_formulas():
    random = np.random.default_rng(0)
    distribution = Distribution(4, 0.1, 1)
    distribution.factor = random.normal(size=(4, 4))
    covariance = distribution.factor @ distribution.factor.T
    distribution.stretch(random.normal(size=4))
    covariance = (1 - 2 / 22) * covariance + 2 / 22 * np.outer(distribution.path, distribution.path)
    np.testing.assert_allclose(distribution.factor @ distribution.factor.T, covariance)

    z, minus = random.normal(size=4) / 2, 0.4 / (4**1.6 + 1)
    step = distribution.factor @ z
    distribution.shrink(step, z)
    covariance = (1 + minus) * covariance - minus * np.outer(step, step)
    np.testing.assert_allclose(distribution.factor @ distribution.factor.T, covariance)

    distribution.shrink(distribution.factor @ (100 * z), 100 * z)
    assert np.linalg.eigvalsh(distribution.factor @ distribution.factor.T).min() > 0


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("budget", [1, 2, 9])
def test_the_budget_counts_every_call_and_one_call_gives_both(method, budget):
    calls = []

    def both(x):
        calls.append(x.copy())
        return np.sum(x**4), wall(x)

    found = minimize(both, [3, 2, 1], constraints=True, method=method, budget=budget, workers=1)
    assert len(calls) == len(found.history) == budget
    np.testing.assert_array_equal(calls, found.history.x)
    assert found.value == found.history.best[-1]


def test_one_plus_one_never_calls_f_outside_the_constraints():
    def guarded(x):
        assert wall(x) <= 0
        return bowl(x)

    found = minimize(guarded, [3, 2], wall, budget=400)
    assert (found.history.violation > 0).any()


@pytest.mark.parametrize("method", METHODS)
def test_the_seed_decides_and_the_global_generator_is_left_alone(method):
    np.random.seed(5)
    first, again, other = (minimize(bowl, [3, 2], wall, method=method, budget=60, seed=seed) for seed in (1, 1, 2))
    assert np.random.random() == np.random.RandomState(5).random()
    np.testing.assert_array_equal(first.history.x, again.history.x)
    assert np.array_equal(first.x, other.x) == (method == "slsqp")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("failure", [np.nan, np.inf, -np.inf])
def test_a_point_without_an_answer_is_infeasible(method, failure):
    found = minimize(lambda x: bowl(x) if x[0] >= 1 else failure, [3, 2], method=method, budget=300)
    assert found.x[0] >= 1 and 1 <= found.value < 13
    assert np.isinf(found.history.violation).any()


def test_a_constraint_that_is_nan_is_broken():
    found = minimize(bowl, [3, 2], lambda x: -1 if x[0] >= 1 else np.nan, budget=600)
    assert found.value == pytest.approx(1, abs=1e-2) and found.x[0] >= 1


@pytest.mark.parametrize("method", METHODS)
def test_an_infeasible_start_is_repaired(method):
    with pytest.warns(SotWarning, match=r"the start breaks wall \(by 6\)"):
        found = minimize(bowl, [-5, 2], wall, names=["wall"], method=method, budget=1000)
    assert found.repaired == ("wall",)
    assert found.x[0] >= 1 and found.value == pytest.approx(1, abs=1e-2)


def test_g07_is_repaired_from_the_origin():
    problem = CLASSICS["g07"]
    with pytest.warns(SotWarning):
        found = minimize(problem.f, np.zeros(10), problem.g, budget=2000)
    assert problem.g(found.x).max() <= 0


def test_an_infeasible_start_is_refused_on_request():
    with pytest.raises(InfeasibleError, match=r"the start breaks g\[1\] \(by 6\)") as caught:
        minimize(bowl, [-5, 2], lambda x: [-1, wall(x)], repair=False)
    assert caught.value.rows == ("g[1]",)


@pytest.mark.parametrize("method", METHODS)
def test_constraints_that_conflict_are_named(method):
    with pytest.raises(InfeasibleError, match="no feasible point") as caught:
        minimize(bowl, [0, 0], lambda x: [1 - x[0], x[0] + 1, -1], names=["a", "b", "c"], method=method, budget=100)
    assert caught.value.rows and set(caught.value.rows) <= {"a", "b"}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("f", [lambda x: 0.0, lambda x: x[0], lambda x: (x[0] - 2) ** 2], ids=["flat", "slope", "bowl"])
def test_one_variable_flat_and_unbounded_functions_end_quietly(method, f, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    found = minimize(f, 1.0, method=method, budget=800)
    assert np.isfinite(found.x).all() and found.value <= min(f([1.0]), 1e-8)
    assert not list(tmp_path.iterdir()) and capsys.readouterr() == ("", "")


def test_a_function_that_changes_its_argument_does_no_harm():
    def careless(x):
        value = bowl(x)
        x[:] = 0
        return value

    found = minimize(careless, [3, 2], wall, budget=50)
    assert found.value == bowl(found.x)


def test_settling_ignores_infeasible_samples():
    history = History(np.zeros((5, 1)), np.array([9, 0, 2, 1.02, 1]), np.array([0, 1, 0, 0, 0]))
    assert history.best.tolist() == [9, 9, 2, 1.02, 1]
    assert (history.settling(), history.settling(0.01)) == (4, 5)


def test_progress(capsys):
    minimize(bowl, [3, 2], budget=20, progress=True)
    assert "20/20" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"method": "cma"}, "Known: one-plus-one"),
        ({"x0": [1, np.nan]}, "entry 1"),
        ({"x0": []}, "shape"),
        ({"sigma": 0}, "sigma"),
        ({"budget": 2.5}, "budget"),
        ({"seed": -1}, "seed"),
        ({"equalities": wall}, "adaptive-penalty"),
        ({"constraints": [wall, 0]}, "a function of x"),
        ({"constraints": True}, r"must return \(value, constraints\)"),
        ({"constraints": lambda x: x[0] > 1}, "must be numbers"),
        ({"constraints": lambda x: [-1] * (1 + int(x[0] != 3))}, "changed from 1 to 2"),
        ({"f": lambda x: (1, [2])}, "constraints=True"),
        ({"f": lambda x: None}, "one number"),
        ({"names": ["a", "b"]}, "2 names for 1"),
        ({"names": ["a", "a"], "constraints": lambda x: -x}, "'a'"),
        ({"executor": 4}, "Executor"),
    ],
)
def test_bad_arguments(change, message):
    with pytest.raises(InputError, match=message):
        minimize(**{"f": bowl, "x0": [3, 2], "constraints": wall} | change)


@pytest.mark.parametrize("unit", [1e-12, 1e-9, 1e-6, 1e6, 1e9, 1e12])
def test_slsqp_does_not_depend_on_the_unit_of_the_objective(unit):
    found = minimize(lambda x: unit * bowl(x - 3), [0, 0], lambda x: x[0] - 1, method="slsqp")
    np.testing.assert_allclose(found.x, [1, 3], atol=1e-3)


def test_constraints_can_be_a_list_of_functions():
    found = minimize(bowl, [3, 3], [wall, lambda x: [2 - x[1], x[1] - 5]], method="slsqp")
    np.testing.assert_allclose(found.x, [1, 2], atol=1e-6)
    assert len(found.constraints) == 3


def test_one_name_needs_no_list():
    assert list(minimize(bowl, [3, 3], wall, names="wall", budget=2).constraints) == ["wall"]


def test_a_step_that_cannot_move_the_start_is_refused():
    with pytest.raises(InputError, match="lost in rounding"):
        minimize(bowl, [1e17, 1e17])


def test_slsqp_says_when_it_is_stuck_but_not_when_the_start_is_the_answer(recwarn):
    minimize(bowl, [0, 0], method="slsqp")
    assert not recwarn
    with pytest.warns(SotWarning, match="better than its start"):
        minimize(lambda x: bowl(x - 3), [0, 0], lambda x: 1e-9 * (x[0] - 1), method="slsqp")
