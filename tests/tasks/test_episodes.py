"""A quick part of the closed-loop episodes of benchmarks/motion.py."""

import runpy
from pathlib import Path

import numpy as np
import pytest

import sot

BENCHMARKS = Path(__file__).parents[2] / "benchmarks"
RIGS, EPISODES = (runpy.run_path(str(BENCHMARKS / f"motion_{part}.py")) for part in ("rigs", "episodes"))
ROBOTS = RIGS["RIGS"] | RIGS["UNSEEN"]

pytestmark = pytest.mark.filterwarnings("ignore::sot.SotWarning")


def faults(episode, name, shape, dt, **options):
    return EPISODES[episode](ROBOTS[name], shape, dt, np.random.default_rng([0, *name.encode()]), **options).faults


@pytest.mark.parametrize("shape", ["pose", "links"])
@pytest.mark.parametrize("name", ROBOTS)
def test_every_robot_follows_at_30_ticks_a_second(name, shape):
    assert not faults("follow", name, shape, 1 / 30)


@pytest.mark.parametrize("acceleration", [None, 20])
@pytest.mark.parametrize("shape", ["pose", "split", "elbow"])
@pytest.mark.parametrize("name", ["panda", "ur5", "so101", "g1"])
def test_it_rests_out_of_reach_and_comes_home(name, shape, acceleration):
    assert not faults("reach", name, shape, 0.005, acceleration=acceleration)


@pytest.mark.parametrize("acceleration", [None, 20])
@pytest.mark.parametrize("name", ["panda", "ur5", "xarm7", "so101"])
def test_a_jog_rests_at_full_stretch_and_comes_back(name, acceleration):
    assert not faults("jog", name, "pose", 0.005, acceleration=acceleration)


@pytest.mark.parametrize("backend", ["quadprog", "osqp", "dls"])
def test_other_back_ends_have_the_regulariser_too(backend):
    assert not faults("reach", "ur5", "split", 0.02, solver=lambda stack: sot.Solver(stack, backend))


def test_the_episodes_fail_without_it():
    assert "shakes" in faults("jog", "ur5", "pose", 0.005, solver=lambda stack: sot.Solver(stack, regularization=0))
