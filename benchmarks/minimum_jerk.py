"""The certified planner beside SciPy's differential evolution, which proves nothing. Times are process CPU time."""

from __future__ import annotations

import argparse
import statistics
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import differential_evolution

from sot.planning import minimum_jerk

# Piazzi and Visioli (2000), Table I, in degrees.
PAPER = np.array(
    [[-10, 20, 15, 150, 30, 120], [60, 50, 100, 100, 110, 60], [20, 120, -10, 40, 90, 100], [55, 35, 30, 10, 70, 25]],
    dtype=float,
)
MIN_INTERVAL, TOLERANCE = 0.1, 0.01


def largest_jerks(knots: np.ndarray, h: np.ndarray) -> np.ndarray:
    """For a whole population of timings at once, one per row, so that the peer runs at NumPy's best speed.

    From rest, a jerk of 1 on the piece [a, b] adds ((t − a)₊³ − (t − b)₊³) / 6 to the position.
    """
    t = np.column_stack([np.zeros(len(h)), np.cumsum(h, axis=1)])
    since = np.maximum(np.delete(t, [0, 1, h.shape[1] - 1], axis=1)[:, :, None] - t[:, None, :], 0)
    left = since[:, -1:]
    matrix = -np.diff(np.concatenate([since**3 / 6, left**2 / 2, left], axis=1), axis=2)
    wanted = np.vstack([knots[1:] - knots[0], np.zeros((2, knots.shape[1]))])
    return np.abs(np.linalg.solve(matrix, wanted[None])).max(axis=(1, 2))


def evolve(knots: np.ndarray, duration: float, seed: int) -> float:
    """Differential evolution, run until the spread of its population is a tenth of the planner's tolerance."""
    pieces = len(knots) + 1

    def cost(shares: np.ndarray) -> np.ndarray:
        return largest_jerks(knots, (MIN_INTERVAL + (duration - pieces * MIN_INTERVAL) * shares / shares.sum(axis=0)).T)

    options = {"vectorized": True, "updating": "deferred", "polish": False, "maxiter": 5000}
    result = differential_evolution(cost, [(1e-9, 1)] * pieces, tol=0, atol=TOLERANCE / 10, seed=seed, **options)
    return float(result.fun)


def timed(function: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    began = time.process_time()
    return function(*arguments, **options), time.process_time() - began


def random_knots(count: int, seed: int) -> np.ndarray:
    return np.random.default_rng([count, seed]).uniform(-90, 90, (count, 6))


def compare(name: str, cases: list[tuple[np.ndarray, float]], budget: float | None) -> None:
    plans, ours, theirs, excess, local = [], [], [], [], 0
    for seed, (knots, duration) in enumerate(cases):
        plan, seconds = timed(minimum_jerk, knots, duration, time_budget=budget)
        value, peer_seconds = timed(evolve, knots, duration, seed)
        same = largest_jerks(knots, plan.intervals[None])[0]
        if value < plan.lower or abs(same / plan.upper - 1) > 1e-8:
            raise SystemExit(f"{name}, case {seed}: the peer's {value} and {same} contradict {plan}")
        plans.append(plan)
        ours.append(seconds)
        theirs.append(peer_seconds)
        excess.append(value - plan.upper)
        local += minimum_jerk(knots, duration, method="local").upper <= plan.upper + TOLERANCE
    median, count = statistics.median, len(cases)
    print(
        f"| {name} | {sum(plan.certified for plan in plans)}/{count} | {median(ours):.3f} | {max(ours):.3f} "
        f"| {median(plan.boxes for plan in plans):,.0f} | {median(theirs):.3f} | {median(theirs) / median(ours):.2f} "
        f"| {sum(gap <= TOLERANCE for gap in excess)}/{count} | {local}/{count} |",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=5, help="per row")
    parser.add_argument("--most", type=int, default=8, help="waypoints in the last certified row")
    parser.add_argument("--budget", type=float, help="seconds on the clock for one search (default: no limit)")
    arguments = parser.parse_args()
    minimum_jerk(PAPER, 9.1), evolve(PAPER, 9.1, 0)  # imports and caches
    print(
        "| Waypoints | Certified | Median (s) | Slowest (s) | Boxes | Evolution, median (s) | Evolution ÷ ours "
        "| Evolution within 0.01 | Local mode within 0.01 |\n| --- |" + " ---: |" * 8
    )
    compare("The paper's 4", [(PAPER, 9.1)] * arguments.cases, arguments.budget)
    for count in range(4, arguments.most + 1):
        cases = [(random_knots(count, seed), 3.0 * (count - 1)) for seed in range(arguments.cases)]
        compare(str(count), cases, arguments.budget)
    print("\n| Waypoints | Local mode (s) | Largest jerk |\n| --- | ---: | ---: |")
    for count in (20, 100, 500):
        plan, seconds = timed(minimum_jerk, random_knots(count, 0), 3.0 * (count - 1), method="local", time_budget=None)
        print(f"| {count} | {seconds:.2f} | {plan.upper:.1f} |", flush=True)


if __name__ == "__main__":
    main()
