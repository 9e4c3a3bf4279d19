"""A tick of inverse dynamics on Talos, beside TSID. Each runs in its own process, in turns of 100 ticks."""

from __future__ import annotations

import argparse
import sys
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from peers import Worker, interpreter
from tables import figures, show

import sot
from sot_robots.dynamics import TALOS_FEET, TALOS_URDF, Circle, talos_body
from sot_robots.models import example_data

DT, TURN = 0.001, 100
HANDS = ["gripper_left_base_link", "gripper_right_base_link"]
# The newest TSID that installs from wheels alone, with the libraries that its wheels were built against.
TSID = ("tsid==1.7.1", "pin==3.4.0", "cmeel-urdfdom<5", "cmeel-tinyxml2<11")
ENTRIES = [  # the label, the library, its levels of tasks, and our aim for the ratio
    ("TSID: constraints, one weighted level", "tsid", 1, ""),
    ("sot: constraints, one weighted level", "sot", 1, 0.5),
    ("sot: constraints, two levels", "sot", 2, 0.5),
    ("sot: constraints, four levels", "sot", 4, 1),
]


def make_job(ticks: int) -> dict:
    """Both hands go round circles, once in three seconds."""
    body = talos_body()
    hands = [sot.dynamics.Position(body, hand) for hand in HANDS]
    circles, references = [Circle(hand, 0.06, 3.0) for hand in hands], []
    for tick in range(ticks + 1):
        for circle in circles:
            circle(tick * DT)
        references.append(np.array([[hand.target, hand.velocity, hand.acceleration] for hand in hands]).tolist())
    start = {"urdf": str(example_data() / TALOS_URDF), "q": body.robot.q.tolist()}
    return {**start, "feet": list(TALOS_FEET), "hands": HANDS, "dt": DT, "references": references}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ticks", type=int, default=6000)
    parser.add_argument("--alone", action="store_true", help="leave out TSID")
    options = parser.parse_args()
    job, script = make_job(options.ticks + 2 * TURN), Path(__file__).with_name("dynamics_contenders.py")
    entries, judge = ENTRIES[options.alone :], sot.load_robot("talos")
    centre = judge.center_of_mass()
    times: list[list[int]] = [[] for _ in entries]
    errors = np.zeros((len(entries), 2))
    with ExitStack() as stack:
        workers = [
            stack.enter_context(
                Worker(sys.executable if kind == "sot" else interpreter(*TSID), script, kind, job, count)
            )
            for _, kind, count, _ in entries
        ]
        for first in range(0, options.ticks + TURN, TURN):
            for k, worker in enumerate(workers):
                taken, judge.q = worker.call("run", first, TURN)
                times[k] += taken if first else []  # the first turn only warms up
                wanted = np.array(job["references"][first + TURN])[:, 0]
                hands = np.abs([judge.pose(hand).translation for hand in HANDS] - wanted).max()
                errors[k] = np.maximum(errors[k], [hands, np.abs(judge.center_of_mass() - centre).max()])
    rows = []
    for (label, _, _, aim), taken, (hands, balance) in zip(entries, times, 1e3 * errors, strict=True):
        ratio = "" if options.alone else f"{np.median(taken) / np.median(times[0]):.2f}"
        rows.append([label, figures(np.array(taken) / 1e3), ratio, aim, f"{hands:.3f} / {balance:.3f}"])
    show(["Tick", "µs: median / p99 / worst", "Ratio", "Aim", "Worst error, mm: hands / centre of mass"], rows)


if __name__ == "__main__":
    main()
