"""Success and time of pose IK on random reachable poses, beside OptIK (`pip install optik-py`).

Each pose is that of a configuration drawn uniformly from the range. Every solver starts from the robot's home pose, on
one thread. Answers are judged here, by Pinocchio: 1e-5 m, 1e-5 rad, and inside the range. Times are process CPU time.
The floor is the time of Pinocchio's own call, `computeJointJacobians`, once for each step that the solver took.
"""

from __future__ import annotations

import argparse
import time
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np
import pinocchio as pin

import sot
from sot.model.robot import file_of

ROBOTS = (("panda", "panda_link0", "panda_hand_tcp"), ("ur5", "world", "tool0"))
BLOCK = 100  # the solvers take turns on this many poses, so that a busy machine slows all alike


def solvers(robot: sot.Robot, base: str, frame: str) -> dict[str, Callable[[Any], list[Any]]]:
    """Each maps poses to answers: an `IKResult`, a configuration, or None for a failure."""
    hand, limits = sot.Pose(robot, frame), sot.JointLimits(robot)
    stack = hand << limits
    found: dict[str, Callable[[Any], list[Any]]] = {
        "`solve_ik`": lambda poses: [sot.solve_ik(stack, tolerance=1e-5) for hand.target in poses],
        "`solve_ik`, a new stack each time": lambda poses: [
            sot.solve_ik(hand << limits, tolerance=1e-5) for hand.target in poses
        ],
        "`solve_ik_batch`": lambda poses: sot.solve_ik_batch(stack, {hand: poses}, tolerance=1e-5),
    }
    try:
        import optik
    except ImportError:
        print("optik-py is not installed: there is no peer in this run\n")
        return found
    peer = optik.Robot.from_urdf_file(str(file_of(robot)), base, frame)
    peer.set_parallelism(1)
    size, config = peer.num_positions(), optik.SolverConfig(max_time=0.0, max_restarts=200, tol_f=1e-10)

    def other(poses: Any) -> list[Any]:
        answers = [peer.ik(config, pose, robot.q[:size]) for pose in poses]
        return [answer and np.r_[answer[0], robot.q[size:]] for answer in answers]

    return {**found, "OptIK": other}


def floor(robot: sot.Robot, results: list[sot.IKResult]) -> float:
    """The seconds that Pinocchio takes for the steps of these searches."""
    model, data = robot.model, robot.model.createData()
    steps = [result.q for result in results for _ in range(result.iterations)]
    before = time.process_time()
    for q in steps:
        pin.computeJointJacobians(model, data, q)
    return time.process_time() - before


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--poses", type=int, default=10_000)
    count = parser.parse_args().poses
    rows = []
    for name, base, frame in ROBOTS:
        robot, judge = sot.load_robot(name), sot.load_robot(name)
        lower, upper = robot.joint_range

        def pose_at(q: Any, judge: sot.Robot = judge, frame: str = frame) -> Any:
            judge.q = q
            return judge.data.oMf[judge.frame_id(frame)].homogeneous

        poses = [pose_at(q) for q in np.random.default_rng(0).uniform(lower, upper, (count, robot.nv))]
        methods = solvers(robot, base, frame)
        seconds, floors, reached, steps = (defaultdict[str, float](int) for _ in range(4))
        for first in range(0, count, BLOCK):
            block = poses[first : first + BLOCK]
            for label, method in methods.items():
                before = time.process_time()
                answers = method(block)
                seconds[label] += time.process_time() - before
                if label != "OptIK":
                    floors[label] += floor(robot, answers)
                    steps[label] += sum(result.iterations for result in answers)
                    answers = [result.q for result in answers]
                for q, target in zip(answers, block, strict=True):
                    if q is not None and (lower <= q).all() and (q <= upper).all():
                        off = np.linalg.solve(target, pose_at(q))
                        reached[label] += max(np.linalg.norm(off[:3, 3]), np.linalg.norm(pin.log3(off[:3, :3]))) <= 1e-5
        for label in methods:
            ratio = f"{seconds[label] / seconds['OptIK']:.2f}" if "OptIK" in seconds else ""
            own = f"{steps[label] / count:.1f} | {1e6 * floors[label] / count:.0f}" if label in steps else " | "
            mean = 1e6 * seconds[label] / count
            rows.append(f"| {name} | {label} | {reached[label]} of {count} | {own} | {mean:.0f} | {ratio} |")
    print("| Robot | Solver | Reached | Steps | Floor, µs | Mean time, µs | Time / OptIK's |\n" + "| --- " * 7 + "|")
    print("\n".join(rows))


if __name__ == "__main__":
    main()
