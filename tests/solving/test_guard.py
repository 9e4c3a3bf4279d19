"""Whatever a plugin does, it moves neither a hard limit nor a higher level."""

import warnings

import numpy as np
import pytest

import sot
from hierarchies import KINDS, optimality_gap, outside, random_hierarchies, stack_of, violation


class Plugin:
    _sot_recipe = ("plugin", {})  # saves a search of the installed back ends for its name

    def __init__(self, answer):
        self.answer, self.calls = answer, 0

    def solve(self, level):
        self.calls += 1
        return self.answer(level)


def size(level):
    return level.A.shape[1]


def exact(level):
    return sot.backend("active-set").solve(level)


def throws(error):
    def answer(level):
        raise error

    return answer


def small_stack():
    first = sot.LinearTask([[1, 1, 0]], [1], name="first")
    second = sot.LinearTask([[1, 0, 0], [0, 0, 1]], [5, -5], name="second")
    return (first / second) << sot.Bounds(-np.ones(3), np.ones(3))


OPTIMUM = [1, 0, -1]

FAULTS = {
    "raises": (throws(ZeroDivisionError("oops")), "ZeroDivisionError: oops"),
    "exits": (throws(SystemExit(3)), "SystemExit"),
    "odd message": (throws(ValueError("a lone surrogate \ud800")), "ValueError"),
    "none": (lambda level: None, "None"),
    "nan": (lambda level: np.full(size(level), np.nan), "NaN"),
    "infinity": (lambda level: np.full(size(level), np.inf), "infinity"),
    "overflow": (lambda level: np.full(size(level), 1e300), "its answer"),
    "too long": (lambda level: np.zeros(size(level) + 1), "shape"),
    "empty": (lambda level: [], "shape"),
    "matrix": (lambda level: np.zeros((size(level), 2)), "shape"),
    "text": (lambda level: "solved", "its answer"),
    "complex": (lambda level: np.full(size(level), 1j), "its answer"),
    "ragged": (lambda level: [[1], [1, 2]], "its answer"),
    "object": (lambda level: object(), "its answer"),
    "huge integers": (lambda level: [10**400] * size(level), "its answer"),
    "bad scale": (lambda level: sot.LevelSolution(np.zeros(size(level)), scale=2), "scale"),
    "nan scale": (lambda level: sot.LevelSolution(np.zeros(size(level)), scale=np.nan), "scale"),
    "bad status": (lambda level: sot.LevelSolution(np.zeros(size(level)), status="fine"), "fine"),
    "bad multipliers": (lambda level: sot.LevelSolution(np.zeros(size(level)), multipliers=[1] * 99), "multipliers"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_goes_to_the_default_with_one_warning(fault):
    answer, reason = FAULTS[fault]
    solver = sot.Solver(small_stack(), ["active-set", Plugin(answer)])
    with pytest.warns(sot.SotWarning, match=f"level 1 .second.*{reason}") as caught:
        results = [solver.solve() for _ in range(3)]
    assert len(caught) == 1
    for result in results:
        assert [level.status for level in result.levels] == ["solved", "fallback"]
        np.testing.assert_allclose(result.x, OPTIMUM, atol=1e-12)


@pytest.mark.parametrize("fault", FAULTS)
def test_without_the_fallback_a_fault_raises_and_the_solver_works_afterwards(fault):
    answer, reason = FAULTS[fault]
    plugin = Plugin(answer)
    solver = sot.Solver(small_stack(), ["active-set", plugin], fallback=False)
    with pytest.raises(sot.BackendError, match=reason):
        solver.solve()
    plugin.answer = exact
    np.testing.assert_allclose(solver.solve().x, OPTIMUM, atol=1e-12)


def test_the_error_keeps_the_plugins_own_as_its_cause():
    cause = RuntimeError("oops")
    with pytest.raises(sot.BackendError) as raised:
        sot.Solver(small_stack(), Plugin(throws(cause)), fallback=False).solve()
    assert isinstance(raised.value.__cause__, RuntimeError)


def test_an_interrupt_reaches_the_caller():
    plugin = Plugin(throws(KeyboardInterrupt()))
    solver = sot.Solver(small_stack(), ["active-set", plugin])
    with pytest.raises(KeyboardInterrupt):
        solver.solve()
    plugin.answer = exact
    np.testing.assert_allclose(solver.solve().x, OPTIMUM, atol=1e-12)


@pytest.mark.parametrize("meddling", ["solve", "change"])
def test_a_plugin_cannot_reach_back_into_its_solver(meddling):
    def answer(level):
        return solver.solve() if meddling == "solve" else setattr(solver.levels[0], "active", False)

    solver = sot.Solver(small_stack(), ["active-set", Plugin(answer)])
    with pytest.warns(sot.SotWarning, match="solving"):
        np.testing.assert_allclose(solver.solve().x, OPTIMUM, atol=1e-12)
    assert solver.levels[0].active


def test_a_step_outside_comes_back_to_the_nearest_point_and_says_so():
    stack = sot.LinearTask(np.eye(2), [3, 0.5]) << sot.Bounds([-1, -1], [1, 1])
    result = sot.Solver(stack, Plugin(lambda level: np.linalg.solve(level.A, level.b)), fallback=False).solve()
    assert result.levels[0].status == "corrected"
    np.testing.assert_allclose(result.x, [1, 0.5], atol=1e-12)


def noise(magnitude):
    return lambda rng, level: magnitude * rng.normal(size=size(level))


def scribbles(rng, level):
    count = size(level)
    for name in ("A", "b", "C", "lower", "upper", "origin", "basis", "center", "desired", "ids"):
        getattr(level, name)[...] = 1e6
    return rng.normal(size=count)


def false_multipliers(rng, level):
    multipliers = rng.choice([0, 1, -1, 1e-300, 1e300, -1e12], len(level.C))
    return sot.LevelSolution(exact(level).z, multipliers=multipliers)


GARBAGE = {
    **{f"noise of {magnitude:g}": noise(magnitude) for magnitude in (1e-9, 1, 1e3, 1e6, 1e9, 1e15, 1e100)},
    "nearly right": lambda rng, level: exact(level).z + 3e-9 * rng.normal(size=size(level)),
    "unconstrained": lambda rng, level: np.linalg.lstsq(level.A, level.b)[0],
    "scribbles": scribbles,
    "false multipliers": false_multipliers,
}


@pytest.mark.parametrize("garbage", GARBAGE)
@pytest.mark.parametrize("kind", KINDS)
def test_garbage_moves_neither_a_limit_nor_a_higher_level(kind, garbage):
    rng, calls = np.random.default_rng(0), 0
    for index, problem in enumerate(random_hierarchies(kind, 60, seed=2)):
        n, count = len(problem.lb), len(problem.levels)
        C = rng.normal(size=(3, n)) * 10.0 ** rng.integers(-2, 3, (3, 1))
        middle = C @ np.clip(0, problem.lb, problem.ub)
        lower, upper = middle - rng.choice([0, 1, np.inf], 3), middle + rng.choice([0, 1, np.inf], 3)
        stack = stack_of(problem) << sot.LinearConstraint(C, lower, upper)
        at, plugin = index % count, Plugin(lambda level: GARBAGE[garbage](rng, level))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", sot.SotWarning)
            x = sot.Solver(stack, [plugin if k == at else "active-set" for k in range(count)]).solve().x
        calls += plugin.calls

        assert outside(problem, x) <= 1e-9, index
        assert np.abs(violation((C, lower, upper), x)).max() <= 1e-9, index
        honest = sot.Solver(stack).solve().x
        for level in problem.levels[:at]:
            moved = np.abs(violation(level, x) - violation(level, honest)).max()
            assert moved <= 1e-8 * np.linalg.norm(level[0]), index
    assert calls >= 10


@pytest.mark.parametrize("kind", KINDS)
def test_false_multipliers_cost_the_lower_levels_no_freedom(kind):
    rng = np.random.default_rng(0)
    for index, problem in enumerate(random_hierarchies(kind, 100, seed=3)):
        plugins = [Plugin(lambda level: false_multipliers(rng, level)) for _ in problem.levels]
        assert optimality_gap(problem, sot.Solver(stack_of(problem), plugins, fallback=False).solve().x) < 1e-7, index


@pytest.mark.parametrize("kind", KINDS)
def test_an_exact_plugin_that_gives_no_multipliers_is_exact(kind):
    for index, problem in enumerate(random_hierarchies(kind, 100, seed=4)):
        plugins = [Plugin(lambda level: exact(level).z) for _ in problem.levels]
        result = sot.Solver(stack_of(problem), plugins, fallback=False).solve()
        assert optimality_gap(problem, result.x) < 1e-7, index
        assert all(level.status == "solved" for level in result.levels), index


def test_a_timid_step_leaves_the_lower_levels_all_their_freedom():
    # Stopping at the bound x₀ = 0 proves nothing: the second level may leave it along x₀ + x₁ = 0.
    stack = (sot.LinearTask([[1, 1]], [9]) / sot.LinearTask([[1, 0]], [0.5])) << sot.Bounds([0, -1], [1, 1])
    timid = Plugin(lambda level: sot.LevelSolution(np.zeros(2), multipliers=-np.ones(len(level.C))))
    np.testing.assert_allclose(sot.Solver(stack, [timid, "active-set"]).solve().x, [0.5, -0.5], atol=1e-12)


@pytest.mark.parametrize("kind", KINDS)
def test_every_level_keeps_the_promises_of_the_contract(kind):
    seen = []

    def record(level):
        seen.append(level)
        return exact(level)

    for problem in random_hierarchies(kind, 30, seed=5):
        sot.Solver(stack_of(problem), [Plugin(record) for _ in problem.levels], fallback=False).solve()
    assert seen
    for level in seen:
        free = size(level) - level.slacks
        assert np.all(level.lower <= 0) and np.all(level.upper >= 0)
        assert len(set(level.ids)) == len(level.C)
        np.testing.assert_allclose(np.linalg.norm(level.C, axis=1), 1)
        np.testing.assert_allclose(level.basis.T @ level.basis, np.diag(np.arange(size(level)) < free), atol=1e-12)
        np.testing.assert_allclose(level.center[:free], -(level.origin @ level.basis)[:free], atol=1e-12)
