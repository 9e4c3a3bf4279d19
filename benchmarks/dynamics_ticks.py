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
LEVELS = {1: "one weighted level", 2: "two levels", 4: "four levels"}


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


def report(ticks: int, alone: bool = False) -> None:
    job, script = make_job(ticks + 2 * TURN), Path(__file__).with_name("dynamics_contenders.py")
    entries = [*(("sot", count) for count in LEVELS), ("floor", 0), *([] if alone else [("tsid", 1)])]
    judge = sot.load_robot("talos")
    centre = judge.center_of_mass()
    times: list[list[int]] = [[] for _ in entries]
    errors = np.zeros((len(entries), 2))
    with ExitStack() as stack:
        workers = [
            stack.enter_context(
                Worker(interpreter(*TSID) if kind == "tsid" else sys.executable, script, kind, job, count)
            )
            for kind, count in entries
        ]
        for first in range(0, ticks + TURN, TURN):
            for k, worker in enumerate(workers):
                taken, judge.q = worker.call("run", first, TURN)
                times[k] += taken if first else []  # the first turn only warms up
                wanted = np.array(job["references"][first + TURN])[:, 0]
                hands = np.abs([judge.pose(hand).translation for hand in HANDS] - wanted).max()
                errors[k] = np.maximum(errors[k], [hands, np.abs(judge.center_of_mass() - centre).max()])
    spent, missed, rows = np.array(times) / 1e3, ["{:.3f} / {:.3f}".format(*(1e3 * pair)) for pair in errors], []
    medians = np.median(spent, axis=1)
    for k, label in enumerate(LEVELS.values()):
        tsid, ratio, its = ("",) * 3 if alone else (figures(spent[-1]), f"{medians[k] / medians[-1]:.2f}", missed[-1])
        rows.append([f"Talos, {label}", figures(spent[k]), f"{medians[len(LEVELS)]:.1f}", tsid, ratio, missed[k], its])
    show(["Torque tick", "sot", "Floor", "TSID", "Ratio", "sot's errors", "TSID's errors"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ticks", type=int, default=6000)
    parser.add_argument("--alone", action="store_true", help="leave out TSID")
    report(**vars(parser.parse_args()))
