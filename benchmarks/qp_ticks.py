"""A whole tick (set targets, solve, integrate) on each QP back end, beside Pink on the same solver."""

from __future__ import annotations

import argparse
import itertools
import time
import warnings
from collections.abc import Iterator

import numpy as np
import pink
import pinocchio as pin
from pink.tasks import ComTask, FrameTask, PostureTask

import sot

# The frames that draw circles, their radius in m, and the frames that stay.
SCENES = {
    "panda": (["panda_hand_tcp"], 0.1, []),
    "talos": (["gripper_left_base_link", "gripper_right_base_link"], 0.06, ["left_sole_link", "right_sole_link"]),
}


def our_ticks(name: str, solver: str) -> Iterator[bool]:
    scene = sot.load_scene(name)
    return (True for _ in scene.run(sot.Solver(scene.stack, solver, fallback=False), 10**9))


def pink_ticks(name: str, solver: str) -> Iterator[bool]:
    """The same tasks in one weighted level. Yields whether the solver answered."""
    scene, (moving, radius, still) = sot.load_scene(name), SCENES[name]
    model = scene.robot.model
    state = pink.Configuration(model, model.createData(), scene.robot.q.copy())
    hands = [FrameTask(frame, 1.0, 1.0) for frame in moving]
    tasks = [*hands, *(FrameTask(frame, 1.0, 1.0) for frame in still), PostureTask(1e-3)]
    tasks += [ComTask(1.0)] if still else []
    for task in tasks:
        task.set_target_from_configuration(state)
    starts = [task.transform_target_to_world.copy() for task in hands]
    for tick in itertools.count():
        angle = 2 * np.pi * tick * scene.dt / 3
        offset = radius * np.array([0, np.sin(angle), 1 - np.cos(angle)])
        for task, start in zip(hands, starts, strict=True):
            task.set_target(pin.SE3(start.rotation, start.translation + offset))
        try:
            state.integrate_inplace(pink.solve_ik(state, tasks, scene.dt, solver, safety_break=False), scene.dt)
        except pink.exceptions.NoSolutionFound:
            yield False
        else:
            yield True


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("backends", nargs="*", default=["quadprog", "osqp", "proxqp"])
    parser.add_argument("--ticks", type=int, default=3000)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")  # qpsolvers warns on each of Pink's calls to a sparse solver
    print("| Scene | Solver | sot, µs | Pink, µs | Ratio | Ticks that Pink failed |\n|" + " --- |" * 6)
    for name, solver in itertools.product(SCENES, arguments.backends):
        runs, times = (our_ticks(name, solver), pink_ticks(name, solver)), ([], [])
        blocks = max(arguments.ticks // 50, 1)
        for _, side, _ in itertools.product(range(blocks), (0, 1), range(50)):
            start = time.thread_time()
            if next(runs[side]):
                times[side].append(time.thread_time() - start)
        ours, theirs = (1e6 * np.median(each) for each in times)
        failed = 50 * blocks - len(times[1])
        print(f"| {name} | `{solver}` | {ours:.0f} | {theirs:.0f} | {ours / theirs:.2f} | {failed} |", flush=True)


if __name__ == "__main__":
    main()
