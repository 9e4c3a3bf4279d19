import numpy as np
import pytest
from scipy.optimize import linprog

import sot
from hierarchies import KINDS, REFERENCE_SETS, no_worse, random_hierarchies, reference, solve_in_turn


class Lazy:
    """Stops at a share of the exact step, and says that it is exact."""

    exact = True

    def __init__(self, share=0.9):
        self.share, self.inner = share, sot.backend("active-set")

    def solve(self, level):
        return self.share * self.inner.solve(level).z


@pytest.mark.parametrize("kind", KINDS)
def test_exact_answers_are_certified(kind):
    for result in solve_in_turn(random_hierarchies(kind, 25)):
        assert result.verify(), result.verify()


@pytest.mark.parametrize("name", REFERENCE_SETS)
def test_the_reference_sets_are_certified(name):
    assert all(result.verify() for result in solve_in_turn(reference(name)[::40]))


@pytest.mark.parametrize("kind", ["plain", "tight", "deficient", "vertex", "inequality"])
@pytest.mark.parametrize("backend", [Lazy(0.99), "transpose"], ids=["lazy", "transpose"])
def test_no_answer_that_another_beats_is_certified(kind, backend):
    problems, beaten = random_hierarchies(kind, 25), 0
    for problem, ours, exact in zip(problems, solve_in_turn(problems, backend), solve_in_turn(problems), strict=True):
        if not no_worse(problem, ours.x, exact.x, 1e-4):
            beaten += 1
            assert not ours.verify()
    assert beaten


@pytest.mark.parametrize("size", [1e-10, 1, 1e4])
@pytest.mark.parametrize("target", [3, 1e7])
def test_the_level_at_fault_is_named_at_any_size(size, target):
    first, second = sot.LinearTask([size, 0], 0.5 * size), sot.LinearTask([0, size], target * size)
    certificate = sot.Solver((first / second) << sot.Bounds(-1, 1), ["active-set", Lazy()]).solve().verify()
    assert [level.ok for level in certificate.levels] == [True, False]
    assert "NOT OPTIMAL" in str(certificate)


def test_the_multipliers_are_the_proof():
    stack = sot.LinearTask(np.eye(2), [3, -5]) << sot.Bounds(-1, 1, name="box")
    assert sot.Solver(stack).solve().verify().levels[0].multipliers == pytest.approx({"box[0]": 2, "box[1]": -4})


def test_a_changed_command_is_caught():
    stack = sot.LinearTask([1, 0], 0.5) << sot.Bounds(-1, 1, name="box")
    moved, outside = sot.Solver(stack).solve(), sot.Solver(stack).solve()
    moved.x[0] += 1e-4
    outside.x[1] = 1 + 1e-8
    assert not moved.verify() and "DISTURBED" in str(moved.verify())
    assert not outside.verify() and outside.verify().violated == ("box[1]",)


def test_damping_and_yielding_constraints_are_part_of_the_problem():
    rng = np.random.default_rng(0)
    for _ in range(15):
        a, b, calm = (sot.LinearTask(rng.normal(size=(3, 6)), 2 * rng.normal(size=3)) for _ in range(3))
        wall, soft, held = (sot.LinearConstraint(rng.normal(size=(2, 6)), 2, None) for _ in range(3))
        soft.on_conflict, held.on_conflict = "yield", "hold"
        stack = (a / (b << wall)) << sot.Bounds(-1, 1) << soft << held
        result = sot.Solver(stack, regularization=[0.3, 0.1 * calm]).solve()
        assert result.verify(), result.verify()


def test_a_scale_is_certified_only_if_it_is_the_largest():
    rng, outcomes = np.random.default_rng(0), set()
    for backend in ["sns", sot.backend("pinv", limits="scale")] * 8:
        A, b = rng.normal(size=(2, 5)), 20 * rng.normal(size=2)
        result = sot.Solver(sot.LinearTask(A, b) << sot.Bounds(-1, 1), backend).solve()
        best = -linprog([0] * 5 + [-1], A_eq=np.c_[A, -b], b_eq=[0, 0], bounds=(-1, 1)).fun
        level = result.verify().levels[0]
        assert level.aim == "largest scale" and level.ok == (result.levels[0].scale > best - 1e-8)
        outcomes.add(level.ok)
    assert outcomes == {True, False}


def test_a_bad_tolerance_is_refused():
    with pytest.raises(sot.InputError, match="tolerance"):
        sot.Solver(sot.LinearTask([1], 1)).solve().verify(-1)
