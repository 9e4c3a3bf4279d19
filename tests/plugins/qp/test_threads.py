"""Solvers that run in separate threads."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import sot


def test_solvers_that_share_an_instance_do_not_interfere():
    shared = sot.backend("osqp")

    def worst_error(seed):
        rng = np.random.default_rng(seed)
        task = sot.LinearTask(np.eye(20), 0)
        stack = task << sot.Bounds(-1, 1)
        solver, reference, errors = sot.Solver(stack, shared), sot.Solver(stack), []
        for _ in range(100):
            task.A, task.b = rng.normal(size=(20, 20)), 5 * rng.normal(size=20)
            errors.append(np.abs(solver.solve().x - reference.solve().x).max())
        return max(errors)

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(3) as pool:
            assert max(pool.map(worst_error, range(3))) < 1e-6
    finally:
        sys.setswitchinterval(interval)


@pytest.mark.parametrize("name", ["osqp", "ecos"])
def test_ctrl_c_reaches_the_main_thread_and_spares_the_workers(name):
    subprocess.run([sys.executable, Path(__file__).with_name("interrupts.py"), name], check=True, timeout=120)
