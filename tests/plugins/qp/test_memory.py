"""Memory grows with the number of constraint rows, and not with its square."""

import subprocess
import sys

import pytest

SCRIPT = """
import resource, sys
import numpy as np, sot

C = np.random.default_rng(0).normal(size=(8000, 7))
stack = sot.LinearTask(np.eye(7)[:4], 5) << sot.LinearConstraint(C, None, 1)
expected = sot.Solver(stack).solve().x
for name in sys.argv[1:]:
    solver = sot.Solver(stack, name, fallback=False)
    size = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (size + 400_000_000, resource.getrlimit(resource.RLIMIT_AS)[1]))
    for _ in range(2):
        x = solver.solve().x
        assert (C @ x).max() <= 1 + 1e-9, name
        assert name.startswith("sns") or np.allclose(x, expected, atol=1e-7), name
    resource.setrlimit(resource.RLIMIT_AS, (resource.getrlimit(resource.RLIMIT_AS)[1],) * 2)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_many_rows_fit_in_less_than_one_square_of_them(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")  # each thread reserves a buffer
    names = ["proxqp", "quadprog", "daqp", "pinv", "dls", "sns", "sns-fast", "sns-basic", "sns-opt"]
    subprocess.run([sys.executable, "-c", SCRIPT, *names], check=True, timeout=120)
