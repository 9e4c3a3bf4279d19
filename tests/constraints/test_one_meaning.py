"""The solver uses what a barrier's `clearance()` and `jacobian()` return, wherever they come from."""

import numpy as np
import pytest

import sot
from catalogue import BARRIERS, passing_on
from mechanisms import run, tree


def with_margin(limit, margin):
    class Margin:
        def clearance(self):
            return super().clearance() - margin

    limit.__class__ = type("Careful", (Margin, type(limit)), {})
    return limit


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("method", ["clearance", "jacobian", "compute"])
@pytest.mark.parametrize("name", BARRIERS)
def test_the_methods_give_the_rows_of_the_kernel(name, method, seed):
    limit = BARRIERS[name](tree(seed > 0, seed))
    limit.braking = 2
    built_in, own = limit.rows(0.001), passing_on(limit, method).rows(0.001)
    for part, expected in zip(own, built_in, strict=True):
        assert part == pytest.approx(expected, abs=1e-11)


def pressed(kind, change):
    """An arm whose tasks pull it through a limit: the commands, and the built-in clearance on each tick."""
    robot = sot.load_robot("lwr4")
    hand, ball = sot.Pose(robot, "tool"), sot.Obstacle.sphere(0.05, [0, 0, 0])
    start = hand.current().translation
    ball.position = start + np.array([0, 0.35, 0])
    make = {
        "box": lambda: sot.WorkspaceBox(robot, "tool", start - 0.1, start + 0.1),
        "cone": lambda: sot.OrientationCone(robot, "tool", 0.3),
        "distance": lambda: sot.DistanceLimits(robot, "tool", "universe", 0.1, np.linalg.norm(start) + 0.08),
        "ball": lambda: sot.CollisionAvoidance(robot, ball, self_collision=False),
        "moving ball": lambda: sot.CollisionAvoidance(robot, ball, self_collision=False),
    }[kind]
    if kind == "moving ball":
        ball.velocity = [0, -0.3, 0]
        hand.before_solve = lambda dt: setattr(ball, "position", ball.position + dt * ball.velocity[:3])
    elif kind == "cone":
        hand.target.rotation = hand.target.rotation @ np.array([[1.0, 0, 0], [0, 0, -1], [0, 1, 0]])
    else:
        hand.target.translation = 1.5 * start if kind == "distance" else start + np.array([0, 0.4, 0])
    judge = make()
    stack = (hand / sot.Posture(robot)) << sot.JointLimits(robot) << change(make())
    return run(robot, stack, 1, watch=lambda: judge.clearance().min())


KINDS = ["box", "cone", "distance", "ball", "moving ball"]


@pytest.mark.parametrize("kind", KINDS)
def test_an_override_that_changes_nothing_changes_nothing(kind):
    (built_in, clearances), (own, _) = pressed(kind, lambda limit: limit), pressed(kind, lambda c: with_margin(c, 0))
    assert clearances.min() < 1e-3
    assert own == pytest.approx(built_in, abs=1e-6)


@pytest.mark.parametrize("margin", [0.05, -0.01])
@pytest.mark.parametrize("kind", KINDS)
def test_a_margin_from_a_mixin_is_kept_and_no_more(kind, margin):
    _, clearances = pressed(kind, lambda limit: with_margin(limit, margin))
    assert clearances.min() == pytest.approx(margin, abs=1e-3)


@pytest.mark.parametrize("change", [lambda rows: 100 * rows, lambda rows: rows / 100, lambda rows: rows[::-1]])
@pytest.mark.parametrize("kind", KINDS)
def test_other_units_or_another_order_keep_the_limit(kind, change):
    def changed(limit):
        clearance, jacobian = limit.clearance, limit.jacobian
        limit.clearance, limit.jacobian = lambda: change(clearance()), lambda: change(jacobian())
        return limit

    assert pressed(kind, changed)[1].min() == pytest.approx(0, abs=1e-3)


def test_a_margin_from_a_mixin_that_cannot_be_cleared_is_reported():
    robot = sot.load_robot("panda")
    pole = sot.Obstacle.cylinder(0.03, 0.4, [0, -0.21, 0.25])
    avoid = with_margin(sot.CollisionAvoidance(robot, pole, self_collision=False), 0.05)
    with pytest.warns(sot.SotWarning, match="cannot clear the margin"):
        run(robot, sot.Posture(robot) << sot.JointLimits(robot) << avoid, 2)


def test_an_override_may_add_an_entry():
    class Floor(sot.WorkspaceBox):
        row_names = None

        def clearance(self):
            return np.r_[super().clearance(), self.robot.pose("tool").translation[2] - 0.5]

        def jacobian(self):
            return np.r_[super().jacobian(), self.robot.jacobian("tool")[2:3]]

    robot = sot.load_robot("lwr4")
    own, built_in = (
        Floor(robot, "tool", -1, 1).rows(0.001),
        sot.WorkspaceBox(robot, "tool", [-1, -1, 0.5], 1).rows(0.001),
    )
    order = [0, 1, 6, 3, 4, 5]
    assert own.lower[order] == pytest.approx(built_in.lower)
    assert own.matrix[order] == pytest.approx(built_in.matrix)


def test_what_a_clearance_is_made_of_counts_too():
    class Shrunk(sot.SupportPolygon):
        def vertices(self):
            return super().vertices() / 2

    class Longer(sot.DistanceLimits):
        def current(self):
            return super().current() + 0.1

    robot, square = tree(True), np.array([[4, 4], [-4, 4], [-4, -4], [4, -4]])
    pairs = [
        (Shrunk(robot, square), sot.SupportPolygon(robot, square / 2)),
        (Longer(robot, "left", "right", 0.2, 2), sot.DistanceLimits(robot, "left", "right", 0.1, 1.9)),
    ]
    for own, built_in in pairs:
        assert own.rows(0.001).lower == pytest.approx(built_in.rows(0.001).lower)
        assert own.rows(0.001).matrix == pytest.approx(built_in.rows(0.001).matrix)


def test_a_clearance_that_is_nan_is_an_error():
    box = sot.WorkspaceBox(sot.load_robot("lwr4"), "tool", -1, 1)
    box.clearance = lambda: np.full(6, np.nan)
    with pytest.raises(sot.InputError, match="NaN"):
        box.rows(0.001)


@pytest.mark.parametrize(
    "make, older",
    [
        (sot.JointLimits, "acceleration"),
        (lambda robot, **given: sot.WorkspaceBox(robot, "tool", -1, 1, **given), "deceleration"),
    ],
)
def test_the_older_names_of_braking(make, older):
    robot = sot.load_robot("lwr4")
    limit, expected = make(robot, **{older: 0.5}), make(robot, braking=0.5).rows(0.001).lower
    assert limit.rows(0.001).lower == pytest.approx(expected)
    assert make(robot).rows(0.001).lower != pytest.approx(expected)
    setattr(limit, older, 2)
    assert np.all(limit.braking == 2) and np.all(getattr(limit, older) == 2)
    with pytest.raises(sot.InputError, match="one setting"):
        make(robot, braking=1, **{older: 2})
