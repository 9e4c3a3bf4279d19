import json

import pytest

from sot.cli import main

SOURCE = """
import sot

def stack():
    return (sot.LinearTask([[1, 0]], 4, name="first") / sot.LinearTask([[0, 1]], 1)) << sot.Bounds(-1, 1)

def scene():
    robot = sot.load_robot("lwr4")
    hand = sot.Position(robot, "tool")
    return sot.Scene(robot, hand << sot.JointLimits(robot), duration=0.01, update=lambda time: hand.reset())

def loop():
    yield from scene().run()

def conflict():
    try:
        sot.Solver(stack() << sot.LinearConstraint([1, 1], 5, None)).solve()
    except sot.InfeasibleError as error:
        return error.problem

def needy(robot): ...

if __name__ == "__main__":
    raise SystemExit("not to be run")
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "mine.py").write_text(SOURCE)


@pytest.mark.parametrize(
    ("words", "mode", "ticks"),
    [
        ("mine.py:stack", "replay", 1),
        ("mine.py:scene", "closed-loop", 10),
        ("mine.py:loop", "replay", 10),
        ("lwr4 --ticks 4 --isolated", "isolated", 4),
    ],
)
def test_each_kind_of_source(capfd, words, mode, ticks):
    assert main(["compare", *words.split(), "--backends", "dls, sns", "--json", "-"]) == 0
    document = json.loads(capfd.readouterr().out)
    assert (document["mode"], document["setups"], document["totals"][0]["ticks"]) == (mode, ["dls", "sns"], ticks)


def test_a_recording_with_a_back_end_for_each_level(tmp_path, capsys):
    import sot

    next(sot.load_scene("lwr4").run()).problem.save("run.npz")
    assert main(["compare", "run.npz", "--backends", "sns/osqp/dls", "--csv", "out.csv", "--html", "out.html"]) == 0
    assert [line.split(",")[3] for line in (tmp_path / "out.csv").read_text().splitlines()[1:]] == [
        "sns",
        "osqp",
        "dls",
    ]
    assert "wrote out.html" in capsys.readouterr().out


def test_a_failed_tick_fails_the_command(capsys):
    assert main(["compare", "mine.py:conflict"]) == 1
    assert "hard constraints cannot all hold" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("compare mine.py", "name one of its functions"),
        ("compare mine.py:stak", "Did you mean 'stack'"),
        ("compare mine.py:needy", "without arguments"),
        ("compare other.py:stack", "no file other.py"),
        ("compare run.npz", "cannot read run.npz"),
        ("compare lwr4 --backends sns,", "empty name"),
        ("compare lwr4 --html mine.py", "--force"),
        ("compare mine.py:stack --html mine.py --force", "input of this command"),
        ("compare lwr4 --html a --csv a", "file of their own"),
        ("check-backend nothing", "unknown back end"),
        ("check-backend osqp fast", "name=value"),
    ],
)
def test_mistakes_are_named(tmp_path, capsys, words, message):
    assert main(words.split()) == 1
    assert message in capsys.readouterr().err and (tmp_path / "mine.py").read_text() == SOURCE


def test_check_backend_keeps_the_problem_that_fails(capsys):
    import sot

    assert main(["check-backend", "active-set", "max_iterations=1", "--save", "bug.npz"]) == 1
    assert "claims to be exact" in capsys.readouterr().out
    assert not sot.load_recording("bug.npz")[0].solve(sot.backend("active-set", max_iterations=1)).verify()
