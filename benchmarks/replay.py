"""What recording adds to a tick, and how a replay's time, memory and report grow with its length.

python benchmarks/replay.py [TICKS ...]
"""

from __future__ import annotations

import multiprocessing
import os
import resource
import statistics
import sys
import tempfile
import time
from pathlib import Path

import sot

SETUPS = ["active-set", "sns", "dls"]


def recording_cost(name: str, folder: Path, rounds: int = 20, ticks: int = 200) -> str:
    scene = sot.load_scene(name)
    run, path = scene.run(ticks=3 * rounds * ticks), folder / f"{name}.npz"
    with sot.Recorder(path) as file, sot.Recorder(last=1000) as ring:
        ways = {"none": id, "ring": ring.add, "file": file.add}
        times: dict[str, list[float]] = {way: [] for way in ways}
        for _ in range(rounds):
            for way, add in ways.items():
                start = time.process_time()
                for _ in range(ticks):
                    add(next(run))
                times[way].append(1e6 * (time.process_time() - start) / ticks)
    none, *others = map(statistics.median, times.values())
    cells = " | ".join(f"{value:.0f} ({value / none:.1f}×)" for value in others)
    return f"| {name} | {none:.0f} | {cells} | {path.stat().st_size / rounds / ticks / 1e3:.1f} |"


def replay(path: Path, ticks: int) -> str:
    start = time.process_time()
    comparison = sot.compare(path, SETUPS, progress=False)
    spent, report = time.process_time() - start, len(comparison.to_html().encode())
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return f"| {ticks:,} | {spent:.1f} | {1e6 * spent / ticks:.0f} | {memory:.0f} | {report / 1e6:.1f} |"


def record(path: Path, ticks: int) -> None:
    with sot.Recorder(path) as recorder:
        for result in sot.load_scene("lwr4").run(ticks=ticks):
            recorder.add(result)


def main() -> None:
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    with (
        tempfile.TemporaryDirectory() as name,
        multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool,
    ):
        folder = Path(name)  # each step below has a process, and so a peak of memory, of its own
        print("| Scene | Tick (µs) | With `last=1000` | With a file | File (kB per tick) |\n" + "| --- " * 5 + "|")
        for scene in ("lwr4", "talos"):
            print(pool.apply(recording_cost, (scene, folder)), flush=True)
        print("\n| Ticks | Time (s) | Per tick (µs) | Peak memory (MB) | Report (MB) |\n" + "| --- " * 5 + "|")
        for ticks in map(int, sys.argv[1:] or (10_000, 100_000)):
            pool.apply(record, (folder / f"{ticks}.npz", ticks))
            print(pool.apply(replay, (folder / f"{ticks}.npz", ticks)), flush=True)


if __name__ == "__main__":
    main()
