"""How time grows with the size of the problem, and memory with the length of the run."""

from __future__ import annotations

import multiprocessing
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from tables import show

import sot

SIZES = (50, 70, 100, 140, 200, 280, 400, 500)


def solve_times(n: int, seed: int) -> tuple[float, float, float]:
    """Cold and warm seconds, and the share of saturated bounds, for four dense levels of n / 5 rows."""
    rng = np.random.default_rng([n, seed])
    tasks = [sot.LinearTask(rng.normal(size=(n // 5, n)) / np.sqrt(n), rng.normal(size=n // 5)) for _ in range(4)]
    solver = sot.Solver(sot.Stack(tasks) << sot.Bounds(-np.ones(n), 1), fallback=False)
    times = []
    for _ in range(6):
        start = time.thread_time()
        x = solver.solve().x
        times.append(time.thread_time() - start)
        for task in tasks:
            task.b = task.b + 1e-3 * rng.normal(size=n // 5)
    return times[0], float(np.median(times[1:])), float(np.mean(np.abs(x) > 1 - 1e-9))


def scaling(plot: Path | None = None) -> None:
    cold, warm, saturated = np.array([np.median([solve_times(n, seed) for seed in range(5)], 0) for n in SIZES]).T
    rows = [
        [n, f"{1e3 * c:.2f}", f"{1e3 * w:.2f}", f"{s:.0%}"]
        for n, c, w, s in zip(SIZES, cold, warm, saturated, strict=True)
    ]
    powers = [f"{np.polyfit(np.log(SIZES), np.log(times), 1)[0]:.2f}" for times in (cold, warm)]
    show(["Variables", "Cold, ms", "Warm, ms", "Bounds saturated"], [*rows, ["fitted power of n", *powers, ""]])
    if plot is not None:
        from matplotlib.figure import Figure

        axes = Figure(figsize=(5.5, 3.6), layout="constrained").subplots()
        axes.loglog(SIZES, 1e3 * cold, "o-", label="cold")
        axes.loglog(SIZES, 1e3 * warm, "s-", label="warm")
        axes.loglog(SIZES, 1e3 * cold[0] * (np.array(SIZES) / SIZES[0]) ** 3, "k:", label="n³")
        axes.set(xlabel="variables", ylabel="solve time (ms)")
        axes.set_xticks(SIZES, map(str, SIZES))
        axes.set_xticks([], minor=True)
        axes.grid(alpha=0.3)
        axes.legend()
        axes.figure.savefig(plot, dpi=110)


def peaks(ticks: int) -> list[list[str]]:
    marks, rows = {ticks // 1000, ticks // 100, ticks // 10, ticks}, []
    for tick, _ in enumerate(sot.load_scene("talos").run(ticks=ticks), 1):
        if tick in marks:
            status = Path("/proc/self/status")  # on Linux, getrusage would count the parent's peak as well
            peak = int(status.read_text().split("VmHWM:")[1].split()[0]) if status.exists() else None
            rows.append(
                [f"{tick:,}", f"{(peak or resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024) / 1024:.1f}"]
            )
    return rows


def memory(ticks: int) -> None:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
        show(["Talos ticks", "Peak memory of the process, MB"], fresh.submit(peaks, ticks).result())
