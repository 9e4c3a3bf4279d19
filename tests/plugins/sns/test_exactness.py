"""The scale against a linear program, and the command against the optimality conditions and a QP solver."""

import numpy as np
import pytest
from scipy.linalg import null_space

import sot
from sns_problems import (
    KINDS,
    VARIANTS,
    Scaled,
    check_scaled_levels,
    inequalities,
    outside,
    random_problems,
    solve,
    stack_of,
    unit_tasks,
)


@pytest.mark.parametrize("kind", KINDS)
def test_largest_scale_and_least_norm(kind):
    problems = random_problems(kind, 320) + random_problems(kind, 30, seed=1, largest=50)
    scales = np.concatenate([check_scaled_levels(p, solve(p, least_norm=False)) for p in problems])
    assert np.sum(scales < 1) > 100 and np.sum(scales == 1) > 100


@pytest.mark.parametrize("kind", ["box", "rows", "sized"])
def test_command_is_that_of_a_qp_solver(kind):
    daqp = pytest.importorskip("daqp")
    for problem in random_problems(kind, 150, seed=2):
        result = solve(problem)
        if result.levels[-1].status == "approximate":
            continue
        tasks = unit_tasks(problem)
        A = np.vstack([A for A, _ in tasks])
        nearest = np.linalg.pinv(A) @ np.concatenate(
            [level.scale * b for level, (_, b) in zip(result.levels, tasks, strict=True)]
        )
        free = null_space(A)
        if free.size:
            G, h = inequalities(problem)
            size = free.shape[1]
            step, _, flag, _ = daqp.solve(
                np.eye(size), np.zeros(size), G @ free, h - G @ nearest + 1e-11, primal_tol=1e-12
            )
            assert flag == 1
            nearest = nearest + free @ step
        assert result.x == pytest.approx(nearest, abs=1e-6)


@pytest.mark.parametrize("name", VARIANTS)
@pytest.mark.parametrize("size", [1e-10, 1e-5, 1e4])
def test_direction_holds_at_any_speed(name, size):
    rng = np.random.default_rng(3)
    for _ in range(20):
        A, b, reach = rng.normal(size=(3, 7)), size * rng.normal(size=3), rng.uniform(0.01, 0.3, 7)
        for bound in (reach, size * reach):
            result = sot.Solver(sot.LinearTask(A, b) << sot.Bounds(-bound, bound), name, fallback=False).solve()
            wanted = result.levels[0].scale * b
            assert np.linalg.norm(A @ result.x - wanted) < 1e-8 * np.linalg.norm(wanted)


@pytest.mark.parametrize("name", VARIANTS[1:])
@pytest.mark.parametrize("kind", KINDS)
def test_the_papers_variants_keep_their_promises(name, kind):
    for problem in random_problems(kind, 25, seed=4):
        check_scaled_levels(problem, solve(problem, name, least_norm=False), False, least_norm=name == "sns-opt")


@pytest.mark.parametrize("kind", ["box", "rows", "resting", "sized"])
def test_fast_and_basic_agree(kind):
    for problem in random_problems(kind, 60, seed=5):
        fast, basic = (solve(problem, name, least_norm=False) for name in ("sns-fast", "sns-basic"))
        assert fast.x == pytest.approx(basic.x, abs=1e-7)


def test_each_variant_improves_on_the_one_before():
    rng = np.random.default_rng(6)
    scales = []
    for _ in range(60):
        stack = sot.LinearTask(rng.normal(size=(5, 12)), 20 * rng.normal(size=5)) << sot.Bounds(
            -np.ones(12), np.ones(12)
        )
        scales.append([sot.Solver(stack, name).solve().levels[0].scale for name in ("sns-basic", "sns-opt", "sns")])
    gains = np.diff(scales, axis=1)
    assert gains.min() > -1e-9 and np.all(gains.max(axis=0) > 1e-6)  # the LP tests' tolerance


@pytest.mark.parametrize("pace", [0.02, 1.0])
@pytest.mark.parametrize("kind", KINDS)
def test_a_warm_start_changes_nothing(kind, pace):
    rng = np.random.default_rng(7)
    for problem in random_problems(kind, 20, seed=7, largest=30):
        stack = stack_of(problem)
        warm, cold = (sot.Solver(stack, sot.backend("sns", warm_start=w), fallback=False) for w in (True, False))
        for _ in range(15):
            for task, (A, b) in zip(stack.levels, problem.tasks, strict=True):
                task.A, task.b = (part * (1 + pace * rng.normal(size=part.shape)) for part in (A, b))
            assert warm.solve().x == pytest.approx(cold.solve().x, abs=1e-6)


@pytest.mark.parametrize("name", ["sns", "sns-opt"])
def test_a_warm_start_saves_the_search(name):
    rng = np.random.default_rng(8)
    A = rng.normal(size=(2, 20))
    solver = sot.Solver(sot.LinearTask(A, 0.9 * A @ np.sign(A[0])) << sot.Bounds(-np.ones(20), np.ones(20)), name)
    assert solver.solve().levels[0].iterations > 1
    assert solver.solve().levels[0].iterations == 0


def test_any_mix_keeps_the_limits_and_the_higher_levels():
    rng = np.random.default_rng(9)
    names = [*VARIANTS, *VARIANTS, "active-set", "quadprog", "dls", "pinv", "sdls", "transpose"]
    for problem in (p for kind in KINDS for p in random_problems(kind, 40, seed=9)):
        extra = [(rng.normal(size=(m, len(problem.lb))), rng.normal(size=m)) for m in rng.integers(1, 8, 2)]
        problem = Scaled(*problem[:-1], [extra[0], *problem.tasks, extra[1]][rng.integers(2) :])
        result = solve(problem, [str(name) for name in rng.choice(names, len(problem.tasks))])
        assert outside(problem, result.x) <= 1e-9
        for level, (A, _) in zip(result.levels, unit_tasks(problem), strict=True):
            assert np.linalg.norm(A @ (result.x - level.x)) <= 1e-9
            assert level.backend not in VARIANTS or level.status in ("solved", "scaled", "approximate")
