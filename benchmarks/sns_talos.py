"""One tick of the Talos scene (set targets, solve, integrate) on the compiled SNS back ends and on the default.

Run: python benchmarks/sns_talos.py
The targets are worked out beforehand. A tick's time is the least of its repeats.
"""

from __future__ import annotations

import time
from typing import Any

import numpy as np

import sot

TICKS, REPEATS = 3000, 5
BACKENDS = {
    "`active-set`": ("active-set", {}),
    "`sns`": ("sns", {}),
    "`sns`, margin 0.1": ("sns", {"margin": 0.1}),
    "`sns-fast`": ("sns-fast", {}),
}


def hands_of(scene: sot.Scene) -> list[Any]:
    return [task for task in scene.stack.leaves() if "hand" in task.name]


def plan() -> list[list[Any]]:
    scene, targets = sot.load_scene("talos"), []
    for tick in range(TICKS):
        scene.update(tick * scene.dt)
        targets.append([(hand.target.copy(), hand.velocity.copy()) for hand in hands_of(scene)])
    return targets


def run(backend: Any, targets: list[list[Any]]) -> list[float]:
    scene = sot.load_scene("talos")
    (left, right), robot, dt = hands_of(scene), scene.robot, scene.dt
    solver, times = sot.Solver(scene.stack, backend, fallback=False), []
    for first, second in targets:
        start = time.perf_counter()
        left.target, left.velocity = first
        right.target, right.velocity = second
        robot.integrate(solver.solve(dt).x, dt)
        times.append(time.perf_counter() - start)
    if max(np.linalg.norm(hand.error()) for hand in (left, right)) > 1e-3:
        raise SystemExit(f"the hands do not follow their targets on {backend!r}")
    return times


def main() -> None:
    targets = plan()
    runs = [[run(sot.backend(name, **options), targets) for name, options in BACKENDS.values()] for _ in range(REPEATS)]
    times = 1e6 * np.min(runs, axis=0)
    print("| Back end | Median | p99 | Worst | Median over `active-set` |\n| --- | ---: | ---: | ---: | ---: |")
    for label, ticks in zip(BACKENDS, times, strict=True):
        median, p99, worst = np.percentile(ticks, [50, 99, 100])
        print(f"| {label} | {median:.1f} | {p99:.1f} | {worst:.1f} | {median / np.median(times[0]):.2f} |")


if __name__ == "__main__":
    main()
