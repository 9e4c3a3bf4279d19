"""Collision avoidance: the time for its rows beside Pink's barrier, and how well and how calmly it keeps its margin."""

from __future__ import annotations

import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import coal
import numpy as np
import pinocchio as pin

import sot

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from mechanisms import facing, vibration

DT = 0.001
ARMS = {"lwr4": ("tool", 1.5), "panda": ("panda_hand_tcp", 1.3), "ur5": ("tool0", 1.3)}


def pink_rows(robot: sot.Robot, avoid: sot.CollisionAvoidance) -> Callable[[], object]:
    """Pink's barrier on the same pairs and the same convex hulls, with its ten nearest pairs as rows."""
    import pink
    from pink.barriers import SelfCollisionBarrier

    shapes, pairs = robot.collision_model.copy(), set(avoid.pairs)
    names = [robot.model.frames[item.parentFrame].name for item in shapes.geometryObjects]
    for item in shapes.geometryObjects:
        if isinstance(item.geometry, coal.BVHModelBase):
            item.geometry.buildConvexHull(True, "Qt")
            item.geometry = item.geometry.convex
    for i, j in zip(*np.triu_indices(len(names), 1), strict=True):
        if tuple(sorted((names[i], names[j]))) in pairs:
            shapes.addCollisionPair(pin.CollisionPair(int(i), int(j)))
    model, data = robot.model, pin.GeometryData(shapes)
    state = pink.Configuration(model, model.createData(), robot.q, collision_model=shapes, collision_data=data)
    barrier = SelfCollisionBarrier(min(10, len(shapes.collisionPairs)), d_min=avoid.margin)
    return lambda: (state.update(robot.q), barrier.compute_qp_inequalities(state, DT))


def speed() -> None:
    print("| Robot | Pairs of shapes | Rows | Added to a tick (µs) | Pink's rows (µs) | Ratio |")
    print("| --- | ---: | ---: | ---: | ---: | ---: |")
    for name in ("panda", "ur5", "talos"):
        scene = sot.load_robot(name)
        avoid, posture = sot.CollisionAvoidance(scene), sot.Posture(scene)
        with_it, without = sot.Solver(posture << avoid), sot.Solver(posture)
        calls = [lambda s=with_it: s.solve(DT), lambda s=without: s.solve(DT), pink_rows(scene, avoid)]
        velocity, times = np.random.default_rng(0).normal(0, 0.3, scene.nv), np.zeros((5, 3))
        for batch in range(5):
            start = scene.q
            for k, call in enumerate(calls):
                scene.q, began = start, time.process_time()
                for _ in range(100):
                    scene.integrate(velocity, DT)
                    call()
                times[batch, k] = (time.process_time() - began) * 1e4
        ours, bare, theirs = np.median(times, axis=0)
        counts = f"{len(avoid.clearance())} | {len(avoid.rows(DT).lower)}"
        print(f"| {name} | {counts} | {ours - bare:.1f} | {theirs:.0f} | {theirs / (ours - bare):.0f} |")


def through(name: str, seed: int, limited: bool, meshes: str) -> tuple[Any, ...]:
    tool, distance = ARMS[name]
    robot = facing(name, distance)
    robot.q = robot.q * np.sign(robot.pose(tool).translation[0])
    fingers = [(f"{p}panda_leftfinger", f"{p}panda_rightfinger") for p in ("", "other_") if name == "panda"]
    avoid = sot.CollisionAvoidance(robot, ignore=fingers, meshes=meshes, braking=1.0 if limited else np.inf)
    hands = [sot.Position(robot, prefix + tool, max_error=0.025) for prefix in ("", "other_")]
    targets = np.random.default_rng(seed).normal([hands[1].target, hands[0].target], 0.03)
    hands[0].target, hands[1].target = targets
    stack = (hands[0] + hands[1]) / sot.Posture(robot) << sot.JointLimits(robot) << avoid
    return sot.Scene(robot, stack << sot.AccelerationLimits(robot, 20) if limited else stack, duration=2.5), avoid


def chased(name: str, seed: int) -> tuple[Any, ...]:
    robot = sot.load_robot(name)
    hand, sweep = sot.Pose(robot, ARMS[name][0]), np.random.default_rng(seed).normal([0, 0.3, 0], [0.03, 0, 0.05])
    ball = sot.Obstacle.sphere(0.08, hand.target.translation + sweep)
    avoid = sot.CollisionAvoidance(robot, ball)

    def update(t: float) -> None:
        ball.position, ball.velocity = hand.target.translation + sweep * np.cos(2 * t), -2 * sweep * np.sin(2 * t)

    stack = hand / sot.Posture(robot) << sot.JointLimits(robot) << avoid
    return sot.Scene(robot, stack, duration=2.5, update=update), avoid


def report(label: str, runs: list[tuple[Any, ...]]) -> None:
    lost, swing, share, longest = 0.0, 0.0, 0.0, 0
    for scene, avoid in runs:
        commands, distances = [], []
        for tick, result in enumerate(scene.run(), 1):
            if scene.update:
                scene.update(tick * DT)
            commands.append(result.x)
            distances.append(avoid.distance())
        steps = np.diff(commands, axis=0)
        streak = np.zeros(steps.shape[1], dtype=int)
        for reversed_ in (steps[1:] * steps[:-1] < 0) & (np.minimum(abs(steps[1:]), abs(steps[:-1])) > 0.01):
            streak = (streak + 1) * reversed_
            longest, share = max(longest, streak.max()), share + (streak.max() > 1) / len(steps) / len(runs)
        lost, swing = max(lost, avoid.margin - min(distances)), max(swing, vibration(np.array(commands)))
    print(f"| {label} | {1e3 * lost:.2f} | {share:.1%} | {longest} | {swing:.2f} |", flush=True)


def margins() -> None:
    print("| Scene | Margin lost (mm) | Ticks in a zigzag | Longest (ticks) | Largest (rad/s) |")
    print("| --- | ---: | ---: | ---: | ---: |")
    for name in ARMS:
        report(f"{name} chased by a sphere", [chased(name, seed) for seed in range(3)])
    for name in ARMS:
        for note, limited, meshes in (
            ("", 0, "hull"),
            (", capsules", 0, "capsule"),
            (", acceleration limits", 1, "hull"),
        ):
            if name != "lwr4" or meshes == "hull":
                report(f"two {name}{note}", [through(name, seed, bool(limited), meshes) for seed in range(3)])


if __name__ == "__main__":
    warnings.simplefilter("ignore", sot.SotWarning)
    speed()
    print()
    margins()
