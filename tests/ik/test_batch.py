"""A batch gives the same answers wherever it runs."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import sot


@pytest.fixture
def problem():
    robot = sot.load_robot("lwr4")
    home, poses = robot.q, []
    for q in np.random.default_rng(0).uniform(*robot.joint_range, (30, 7)):
        robot.q = q
        poses.append(robot.pose("tool"))
    robot.q = home
    hand = sot.Pose(robot, "tool")
    return hand << sot.JointLimits(robot), {hand: poses}


def same_as_here(problem, executor):
    here, there = sot.solve_ik_batch(*problem), sot.solve_ik_batch(*problem, executor=executor)
    assert all(there) and any(result.restarts for result in there)
    assert np.array_equal([result.q for result in here], [result.q for result in there])


def test_each_answer_meets_its_own_target(problem):
    ((hand, poses),) = problem[1].items()
    results = sot.solve_ik_batch(*problem)
    assert not hand.error().round(12).any()  # target and robot are as before
    for result, pose in zip(results, poses, strict=True):
        hand.robot.q = result.q
        assert hand.current().homogeneous == pytest.approx(pose.homogeneous, abs=2e-6)


def test_threads(problem):
    with ThreadPoolExecutor(3) as executor:
        same_as_here(problem, executor)


def test_processes(problem):
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as executor:
        same_as_here(problem, executor)


def test_dask(problem):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        cluster.get_client() as client,
    ):
        same_as_here(problem, client.get_executor())
        with pytest.raises(sot.InputError, match="get_executor"):
            sot.solve_ik_batch(*problem, executor=client)


def test_following_a_path_has_no_jump():
    robot = sot.load_robot("lwr4")
    hand, turn = sot.Position(robot, "tool"), np.linspace(-2, 2, 80)
    path = np.c_[0.5 * np.cos(turn), 0.5 * np.sin(turn), np.full(80, 0.6)]
    results = sot.solve_ik_batch(hand << sot.JointLimits(robot), {hand: path}, follow=True)
    assert all(results)
    assert np.abs(np.diff([result.q for result in results], axis=0)).max() < 0.15


def test_bad_targets(problem):
    stack, targets = problem
    ((hand, poses),) = targets.items()
    for wrong, cause in (
        (poses, "must map"),
        ({hand: [*poses, np.full((4, 4), np.nan)]}, "target 30"),
        ({sot.Pose(hand.robot, "tool"): poses}, "not a task of this stack"),
    ):
        with pytest.raises(sot.InputError, match=cause):
            sot.solve_ik_batch(stack, wrong)
    assert not hand.error().round(12).any()
    assert sot.solve_ik_batch(stack, {hand: []}) == []
