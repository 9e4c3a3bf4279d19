"""The built-in scenes, and the weights that ship with them."""

from importlib.metadata import distributions

import numpy as np
import pytest

from sot.learning import learn, load_scene
from sot_robots.learning import SCENES, saved_weights

SIZES = {"rb1": (15, 32), "rb2": (15, 50), "icub-one-hand": (15, 73), "icub-two-hands": (25, 77)}  # the paper's


@pytest.fixture(params=SCENES)
def scene(request):
    if request.param.startswith("icub") and not any(distributions(name="example-robot-data")):
        pytest.skip("needs example-robot-data")
    return load_scene(request.param)


def test_the_saved_weights_beat_the_constants_and_arrive_safely(scene):
    assert (scene.initial.parameters.size, len(scene.constraint_names)) == SIZES[scene.name]
    weights = saved_weights(scene.name)
    start, constant = scene.rollout(), scene.rollout(saved_weights(scene.name, constant=True))
    assert start.feasible and constant.feasible
    for dt in (0.005, 0.001):
        learned = scene.rollout(weights, dt=dt)
        assert learned.feasible, learned
        assert learned.fitness > constant.fitness > start.fitness
        assert max(learned.misses.values()) < 0.01
        assert np.abs(learned.motion.v[-1]).max() < 0.2


def test_the_obstacle_is_in_the_way(scene):
    rash = [-4 if "hand" in name else -12 if "elbow" in name else 4 for name in scene.initial]
    rollout = scene.rollout(scene.initial.with_parameters(np.repeat(rash, 5)))
    assert any("clear of" in name for name in rollout.violated), rollout


def test_a_short_search_improves_on_the_start(scene):
    learned = learn(scene, budget=12)
    assert learned.rollout.feasible and learned.rollout.fitness > learned.start.fitness
