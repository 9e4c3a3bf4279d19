"""Collision avoidance: what it adds to a tick, its rows beside Pink's, and how well and how calmly it keeps its margin.

Name the tables to print only some: `python benchmarks/collisions.py ticks`.
"""

from __future__ import annotations

import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import coal
import numpy as np
import pinocchio as pin
from tables import figures, show

import sot
from sot import dynamics
from sot_robots.dynamics import talos_body

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from mechanisms import facing, vibration

DT, TURN, TICKS = 0.001, 100, 6000
ARMS = {"lwr4": ("tool", 1.5), "panda": ("panda_hand_tcp", 1.3), "ur5": ("tool0", 1.3)}


def hulls_of(robot: sot.Robot, avoid: sot.CollisionAvoidance) -> pin.GeometryModel:
    """The same pairs and the same convex hulls, for Pinocchio and coal to measure."""
    shapes, pairs = robot.collision_model.copy(), set(avoid.pairs)
    names = [robot.model.frames[item.parentFrame].name for item in shapes.geometryObjects]
    for item in shapes.geometryObjects:
        if isinstance(item.geometry, coal.BVHModelBase):
            item.geometry.buildConvexHull(True, "Qt")
            item.geometry = item.geometry.convex
    for i, j in zip(*np.triu_indices(len(names), 1), strict=True):
        if tuple(sorted((names[i], names[j]))) in pairs:
            shapes.addCollisionPair(pin.CollisionPair(int(i), int(j)))
    return shapes


def lost_margin(avoid: sot.CollisionAvoidance, poses: list[np.ndarray]) -> float:
    """The most by which coal finds a pair within its margin."""
    model, shapes = avoid.robot.model, hulls_of(avoid.robot, avoid)
    names = [model.frames[item.parentFrame].name for item in shapes.geometryObjects]
    links = (tuple(sorted((names[pair.first], names[pair.second]))) for pair in shapes.collisionPairs)
    margins = np.array([avoid.narrowed.get(pair, avoid.margin) for pair in links])
    data, found, lost = model.createData(), pin.GeometryData(shapes), 0.0
    for q in poses:
        pin.computeDistances(model, data, shapes, found, q)
        lost = max(lost, (margins - [result.min_distance for result in found.distanceResults]).max())
    return lost


class Loop(NamedTuple):
    robot: sot.Robot
    avoid: sot.CollisionAvoidance | None
    tick: Callable[[int], None]
    error: Callable[[], float]  # of the tasks that can be met


def circling(guarded: bool, ahead: float) -> Loop:
    """The Talos tick of `tick_times.py`: feet / centre of mass / hands on circles / posture."""
    robot, sides = sot.load_robot("talos"), ("left", "right")
    hands = [sot.Pose(robot, f"gripper_{side}_base_link", gain=1 / DT) for side in sides]
    feet = [sot.Pose(robot, f"{side}_sole_link", gain=1 / DT) for side in sides]
    levels = [sum(feet), sot.CenterOfMass(robot, gain=1 / DT), sum(hands), sot.Posture(robot)]
    stack, avoid = sot.Stack(levels) << sot.JointLimits(robot), sot.CollisionAvoidance(robot) if guarded else None
    solver, angles = sot.Solver(stack << avoid if guarded else stack, fallback=False), np.arange(3000) * np.pi / 1500
    poses = np.tile([hand.target.homogeneous for hand in hands], (3000, 1, 1, 1))
    poses[:, :, :3, 3] += np.c_[np.full(3000, ahead), 0.06 * np.sin(angles), 0.06 * (1 - np.cos(angles))][:, None]
    targets = [[pose.copy() for pose in both] for both in poses]

    def tick(index: int) -> None:
        hands[0].target, hands[1].target = targets[index % 3000]
        robot.integrate(solver.solve(DT).x, DT)

    return Loop(robot, avoid, tick, lambda: max(abs(task.error()).max() for task in feet + ([] if ahead else hands)))


def flailing(guarded: bool) -> Loop:
    """At the torque level, with the trunk, arms and head sent to a random posture every 0.4 s."""
    body = talos_body()
    robot, posture, centre = body.robot, dynamics.Posture(body), dynamics.CenterOfMass(body)
    stack, avoid = centre / posture << body.constraints, sot.CollisionAvoidance(robot) if guarded else None
    solver = sot.Solver(stack << dynamics.Barrier(body, avoid) if guarded else stack)
    steps = np.random.default_rng(0).normal(size=(TICKS // 400 + 1, robot.nv)) * (np.arange(robot.nv) >= 18)
    targets = [pin.integrate(robot.model, robot.q, step) for step in steps]

    def tick(index: int) -> None:
        if index % 400 == 0:
            posture.target = targets[index // 400]
        body.integrate(solver.solve(DT), DT)

    return Loop(robot, avoid, tick, lambda: abs(centre.error()).max())


def ticks() -> None:
    """Two robots, one with self-collision avoidance, take turns of 100 ticks. The first turn only warms up."""
    table, clock = [], time.thread_time_ns
    for name, make in {
        "Talos": lambda guarded: circling(guarded, 0.0),
        "Talos, out of reach": lambda guarded: circling(guarded, 1.0),
        "Talos, torque level, flailing": flailing,
    }.items():
        loops, times, poses, error = (make(False), make(True)), np.zeros((2, TICKS + TURN)), [], 0.0
        for first in range(0, TICKS + TURN, TURN):
            for loop, taken in zip(loops, times, strict=True):
                for index in range(first, first + TURN):
                    start = clock()
                    loop.tick(index)
                    taken[index] = (clock() - start) / 1e3
                error = max(error, loop.error())
            poses.append(loops[1].robot.q)
        plain, guarded = times[:, TURN:]
        errors = {"tasks": error, "margin": lost_margin(loops[1].avoid, poses)}
        done = ", ".join(f"{what} off by {size:.0e}" for what, size in errors.items() if not size < 1e-3) or "yes"
        table.append([name, figures(plain), figures(guarded), f"{np.median(guarded) / np.median(plain) - 1:.2f}", done])
    print("CPU time in µs: median / p99 / worst.\n")
    show(["Tick", "Plain", "With self-collision", "Added, over the plain tick", "Job done"], table)


def pink_rows(robot: sot.Robot, avoid: sot.CollisionAvoidance) -> Callable[[], object]:
    """Pink's barrier on the same pairs and the same convex hulls, with its ten nearest pairs as rows."""
    import pink
    from pink.barriers import SelfCollisionBarrier

    shapes = hulls_of(robot, avoid)
    model, data = robot.model, pin.GeometryData(shapes)
    state = pink.Configuration(model, model.createData(), robot.q, collision_model=shapes, collision_data=data)
    barrier = SelfCollisionBarrier(min(10, len(shapes.collisionPairs)), d_min=avoid.margin)
    return lambda: (state.update(robot.q), barrier.compute_qp_inequalities(state, DT))


def rows() -> None:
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
    print()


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
    tables = {table.__name__: table for table in (ticks, rows, margins)}
    for wanted in sys.argv[1:] or tables:
        tables[wanted]()
