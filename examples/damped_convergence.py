"""Figure 4 of Buss and Kim (2004): how five methods converge on fixed targets for the four tips of the double-Y.

Every trial starts all methods from the home pose. Each target is drawn from a cube around its tip's home position.
"""

import argparse
import math

import numpy as np

import sot

# The back end, its options, and whether the targets are clamped.
METHODS = {
    "SDLS": ("sdls", {}, True),
    "DLS": ("dls", {"damping": 1.1}, False),
    "DLS′": ("dls", {"damping": 0.7}, True),
    "DLS*": ("dls", {"damping": 1.1}, True),
    "Jᵀ": ("transpose", {}, False),
}
ACCURACIES = (0.1, 0.01, 0.001, 0.0001)
REACHED = 1e-3
SPREAD = 0.55  # half the side of the cube, in metres: about 30% of the trials are in reach, as in the paper


def converge(method: str, offsets: np.ndarray) -> np.ndarray:
    """The tips' total distance from their targets after each iteration, under the paper's three stopping rules."""
    name, options, clamped = METHODS[method]
    robot = sot.load_robot("double-y")
    clamp = {"max_error": 0.5, "adaptive_clamp": True} if clamped else {}  # half a link
    tips = [sot.Position(robot, f"tip{k}", gain=1.0, **clamp) for k in (1, 2, 3, 4)]
    for tip, offset in zip(tips, offsets, strict=True):
        tip.target = tip.current() + offset
    # A gain of 1 and a dt of 1 make x the paper's Δθ.
    solver = sot.Solver(tips[0] + tips[1] + tips[2] + tips[3], sot.backend(name, **options), regularization=0)

    distances, increases = [float(np.linalg.norm(offsets, axis=1).sum())], 0
    while len(distances) <= 4000 and increases < 3:
        robot.integrate(solver.solve(dt=1.0).x, 1.0)
        distances.append(sum(math.hypot(*tip.error().tolist()) for tip in tips))
        progress = distances[-2] - distances[-1]
        increases += progress < 0
        if 0 <= progress < 1e-5:
            break
    return np.array(distances)


def trial(offsets: np.ndarray) -> tuple[bool, np.ndarray]:
    """Whether any method reached the targets, and per method: won, excess, and iterations for each accuracy."""
    runs = [converge(method, offsets) for method in METHODS]
    best = min(run.min() for run in runs)
    rows = [
        [run.min() == best, run.min() - best, *(np.argmax(run < run.min() + accuracy) for accuracy in ACCURACIES)]
        for run in runs
    ]
    return best < REACHED, np.array(rows)


def show(title: str, trials: list[np.ndarray]) -> None:
    print(f"\n{title}: {len(trials)} trials\n")
    if not trials:
        return
    print("| Method | Wins | Mean excess | Iterations to " + " | ".join(map(str, ACCURACIES)) + " |")
    print("| --- " * 7 + "|")
    for method, (wins, excess, *iterations) in zip(METHODS, np.mean(trials, axis=0), strict=True):
        print(f"| {method} | {wins:.1%} | {excess:.5f} | " + " | ".join(f"{count:.1f}" for count in iterations) + " |")


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--trials", type=int, default=20, help="the paper ran 10000")
rng = np.random.default_rng(0)
results = [trial(rng.uniform(-SPREAD, SPREAD, (4, 3))) for _ in range(parser.parse_args().trials)]
show("Targets reached", [rows for reached, rows in results if reached])
show("Targets not reached", [rows for reached, rows in results if not reached])
