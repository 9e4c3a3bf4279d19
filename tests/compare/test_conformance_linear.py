"""The checks of linear levels catch what they are for, and back ends without them are kept from such levels."""

import runpy
import unittest
from pathlib import Path

import numpy as np
import pytest

import sot
from manual import blocks
from sot.cli import main

ROOT = Path(__file__).parents[2]
TAKE_THEM = ("active-set", "highs")
OTHERS = [name for name in sot.available_backends() if name not in TAKE_THEM]


class Faulty:
    """The default back end, on a level that `spoil` has changed. It does not claim to be exact."""

    def __init__(self):
        self.inner = sot.backend("active-set")

    def solve(self, level):
        return self.inner.solve(level)

    def solve_linear(self, level):
        self.spoil(level)
        return self.inner.solve_linear(level).z

    def spoil(self, level):
        pass


class Squares(Faulty):
    def solve_linear(self, level):
        level.cost = level.b_upper = None
        return self.inner.solve(level).z


class Excusing(Faulty):
    def solve_linear(self, level):
        return sot.LevelSolution(np.zeros(level.A.shape[1]), status=self.status)

    status = "approximate"


class Late(Excusing):
    status = "budget"


class Pointlike(Faulty):
    def spoil(self, level):
        level.b = level.b_upper = np.where(np.isfinite(level.b), level.b, level.b_upper)


class Costless(Faulty):
    def spoil(self, level):
        level.cost[:] = 0


class Undamped(Faulty):
    def spoil(self, level):
        level.regularization = 0.0


class Taskless(Faulty):
    def spoil(self, level):
        level.R, level.r = level.R[:0], level.r[:0]


class Boxed(Faulty):
    def solve_linear(self, level):
        level.lower = np.maximum(level.lower, -1e3)
        try:
            return super().solve_linear(level)
        except sot.BackendError:
            return np.zeros(level.A.shape[1])


class Poisoned(Faulty):
    busy = False

    def solve_linear(self, level):
        assert not self.busy
        self.busy = True
        z, self.busy = super().solve_linear(level), False
        return z


class Stale(Faulty):
    A = np.zeros(0)

    def spoil(self, level):
        level.A = self.A = self.A if self.A.shape == level.A.shape else level.A


def run_check(backend, check):
    tests = sot.BackendTests()
    tests.backend = backend
    getattr(tests, f"test_linear_{check}")()


@pytest.mark.parametrize(
    ("backend", "check", "message"),
    [
        *((Squares, check, "not optimal") for check in ("unconstrained", "mixed", "faces", "sizes")),
        (Excusing, "faces", "not optimal"),
        (Late, "faces", "not optimal"),
        (Pointlike, "intervals", "not optimal"),
        (Costless, "costs", "not optimal"),
        (Undamped, "regularization", "not optimal"),
        (Taskless, "regularization", "not optimal"),
        (Stale, "warm_start", "not optimal"),
        (Boxed, "unbounded", "should raise"),
        (Poisoned, "unbounded", "case 1: .*AssertionError"),
    ],
)
def test_each_kind_of_fault_is_caught(backend, check, message):
    with pytest.raises(AssertionError, match=message):
        run_check(backend, check)


def test_the_back_end_in_the_manual_conforms():
    names = {}
    for block in blocks(ROOT / "docs/guides/writing-a-backend.md"):
        if block.language == "python" and ("class Shorten" in block.text or "class Simplex" in block.text):
            exec(block.text, names)
    for check in ("mixed", "intervals", "costs", "unbounded"):
        run_check(names["Simplex"], check)
    with pytest.raises(AssertionError, match="not a linear program"):  # as the page says
        run_check(names["Simplex"], "regularization")


def test_the_checks_are_skipped_with_a_reason():
    with pytest.raises(unittest.SkipTest, match="does not define solve_linear"):
        run_check("dls", "faces")


@pytest.mark.parametrize("name", [*OTHERS, "slide"])
def test_the_others_are_refused_or_leave_the_level_to_the_default(name):
    backend = name
    if name == "slide":
        backend = runpy.run_path(str(next((ROOT / "examples" / "plugin").glob("sot_*.py"))))["Slide"]
    for term in (sot.L1(sot.LinearTask(np.eye(3), np.zeros(3))), sot.LinearCost([1, 1, 1])):
        stack = (sot.LinearTask([[1, 2, 0]], [1]) / term) << sot.Bounds(-1, 1)
        with pytest.raises(sot.BackendError, match=r"cannot solve level 1 .* a linear level"):
            sot.Solver(stack, [None, backend])
        levels = sot.Solver(stack, backend, fallback=False).solve().levels
        assert [level.backend.lower() for level in levels] == [name, "active-set"]


def test_the_list_shows_who_takes_them(capsys):
    assert main(["backends"]) == 0
    head, _, *lines = capsys.readouterr().out.splitlines()
    column = head.index("linear levels")
    assert tuple(line.split()[0] for line in lines if line[column:].startswith("yes")) == TAKE_THEM
