"""What the walking and trotting examples print."""

import re
import runpy
from pathlib import Path

import pytest

pytestmark = pytest.mark.filterwarnings("error::sot.SotWarning")


@pytest.fixture
def figures(tmp_path, monkeypatch, capsys):
    def run(name):
        monkeypatch.chdir(tmp_path)
        path = Path(__file__).parents[2] / "examples" / f"{name}.py"
        names = runpy.run_path(str(path))
        assert (names["DELAY"], names["MASS_ERROR"]) == (0.004, 0.1) and (tmp_path / f"{name}.png").exists()
        return [float(number) for number in re.findall(r" (-?\d+\.?\d*) ", capsys.readouterr().out)]

    return run


def test_a_g1_walks_ten_steps(figures):
    steps, metres, landing, sway, sag, speed = figures("dynamics_walking")
    assert steps == 10 and metres == pytest.approx(1.8, abs=0.01)
    assert landing < 5 and sway < 10 and sag < 15 and speed < 5


def test_a_go2_trots_two_metres_and_takes_a_push(figures):
    metres, before, pushed, degrees, end, speed = figures("dynamics_trotting")
    assert metres == pytest.approx(2, abs=0.02)
    assert before < 20 and 40 < pushed < 300 and degrees < 20 and end < 20 and speed < 30
