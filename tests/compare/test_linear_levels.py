"""Comparisons of levels in the 1-norm and linear costs."""

import csv
import io
import json
import math

import numpy as np
import pytest
from scipy.optimize import linprog

import sot
from sot.compare.costs import Absolutes

BOX = sot.Bounds(-1, 1)


class Squared:
    def solve(self, level):
        return sot.backend("active-set").solve(level)


class Simplex(Squared):
    def solve_linear(self, level):
        A, C, slack = level.A, level.C, np.eye(len(level.A))
        rows = np.block([[A, -slack], [-A, -slack], [np.r_[C, -C], np.zeros((2 * len(C), len(A)))]])
        most = np.r_[level.b_upper, -level.b, level.upper, -level.lower]
        bounds = [(None, None)] * A.shape[1] + [(0, None)] * len(A)
        kept = np.isfinite(most)
        return linprog(np.r_[level.cost, np.ones(len(A))], rows[kept], most[kept], bounds=bounds).x[: A.shape[1]]


class Timid(Simplex):
    def solve_linear(self, level):
        return super().solve_linear(level) / 2


def arm():
    robot = sot.load_robot("lwr4")
    hand = sot.Position(robot, "tool", name="hand")
    hand.target = hand.current() + np.array([-0.02, 0.03, -0.02])
    stack = (hand / sot.L1(sot.Damping(robot), name="calm")) << sot.JointLimits(robot)
    return sot.Scene(robot, stack, dt=0.01)


def test_a_level_in_the_1_norm_is_measured_in_it():
    stack = sot.L1(np.array([2, 1]) * sot.LinearTask(np.eye(2), [4, -3])) << BOX
    comparison = sot.compare(stack, [None, Simplex, Timid])
    assert [row.residual for row in comparison.rows] == pytest.approx([8, 8, 9.5])
    assert [row.distance for row in comparison.rows] == pytest.approx([0, 0, 1.5])
    assert [row.met for row in comparison.rows] == [0, 0, 0]
    expected = "active-set and Simplex reach the optimum; Timid stops short of the optimum."
    assert comparison.verdicts[0].startswith(f"{expected} Least cost: active-set and Simplex.")
    within_reach = sot.compare(sot.L1(sot.LinearTask(np.eye(2), [1, 0.5])) << BOX, [Simplex])
    assert within_reach.verdicts == ("Simplex meets the task.",)


def test_a_linear_cost_is_neither_met_nor_missed():
    comparison = sot.compare(sot.LinearCost([1, -2]) << BOX, [Simplex, Timid])
    assert [row.residual for row in comparison.rows] == pytest.approx([-3, -1.5])
    assert all(math.isnan(row.met) and math.isnan(row.direction_error) for row in comparison.rows)
    expected = "Simplex reaches the optimum; Timid stops short of the optimum. Least cost: Simplex."
    assert comparison.verdicts[0].startswith(expected)
    row = next(csv.DictReader(io.StringIO(comparison.to_csv())))
    assert (row["met"], float(row["residual"])) == ("", pytest.approx(-3))
    document = json.loads(comparison.to_json())
    assert document["version"] == 1 and document["rows"][0]["met"] is None
    page = comparison.to_html()
    assert "Cost of level 0" in page and "cost -1.5; 1.5 above the optimum" in page


@pytest.mark.parametrize("isolated", [False, True])
@pytest.mark.parametrize("top", [sot.L1(sot.LinearTask(np.eye(2), [2, 2])), sot.LinearCost([-1, -1])])
def test_a_move_along_the_face_disturbs_nothing(top, isolated):
    edge = sot.LinearConstraint([[1, 1]], None, 1)
    stack = (top / sot.LinearTask([[1, 0]], 0.3)) << BOX << edge
    comparison = sot.compare(stack, [None, Simplex], isolated=isolated)
    vertex = sot.Solver(stack, Simplex).solve().levels[0].x
    assert abs(vertex[0] - 0.3) > 0.1 and comparison.commands["Simplex"] == pytest.approx([0.3, 0.7])
    assert max(max(row.disturbance, row.distance) for row in comparison.rows) < 1e-12


