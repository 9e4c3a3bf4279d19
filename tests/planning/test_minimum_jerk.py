import os
import signal
import threading

import numpy as np
import pytest

import sot
from planning import spline_reference as reference
from planning.spline_reference import PAPER
from sot.planning import minimum_jerk


def walk(count, joints=6):
    return np.cumsum(np.random.default_rng(count).normal(0, 30, (count, joints)), axis=0)


def assert_honest(plan, knots, duration, min_interval=0.1, **options):
    """The trajectory is the spline for its timing, the timing is allowed, and `upper` is its jerk."""
    knots = np.asarray(knots, dtype=float).reshape(len(knots), -1)
    assert plan.intervals.sum() == plan.duration == duration
    assert plan.intervals.min() >= min_interval
    expected = reference.spline(knots, plan.intervals, **options)
    t = np.linspace(0, duration, 41)
    for order, values in enumerate(plan.sample(t)[:3]):
        np.testing.assert_allclose(values, expected(t, order), atol=1e-8)
    np.testing.assert_allclose(plan.position(plan.waypoint_times), knots, atol=1e-9)
    assert plan.upper == pytest.approx(reference.largest_jerk(knots, plan.intervals, **options), rel=1e-9, abs=1e-9)
    assert plan.upper == pytest.approx((plan.peak(3) * options.get("weights", 1.0)).max(), rel=1e-11)
    assert 0 <= plan.lower <= plan.upper


def test_the_papers_example_is_certified():
    plan = minimum_jerk(PAPER, 9.1)
    assert plan.certified and "uncertified" not in repr(plan)
    assert plan.lower <= round(plan.upper, 4) == 49.8365 and plan.upper - plan.lower <= 0.01
    assert plan.upper == pytest.approx(reference.multistart(PAPER, 9.1, np.random.default_rng(0), 3), abs=1e-7)
    np.testing.assert_allclose(plan.intervals, [0.958, 2.388, 2.698, 2.092, 0.964], atol=1e-3)
    assert_honest(plan, PAPER, 9.1)
    attained = np.argwhere(plan.upper - 1e-6 < np.abs(plan.jerk(plan.breakpoints[:-1])).T) + 1
    assert attained.tolist() == [[2, 4], [2, 5], [3, 1], [3, 2], [3, 3]]  # the joints and pieces that the paper names


@pytest.mark.parametrize("seed", range(20))
def test_no_multistart_search_gets_below_the_lower_bound(seed):
    knots, duration, options = reference.random_case(seed)
    plan = minimum_jerk(knots, duration, **options)
    assert plan.certified and plan.upper - plan.lower <= 0.01
    assert_honest(plan, knots, duration, **options)
    assert reference.multistart(knots, duration, np.random.default_rng(seed), 4, **options) >= plan.lower


def test_two_waypoints_give_the_bang_bang_jerk():
    plan = minimum_jerk([[0.0], [3.0]], 2.0, tolerance=1e-6)
    assert plan.certified and plan.lower <= 32 * 3 / 2**3 <= plan.upper
    np.testing.assert_allclose(plan.intervals, [0.5, 1.0, 0.5], atol=1e-4)


@pytest.mark.parametrize(
    "knots",
    [
        PAPER[[0, 1, 1, 2]],
        PAPER[[0, 0, 1, 1]],
        PAPER[[0, 1, 0]],
        np.c_[PAPER, np.full(4, 7.0)],
        np.ones((4, 2)),
        np.ones((2, 1)),
        [0, 40, 10],
        PAPER.astype(np.float32)[::-1, ::2],
    ],
    ids=["repeated", "repeated ends", "return", "idle joint", "no motion", "nothing", "flat list", "float32 view"],
)
def test_degenerate_waypoints(knots):
    plan = minimum_jerk(knots, 6.0)
    assert plan.certified and plan.upper - plan.lower <= 0.01
    assert_honest(plan, knots, 6.0)


@pytest.mark.parametrize(("length", "time"), [(1e-6, 1.0), (1e6, 1.0), (1.0, 1e-3), (1e-3, 1e4)])
def test_units_do_not_matter(length, time):
    unit = length / time**3
    plan = minimum_jerk(PAPER * length, 9.1 * time, 0.01 * unit, 0.1 * time)
    assert plan.certified and plan.lower / unit <= round(plan.upper / unit, 4) == 49.8365


def test_min_interval_binds():
    plan = minimum_jerk(PAPER, 9.1, min_interval=1.5)
    assert plan.certified and plan.lower > 50 and plan.intervals.min() == pytest.approx(1.5)
    assert_honest(plan, PAPER, 9.1, 1.5)
    assert reference.multistart(PAPER, 9.1, np.random.default_rng(0), 3, 1.5) >= plan.lower


