"""The manual's pictures show what it says they show, and the tutorial works in the way that it tells a reader to go."""

import importlib
import re
import subprocess
import sys
from importlib.metadata import distributions

import numpy as np
import pytest

from manual import ROOT, blocks

Image = pytest.importorskip("PIL.Image")
TUTORIAL, IMAGES = ROOT / "docs" / "tutorial.md", ROOT / "docs" / "images"


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "docs" / "pictures")
    return importlib.import_module


def test_the_humanoid_gives_way_from_the_bottom_up_and_returns(script):
    pytest.importorskip("matplotlib")
    if not any(distributions(name="example-robot-data")):
        pytest.skip("needs example-robot-data")
    humanoid = script("humanoid")
    reach, poses, yielding, misses = humanoid.Reach(), [], [], []
    for errors in reach.frames():
        poses.append(reach.robot.q.copy())
        misses.append(errors["hands"])
        if (now := [name for name, error in errors.items() if error >= humanoid.HELD[name]]) not in yielding[-1:]:
            yielding.append(now)
    assert yielding[:4] == [[], ["posture"], ["hands", "posture"], ["posture"]]
    assert yielding[4:] in ([], [[]])
    assert max(misses) > 0.3
    assert len(poses) == humanoid.FRAMES
    assert np.abs(poses[-1] - poses[0]).max() < 0.01  # no jump where the animation loops


def test_the_animation_is_small_and_loops():
    assert (IMAGES / "humanoid.gif").stat().st_size < 1e6
    with Image.open(IMAGES / "humanoid.gif") as animation:
        assert animation.width == 480 and animation.info["loop"] == 0 and animation.n_frames > 50


def test_each_step_of_the_tutorial_has_a_small_picture():
    steps = re.findall(r"^## \d.*?(?=^## )", TUTORIAL.read_text(encoding="utf-8"), flags=re.MULTILINE | re.DOTALL)
    shown = [re.findall(r"\]\(images/(.+)\)", step) for step in steps]
    assert steps and all(shown)
    files = list(IMAGES.glob("tutorial-*"))
    assert {file.name for file in files} == {name for names in shown for name in names}
    assert max(file.stat().st_size for file in files) < 100_000


def test_the_tutorial_can_be_pasted_at_the_prompt_and_its_plugin_installs(script, tmp_path, monkeypatch):
    """The prompt is stricter than a script: a blank line ends a definition, and a bare value is echoed."""
    for extra in ("viser", "matplotlib", "plotly", "flit_core"):
        pytest.importorskip(extra)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    typed = "import sys; sys.displayhook = lambda value: value is None or print('ECHO', value)\n"
    for block in blocks(TUTORIAL):
        if block.file:
            (tmp_path / block.file).write_text(block.text, encoding="utf-8")
        elif block.language == "python":
            assert not block.text.splitlines()[-1].startswith(" "), "the prompt would wait for a second Enter"
            typed += block.text
    session = subprocess.run([sys.executable, "-iq"], input=typed, cwd=tmp_path, capture_output=True, text=True)
    assert not re.search("Error|Traceback|Warning", session.stderr), session.stderr
    assert "Shrink: arrives" in session.stdout and "ECHO" not in session.stdout

    last = [block for block in blocks(TUTORIAL) if block.language == "sh"][-1]
    commands = re.sub(r"--ticks \d+", "--ticks 20", last.text)
    printed = script("tutorial").plugin_commands(commands, tmp_path)
    assert re.search(r"^shrink +sot-shrink", printed, flags=re.MULTILINE)
    assert "It conforms." in printed and (tmp_path / "report.html").exists()
