"""`max_time`. Nothing here is timed: a deadline has passed from the start, or a back end sleeps through it."""

import copy
import time

import numpy as np
import pytest

import families
import sot

PAST = 1e-12


class Slow:
    def __init__(self):
        self.calls = 0

    def solve(self, level):
        self.calls += 1
        time.sleep(0.3)
        return sot.backend("active-set").solve(level)


def test_the_levels_that_were_finished_stay_so_and_the_rest_are_not_begun():
    first, second, third = (sot.LinearTask(row, 1) for row in np.eye(3))
    solver = sot.Solver(first / second / third, ["active-set", Slow(), Slow()], max_time=0.25)
    result = solver.solve()
    assert [level.status for level in result.levels] == ["solved", "solved", "budget"]
    assert list(result.x) == [1, 1, 0] and solver.levels[2].backend.calls == 0


@pytest.mark.parametrize(("family", "p"), families.FAMILIES[:5])
def test_out_of_time_a_small_problem_still_gets_a_feasible_point(family, p):
    for seed in range(20):
        case = family(np.random.default_rng(seed), p)
        result = case.solve(max_time=PAST)
        assert case.overshoot(result.x)[1] <= 1
        assert result.levels[0].status == "budget" or result.levels[0].freedom == 0


@pytest.mark.parametrize("on_infeasible", ["raise", "relax"])
def test_with_no_feasible_point_yet_it_raises_and_works_afterwards(on_infeasible):
    case = families.base(np.random.default_rng(1), 200, 300)
    solver = sot.Solver(case.stack(), max_time=PAST, on_infeasible=on_infeasible)
    with pytest.raises(sot.DeadlineError, match="max_time") as raised:
        solver.solve()
    assert raised.value.problem.size == 200 and not isinstance(raised.value, sot.InfeasibleError)
    solver.max_time = None
    assert not families.judge(case, solver.solve())


@pytest.mark.filterwarnings("ignore:hard constraints cannot all hold")
def test_relaxing_is_cut_short_too():
    rng = np.random.default_rng(0)
    rows = sot.LinearConstraint(rng.normal(size=(15000, 7)), None, rng.normal(size=15000))
    stack = sot.LinearTask(np.eye(7), 1) << sot.Bounds(-1, 1) << rows
    result = sot.Solver(stack, max_time=PAST, on_infeasible="relax").solve()
    assert result.levels[0].status == "budget" and result.relaxed and np.abs(result.x).max() <= 1


def test_a_robot_that_is_out_of_time_brakes_with_its_feet_in_place():
    scene = sot.load_scene("talos")
    robot, feet = scene.robot, scene.stack.levels[0]
    stack = sot.Stack(scene.stack.levels[1:]) << feet << sot.JointLimits(robot) << sot.AccelerationLimits(robot, 20)
    solver = sot.Solver(stack)
    speeds = []
    for tick, result in enumerate(scene.run(solver, 500)):
        assert np.abs(result.problem.constraints.violation(result.x)).max() <= 1e-9
        speeds.append(np.abs(result.x).max())
        solver.max_time = PAST if tick >= 200 else None
    assert speeds[200] > 0.05 and speeds[-1] < 1e-3 and result.levels[0].status == "budget"


def test_a_generous_deadline_changes_nothing_and_a_copy_keeps_it():
    case = families.local(np.random.default_rng(3))
    solver = sot.Solver(case.stack(), max_time=100)
    assert np.array_equal(solver.solve().x, case.solve().x)
    solver.max_time = PAST
    assert copy.deepcopy(solver).solve().levels[0].status == "budget"


@pytest.mark.parametrize("bad", [0, -1, np.nan, "soon"])
def test_a_deadline_is_a_positive_number(bad):
    with pytest.raises(sot.InputError, match="max_time"):
        sot.Solver(sot.LinearTask([1], 1), max_time=bad)


@pytest.mark.parametrize("name", ["active-set", "sns", "sns-fast", "pinv", "dls", "osqp"])
def test_a_back_end_stops_inside_the_limits_when_its_time_is_up(name):
    class Late:
        def solve(self, level):
            assert 0 < level.time_left < 100
            level.time_left = 0
            return sot.backend(name).solve(level)

    rng = np.random.default_rng(0)
    stack = sot.LinearTask(rng.normal(size=(20, 40)), 50 * rng.normal(size=20)) << sot.Bounds(-1, 1)
    result = sot.Solver(stack, Late(), max_time=100, fallback=False).solve()
    assert result.levels[0].status == "budget" and np.abs(result.x).max() <= 1
