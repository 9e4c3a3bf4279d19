"""Whether arms come to rest out of reach, with levels in the 1-norm and with squares.

python benchmarks/norms_rest.py
"""

from __future__ import annotations

import warnings
from collections.abc import Callable

import numpy as np
from motion_rigs import RIGS
from tables import show

import sot

DT, TARGETS, MOVING = 0.005, 10, 0.1
ARMS = ("panda", "ur5", "tiago", "kinova", "xarm7", "lwr4")
STACKS: dict[str, Callable[[sot.Term, sot.Robot], sot.Stack]] = {
    "`hand / Damping`": lambda hand, robot: hand / sot.Damping(robot),
    "`hand / L1(Damping)`": lambda hand, robot: hand / sot.L1(sot.Damping(robot)),
    "`L1(hand) / Posture`": lambda hand, robot: sot.L1(hand) / sot.Posture(robot),
    "`L1(hand) / L1(Damping)`": lambda hand, robot: sot.L1(hand) / sot.L1(sot.Damping(robot)),
}


def last_speed(arm: str, shape: str, limits: int, direction: np.ndarray) -> float:
    """The highest joint speed in the last 1.25 s of ten, with the target 1.5 m away."""
    robot, frame = (RIGS[arm].load(), RIGS[arm].hands[0]) if arm in RIGS else (sot.load_robot(arm), "tool")
    hand = sot.Position(robot, frame)
    hand.target = hand.current() + 1.5 * direction / np.linalg.norm(direction)
    every = [sot.JointLimits(robot), sot.AccelerationLimits(robot, 10), sot.JerkLimits(robot, 500)]
    solver, speeds = sot.Solver(STACKS[shape](hand, robot) << sum(every[:limits])), []
    for _ in range(round(10 / DT)):
        speeds.append(solver.solve(DT).x)
        robot.integrate(speeds[-1], DT)
    return float(np.abs(speeds[-250:]).max())


def cell(shape: str, limits: int) -> str:
    rng = np.random.default_rng(1)
    speeds = np.array([last_speed(arm, shape, limits, rng.normal(size=3)) for arm in ARMS for _ in range(TARGETS)])
    return f"{np.sum(speeds > MOVING)} of {len(speeds)} ({speeds.max():.2f})"


if __name__ == "__main__":
    warnings.simplefilter("ignore", sot.SotWarning)
    rows = [[shape, *(cell(shape, limits) for limits in (1, 2, 3))] for shape in STACKS]
    show(["Not at rest", "Range and speed", "And 10 rad/s²", "And 500 rad/s³"], rows)
