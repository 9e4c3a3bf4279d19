"""`sot demo` and `sot backends`."""

import subprocess
import sys

import pytest

import sot
from sot.cli import main


def test_the_module_runs_the_demo(tmp_path):
    done = subprocess.run([sys.executable, "-m", "sot"], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert [line.split()[:2] for line in done.stdout.splitlines() if "solved" in line] == [
        ["0", "hand"],
        ["1", "elbow"],
        ["2", "posture"],
    ]
    assert "tick time" in done.stdout and not done.stderr


def test_back_ends_per_level_and_a_plot(tmp_path, capsys):
    assert main(["demo", "--backends", "dls,quadprog,osqp", "--ticks", "50", "--plot", str(tmp_path / "run.png")]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert all(name in line for name, line in zip(("dls", "quadprog", "osqp"), lines[5:], strict=False))
    assert (tmp_path / "run.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["pandas"], "Did you mean 'panda'"),
        (["--backends", "osqp,osqp"], "has 3 levels"),
        (["--ticks", "0"], "at least 1"),
        (["--plot", "no/such/run.png"], "no folder"),
        (["--plot", "run.doc"], ".png"),
    ],
)
def test_mistakes_get_one_line(words, cause, capsys):
    assert main(["demo", *words]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line


def test_every_back_end_is_listed(capsys):
    assert main(["backends"]) == 0
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()[2:]] == sot.available_backends()


def test_the_help_lists_every_command_and_imports_none():
    script = "import atexit, sys, sot.cli; atexit.register(lambda: print(*sys.modules)); sot.cli.main(['--help'])"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert {"check-backend", "demo", "plan"} <= set(done.stdout.split()) and "Time a spline" in done.stdout
    assert not {"numpy", "pinocchio"} & set(done.stdout.split())


def test_a_negative_cost_is_plotted_on_an_axis_of_its_own():
    from sot.cli.commands import demo

    robot = sot.load_robot("lwr4")
    stack = (sot.L1(sot.Position(robot, "tool")) / sot.LinearCost([1] * 7)) << sot.JointLimits(robot)
    history = demo._watch(sot.Scene(robot, stack), sot.Solver(stack), 10)
    residuals, costs, *_ = demo._draw(history, "").axes
    assert (residuals.get_yscale(), len(residuals.lines), costs.get_yscale()) == ("log", 1, "linear")
    assert list(costs.lines[0].get_ydata()) == list(history.residuals[:, 1]) and history.residuals[:, 1].max() < 0
