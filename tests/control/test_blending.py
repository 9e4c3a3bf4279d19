"""Changing the stack while running."""

import copy
import pickle

import numpy as np
import pytest

import sot
from mechanisms import run


@pytest.fixture
def parts():
    arm = sot.load_robot("lwr4")
    hand, elbow = sot.Position(arm, "tool", gain=5), sot.Position(arm, "elbow", gain=5) % "y"
    elbow.term.target = elbow.term.target + np.array([0, 0.1, 0])
    return arm, hand, elbow, sot.Posture(arm, gain=5), sot.JointLimits(arm)


CHANGES = {
    "insert": (lambda h, e, p: h / p, lambda s, h, e, p, t: s.insert(e, 1, t), lambda h, e, p: (h, e, p)),
    "remove": (lambda h, e, p: h / e / p, lambda s, h, e, p, t: s.remove(e.term, t), lambda h, e, p: (h, p)),
    "move": (lambda h, e, p: h / e / p, lambda s, h, e, p, t: s.move(p, 1, t), lambda h, e, p: (h, p, e)),
    "switch": (
        lambda h, e, p: h / p,
        lambda s, h, e, p, t: s.switch(sot.Stack([h, e], s.stack.constraints), t),
        lambda h, e, p: (h, e),
    ),
}


@pytest.mark.parametrize("name", CHANGES)
def test_the_command_does_not_jump_and_the_top_level_is_undisturbed(parts, name):
    first, change, last = CHANGES[name]
    jumps = []
    for duration in (0, 0.5):
        arm, *tasks, limits = copy.deepcopy(parts)
        solver = sot.BlendingSolver(first(*tasks) << limits)
        before, _ = run(arm, solver, 1.5)
        change(solver, *tasks, duration)
        assert solver.blending == bool(duration)
        after, errors = run(arm, solver, 0.5, watch=tasks[0].error)
        jumps.append(abs(np.diff(np.r_[before[-1:], after], axis=0)).max())
        assert abs(errors).max() < 3e-4
        assert (abs(after) <= limits.velocity + 1e-9).all()
        assert not solver.blending
        assert solver.stack.levels == last(*tasks)
        for level in solver.levels:
            level.regularization = 1e-3  # the default one has a memory
        plain = sot.Solver(solver.stack, regularization=1e-3)
        assert solver.solve(0.002).x == pytest.approx(plain.solve(0.002).x, abs=1e-9)
    assert jumps[0] > 1
    assert jumps[1] < jumps[0] / 25


def constant(value):
    return sot.LinearTask([[1.0]], [value])


def test_changes_that_overlap_stay_smooth_and_end_on_the_last():
    solver, commands = sot.BlendingSolver(constant(0)), []
    for tick in range(300):
        if tick in (0, 30, 50):
            solver.switch(constant({0: 1, 30: -1, 50: 0.5}[tick]), {0: 1, 30: 2, 50: 0.7}[tick])
        result = solver.solve(0.01)
        commands.append(result.x[0])
        assert result.levels[0].residual == pytest.approx(abs(result.x[0] - solver.stack.levels[0].b[0]))
    assert abs(np.diff(commands, 2)).max() < 5.8 * 1.5 * (0.01 / 0.7) ** 2  # the smooth step, over the widest gap
    assert commands[119:] == pytest.approx([0.5] * 181)


def test_a_new_hard_constraint_holds_at_once_and_an_old_one_fades():
    task = constant(4)
    solver = sot.BlendingSolver(task)
    solver.switch(task << sot.Bounds([-1], [1]), 1)
    assert [solver.solve(0.25).x[0] for _ in range(4)] == pytest.approx([1] * 4)
    solver.switch(task, 1)
    assert solver.solve(0.5).x == pytest.approx([2.5])


def test_time_advances_once_a_tick():
    class Clock(sot.Weight):
        calls = 0

        def value(self, dt):
            self.calls += 1
            return 1.0

    task, clock, ticks = constant(1), Clock(), []
    task.before_solve = hook = ticks.append
    solver = sot.BlendingSolver(clock * task)
    solver.insert(constant(2), 0, 1)
    for _ in range(5):
        solver.solve(0.1)
    assert (len(ticks), clock.calls) == (5, 5)
    assert task.before_solve is hook
    assert "value" not in vars(clock)


def test_levels_keep_their_settings_and_copies_go_on_alike(parts):
    _arm, hand, elbow, posture, limits = parts
    solver = sot.BlendingSolver(hand / posture << limits, ["dls", "active-set"], [0.1, None])
    solver.insert(elbow, 0, backend="quadprog")
    result = solver.solve(0.1)
    assert [level.backend for level in result.levels] == ["quadprog", "dls", "active-set"]
    assert [level.regularization for level in solver.levels] == [None, 0.1, None]
    others = [copy.copy(solver), pickle.loads(pickle.dumps(solver))]
    x = solver.solve(0.1).x
    for other in others:
        assert other.solve(0.1).x == pytest.approx(x)


def test_a_refused_change_changes_nothing(parts):
    arm, hand, elbow, posture, limits = parts
    solver = sot.BlendingSolver(hand / (posture << sot.LockedJoints(arm, 0)) << limits)
    stack = solver.stack
    for change, words in [
        (lambda: solver.remove(elbow), "not a whole level"),
        (lambda: solver.insert(elbow, 3), "from 0 to 2"),
        (lambda: solver.insert(elbow, 0, -1), "duration"),
        (lambda: solver.remove(hand), "where it is hard"),
        (lambda: solver.insert(elbow, 0, backend="none such"), "none such"),
    ]:
        with pytest.raises(sot.SotError, match=words):
            change()
        assert solver.stack is stack
        assert not solver.blending


def test_a_copy_made_during_a_change_can_be_changed_before_its_first_solve():
    first, second, third = (sot.LinearTask(row, 1) for row in np.eye(3))
    solver = sot.BlendingSolver(first / second)
    solver.move(1, 0)
    twin = copy.deepcopy(solver)
    twin.insert(third, 0, 0.02)
    np.testing.assert_allclose([twin.solve(0.01).x for _ in range(2)], [[1, 1, 0.5], [1, 1, 1]])
