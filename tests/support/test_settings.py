"""A setting that does not exist is pointed out, and a program's own attributes are left alone."""

import copy
import pickle
import warnings

import pytest

import sot
from sot import dynamics

pytestmark = pytest.mark.filterwarnings("error")


def things():
    robot = sot.load_robot("lwr4")
    body, hand = dynamics.WholeBody(robot), sot.Position(robot, "tool")
    return {
        "hand": hand,
        "sum": hand + sot.Posture(robot),
        "array": sot.LinearTask([1], 1),
        "limits": sot.JointLimits(robot),
        "box": sot.WorkspaceBox(robot, "tool"),
        "torque hand": dynamics.Pose(body, "tool"),
        "torque limits": body.joint_limits,
        "contact": dynamics.PointContact("tool"),
        "ball": sot.Obstacle.sphere(0.1, [0, 0, 0]),
        "robot": robot,
        "solver": sot.Solver(hand),
    }


@pytest.mark.parametrize(
    "thing, name, hint",
    [
        ("hand", "traget", "`target`"),
        ("hand", "Target", "`target`"),
        ("hand", "target_world", "`target`"),
        ("hand", "gian", "`gain`"),
        ("hand", "kp", "`gain`"),
        ("hand", "vel", "`velocity`"),
        ("hand", "max_err", "`max_error`"),
        ("hand", "enabled", "`active`"),
        ("hand", "weight", r"w \* task"),
        ("hand", "position_cost", r"w \* task"),
        ("hand", "lm_damping", "regularization"),
        ("sum", "cost", r"w \* task"),
        ("sum", "traget", "`target`"),
        ("box", "gain", "`approach_time`"),
        ("box", "joints", "LockedJoints"),
        ("solver", "regularisation", "regularization"),
        ("array", "weight", r"w \* task"),
        ("array", "B", "`b`"),
        ("array", "dirft", "`drift`"),
        ("limits", "breaking", "`braking`"),
        ("limits", "deceleration", "`braking`"),
        ("box", "acceleration", "`braking`"),
        ("box", "uper", "`upper`"),
        ("torque hand", "gain", "`stiffness`"),
        ("torque hand", "stifness", "`stiffness`"),
        ("torque limits", "acceleration", "`braking`"),
        ("contact", "mu", "`friction`"),
        ("ball", "postion", "`position`"),
        ("robot", "qpos", "`q`"),
        ("solver", "maxtime", "`max_time`"),
    ],
)
def test_a_slip_is_pointed_out_once_and_kept(thing, name, hint):
    owner = things()[thing]
    with pytest.warns(sot.SotWarning, match=hint) as caught:
        setattr(owner, name, 1.0)
    assert [warning.filename for warning in caught] == [__file__]
    setattr(owner, name, 2.0)
    assert getattr(owner, name) == getattr(pickle.loads(pickle.dumps(copy.deepcopy(owner))), name) == 2.0


@pytest.mark.parametrize("name", ["note", "label", "colour", "history", "side", "index", "last_target", "_weight2"])
def test_other_attributes_are_the_programs_own(name):
    for owner in reversed(things().values()):  # a sum refuses the names that its terms have
        setattr(owner, name, 1)
        assert getattr(owner, name) == 1


def test_a_subclass_keeps_what_it_likes_and_its_own_setattr():
    class Logged:
        def __setattr__(self, name, value):
            seen.append(name)
            object.__setattr__(self, name, value)

    class Hand(sot.Position, Logged):
        def __init__(self, robot):
            super().__init__(robot, "tool")
            self.weight, self.targets = 2.0, []

    seen = []
    hand = Hand(sot.load_robot("lwr4"))
    hand.weight, hand.gain = 3.0, 5
    assert seen[-2:] == ["weight", "gain"] and (hand.weight, hand.gain) == (3.0, 5.0)


def test_a_warning_that_is_an_error_assigns_nothing():
    hand = things()["hand"]
    with warnings.catch_warnings(), pytest.raises(sot.SotWarning):
        warnings.simplefilter("error")
        hand.traget = 1
    assert not hasattr(hand, "traget")


def test_a_property_over_a_setting_changes_only_how_it_is_shown():
    class Millimetres(sot.Position):
        target = property(lambda self: 1000 * sot.Position.target.fget(self))

        @target.setter
        def target(self, value):
            sot.Position.target.fset(self, value / 1000)

    hand = Millimetres(sot.load_robot("lwr4"), "tool")
    hand.target = 1000 * hand.current() + 5
    assert hand.error() == pytest.approx(0.005)
    assert hand.rows().lower == pytest.approx(20 * 0.005)


@pytest.mark.parametrize("value", [0.5, property(lambda self: [1, 1, 1]), lambda self: 1])
def test_a_member_that_hides_a_setting_is_pointed_out_and_not_read(value):
    robot = sot.load_robot("lwr4")
    with pytest.warns(sot.SotWarning, match="Hand.velocity hides"):
        hand = type("Hand", (sot.Position,), {"velocity": value})(robot, "tool")
    assert hand.rows().lower == pytest.approx(0)
    with pytest.warns(sot.SotWarning, match="Box.braking hides"):
        box = type("Box", (sot.WorkspaceBox,), {"braking": value})(robot, "tool", -1, 1, deceleration=2)
    assert box.rows(0.001).lower == pytest.approx(sot.WorkspaceBox(robot, "tool", -1, 1, braking=2).rows(0.001).lower)


def test_a_slip_on_an_attribute_of_a_programs_own_task():
    class Own(sot.Task):
        def __init__(self):
            self.radius = 1

    with pytest.warns(sot.SotWarning, match="`radius`"):
        Own().raduis = 2
