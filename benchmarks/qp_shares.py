"""The share of each reference set that the QP back ends solve on their own.

Run with SOT_HIERARCHIES set to the folder of the sets: python benchmarks/qp_shares.py [back ends]
"""

from __future__ import annotations

import argparse
import os
import sys
import time
from pathlib import Path

import numpy as np

import sot

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from qp.attempts import attempt_in_turn

from hierarchies import REFERENCE_SETS, no_worse, reference


def measure(name: str, problems: list, refine: bool) -> str:
    """The share that is right, and the median and worst time of a solve in ms."""
    answers = attempt_in_turn(problems, sot.backend(name, refine=refine))
    right, times = 0, []
    for problem in problems:
        start = time.process_time()
        result = next(answers)
        times.append(1e3 * (time.process_time() - start))
        right += result is not None and no_worse(problem, result.x, problem.x)
    return f"{100 * right / len(problems):.4g}%, {np.median(times):.2f}, {max(times):.0f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("backends", nargs="*", default=["quadprog", "osqp", "proxqp", "daqp"])
    parser.add_argument("--raw", action="store_true", help="take each solver's answer as it is: refine=False")
    arguments = parser.parse_args()
    if not os.environ.get("SOT_HIERARCHIES"):
        parser.error("set SOT_HIERARCHIES to the folder of the reference sets")
    sets = [reference(name) for name in REFERENCE_SETS]
    print("Share right with fallback=False, median ms, worst ms\n")
    print(f"| Back end | {' | '.join(REFERENCE_SETS)} |\n|{' --- |' * (len(sets) + 1)}")
    for name in arguments.backends:
        print(f"| `{name}` | {' | '.join(measure(name, s, not arguments.raw) for s in sets)} |", flush=True)


if __name__ == "__main__":
    main()
