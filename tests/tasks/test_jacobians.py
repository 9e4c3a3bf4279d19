"""Every Jacobian against finite differences, on a fixed and a floating robot with joints of every kind."""

import copy
import pickle

import numpy as np
import pinocchio as pin
import pytest

import sot
from catalogue import BARRIERS, OTHERS, TASKS
from mechanisms import differences, tree


@pytest.fixture(params=[(False, 0), (True, 1), (True, 2)], ids=["fixed", "floating", "floating again"])
def robot(request):
    return tree(*request.param)


@pytest.mark.parametrize("name", TASKS)
def test_a_task_is_its_error_and_the_derivative(robot, name):
    task = TASKS[name](robot)
    rows = task.rows(0.001)
    assert rows.lower == pytest.approx(task.gain * task.error(), abs=1e-9)
    assert rows.matrix == pytest.approx(-differences(robot, task.error), abs=1e-7)
    assert task.jacobian() == pytest.approx(rows.matrix)


@pytest.mark.parametrize("name", BARRIERS)
def test_a_barrier_is_its_clearance_and_the_derivative(robot, name):
    limit = BARRIERS[name](robot)
    limit.approach_time, limit.recovery_speed = 0.1, np.inf
    clearance, rows = limit.clearance(), limit.rows(1e-6)
    assert rows.lower[: len(clearance)] == pytest.approx(-clearance / 0.1)
    assert rows.matrix[: len(clearance)] == pytest.approx(differences(robot, limit.clearance), abs=1e-7)
    assert limit.jacobian() == pytest.approx(rows.matrix[: len(clearance)])


@pytest.mark.parametrize("name", ["gaze", "relative gaze", "axis", "relative axis", "distance"])
def test_the_feed_forward_is_the_rate_of_the_error_as_the_target_moves(robot, name):
    task = TASKS[name](robot)
    task.gain, start, before = 0, task.target, task.error()
    task.velocity = velocity = 0.4 if name == "distance" else np.array([0.3, -0.2, 0.5])
    asked = task.rows().lower
    task.target = pin.exp3(1e-7 * velocity) @ start if "axis" in name else start + 1e-7 * velocity
    assert asked == pytest.approx((task.error() - before) / 1e-7, abs=1e-5)


@pytest.mark.parametrize(
    "make",
    [
        lambda r: sot.Manipulability(r, "left"),
        lambda r: sot.Manipulability(r, "left", rows="xyz"),
        lambda r: sot.Manipulability(r, "right", rows=["x", "z", "ry"]),
        lambda r: sot.Manipulability(r, "right"),
        sot.MinimumEffort,
    ],
)
def test_gradients(robot, make):
    task, joints = make(robot), slice(robot.variable_names.index("waist"), None)
    expected = differences(robot, task.current)[0]
    assert abs(expected).max() > 1e-4
    assert task.gradient()[joints] == pytest.approx(expected[joints], abs=1e-8)


def test_manipulability_is_yoshikawas(robot):
    jacobian = robot.jacobian("left")[:, robot.variable_names.index("waist") :]
    assert sot.Manipulability(robot, "left").current() == pytest.approx(np.sqrt(np.linalg.det(jacobian @ jacobian.T)))


def test_momentum_is_the_sum_over_the_bodies(robot):
    model, centre, total = robot.model, robot.center_of_mass(), np.zeros((6, robot.nv))
    for joint in range(1, model.njoints):
        body, name = model.inertias[joint], model.names[joint]
        pose = robot.pose(name)
        speed = differences(robot, lambda name=name, body=body: robot.pose(name).act(body.lever))
        spin = differences(robot, lambda name=name, pose=pose: pin.log3(robot.pose(name).rotation @ pose.rotation.T))
        total[:3] += body.mass * speed
        total[3:] += body.mass * pin.skew(pose.act(body.lever) - centre) @ speed
        total[3:] += pose.rotation @ body.inertia @ pose.rotation.T @ spin
    assert sot.LinearMomentum(robot).rows().matrix == pytest.approx(total[:3], abs=1e-7)
    assert sot.AngularMomentum(robot).rows().matrix == pytest.approx(total[3:], abs=1e-7)


@pytest.mark.parametrize("floor", [None, "left"])
def test_a_wheels_rows_are_the_velocity_of_the_lowest_point_of_its_rim(robot, floor):
    def hub():
        return robot.pose("right3_link") if floor is None else robot.pose(floor).actInv(robot.pose("right3_link"))

    slope = hub().rotation[2] * [1, 0, 1]
    lowest = -0.1 * slope / np.linalg.norm(slope)
    forward = np.cross(hub().rotation[:, 1], [0, 0, 1])
    forward /= np.linalg.norm(forward)
    expected = np.array([forward, np.cross([0, 0, 1], forward), [0, 0, 1]]) @ differences(
        robot, lambda: hub().act(lowest)
    )
    wheel = sot.RollingWheel(robot, "right3_link", 0.1, -0.2, relative_to=floor)
    assert wheel.jacobian() == pytest.approx(expected, abs=1e-7)
    assert wheel.jacobian()[2] == pytest.approx(-differences(robot, wheel.error)[2], abs=1e-7)
    assert wheel.rows().lower == pytest.approx([0, 0, 20 * (-0.2 - hub().act(lowest)[2])])
    omni = sot.OmniWheel(robot, "right3_link", 0.1, roller_angle=0.5, relative_to=floor)
    assert omni.jacobian() == pytest.approx([[np.cos(0.5), np.sin(0.5), 0], [0, 0, 1]] @ expected, abs=1e-7)


def test_speed_rows(robot):
    rotation = robot.pose("left").rotation
    twist = differences(
        robot, lambda: np.r_[robot.pose("left").translation, pin.log3(robot.pose("left").rotation @ rotation.T)]
    )
    assert sot.CartesianSpeed(robot, "left", [1, 2, 3], [4, 5, 6]).rows().matrix == pytest.approx(twist, abs=1e-7)
    centre = differences(robot, robot.center_of_mass)
    assert sot.CartesianSpeed(robot, None, [1, 2, 3]).rows().matrix == pytest.approx(centre, abs=1e-7)


def test_damping_with_inertia_costs_twice_the_kinetic_energy(robot):
    v = np.random.default_rng(0).normal(size=robot.nv)
    energy = pin.computeKineticEnergy(robot.model, robot.model.createData(), robot.q, v)
    assert np.sum((sot.Damping(robot, base=True, inertia=True).rows().matrix @ v) ** 2) == pytest.approx(2 * energy)


@pytest.mark.parametrize("make", [*TASKS.values(), *BARRIERS.values(), *OTHERS.values()])
def test_a_copy_solves_alike(make):
    robot = tree(True)
    solver = sot.Solver(make(robot) / sot.JointVelocity(robot, 3.0, base=True))
    copies = [pickle.loads(pickle.dumps(solver)), copy.deepcopy(solver)]
    x = solver.solve(0.01).x
    for other in copies:
        assert other.solve(0.01).x == pytest.approx(x)
