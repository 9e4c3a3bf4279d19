"""The four optimisers of sot.learning, on the problems and metrics of Modugno et al. (2016). Prints Markdown.

python benchmarks/learning_methods.py speed      # 5,000 samples of RB2 on one core: 1.5 minutes
python benchmarks/learning_methods.py accuracy   # the (1+1) method over 40 seeds: 3 minutes of CPU
python benchmarks/learning_methods.py classics   # four methods on g07, g09 and HB: 10 s of CPU for each seed
python benchmarks/learning_methods.py robots     # four methods on RB1 and RB2: 8 minutes of CPU for each seed
"""

import argparse
import functools
import sys
import time
from pathlib import Path

import numpy as np

from sot.learning import METHODS, learn, load_scene, minimize, repeat

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from learning.problems import CLASSICS


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells):
    row(*cells)
    row(*["---"] * len(cells))


def classic(name, method, budget, seed):
    problem = CLASSICS[name]
    found = minimize(problem.f, problem.start, problem.g, method=method, sigma=0.1, budget=budget, seed=seed)
    return {
        "feasible": problem.g(found.x).max() <= 0,
        "error": abs(problem.f(found.x) / problem.optimum - 1),
        "m1": np.linalg.norm(found.x - problem.solution),
        "m2": np.maximum(problem.g(found.history.x[found.last]), 0).sum(),
        "m3": found.history.settling(),
        "m4": found.value,
    }


def robot(name, method, budget, seed):
    scene = load_scene(name)
    learned = learn(scene, method=method, sigma=0.1, budget=budget, seed=seed, workers=1)
    search = learned.search
    last = scene.rollout(learned.weights.with_parameters(search.history.x[search.last]))
    return {
        "m2": np.maximum(list(last.constraints.values()), 0).sum(),
        "m3": search.history.settling(),
        "m4": learned.rollout.fitness,
        "miss": 1000 * learned.rollout.misses["tool"],
        "unsafe": 100 * np.mean(search.history.violation > 0),
    }


def runs(function, name, method, budget, seeds, workers):
    seeds = 1 if method == "slsqp" else seeds  # it draws no random numbers
    results = repeat(functools.partial(function, name, method, budget), seeds, workers=workers)
    return {key: np.array([result[key] for result in results]) for key in results[0]}


def accuracy(arguments):
    seeds = arguments.seeds or 40
    header("Problem", "Samples", "Feasible answers", "Median relative error", "Worst")
    for name, problem in CLASSICS.items():
        found = runs(classic, name, "one-plus-one", problem.budget, seeds, arguments.workers)
        errors = f"{np.median(found['error']):.1e}", f"{found['error'].max():.1e}"
        row(name, f"{problem.budget:,}", f"{found['feasible'].sum()} of {seeds}", *errors)


def classics(arguments):
    header("Problem", "Method", "m₁ distance", "m₂ violation, worst", "m₃ settling", "m₄ value")
    for name in CLASSICS:
        for method in METHODS:
            found = runs(classic, name, method, arguments.budget, arguments.seeds or 10, arguments.workers)
            m1, m3, m4 = (np.median(found[key]) for key in ("m1", "m3", "m4"))
            row(name, method, f"{m1:.1e}", f"{found['m2'].max():.2g}", f"{m3:.0f}", f"{m4:.8g}")


def robots(arguments):
    header("Scene", "Method", "m₂ violation, worst", "m₃ settling", "m₄ fitness", "Miss", "Rejected samples")
    for name in ("rb1", "rb2"):
        for method in METHODS:
            found = runs(robot, name, method, arguments.budget, arguments.seeds or 3, arguments.workers)
            m3, m4, miss, unsafe = (np.median(found[key]) for key in ("m3", "m4", "miss", "unsafe"))
            row(name, method, f"{found['m2'].max():.2g}", f"{m3:.0f}", f"{m4:.4f}", f"{miss:.1f} mm", f"{unsafe:.0f}%")


def speed(arguments):
    scene = load_scene("rb2")
    scene.dt = arguments.dt or scene.dt
    began = time.process_time()
    samples = len(learn(scene, budget=arguments.budget, workers=1).search.history)
    seconds = time.process_time() - began
    steps = samples * scene.duration / scene.dt
    header("Scene", "Samples", "Horizon", "Step", "CPU time", "For each step")
    row(
        "rb2",
        f"{samples:,}",
        f"{scene.duration:g} s",
        f"{1000 * scene.dt:g} ms",
        f"{seconds:.0f} s",
        f"{1e6 * seconds / steps:.0f} µs",
    )


if __name__ == "__main__":
    tables = {table.__name__: table for table in (speed, accuracy, classics, robots)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("table", choices=tables, nargs="?", default="speed")
    parser.add_argument("--seeds", type=int, help="default: 40 for accuracy, 10 for classics, 3 for robots")
    parser.add_argument("--budget", type=int, default=5000, help="samples in a run, except for accuracy")
    parser.add_argument("--dt", type=float, help="the time step for speed, in seconds")
    parser.add_argument("--workers", type=int, help="local processes (default: one for each core)")
    arguments = parser.parse_args()
    tables[arguments.table](arguments)
