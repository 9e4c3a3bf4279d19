"""The start, the best constant weights and the learned weights of each built-in scene. Prints Markdown.

python benchmarks/learning_scenes.py                    # fresh rollouts of the weights that ship: seconds
python benchmarks/learning_scenes.py --learn FOLDER     # find them again and save them there: 12 minutes of CPU
"""

import argparse
from pathlib import Path

import numpy as np
from scipy.stats import qmc

from sot.learning import RadialWeight, Weights, learn, load_scene
from sot_robots.learning import SCENES, saved_weights

BUDGETS = {"rb1": 2500, "rb2": 2500, "icub-one-hand": 1500, "icub-two-hands": 5000}


def best_constants(scene):
    """Cover logits from −10 to 10 with 512 Sobol points, then refine the three best safe ones and the start."""
    names = list(scene.initial)
    points = 20 * qmc.Sobol(len(names), seed=0).random(512) - 10
    shape = Weights({name: RadialWeight(0, scene.duration) for name in names})
    tried = [(scene.rollout(weights), weights) for weights in map(shape.with_parameters, points)]
    safe = sorted((pair for pair in tried if pair[0].feasible), key=lambda pair: -pair[0].fitness)
    starts = [weights for _, weights in safe[:3]] + [scene.initial]
    runs = [learn(scene, start=start, constant=True, sigma=0.5, budget=400) for start in starts]
    return max(runs, key=lambda run: run.rollout.fitness).weights


def describe(rollout):
    return f"{rollout.fitness:.4f}, {1000 * max(rollout.misses.values()):.1f} mm"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("scenes", nargs="*", default=SCENES)
    parser.add_argument("--learn", type=Path, metavar="FOLDER")
    arguments = parser.parse_args()
    print("| Scene | Start | Best constant | Learned | Broken at 5 ms | Broken at 1 ms | Speed at the end |")
    print("| --- | --- | --- | --- | --- | --- | --- |")
    for name in arguments.scenes:
        scene = load_scene(name)
        if arguments.learn:
            arguments.learn.mkdir(exist_ok=True)
            (constant := best_constants(scene)).save(arguments.learn / f"{name}-constant.json")
            (learned := learn(scene, budget=BUDGETS[name]).weights).save(arguments.learn / f"{name}.json")
        else:
            constant, learned = saved_weights(name, constant=True), saved_weights(name)
        rollout, fine = scene.rollout(learned), scene.rollout(learned, dt=0.001)
        cells = [name, *map(describe, (scene.rollout(), scene.rollout(constant), rollout))]
        cells += [run.failure or f"{len(run.violated)} of {len(run.constraints)}" for run in (rollout, fine)]
        print("| " + " | ".join(cells) + f" | {np.abs(rollout.motion.v[-1]).max():.2f} rad/s |", flush=True)


if __name__ == "__main__":
    main()