@pytest.mark.parametrize(("count", "duration"), [(2, 0.3), (4, 0.5), (5, 0.6)])
def test_a_duration_with_no_time_to_spare(count, duration):
    plan = minimum_jerk(walk(count) / 100, duration)
    assert plan.certified
    np.testing.assert_allclose(plan.intervals, 0.1, rtol=1e-12)


def test_a_tolerance_beyond_floating_point_is_not_claimed():
    with pytest.warns(sot.SotWarning, match="finer than floating point"):
        plan = minimum_jerk(PAPER, 9.1, tolerance=1e-15)
    assert plan.status == "precision" and 0 < plan.upper - plan.lower < 1e-6


@pytest.mark.parametrize(("count", "budget"), [(4, 0.0), (20, 0.4), (150, 0.2)])
def test_the_time_budget_gives_the_best_so_far(count, budget):
    with pytest.warns(sot.SotWarning, match="time budget"):
        plan = minimum_jerk(walk(count), 2.0 * count, time_budget=budget)
    assert not plan.certified and "uncertified (time budget)" in repr(plan)
    assert_honest(plan, walk(count), 2.0 * count)


def test_ctrl_c_in_the_compiled_search_gives_the_best_so_far():
    timer = threading.Timer(0.01, os.kill, [os.getpid(), signal.SIGINT])

    def press_once_it_runs(state):
        if state.boxes and timer.ident is None:
            timer.start()

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.warns(sot.SotWarning, match="interrupted"):
            plan = minimum_jerk(walk(20), 40.0, progress=press_once_it_runs)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert plan.status == "interrupted" and plan.boxes > 0
    assert_honest(plan, walk(20), 40.0)


def test_progress_only_ever_narrows(capsys):
    states = []
    plan = minimum_jerk(walk(5), 10.0, progress=states.append)
    lower, upper = np.array(states)[:, :2].T
    assert (np.diff(lower) >= 0).all() and (np.diff(upper) <= 1e-10).all()
    assert (lower[-1], upper[-1]) == (plan.lower, plan.upper)
    assert capsys.readouterr().err == ""
    minimum_jerk(PAPER, 9.1, progress=True)
    assert "least jerk <= 49.8365" in capsys.readouterr().err


def test_local_mode_says_that_it_proves_nothing():
    plan = minimum_jerk(PAPER, 9.1, method="local")
    assert not plan.certified and plan.lower == 0 and "uncertified (local)" in repr(plan)
    assert plan.upper == pytest.approx(49.8365, abs=1e-4)


def test_local_mode_serves_hundreds_of_waypoints():
    knots = walk(200, 3)
    plan = minimum_jerk(knots, 300.0, method="local", time_budget=None)
    assert_honest(plan, knots, 300.0)
    assert plan.upper < 0.5 * reference.largest_jerk(knots, np.full(201, 300 / 201))
    # A minimum of a maximum is shared: nearly every piece has a joint at the peak.
    assert (np.abs(plan.jerk(plan.breakpoints[:-1])).max(axis=1) > 0.99 * plan.upper).mean() > 0.8


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"knots": [[0, 1], [2, np.nan]]}, r"knots\[1, 1\] is NaN"),
        ({"knots": [[0, np.inf], [2, 1]]}, r"knots\[0, 1\] is inf"),
        ({"knots": [[0, 1]]}, "at least two waypoints"),
        ({"knots": []}, "at least two waypoints"),
        ({"knots": [[0, 1], [2]]}, "equal length"),
        ({"knots": [["a"], ["b"]]}, "real numbers"),
        ({"knots": np.zeros((2, 2, 2))}, "one row per waypoint"),
        ({"duration": 0.49}, "too short.*min_interval"),
        ({"duration": np.nan}, "duration"),
        ({"duration": 1e300}, "duration"),
        ({"tolerance": 0}, "tolerance"),
        ({"min_interval": 0}, "min_interval"),
        ({"weights": [1, 2]}, "weights must be one number or 6"),
        ({"weights": 0}, "weights must be above 0"),
        ({"end_velocity": np.nan}, "end_velocity"),
        ({"start_acceleration": 1e200}, "start_acceleration"),
        ({"method": "locale"}, "Did you mean 'local'"),
        ({"time_budget": -1}, "time_budget"),
    ],
)
def test_bad_input_names_its_cause(change, message):
    with pytest.raises(sot.InputError, match=message):
        minimum_jerk(**{"knots": PAPER, "duration": 9.1} | change)
