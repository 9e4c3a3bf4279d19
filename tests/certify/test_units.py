"""No verdict of verify(), explain() or compare() depends on the units of the variables or of the hard rows."""

import tracemalloc
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.linalg import norm
from scipy.optimize import lsq_linear

import sot
from hierarchies import KINDS, random_hierarchies, stack_of
from sot.certify.posed import Step
from sot.solving.layout import Arrays
from sot.solving.result import arrays_of

explain, verify = sot.Result.explain, sot.Result.verify


class Timid:
    """Takes a share of the exact step."""

    def __init__(self, share=0.9):
        self.share, self.inner = share, sot.backend("active-set")

    def solve(self, level):
        return self.share * self.inner.solve(level).z


def answer(problem, points, scales=None, status="solved"):
    """What verify and explain read of a result, with any commands at all."""
    steps = [Step(x, scale, status, ()) for x, scale in zip(points, scales or [1.0] * len(points), strict=True)]
    return SimpleNamespace(problem=problem, x=points[-1], levels=steps, relaxed=())


def in_other_units(result, rng):
    """The same problem and answer, with each variable and each hard row rescaled by up to 1e±4."""
    problem, ((layout, settings, matrix, numbers, slopes), dt) = result.problem, arrays_of(result.problem)
    units, factors = 10 ** rng.uniform(-4, 4, problem.size), np.ones(len(matrix))
    factors[layout.hard] = np.where(problem.constraints.conflict, 1, 10 ** rng.uniform(-4, 4, layout.counts[0]))
    twin = sot.Problem(dt, Arrays(layout, settings, factors[:, None] * matrix / units, factors * numbers, slopes))
    return answer(twin, [level.x * units for level in result.levels], [level.scale for level in result.levels])


def verdicts(result):
    return [
        (certified.ok, certified.aim, told.met, {cause.kind for cause in told.causes})
        for certified, told in zip(verify(result).levels, explain(result).levels, strict=True)
    ]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("backend", ["active-set", Timid()], ids=["exact", "timid"])
def test_a_twin_in_other_units_gets_the_same_verdicts(kind, backend):
    rng = np.random.default_rng(0)
    for problem in random_hierarchies(kind, 10):
        rows = rng.normal(size=(3, len(problem.lb)))
        walls = sot.LinearConstraint(rows, None, rows @ np.clip(0, problem.lb, problem.ub) + 0.1)
        result = sot.Solver(stack_of(problem) << walls, backend).solve()
        ours, theirs = verdicts(result), verdicts(in_other_units(result, rng))
        kept = 3 if kind == "vertex" else 4  # where limits tie, which of them is named is not unique
        assert [found[:kept] for found in ours] == [found[:kept] for found in theirs]


@pytest.mark.parametrize("name", ["lwr4", "talos", "go2-dynamics"])
def test_so_does_a_robot_whose_jacobians_hold_rounding_noise(name):
    rng = np.random.default_rng(0)
    for tick in list(sot.load_scene(name).run(ticks=101))[50::50]:
        exact, timid = (tick.problem.solve(backend, regularization=0) for backend in ("active-set", Timid()))
        assert exact.verify() and not timid.verify()
        for result in (exact, timid):
            assert verdicts(result) == verdicts(in_other_units(result, rng))


def test_a_scaled_level_gets_the_same_verdicts():
    rng = np.random.default_rng(0)
    for backend in ["sns", sot.backend("pinv", limits="scale")] * 8:
        task = sot.LinearTask(rng.normal(size=(2, 5)), 20 * rng.normal(size=2))
        result = sot.Solver(task << sot.Bounds(-1, 1), backend).solve()
        assert verdicts(result) == verdicts(in_other_units(result, rng))


@pytest.mark.parametrize("weights", [1, 1e3])
def test_an_independent_optimum_passes_and_a_point_beside_it_does_not(weights):
    rng = np.random.default_rng(0)
    for _ in range(40):
        n, m = rng.integers(2, 9, 2)
        A = rng.normal(size=(m, n)) * weights ** rng.uniform(-1, 0, (m, 1))
        b = A @ (2 * rng.normal(size=n)) + 0.1 * norm(A, axis=1) * rng.normal(size=m)
        problem = sot.Solver(sot.LinearTask(A, b) << sot.Bounds(-1, 1)).solve().problem
        best = lsq_linear(A, b, (-1, 1), "bvls", tol=1e-15).x
        beside = best + 1e-3 * (rng.uniform(-1, 1, n) - best)
        assert verify(in_other_units(answer(problem, [best]), rng))
        assert not verify(in_other_units(answer(problem, [beside]), rng))


