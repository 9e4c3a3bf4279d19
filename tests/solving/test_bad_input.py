"""Each mistake gets an error that names its cause, and the solver works afterwards."""

import signal

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sot


@pytest.fixture
def terms():
    return {
        "goal": sot.LinearTask([[1, 2, 0], [0, 1, 1]], [1, 2], "goal"),
        "wall": sot.LinearConstraint([[1, 0, 1]], [-1], [1], "wall"),
        "box": sot.Bounds([-2, -2, -2], [2, 2, 2], "box"),
    }


@pytest.mark.parametrize(
    ("name", "attribute", "value", "cause"),
    [
        ("goal", "b", [1, np.nan], "NaN"),
        ("goal", "b", [1, np.inf], "infinit"),
        ("goal", "A", [[1, np.nan, 0], [0, 1, 1]], "NaN"),
        ("goal", "b", [1, 2, 3], "3"),
        ("goal", "A", np.ones((2, 3, 1)), "shape"),
        ("goal", "A", [[1, 2, 0], [0, 1]], "rectangular"),
        ("goal", "b", "12", "real numbers"),
        ("goal", "b", [1j, 0], "real numbers"),
        ("wall", "C", [[1, 0, 1, 0]], "4"),
        ("wall", "lower", [2], "above"),
        ("wall", "upper", [np.nan], "NaN"),
        ("box", "lower", [0, 3, 0], "above"),
        ("box", "upper", [1, 1], "2"),
        ("box", "lower", np.inf, "inf|above"),
    ],
)
def test_a_bad_array(terms, name, attribute, value, cause):
    solver = sot.Solver(terms["goal"] << terms["wall"] << terms["box"])
    before, good = solver.solve().x, getattr(terms[name], attribute)
    with pytest.raises(sot.InputError, match=f"{name}.*({cause})"):
        setattr(terms[name], attribute, value)
        solver.solve()
    setattr(terms[name], attribute, good)
    assert_allclose(solver.solve().x, before)


@pytest.mark.parametrize("dt", [0, -1e-3, np.nan, np.inf, "0.001"])
def test_a_bad_time_step(terms, dt):
    with pytest.raises(sot.InputError, match="dt must be a positive"):
        sot.Solver(terms["goal"]).solve(dt)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"backends": "activeset"}, "Did you mean 'active-set'"),
        ({"backends": ["active-set"] * 2}, "2 entries, but the stack has 1"),
        ({"backends": 3}, "a back end is a name"),
        ({"regularization": np.nan}, "regularization"),
        ({"on_infeasible": "ignore"}, "on_infeasible"),
    ],
)
def test_a_bad_option(terms, options, cause):
    with pytest.raises(sot.InputError, match=cause):
        sot.Solver(terms["goal"], **options)


@pytest.mark.parametrize(
    "form", [np.ndarray.tolist, np.float32, np.int8, np.asfortranarray, lambda a: np.repeat(a, 2, -1)[..., ::2]]
)
def test_any_kind_of_array_is_taken(form):
    A, b = np.array([[1.0, 2, 0], [0, 1, 1]]), np.array([1.0, 2])
    assert_allclose(sot.Solver(sot.LinearTask(form(A), form(b))).solve().x, np.linalg.pinv(A) @ b)


@pytest.mark.parametrize("returned", [None, (np.eye(2),), (np.eye(2), [1, 2, 3]), "rows"])
def test_a_task_of_ones_own_that_returns_the_wrong_thing(returned):
    class Mine(sot.Task):
        def compute(self, dt):
            return self.answer

    task = Mine()
    task.answer = returned
    solver = sot.Solver(task)
    with pytest.raises(sot.InputError, match="Mine"):
        solver.solve()
    task.answer = np.eye(2), [1, 2]
    assert_allclose(solver.solve().x, [1, 2])


def test_too_large_a_problem_is_refused():
    with pytest.raises(sot.InputError, match="2000"):
        sot.Solver(sot.LinearTask(np.ones(2001), 1)).solve()


def test_mistakes_on_a_robot_leave_it_as_it_was(tmp_path):
    robot = sot.load_robot("lwr4")
    hand = sot.Pose(robot, "tool", name="hand")
    hand.target.translation[0] += 0.01
    solver = sot.Solver(hand << sot.JointLimits(robot))
    q, before = robot.q.copy(), solver.solve(0.001).x
    (tmp_path / "broken.urdf").write_text("<robot name='r'><link")
    mistakes = {
        "unknown frame 'tol'.*'tool'": lambda: sot.Position(robot, "tol"),
        "unknown robot 'lwr'": lambda: sot.load_robot("lwr"),
        "hand: target.*NaN": lambda: setattr(hand, "target", np.full((4, 4), np.nan)),
        "hand: target has shape": lambda: setattr(hand, "target", [1, 2, 3]),
        "robot.q.*NaN": lambda: setattr(robot, "q", np.full(7, np.nan)),
        "velocity has shape": lambda: robot.integrate(np.zeros(6), 0.001),
        "lower limit above": lambda: sot.JointLimits(robot, lower=1, upper=-1),
        r"solve\(dt=": solver.solve,
        "missing.urdf": lambda: sot.Robot.from_urdf(tmp_path / "missing.urdf"),
        "broken.urdf": lambda: sot.Robot.from_urdf(tmp_path / "broken.urdf"),
    }
    for cause, mistake in mistakes.items():
        with pytest.raises(sot.InputError, match=cause):
            mistake()
        assert_allclose(robot.q, q)
    assert_allclose(solver.solve(0.001).x, before, atol=1e-12)


def test_limits_on_another_robot_object_give_a_warning():
    robot, other = sot.load_robot("lwr4"), sot.load_robot("lwr4")
    with pytest.warns(sot.SotWarning, match="JointLimits is built on another Robot"):
        sot.Solver(sot.Position(robot, "tool") << sot.JointLimits(other))


@pytest.mark.parametrize(
    ("fail", "kind"),
    [(lambda: 1 / 0, ZeroDivisionError), (lambda: signal.raise_signal(signal.SIGINT), KeyboardInterrupt)],
)
def test_what_the_interpreter_raises_in_a_task_comes_out_whole_and_names_the_task(fail, kind):
    class Own(sot.Task):
        def compute(self, dt):
            return None, [1.0] if dt is None else fail()

    solver, before = sot.Solver(Own(name="mine")), signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(kind) as caught:
            solver.solve(0.01)
    finally:
        signal.signal(signal.SIGINT, before)
    assert "mine" in caught.value.__notes__[0]
    assert solver.solve().x == pytest.approx([1])
