import pickle

import numpy as np
import pytest

import sot
from hierarchies import KINDS, random_hierarchies, solve_in_turn


def causes(stack, level=-1, **options):
    found = sot.Solver(stack, **options).solve(0.001).explain().levels[level].causes
    return {(cause.kind, cause.name) for cause in found}


def task(A, b, name):
    return sot.LinearTask(A, b, name=name)


def test_only_the_higher_task_that_took_the_freedom_is_named():
    stack = task([1, 0, 0], 1, "feet") / task([0, 1, 0], 1, "gaze") / task([[0, 1, 0], [0, 0, 1]], [2, 2], "hand")
    assert causes(stack) == {("task", "gaze")}
    assert [level.met for level in sot.Solver(stack).solve().explain().levels] == [True, True, False]


def test_a_part_of_a_sum_an_equality_and_an_inequality_level_are_named():
    hand = task([0, 1], 2, "hand")
    assert causes((task([1, 0], 1, "left") + task([0, 1], 1, "right")) / hand) == {("task", "right")}
    assert causes(task([1, 1], 2, "hand") << task([1, 1], 0, "contact")) == {("constraint", "contact")}
    assert causes(sot.LinearConstraint([0, 1], None, 1, name="wall") / hand) == {("limit", "wall[0]")}


@pytest.mark.parametrize("backend", ["active-set", "sns"])
def test_a_multiplier_is_the_gain_from_widening_the_limit(backend):
    rng, seen = np.random.default_rng(2), 0
    for _ in range(8):
        box = sot.Bounds(-np.ones(5), np.ones(5), name="box")
        solver = sot.Solver((4 * task(rng.normal(size=(3, 5)), 9 * rng.normal(size=3), "hand")) << box, backend)

        def worth(solver=solver):
            level = solver.solve().levels[0]
            return level.scale if backend == "sns" else -(level.residual**2) / 2

        before, found = worth(), solver.solve().explain().levels[0].causes
        multipliers = {cause.name: cause.multiplier for cause in found if cause.kind == "limit"}
        for j in range(5):
            box.upper = 1 + 1e-6 * np.eye(5)[j]
            box.lower = -box.upper
            assert (worth() - before) / 1e-6 == pytest.approx(multipliers.get(f"box[{j}]", 0), rel=1e-3, abs=1e-5)
        seen += len(multipliers)
    assert seen > 16


def test_a_reached_limit_that_does_not_matter_is_not_named():
    assert causes(task(np.eye(2), [1, 5], "hand") << sot.Bounds(-1, 1, name="box")) == {("limit", "box[1]")}


def test_singularities_conflicts_damping_and_back_ends_are_told_apart():
    assert causes(task([[1, 0], [0, 0]], [1, 1], "hand")) == {("singularity", "hand")}
    assert causes(task([1, 0], 1, "a") + 1e-4 * task([1, 0], 2, "b")) == {("conflict", "a and b")}
    assert causes(task([1, 0], 1, "feet") / task([1, 1], 5, "hand"), regularization=[0, 1]) == {("damping", "hand")}
    assert causes(task([[1, 0], [0, 0.3]], [1, 1], "hand"), backends="transpose") == {("back end", "transpose")}
    wall = sot.LinearConstraint([1, 0], 2, None, name="wall")
    assert causes(task([1, 0], 1, "feet") / (task([0, 1], 1, "hand") << wall)) == {("yielded", "wall[0]")}


def test_an_arm_on_its_way_to_a_far_target_and_at_full_stretch():
    robot = sot.load_robot("lwr4")
    hand = sot.Position(robot, "tool", [1.5, 0, 0.31], name="hand")
    stack = (hand / sot.Posture(robot)) << sot.JointLimits(robot, name="limits")
    results = list(sot.Scene(robot, stack, dt=0.005).run(ticks=800))
    assert "limits[joint4] is saturated at its lower bound" in str(results[2].explain())
    text = str(results[-1].explain())
    assert "singularity" in text and "hand[x]" in text and "The higher task hand (level 0)" in text
    assert str(pickle.loads(pickle.dumps(results[-1])).explain()) == text


@pytest.mark.parametrize("kind", KINDS)
def test_every_unmet_level_has_a_cause_and_an_exact_back_end_is_never_one(kind):
    for result in solve_in_turn(random_hierarchies(kind, 15)):
        for level in result.explain().levels:
            assert level.met != bool(level.causes)
            assert not {cause.kind for cause in level.causes} & {"back end", "damping"}


def test_names_stay_text():
    result = sot.Solver(task([1], 1, "<b onclick=x>\x1b[2J") / task([1], 2, "<script>")).solve()
    for shown in (result.explain(), result.verify()):
        assert "<script>" not in shown._repr_html_() and "<b on" not in shown._repr_html_()
        assert "&lt;script&gt;" in shown._repr_html_() and "\x1b" not in str(shown)
