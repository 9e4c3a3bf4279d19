"""`sot learn`, and the figure."""

from pathlib import Path

import numpy as np
import pytest

from sot.cli import main
from sot.learning import BlendedTorques, Hold, Scene, Weights, learn, load_scene, plot

QUICK = ["learn", "rb1", "--budget", "6"]


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_scenes_are_listed(capsys):
    assert main(["learn"]) == 0
    names = [line.split()[0] for line in capsys.readouterr().out.splitlines()]
    assert {"rb1", "rb2", "icub-one-hand", "icub-two-hands"} <= set(names)


def test_learn_resume_and_check(capsys):
    assert main(["learn", "rb1", "--budget", "3", "--checkpoint", "run.jsonl", "-o", "first.json"]) == 0
    assert main([*QUICK, "--checkpoint", "run.jsonl"]) == 0
    expected = learn(load_scene("rb1"), budget=6)
    np.testing.assert_array_equal(Weights.load("rb1-weights.json").parameters, expected.weights.parameters)
    capsys.readouterr()
    assert main(["learn", "rb1", "--check", "rb1-weights.json"]) == 0
    assert str(expected.rollout) in capsys.readouterr().out


def test_unsafe_weights_fail_the_check(capsys):
    load_scene("rb2").initial.with_parameters([-3] * 5 + [-9] * 5 + [3] * 5).save("rash.json")
    assert main(["learn", "rb2", "--check", "rash.json"]) == 1
    assert "BREAKS" in capsys.readouterr().out


def test_the_best_repetition_is_kept():
    assert main([*QUICK, "--repetitions", "2", "--workers", "1", "--checkpoint", "run.jsonl"]) == 0
    scene = load_scene("rb1")
    fitnesses = [learn(scene, budget=6, seed=seed).rollout.fitness for seed in (0, 1)]
    assert scene.rollout(Weights.load("rb1-weights.json")).fitness == max(fitnesses) > min(fitnesses)
    assert Path("run-seed0.jsonl").exists() and Path("run-seed1.jsonl").exists()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["learn", "rb3"], "rb1, rb2"),
        (["learn", "-o", "w.json"], "name a scene"),
        ([*QUICK, "-o", "mine.json"], "--force"),
        ([*QUICK, "-o", "nowhere/w.json"], "no folder"),
        ([*QUICK, "-o", "same", "--checkpoint", "same"], "a file of their own"),
        ([*QUICK, "--checkpoint", "mine.json"], "not a sot-checkpoint"),
        ([*QUICK, "--start", "mine.json"], "not a sot-weights"),
        ([*QUICK, "--check", "absent.json"], "absent.json"),
        ([*QUICK, "--dt", "0"], "dt must be"),
        ([*QUICK, "--repetitions", "0"], "at least 1"),
    ],
)
def test_a_refusal_names_the_cause_and_writes_nothing(words, message, capsys):
    Path("mine.json").write_text("mine")
    assert main(words) == 1
    assert message in capsys.readouterr().err
    assert {path.name: path.read_text() for path in Path().iterdir()} == {"mine.json": "mine"}


def test_the_command_draws():
    pytest.importorskip("matplotlib")
    assert main([*QUICK, "--plot", "run.gif"]) == 1 and not any(Path().iterdir())
    assert main([*QUICK, "--plot", "run.png"]) == 0
    assert Path("run.png").read_bytes().startswith(b"\x89PNG")


def test_the_figure_shows_the_run_and_names_as_typed():
    pytest.importorskip("matplotlib")
    arm, name = load_scene("rb1"), r"_cost in $\oops$"
    controller = BlendedTorques({name: Hold(arm.start)})
    scene = Scene(arm.model, controller, lambda m: -np.ptp(m.q[:, 1]), duration=0.1, start=arm.start, name=name)
    learned = learn(scene, budget=8)
    fitness, violation, weights, torques = plot(learned, "run.svg").axes
    assert fitness.lines[1].get_ydata()[-1] == learned.rollout.fitness
    assert not violation.lines[1].get_ydata().any()
    np.testing.assert_allclose(weights.lines[0].get_ydata(), learned.weights[name](weights.lines[0].get_xdata()))
    np.testing.assert_array_equal([line.get_ydata() for line in torques.lines], learned.rollout.motion.torque.T)
    assert weights.get_legend().get_texts()[0].get_text() == name


def test_a_step_too_small_to_record_is_refused(capsys):
    assert main([*QUICK, "--dt", "1e-10"]) != 0
    assert "too many" in capsys.readouterr().err