def test_a_step_off_the_face_is_a_disturbance():
    cost = Absolutes(np.zeros((1, 3)), np.zeros((1, 3)), np.array([[1.1, 1, 0]]))
    before, after = np.array([[[1.0, 0, 0]]]), np.array([[[0, -1.1, 0], [0, 0, 1.1], [1, -1, 0], [1, 0, -1]]])
    assert cost.growth(before, after)[0] == pytest.approx([0, 0, 1, 0])


@pytest.mark.parametrize("options", [{}, {"mode": "replay"}, {"isolated": True}])
def test_a_run_in_every_mode(options):
    setups = {"default": None, "good": Simplex, "poor": Timid, "absent": {"backends": Squared, "conditioning": 1e-6}}
    comparison = sot.compare(arm, setups, ticks=12, progress=False, **options)
    assert comparison.verdicts[1].startswith(
        "default and good reach the optimum; poor stops short of the optimum; absent leaves the level to the default."
    )
    assert comparison.verdicts[1].count("absent") == 1 and comparison["calm", "absent"].backend == "active-set"
    assert comparison["calm", "good"].distance_max < 1e-7 < 1e-2 < comparison["calm", "poor"].distance
    own = np.mean([result.levels[1].residual for result in arm().run(ticks=12)])
    assert comparison["calm", "default"].residual == pytest.approx(own)


@pytest.mark.parametrize("level", [sot.LinearCost([1, 1]), sot.LinearConstraint([[1, 1]], 3, None)])
def test_the_default_s_work_is_not_credited_to_another(level):
    comparison = sot.compare(level << BOX, ["sns"])
    assert comparison.verdicts == ("sns leaves the level to the default.",)
    assert "sns (active-set)" in str(comparison)


def test_a_cost_is_not_blamed_for_what_the_levels_above_left():
    stack = (sot.LinearTask(np.eye(3)[:2], [4, 1]) / sot.LinearCost([0, -1, 1])) << BOX
    setups = {"mixed": ["sns", Simplex]}
    assert sot.compare(stack, setups).verdicts[1] == "mixed has no optimum to be judged by."
    assert sot.compare(stack, setups, isolated=True).verdicts[1] == "mixed reaches the optimum."


def test_a_regulariser_that_raises_a_cost_is_named():
    comparison = sot.compare(sot.LinearCost([1, 1]) << BOX, {"bare": None, "damped": {"regularization": 2.0}})
    assert comparison[0, "damped"].residual == pytest.approx(-0.5)
    assert "damped stops short of the optimum. The regulariser holds damped back." in comparison.verdicts[0]
    ignoring = sot.compare(sot.Solver(sot.LinearCost([1, 1]) << BOX, regularization=2.0), [Simplex])
    assert "cost -2; cheaper than the regularised exact answer" in ignoring.to_html()


def test_an_unbounded_cost_fails_only_the_setups_that_leave_it_so():
    cost = sot.LinearCost([1, 0])
    setups = {"bare": {"regularization": 0}, "damped": {"regularization": 0.5}}
    for source in (cost, sot.Solver(cost, regularization=0.5)):
        comparison = sot.compare(source, setups)
        assert "unbounded" in comparison.totals["bare"].failure and comparison[0, "damped"].residual == pytest.approx(
            -1
        )
    assert comparison[0, "damped"].distance == 0 and "unbounded" in comparison.to_html()


def test_ticks_in_different_norms_are_refused():
    task = sot.LinearTask(np.eye(2), 1)
    with pytest.raises(sot.InputError, match="tick 1 has its levels in other norms"):
        sot.compare([sot.Solver(level).solve() for level in (task, sot.L1(task))], [None])