@pytest.mark.parametrize("unit", [1e-4, 1e-3, 1, 1e4])
def test_half_a_target_is_not_met(unit):
    stack = sot.LinearTask([[unit, 0], [0, 1 / unit]], [2, 1]) << sot.Bounds(0, [1 / unit, 2 * unit], name="box")
    result = sot.Solver(stack).solve()
    level, row = result.explain().levels[0], sot.compare(result, ["active-set"])[0, "active-set"]
    assert result.verify() and not level.met and [cause.name for cause in level.causes] == ["box[0]"]
    assert row.met == 0 and row.active_constraints == ("box[0]",)


def test_a_small_target_beside_a_large_one_is_judged_by_its_own_size():
    problem = sot.Solver(sot.LinearTask(np.eye(2), [1e7, 1])).solve().problem
    assert verdicts(answer(problem, [np.array([1e7, 1])])) == [(True, "least squares", True, set())]
    assert verdicts(answer(problem, [np.array([1e7, 0.5])])) == [(False, "least squares", False, {"back end"})]


def test_rounding_noise_is_neither_a_way_to_the_target_nor_a_miss():
    problem = sot.Solver(sot.LinearTask([[1, 1e-17], [1, -2e-17]], [0, 2])).solve().problem
    assert verify(answer(problem, [np.array([1.0, 0])]))
    problem = sot.Solver(sot.LinearTask([1, 1], 1) / sot.LinearTask([0, 1], 0)).solve().problem
    noisy = answer(problem, [np.array([1.0, 0]), np.array([1, 1e-17])])
    assert verdicts(in_other_units(noisy, np.random.default_rng(0))) == [(True, "least squares", True, set())] * 2


@pytest.mark.parametrize("row", [1e-4, 1, 1e4])
@pytest.mark.parametrize("far", [1, 1e8])
def test_a_hard_row_is_held_to_the_solvers_promise(row, far):
    stack = sot.LinearTask(np.eye(2), [1, far]) << sot.LinearConstraint([row, 0], None, 0)
    problem, promise = sot.Solver(stack).solve().problem, max(1e-9, 1e-14 * row * far)
    within, beyond = (verify(answer(problem, [np.array([share * promise / row, far])])) for share in (0.99, 2.1))
    assert within and beyond.violated


@pytest.mark.parametrize(("status", "words"), [("budget", "budget"), ("corrected", "step changed")])
def test_a_level_that_was_cut_short_says_why(status, words):
    problem = sot.Solver(sot.LinearTask([1], 1)).solve().problem
    assert words in str(explain(answer(problem, [np.array([0.5])], status=status)))


@pytest.mark.parametrize("place", ["hard", "task", "inequality level"])
def test_memory_does_not_grow_with_the_square_of_the_rows(place):
    rng = np.random.default_rng(0)
    rows, posture = rng.normal(size=(2000, 7)), sot.LinearTask(np.eye(7), 5)
    walls, task = sot.LinearConstraint(rows, None, 1), sot.LinearTask(rows, rng.normal(size=2000))
    stack = {"hard": posture << walls, "task": task / posture, "inequality level": walls / posture}[place]
    result = sot.Solver(stack).solve()
    tracemalloc.start()
    try:
        assert result.verify() and not result.explain().levels[-1].met
        assert tracemalloc.get_traced_memory()[1] < 50 * rows.nbytes
    finally:
        tracemalloc.stop()


def test_compare_finds_the_same_levels_met_and_the_same_limits_reached():
    rng = np.random.default_rng(0)
    for problem in random_hierarchies("plain", 15):
        units = 10 ** rng.uniform(-4, 4, len(problem.lb))
        A, b, _ = problem.levels[0]
        found = []
        for d in (np.ones(len(units)), units):
            stack = sot.LinearTask(np.r_[A, np.eye(len(d))] / d, np.r_[b, 0 * d]) / sot.LinearTask(A / d, b)
            rows = sot.compare(stack << sot.Bounds(problem.lb * d, problem.ub * d), ["active-set"]).rows
            found.append([(row.met, row.active_constraints) for row in rows])
        assert found[0] == found[1]


def test_a_level_is_met_only_if_the_final_command_meets_it():
    problem = sot.Solver(sot.LinearTask([1, 0], 1) / sot.LinearTask([0, 1], 1)).solve().problem
    first = explain(answer(problem, [np.array([1.0, 0]), np.array([0.5, 1])])).levels[0]
    assert not first.met and [cause.kind for cause in first.causes] == ["rounding"]
