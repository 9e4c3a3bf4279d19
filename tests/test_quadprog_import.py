"""quadprog is under the GPL, so the README says exactly what imports it. Each case needs a process of its own."""

import subprocess
import sys

import pytest

import sot
import sot_qp

THROUGH_QPSOLVERS = sorted(sot_qp.members())
PRELUDE = """
import sys, sot, sot.cli
def solve(*backend):
    sot.Solver(sot.LinearTask([1, 1], 3) << sot.Bounds(0, 1), *backend, fallback=False).solve()
def command(line):
    assert sot.cli.main(line.split()) == 0
"""


def imports_quadprog(*lines: str) -> bool:
    code = "\n".join([PRELUDE, *lines, "print('quadprog' in sys.modules)"])
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()[-1] == "True"


def test_no_other_back_end_imports_it_nor_does_a_list_of_names():
    others = [name for name in sot.available_backends() if name not in ("quadprog", *THROUGH_QPSOLVERS)]
    assert {"active-set", "osqp", "proxqp"} <= set(others)
    assert not imports_quadprog("solve()", "sot.available_backends()", *(f"solve({name!r})" for name in others))


def test_a_comparison_of_other_back_ends_does_not_import_it():
    assert not imports_quadprog("command('compare --ticks 3 --quiet')", "command('compare lwr4 --ticks 3 --isolated')")


@pytest.mark.parametrize("name", ["quadprog", *THROUGH_QPSOLVERS[:1]])
def test_its_own_back_end_imports_it_and_so_does_one_behind_qpsolvers(name):
    assert imports_quadprog(f"sot.backend({name!r})")


def test_the_command_that_tries_the_back_ends_imports_it():
    assert imports_quadprog("command('backends')")
