"""Whole ticks, beside other libraries. Each runs in its own process, in turns of 100 ticks."""

from __future__ import annotations

import re
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pinocchio as pin
from peers import Worker, interpreter
from tables import figures, show
from tqdm import tqdm

import sot
from sot_robots.models import example_data

DT, TURN, PERIOD = 0.001, 100, 3000
ROBOTS = {
    "panda": ("panda_description/urdf/panda.urdf", ["panda_hand_tcp"], [], 0.1),
    "talos": (
        "talos_data/robots/talos_reduced.urdf",
        ["gripper_left_base_link", "gripper_right_base_link"],
        ["left_sole_link", "right_sole_link"],
        0.06,
    ),
}


class Race(NamedTuple):
    robot: str
    backend: str
    peers: list[tuple[str, str]]  # the class in contenders.py, and its option
    far: bool = False


USUAL = [("Placo", ""), ("Mink", "daqp"), ("Pink", "daqp")]
RACES = {
    "Talos": Race("talos", "active-set", USUAL),
    "Talos, out of reach": Race("talos", "active-set", [("Placo", "")], far=True),
    "Panda": Race("panda", "active-set", USUAL),
    "Talos on `sns`": Race("talos", "sns", [("Embodik", "")]),
    **{
        f"{robot.title()} on `{name}`": Race(robot, name, [("Pink", name)])
        for name in ("quadprog", "osqp", "proxqp")
        for robot in ROBOTS
    },
}
NAMES = {"Placo": "PlaCo", "Mink": "mink", "Pink": "Pink", "Embodik": "embodik"}


def make_job(race: Race) -> dict:
    """The hands go round circles, once in three seconds; out of reach, the circles are one metre further ahead."""
    robot, (urdf, hands, feet, radius) = sot.load_robot(race.robot), ROBOTS[race.robot]
    angles = 2 * np.pi * np.arange(PERIOD) / PERIOD
    offsets = np.c_[np.full(PERIOD, float(race.far)), radius * np.sin(angles), radius * (1 - np.cos(angles))]
    targets = np.tile([robot.pose(hand).homogeneous for hand in hands], (PERIOD, 1, 1, 1))
    targets[:, :, :3, 3] += offsets[:, None]
    base = 7 if feet else 0
    joints = dict(zip(list(robot.model.names)[2 if feet else 1 :], robot.q[base:].tolist(), strict=True))
    return {
        "urdf": str(example_data() / urdf),
        "base": robot.q[:base].tolist(),
        **{"joints": joints, "hands": hands, "feet": feet, "dt": DT, "targets": targets.tolist()},
    }


class Judge:
    """Follows a contender with Pinocchio alone, and keeps its worst errors, in metres and radians."""

    def __init__(self, job: dict) -> None:
        self.job, self.hands, self.feet, self.range = job, 0.0, 0.0, 0.0
        self.model = pin.buildModelFromUrdf(job["urdf"], *([pin.JointModelFreeFlyer()] if job["base"] else []))
        self.data = self.model.createData()
        self.footholds = self.poses(np.r_[job["base"], list(job["joints"].values())], "feet")

    def poses(self, q: np.ndarray, part: str) -> np.ndarray:
        pin.framesForwardKinematics(self.model, self.data, q)
        return np.array([self.data.oMf[self.model.getFrameId(frame)].homogeneous for frame in self.job[part]])

    def see(self, tick: int, base: list[float], joints: list[float]) -> None:
        q = np.r_[base, joints]
        beyond = np.maximum(self.model.lowerPositionLimit - q, q - self.model.upperPositionLimit)[len(base) :]
        self.range = max(self.range, beyond.max())
        self.hands = max(self.hands, np.abs(self.poses(q, "hands") - self.job["targets"][tick % PERIOD]).max())
        self.feet = max(self.feet, np.abs(self.poses(q, "feet") - self.footholds).max(initial=0))

    def verdict(self, far: bool) -> str:
        errors = {"range": self.range, "feet": self.feet, "hands": 0 if far else self.hands}
        return ", ".join(f"{what} off by {size:.0e}" for what, size in errors.items() if not size < 1e-3) or "yes"


def start(kind: str, job: dict, option: str) -> Worker:
    python = sys.executable if kind in ("Sot", "Floor", "Pink") else interpreter(kind.lower())
    return Worker(python, Path(__file__).with_name("contenders.py"), kind, job, option)


def run(race: Race, ticks: int) -> list[tuple[np.ndarray, str]]:
    """The times in µs and the verdict: ours, the floor's, then each peer's. The first turn only warms up."""
    job = make_job(race)
    with ExitStack() as stack:
        entries = [("Sot", race.backend), ("Floor", ""), *race.peers]
        workers = [(stack.enter_context(start(kind, job, option)), Judge(job), []) for kind, option in entries]
        for first in range(0, ticks + TURN, TURN):
            for worker, judge, times in workers:
                taken, base, joints = worker.call("run", first, TURN)
                judge.see(first + TURN - 1, base, joints)
                times += taken if first else []
    return [(np.array(times) / 1e3, judge.verdict(race.far)) for _, judge, times in workers]


def report(ticks: int, only: str = "") -> None:
    rows = []
    for name, race in tqdm({k: v for k, v in RACES.items() if re.search(only, k)}.items(), leave=False, disable=None):
        (ours, done), (floor, _), *others = run(race, ticks)
        for (kind, option), (theirs, they_did) in zip(race.peers, others, strict=True):
            peer = NAMES[kind] + (f", {option}" if option else "")
            times = [figures(ours), f"{np.median(floor):.1f}", peer, figures(theirs)]
            rows.append([name, *times, f"{np.median(ours) / np.median(theirs):.3f}", f"{done} / {they_did}"])
    show(["Tick", "sot", "Floor", "Peer", "Peer's time", "Ratio", "Job done: sot / peer"], rows)


def tails(ticks: int) -> None:
    """Without turns: the first tick of each starts on cold caches, and one in a hundred is just where p99 lies."""
    rows = []
    for name in ("Talos", "Talos, out of reach"):
        race = RACES[name]
        job = make_job(race)
        for label, kind, option in (("sot", "Sot", race.backend), ("PlaCo", "Placo", "")):
            judge, runs = Judge(job), []
            for _ in range(5):
                with start(kind, job, option) as worker:
                    taken, base, joints = worker.call("run", 0, TURN + ticks, True)
                judge.see(TURN + ticks - 1, base, joints)
                runs.append(taken[TURN:])
            (median, p99), least = np.percentile(runs, [50, 99]) / 1e3, np.percentile(np.min(runs, axis=0), [50, 99])
            spreads = f"{p99 / median:.2f}", f"{least[1] / least[0]:.2f}"
            rows.append([name, label, f"{median:.1f}", f"{p99:.1f}", *spreads, judge.verdict(race.far)])
    show(["Tick", "Library", "Median", "p99", "p99 / median", "The same, least of five", "Job done"], rows)
