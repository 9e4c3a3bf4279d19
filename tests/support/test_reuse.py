"""A tick writes into arrays that nobody holds any more, and remembers settings that have not changed. Neither shows."""

import copy
import weakref
from functools import partial

import numpy as np
import pinocchio as pin
import pytest

import sot
from sot import dynamics

DT = 0.01
# Each takes an array, and returns a way to look at it later.
HOLDS = {
    "itself": lambda array: lambda: array,
    "a view": lambda array: partial(np.array, array[1:]),
    "a buffer": lambda array: partial(np.array, memoryview(array)),
}


def loop(name, torques=False):
    robot, frame = sot.load_robot(name), {"lwr4": "tool", "talos": "gripper_left_base_link"}[name]
    mover = dynamics.WholeBody(robot) if torques else robot
    hand = (dynamics if torques else sot).Position(mover, frame)
    solver = sot.Solver(hand)

    def tick():
        hand.target = robot.pose(frame).translation + 0.1
        x = solver.solve(DT).x
        mover.integrate(x, DT)
        return {"x": x, "q": robot.q, "v": robot.v, "target": hand.target}

    return tick


@pytest.mark.parametrize("hold", HOLDS)
@pytest.mark.parametrize("name, torques", [("lwr4", False), ("talos", False), ("lwr4", True)])
def test_what_a_user_holds_stays_as_it_was(name, torques, hold):
    tick = loop(name, torques)
    for _ in range(4):
        tick()
    held = [HOLDS[hold](array) for array in tick().values()]
    before = [look().copy() for look in held]
    for _ in range(6):
        tick()
    assert all(np.array_equal(look(), old) for look, old in zip(held, before, strict=True))


def test_a_weak_reference_never_shows_a_later_value():
    tick = loop("lwr4")
    seen = [(weakref.ref(array), array.copy()) for array in tick().values()]
    for _ in range(6):
        tick()
        assert all(alive() is None or np.array_equal(alive(), old) for alive, old in seen)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda x: x.setflags(write=False),
        lambda x: x.resize(2, refcheck=False),
        lambda x: x.resize(7, 1, refcheck=False),
    ],
)
def test_an_answer_that_was_changed_and_dropped_does_not_come_back(spoil):
    solver = sot.Solver(sot.LinearTask(np.eye(7), np.arange(7)))
    for _ in range(5):
        x = solver.solve().x
        assert x.flags.writeable and x.shape == (7,) and x == pytest.approx(np.arange(7))
        spoil(x)
        del x


def test_a_setting_is_a_private_copy_of_any_shape():
    task, given = sot.LinearTask(np.eye(2), [1, 2]), np.array([3.0, 4.0])
    twin = copy.copy(task)
    for _ in range(3):
        task.b = given
    given[0] = 0
    assert task.b.tolist() == [3, 4] and twin.b.tolist() == [1, 2]
    task.b = task.b[::-1]
    assert task.b.tolist() == [4, 3]
    for A in (np.arange(6.0).reshape(2, 3), np.arange(6.0).reshape(3, 2), np.arange(6.0), np.array(2.0)):
        task.A = A
        assert np.array_equal(task.A, A)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_a_refused_value_overwrites_nothing(bad):
    robot = sot.load_robot("lwr4")
    hand = sot.Position(robot, "tool", target=[1, 2, 3])
    for _ in range(3):
        robot.integrate(np.ones(7), DT)
    q = robot.q.tolist()
    for place in range(7):
        with pytest.raises(sot.InputError, match="NaN or infinity"):
            robot.integrate(np.where(np.arange(7) == place, bad, 2.0), DT)
    with pytest.raises(sot.InputError, match="new configuration"):
        robot.integrate(np.full(7, np.finfo(float).max), 2.0)
    with pytest.raises(sot.InputError, match="NaN or infinity"):
        hand.target = np.array([0, 0, bad])
    assert (robot.q.tolist(), robot.v.tolist(), hand.target.tolist()) == (q, [1] * 7, [1, 2, 3])


def test_each_pose_is_an_object_of_its_own():
    robot = sot.load_robot("lwr4")
    tool, elbow = robot.pose("tool"), robot.pose("elbow")
    elbow.translation[0] += 1
    assert type(tool) is pin.SE3 and tool.isApprox(robot.data.oMf[robot.frame_id("tool")])
    assert robot.pose("elbow").isApprox(robot.data.oMf[robot.frame_id("elbow")])


class Plain(sot.LinearTask):
    __setattr__ = object.__setattr__  # which lets the interpreter specialise an assignment in a loop


def replace_dictionary(task, on):
    task.__dict__ = {**vars(task), "active": on}


def assign(task, on):
    task.active = on


@pytest.mark.parametrize("kind", [sot.LinearTask, Plain])
@pytest.mark.parametrize("switch", [assign, replace_dictionary, lambda task, on: vars(task).update(active=on)])
def test_no_way_of_changing_a_setting_is_missed(kind, switch):
    task = kind([1.0], 1.0)
    solver = sot.Solver(task / sot.LinearTask([1.0], 2.0))
    for on in np.random.default_rng(0).integers(2, size=200).astype(bool).tolist():
        switch(task, on)
        assert [solver.solve().x[0] for _ in range(2)] == pytest.approx([1 if on else 2] * 2)


@pytest.mark.parametrize("n", range(1, 10))
def test_a_narrower_matrix_keeps_nothing_of_a_wider_one(n):
    rng, task = np.random.default_rng(n), sot.LinearTask(np.ones((12, 12)), 1)
    solver = sot.Solver(task)
    solver.solve()
    task.A, task.b = rng.normal(size=(n + 2, n)), rng.normal(size=n + 2)
    assert solver.solve().x == pytest.approx(np.linalg.lstsq(task.A, task.b)[0])
