"""Hard rows are refused only with a proof, which is checked here in exact arithmetic."""

import pickle
from fractions import Fraction

import numpy as np
import pytest
from numpy.linalg import norm
from scipy.optimize import minimize

import families
import sot

pytestmark = pytest.mark.filterwarnings("ignore:hard constraints cannot all hold")
SHAPES = [(families.dense, None), (families.vertex, None), (families.integer, 1000), (families.parallel, 1e-9)]
SHAPES += [(families.units, 1e3), (families.row_units, 1e4), (families.many, None)]


def spoilt(family, p, seed):
    """With one more row, which asks for more than a sum of some others allows."""
    rng = np.random.default_rng(seed)
    case = family(rng, p)
    C, lower, upper = case.hard
    usable = np.flatnonzero(np.isfinite(upper) & C.any(axis=1))
    picked = rng.permutation(usable)[: rng.integers(1, 6)]
    weights = rng.integers(1, 5, len(picked))
    row = weights @ C[picked]
    gap = 10.0 ** rng.integers(-5, 2) * max(1, np.abs(row) @ np.abs(case.w))
    case.hard = (np.r_[C, [row]], np.r_[lower, weights @ upper[picked] + gap], np.r_[upper, np.inf])
    return case


def refusal(stack):
    with pytest.raises(sot.InfeasibleError) as raised:
        sot.Solver(stack).solve()
    error = raised.value
    rows, weights = error.problem.constraints, error.certificate
    used = np.flatnonzero(weights)
    exact = np.vectorize(Fraction, otypes=[object])
    bounds = np.where(weights > 0, rows.upper, rows.lower)[used]
    assert exact(weights[used]) @ exact(bounds) < 0
    left = (exact(weights[used]) @ exact(rows.matrix[used])).astype(float)
    assert norm(left) <= 1e-12 * np.abs(weights) @ norm(rows.matrix, axis=1)
    assert set(error.rows) == {rows.names[i] for i in used}
    return error


@pytest.mark.parametrize(("family", "p"), SHAPES)
def test_a_refusal_carries_its_proof(family, p):
    for seed in range(30):
        case = spoilt(family, p, seed)
        assert len(refusal(case.stack()).rows) <= len(case.w) + 1


@pytest.mark.parametrize(
    "rival",
    [
        sot.Bounds([2, 0], None),
        sot.LinearConstraint([-1e4, 0], upper=-2e4),
        sot.LinearConstraint([0, 0], lower=1),
        sot.LinearConstraint([1e-6, 1e-6], lower=3e-6),
        sot.LinearConstraint([[1, 1], [2, 2]], [0, 1], [0, 1]),
    ],
    ids=["bounds", "one variable", "zeros", "short row", "equalities"],
)
def test_each_kind_of_conflict_has_a_proof(rival):
    error = refusal(sot.LinearTask(np.eye(2), 0) << sot.Bounds(-1, 1) << rival)
    assert np.array_equal(pickle.loads(pickle.dumps(error)).certificate, error.certificate)


@pytest.mark.parametrize("gap", 10.0 ** np.arange(-16, -5))
def test_between_feasible_and_not_the_answer_is_a_point_or_a_proof(gap):
    rows = np.array([[1, 2, 3], [3, -1, 0.5], [-4, -1, -3.5]])
    stack = sot.LinearTask(np.eye(3), 1) << sot.LinearConstraint(rows, None, [0.1, 0.2, -0.3 - gap])
    if gap > 2e-9:
        refusal(stack)
    else:
        assert (rows @ sot.Solver(stack).solve().x <= np.array([0.1, 0.2, -0.3 - gap]) + 1e-9).all()


def test_rows_that_meet_only_far_away_are_feasible():
    C = np.array([[1, 1], [1, 1 + 2.0**-30]])
    x = sot.Solver(sot.LinearTask(np.eye(2), 0) << sot.LinearConstraint(C, [0, 1], [0, 1])).solve().x
    assert x == pytest.approx([-(2.0**30), 2.0**30], rel=1e-4)


@pytest.mark.parametrize(("family", "p"), [SHAPES[0], SHAPES[-1]])
def test_relaxing_violates_least_and_replays(family, p, tmp_path):
    for seed in range(10):
        case = spoilt(family, p, seed)
        result = case.solve(on_infeasible="relax")

        def cost(x, case=case):
            excess = families.violation(case.hard, x)
            return excess @ excess, 2 * excess @ case.hard[0]

        other = minimize(cost, result.x, jac=True, bounds=np.c_[case.lb, case.ub], tol=1e-14)
        assert (case.lb <= result.x).all() and (result.x <= case.ub).all()
        assert np.sqrt(cost(result.x)[0]) <= np.sqrt(other.fun) + 1e-8, seed
        result.problem.save(tmp_path / "tick.npz", overwrite=True)
        assert sot.load_recording(tmp_path / "tick.npz")[0].solve().x == pytest.approx(result.x, abs=1e-9), seed


@pytest.mark.parametrize("order", [1, -1])
def test_a_replay_knows_which_rows_were_bounds(order, tmp_path):
    first, second = [sot.Bounds(-1, 1), sot.LinearConstraint([1, 0], lower=3)][::order]
    result = sot.Solver(sot.LinearTask(np.eye(2), 0) << first << second, on_infeasible="relax").solve()
    result.problem.save(tmp_path / "tick.npz")
    replayed = sot.load_recording(tmp_path / "tick.npz")[0].solve()
    assert list(replayed.x) == list(result.x) == [1, 0] and replayed.relaxed == result.relaxed
