import numpy as np
import pytest

import sot
from sot.planning import Gait


def chart(gait, ticks):
    """Per foot, a mark for each tenth of a second on the ground, on a clock that sums its ticks."""
    times = np.cumsum([0] + [0.1] * (ticks - 1))
    return ["".join("#" if foot in gait.stance(time) else "." for time in times) for foot in gait.feet]


def test_a_walk():
    gait = Gait.walk(["L", "R"], 0.3, 0.1, cycles=2, stand=0.2)
    assert chart(gait, 22) == ["##...#####...#########", "######...#####...#####"]
    assert (gait.period, gait.duration) == pytest.approx((0.8, 1.9))
    assert [step[:2] for step in gait.steps()] == [("L", 0), ("R", 0), ("L", 1), ("R", 1)]


def test_a_trot_and_a_tripod():
    first, second = "..##..##..", "##..##..##"
    assert chart(Gait.trot(list("abcd"), 0.2, 0, stand=0), 10) == [first, second, second, first]
    assert chart(Gait.trot(list("abcdef"), 0.2, 0, stand=0), 10) == [first, second, second, first, first, second]


def test_a_pattern_with_flight_and_a_swing_that_spans_two_cycles():
    gait = Gait({"front": 0, "rear": 0.6}, 0.5, {"front": 0.2, "rear": 0.3}, cycles=2, stand=0)
    assert chart(gait, 13) == ["..###..######", "###...##...##"]
    assert gait.duration == pytest.approx(1.1)


@pytest.mark.parametrize("seed", range(5))
def test_the_list_of_steps_agrees_with_each_moment(seed):
    rng = np.random.default_rng(seed)
    gait = Gait({str(k): rng.random() for k in range(seed + 1)}, 0.7, rng.uniform(0.1, 0.6), stand=rng.random())
    steps = gait.steps(until=5)
    assert all(step.lift_off < 5 for step in steps)
    for time in rng.uniform(0, 5, 100):
        swinging = {step for step in steps if step.lift_off <= time < step.touch_down}
        assert {gait.step(foot, time) for foot in gait.feet} - {None} == swinging


def test_bad_input_is_named():
    endless = Gait.walk(["left", "right"], 0.4, 0.1)
    for message, call in {
        "phases maps": lambda: Gait(["a"], 1, 0.5),
        "below 1": lambda: Gait({"a": 1}, 1, 0.5),
        "never stands": lambda: Gait({"a": 0}, 1, 1),
        "swing must name": lambda: Gait({"a": 0}, 1, {"b": 0.5}),
        "cycles must": lambda: Gait({"a": 0}, 1, 0.5, cycles=0),
        "one or more feet": lambda: Gait.walk("left", 0.4, 0.1),
        "two feet are named 'a'": lambda: Gait.walk(["a", "a"], 0.4, 0.1),
        "support": lambda: Gait.walk(["a", "b"], 0.4, -0.1),
        "even number": lambda: Gait.trot(["a", "b"], 0.4, 0.1),
        "Did you mean 'left'": lambda: endless.step("lef", 0),
        "time": lambda: endless.stance(np.nan),
        "no end": endless.steps,
    }.items():
        with pytest.raises(sot.InputError, match=message):
            call()
