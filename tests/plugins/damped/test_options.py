"""Options, translations, copies, and the Y shapes."""

import pickle

import numpy as np
import pinocchio as pin
import pytest

import sot
from hierarchies import KINDS, random_hierarchies, solve_in_turn
from sot_damped import DampedLeastSquares, JacobianTranspose, Pseudoinverse, SelectivelyDamped

CLASSES = [Pseudoinverse, DampedLeastSquares, SelectivelyDamped, JacobianTranspose]


@pytest.mark.parametrize(
    ("name", "options", "named"),
    [
        ("pinv", {"threshold": -1}, "threshold"),
        ("pinv", {"threshold": 2}, "at most 1"),
        ("dls", {"damping": np.nan}, "damping"),
        ("dls", {"damping": "0.1"}, "damping"),
        ("dls", {"threshold": 0}, "above 0"),
        ("dls", {"damping": 0.1, "threshold": 0.1}, "either"),
        ("sdls", {"max_step": 0}, "max_step"),
        ("transpose", {"limits": "clip"}, "'lock' or 'scale'"),
        ("sdls", {"gamma": 1}, "max_step, limits"),
    ],
)
def test_bad_options_are_named(name, options, named):
    with pytest.raises(sot.SotError, match=named):
        sot.backend(name, **options)


@pytest.mark.parametrize("kind", CLASSES)
def test_a_solver_survives_pickling(kind):
    task = sot.LinearTask([[1.0, 2.0, 0.5], [1.0, 2.1, 0.4]], [1.0, -1.0])
    solver = sot.Solver(task << sot.Bounds([-0.01] * 3, [0.01] * 3), kind(limits="scale"))
    before, after = solver.solve(), pickle.loads(pickle.dumps(solver)).solve()
    assert before.levels[0].scale == after.levels[0].scale < 1
    np.testing.assert_array_equal(before.x, after.x)


@pytest.mark.parametrize("kind", CLASSES)
def test_a_subclass_in_python_gets_the_same_answers(kind):
    class Wrapped(kind):
        def solve(self, level):
            return super().solve(level)

    problems = [p._replace(levels=p.levels[:1]) for name in KINDS[:3] + KINDS[4:] for p in random_hierarchies(name, 20)]
    for ours, theirs in zip(solve_in_turn(problems, kind), solve_in_turn(problems, Wrapped), strict=True):
        assert theirs.levels[0].status == "solved"
        np.testing.assert_allclose(ours.x, theirs.x, atol=1e-8)


@pytest.mark.parametrize("kind", CLASSES)
def test_a_task_that_cannot_move_gives_no_command(kind):
    stack = sot.LinearTask([[1, 1, 0]], [0]) / sot.LinearTask([[3, 3, 0], [0, 0, 0]], [1, 1])
    np.testing.assert_array_equal(sot.Solver(stack, kind, fallback=False).solve().x, 0)


def gantry():
    """A slide along x that carries a two-link arm in the x-y plane."""
    model, joint = pin.Model(), 0
    link = pin.SE3(np.eye(3), np.array([1.0, 0, 0]))
    for name, kind in (("slide", pin.JointModelPX), ("shoulder", pin.JointModelRZ), ("elbow", pin.JointModelRZ)):
        joint = model.addJoint(joint, kind(), link, name)
        model.addJointFrame(joint)
    model.addBodyFrame("tip", joint, link, model.getFrameId("elbow"))
    robot = sot.Robot(model)
    robot.q = [0, 0.3, 0.5]
    return robot


def test_sdls_clamps_the_rotations_and_not_the_translations():
    robot = gantry()
    posture = sot.Posture(robot, robot.q + np.array([50, 3, 0]), gain=1.0)
    np.testing.assert_allclose(sot.Solver(posture, "sdls").solve(1.0).x, [50, np.pi / 4, 0], atol=1e-12)

    tip = sot.Position(robot, "tip", [50, 9, 0], gain=1.0)
    x = sot.Solver(tip << sot.Bounds([-np.inf, -np.inf, 0], [np.inf, np.inf, 0]), "sdls", 0).solve(1.0).x
    assert 0 < abs(x[1]) <= np.pi / 4 + 1e-12
    assert (tip.jacobian() @ x)[0] == pytest.approx(tip.error()[0])


def test_a_long_slide_does_not_come_back_as_a_turn_on_a_redundant_robot():
    robot, rng = gantry(), np.random.default_rng(0)
    tip = sot.Position(robot, "tip", gain=1.0)
    solver, slides = sot.Solver(tip, "sdls", regularization=0), []
    for _ in range(100):
        robot.q, tip.target = rng.normal(size=3), [*rng.normal(size=2) * 30, 0]
        x = solver.solve(1.0).x
        assert np.abs(x[1:]).max() <= np.pi / 4 + 1e-9
        slides.append(abs(x[0]))
    assert max(slides) > 10


def test_an_unclamped_translation_leaves_the_level_above_alone():
    robot = gantry()
    tip = sot.Position(robot, "tip") % "x"
    posture = sot.Posture(robot, robot.q + np.array([50, 0, 0]), gain=1.0)
    result = sot.Solver(tip / posture, "sdls", fallback=False).solve(1.0)
    assert result.x[0] > 0.1 and np.abs(result.x[1:]).max() <= np.pi / 4 + 1e-12
    assert abs(robot.jacobian("tip")[0] @ result.x) < 1e-12


@pytest.mark.parametrize(("name", "joints", "tips"), [("y", 7, 2), ("double-y", 16, 4)])
def test_sdls_brings_every_tip_of_a_y_shape_to_its_target(name, joints, tips):
    robot = sot.load_robot(name)
    home = robot.q
    robot.q = home + np.random.default_rng(0).uniform(-0.5, 0.5, joints)
    tasks = [sot.Position(robot, f"tip{k + 1}", gain=1.0) for k in range(tips)]
    robot.q = home
    assert np.linalg.matrix_rank(np.vstack([task.jacobian() for task in tasks]), tol=0.1) == 3 * tips
    solver = sot.Solver(sum(tasks[1:], tasks[0]), "sdls", regularization=0)
    for _ in range(100):
        robot.integrate(solver.solve(1.0).x, 1.0)
    assert max(np.linalg.norm(task.error()) for task in tasks) < 1e-9
