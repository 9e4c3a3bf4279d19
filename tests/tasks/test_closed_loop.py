"""Real robots on default settings: limits hold, reachable targets are met, and the rest ends in stillness."""

import numpy as np
import pinocchio as pin
import pytest

import sot

DT = 0.001


def named(scene, word):
    return [leaf for leaf in scene.stack.leaves() if word in leaf.name]


def shift(task, offset):
    now = task.current()
    task.target = pin.SE3(now.rotation, now.translation + offset) if isinstance(task, sot.Pose) else now + offset


def run(robot, solver, ticks, dt=DT):
    """The commands of a run in which every limit of the model held."""
    commands, poses = np.empty((ticks, robot.nv)), np.empty((ticks, robot.nq))
    for tick in range(ticks):
        commands[tick] = solver.solve(dt).x
        robot.integrate(commands[tick], dt)
        poses[tick] = robot.q
    model, joints = robot.model, slice(-robot.nv + 6 * (robot.nq > robot.nv), None)
    assert np.all(np.abs(commands[:, joints]) <= model.velocityLimit[joints] + 1e-9)
    assert np.all(poses[:, joints] >= model.lowerPositionLimit[joints] - 1e-9)
    assert np.all(poses[:, joints] <= model.upperPositionLimit[joints] + 1e-9)
    return commands


def miss(task):
    """By Pinocchio's own forward kinematics."""
    model = task.robot.model
    data = model.createData()
    pin.framesForwardKinematics(model, data, task.robot.q)
    pose = data.oMf[model.getFrameId(task.frame)]
    if isinstance(task, sot.Pose):
        return np.linalg.norm(pin.log6(pose.actInv(task.target)).vector)
    return np.linalg.norm(pose.translation - task.target)


def zigzags(commands):
    turns = np.diff(commands, axis=0)
    return np.sum(np.any((turns[1:] * turns[:-1] < 0) & (np.minimum(abs(turns[1:]), abs(turns[:-1])) > 0.02), axis=1))


@pytest.mark.parametrize("name", ["panda", "talos"])
def test_reachable_targets_are_met(name):
    scene, rng = sot.load_scene(name), np.random.default_rng(0)
    solver, hands = sot.Solver(scene.stack), named(scene, "hand")
    homes = [hand.current() for hand in hands]
    for _ in range(5):
        for hand, home in zip(hands, homes, strict=True):
            hand.target = home * pin.exp6(rng.uniform(-0.1, 0.1, 6))
        run(scene.robot, solver, 2000)
        assert max(map(miss, hands + named(scene, "foot"))) < 1e-4


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", ["lwr4", "panda", "talos"])
def test_out_of_reach_the_robot_comes_to_rest(name, seed):
    scene, rng = sot.load_scene(name), np.random.default_rng(seed)
    for hand in named(scene, "hand"):
        direction = rng.normal(size=3)
        shift(hand, 2 * direction / np.linalg.norm(direction))
    commands = run(scene.robot, sot.Solver(scene.stack), 15_000)
    assert np.abs(commands[-500:]).max() < 1e-3
    assert zigzags(commands) < 50
    assert all(miss(foot) < 1e-6 for foot in named(scene, "foot"))


def test_it_rests_just_short_of_full_stretch_and_wakes_when_the_target_returns():
    scene = sot.load_scene("lwr4")
    robot, hand, solver = scene.robot, scene.stack.levels[0], sot.Solver(scene.stack)
    home, upright = hand.current(), sot.load_robot("lwr4")
    upright.q = np.zeros(7)
    shoulder = pin.SE3(upright.data.oMi[2]).translation
    reach = np.linalg.norm(upright.pose("tool").translation - shoulder)
    hand.target = shoulder + np.array([1.2, 0.5, 0.6])
    run(robot, solver, 6000)
    assert 0.99 < (np.linalg.norm(hand.target - shoulder) - miss(hand)) / reach < 1

    hand.target = home
    assert np.abs(run(robot, solver, 5)[-1]).max() > 0.5
    run(robot, solver, 3000)
    assert miss(hand) < 1e-6
    assert solver.solve(DT).levels[0].regularization < 1e-8


@pytest.mark.parametrize("velocity", [[0.3, 0.1, 0.1], [0, -0.5, 0.2], [-0.1, 0.1, 0.4]])
def test_a_velocity_command_that_runs_into_full_stretch_ends_in_stillness(velocity):
    robot = sot.load_robot("lwr4")
    hand = sot.Position(robot, "tool", gain=0)
    hand.velocity = velocity
    commands = run(robot, sot.Solver((hand / sot.Posture(robot)) << sot.JointLimits(robot)), 15_000)
    assert np.abs(commands[-500:]).max() < 1e-2
    assert zigzags(commands) < 150


def test_joints_that_an_unreachable_task_does_not_use_stay_free():
    robot = sot.load_robot("talos")
    far, near = (
        sot.Position(robot, f"gripper_{side}_base_link", relative_to="torso_2_link") for side in ("left", "right")
    )
    solver = sot.Solver((far / near / sot.Posture(robot)) << sot.JointLimits(robot))
    shift(far, [2, 1, 0.5])
    assert np.abs(run(robot, solver, 6000)[-1]).max() < 1e-3
    shift(near, [0.05, 0, 0.05])
    run(robot, solver, 700)
    assert np.linalg.norm(near.error()) < 1e-4


def test_noise_does_not_slow_a_task_that_can_be_met():
    robot, rng = sot.load_robot("lwr4"), np.random.default_rng(0)
    hand = sot.Position(robot, "tool")
    solver, true = sot.Solver((hand / sot.Posture(robot)) << sot.JointLimits(robot)), robot.q
    shift(hand, [-0.1, 0.3, 0.1])
    for _ in range(1200):
        robot.q = true + rng.normal(scale=1e-4, size=7)
        true = true + DT * solver.solve(DT).x
    robot.q = true
    assert miss(hand) < 1e-4


def test_an_explicit_regularisation_has_no_memory():
    scene = sot.load_scene("lwr4")
    shift(scene.stack.levels[0], [2, 0, 0])
    solver = sot.Solver(scene.stack, regularization=0.01)
    run(scene.robot, solver, 2000)
    fresh = sot.Solver(scene.stack, regularization=0.01)
    np.testing.assert_allclose(solver.solve(DT).x, fresh.solve(DT).x, atol=1e-7)
