"""Far more rows than variables: the answer is exact, and memory does not grow with the square of the rows."""

import subprocess
import sys

import numpy as np
import pytest
from scipy.optimize import minimize

import families
import sot


@pytest.mark.parametrize("backend", ["active-set", "quadprog"])
@pytest.mark.parametrize("seed", range(12))
def test_a_level_of_many_inequalities_is_exact(seed, backend):
    rng = np.random.default_rng(seed)
    n, m = rng.integers(2, 15), rng.integers(210, 700)
    C = rng.normal(size=(m, n)) * (np.arange(n) < n - seed % 2)
    _, lower, upper = families.around(rng, C, rng.normal(size=n), rng.choice([0, 0.3, 0.9]), 0.01)
    shift = rng.normal(size=m) * (rng.random(m) < [0, 0.01, 1][seed % 3])
    rows, reach = (C, lower + shift, upper + shift), rng.choice([1, 10])
    stack = (sot.LinearConstraint(*rows) / sot.LinearTask(np.eye(n), 3)) << sot.Bounds(-reach, reach)
    result = sot.Solver(stack, [backend, "active-set"]).solve()

    def cost(x):
        excess = families.violation(rows, x)
        return excess @ excess, 2 * excess @ C

    other = minimize(cost, np.zeros(n), jac=True, bounds=[(-reach, reach)] * n, tol=1e-15)
    assert result.levels[0].residual <= np.sqrt(other.fun) + 1e-7
    assert [level.status for level in result.levels] == ["solved"] * 2 and result.verify()


def test_conditioning_a_tall_level_is_as_for_its_triangle():
    rng = np.random.default_rng(0)
    A, b = rng.normal(size=(300, 4)) @ np.diag([1, 1, 1e-3, 1e-4]) @ rng.normal(size=(4, 4)), rng.normal(size=300)
    threshold = 0.3 * np.linalg.norm(A, axis=1).max()
    U, strengths, V = np.linalg.svd(A, full_matrices=False)
    expected = V.T @ (strengths / np.maximum(strengths, threshold) ** 2 * (U.T @ b))
    assert sot.Solver(sot.LinearTask(A, b), conditioning=0.3).solve().x == pytest.approx(expected, rel=1e-8)


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak from /proc")
def test_twenty_thousand_rows_take_little_memory():
    program = """
import warnings, numpy as np, sot
warnings.simplefilter("ignore")
def peak(): return int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) / 1024
rng, start = np.random.default_rng(0), peak()
C, b, posture = rng.normal(size=(19980, 7)), rng.normal(size=19980), sot.LinearTask(np.eye(7), 5)
walls, clash = sot.LinearConstraint(C, None, C @ np.full(7, 3.0) + 1), sot.LinearConstraint(C, None, b)
for stack in posture << walls, posture << clash, clash / posture, sot.LinearTask(C[0], 1) / (posture << clash):
    assert {level.status for level in sot.Solver(stack, on_infeasible="relax").solve().levels} <= {"solved", "relaxed"}
sot.Solver(sot.LinearTask(C, b), conditioning=0.1).solve()
print(peak() - start)"""
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True)
    assert float(run.stdout) < 1000  # MB, with room for a sanitizer. One square matrix of these rows takes 3,000.
