"""Sends Ctrl-C to this process while threads are inside a solver. A script, so that pytest is not the one hit."""

import os
import queue
import signal
import sys
import threading
import warnings

import numpy as np

import sot


def saturated(name, seed):
    rng = np.random.default_rng(seed)
    stack = sot.LinearTask(rng.normal(size=(40, 40)), 5 * rng.normal(size=40)) << sot.Bounds(-1, 1)
    options = {"warm_start": False, "eps_abs": 1e-10} if name == "osqp" else {}
    return sot.Solver(stack, sot.backend(name, **options), fallback=False), sot.Solver(stack).solve().x


def main(name):
    stop, ticks, faults = threading.Event(), queue.SimpleQueue(), []

    def work(solver, expected):
        try:
            while not stop.is_set():
                np.testing.assert_allclose(solver.solve().x, expected, atol=1e-7)
                ticks.put(None)
        except BaseException as error:
            faults.append(error)

    def is_heard():
        try:
            os.kill(os.getpid(), signal.SIGINT)
            queue.SimpleQueue().get(timeout=20)
        except KeyboardInterrupt:
            return True
        except queue.Empty:
            return False

    signal.signal(signal.SIGINT, signal.default_int_handler)
    jobs = [saturated(name, seed) for seed in range(3)]
    jobs[0][0].solve()
    filters = list(warnings.filters)
    threads = [threading.Thread(target=work, args=job, daemon=True) for job in jobs]
    for thread in threads:
        thread.start()
    for _ in range(40):
        while not ticks.empty():
            ticks.get()
        ticks.get(timeout=20)
        assert is_heard() and not faults, faults
    stop.set()
    for thread in threads:
        thread.join()
    assert is_heard() and not faults, faults
    assert warnings.filters == filters


if __name__ == "__main__":
    main(sys.argv[1])
