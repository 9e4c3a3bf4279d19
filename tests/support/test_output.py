"""Whatever saves a file refuses and replaces in the same way."""

import os
from pathlib import Path

import numpy as np
import pytest

import sot
from sot import InputError, learning
from sot._support.output import check_output, replacing, write_table
from sot.cli import main


def result():
    return sot.Solver(sot.LinearTask(np.eye(2), [1, 2])).solve()


def comparison():
    return sot.compare([result().problem], ["sns"], progress=False)


def record(path, last=None, **options):
    with sot.Recorder(path, last=last, **options) as recorder:
        recorder.add(result())


SAVERS = {
    "weights.json": lambda path, **options: learning.load_scene("rb1").initial.save(path, **options),
    "rollout.svg": lambda path, **options: learning.plot(learning.load_scene("rb1").rollout(), path, **options),
    "problem.npz": lambda path, **options: result().problem.save(path, **options),
    "recording.npz": record,
    "ring.npz": lambda path, **options: record(path, 5, **options),
    "report.html": lambda path, **options: comparison().to_html(path, **options),
    "table.csv": lambda path, **options: comparison().to_csv(path, **options),
    "table.json": lambda path, **options: comparison().to_json(path, **options),
}
COMMANDS = {
    "demo.png": "demo --ticks 3 --plot",
    "learn.png": "learn rb1 --budget 2 --plot",
    "learn.json": "learn rb1 --budget 2 -o",
    "plan.png": "plan in.csv --duration 5 --local --plot",
    "plan.csv": "plan in.csv --duration 5 --local --no-plot -o",
    "ik.csv": "ik lwr4 --frame tool --targets in.csv -o",
    "compare.json": "compare lwr4 --ticks 3 --json",
}


@pytest.fixture
def private(name, tmp_path, monkeypatch):
    """A file that only its owner may read, in the working directory."""
    monkeypatch.chdir(tmp_path)
    Path("in.csv").write_text("x,y,z\n0.3,0.2,0.6\n0.4,0.1,0.5\n")
    Path(name).write_text("mine")
    Path(name).chmod(0o600)
    return Path(name)


@pytest.mark.parametrize("name", SAVERS)
def test_saving_needs_overwrite_and_keeps_permissions(name, private):
    with pytest.raises(InputError, match=r"exists\. Choose another name, or pass overwrite=True"):
        SAVERS[name](private)
    assert private.read_bytes() == b"mine"
    SAVERS[name](private, overwrite=True)
    assert private.read_bytes() != b"mine" and private.stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_needs_force_and_keeps_permissions(name, private, capsys):
    words = [*COMMANDS[name].split(), name]
    assert main(words) == 1
    assert capsys.readouterr() == (
        "",
        f"sot: error: {name} exists. Choose another name, or pass --force to replace it\n",
    )
    assert private.read_bytes() == b"mine"
    assert main([*words, "--force"]) == 0
    assert private.read_bytes() != b"mine" and private.stat().st_mode & 0o777 == 0o600


def test_a_resumed_checkpoint_keeps_its_permissions(tmp_path):
    path = tmp_path / "run.jsonl"
    learning.minimize(np.linalg.norm, [1, 2], budget=3, checkpoint=path)
    path.chmod(0o600)
    learning.minimize(np.linalg.norm, [1, 2], budget=6, checkpoint=path)
    assert len(path.read_text().splitlines()) == 7 and path.stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize("name", ["private.txt"])
def test_the_draft_of_a_private_file_is_private(private):
    with replacing(private) as file:
        assert os.fstat(file.fileno()).st_mode & 0o777 == 0o600


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    path = tmp_path / "out.csv"
    path.write_text("old")

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space left"):
        write_table(path, ["a"], [[1]])
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_writing_keeps_links_and_permissions(tmp_path):
    path, link = tmp_path / "out.csv", tmp_path / "link.csv"
    path.write_text("old")
    path.chmod(0o600)
    link.symlink_to(path)
    write_table(link, ["a", "b", "c"], [[-1, None, True]])
    assert link.is_symlink()
    assert (path.read_text(), path.stat().st_mode & 0o777) == ("a,b,c\n-1,,true\n", 0o600)


def test_outputs_that_would_lose_a_file_are_refused(tmp_path):
    path = tmp_path / "in.csv"
    path.write_text("1")
    check_output(path, overwrite=True)
    for target, options, message in [
        (path, {}, "--force"),
        (path, {"inputs": [path], "overwrite": True}, "input of this command"),
        (tmp_path, {}, "is a folder"),
        (tmp_path / "no" / "out.csv", {}, "no folder"),
    ]:
        with pytest.raises(InputError, match=message):
            check_output(target, **options)
