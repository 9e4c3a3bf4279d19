import pytest

from sot.cli import main


def test_lists_joints_and_frames(arm, save, capsys):
    assert main(["inspect", str(save(arm)), "--strict"]) == 0
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert ["1", "elbow", "revolute", "0", "-2", "2", "3", "5"] in rows
    assert ["tip", "elbow", "0.9000", "0.0000", "0.2500"] in rows


@pytest.mark.parametrize(
    ("old", "new", "finding"),
    [
        ('lower="-2" upper="2"', 'lower="-90" upper="90"', "degrees: elbow"),
        ('lower="-2"', 'lower="1"', "outside the range: elbow"),
        ('lower="-2"', 'lower="3"', "above the upper: elbow"),
        ('velocity="3"', 'velocity="0"', "no speed limit: elbow"),
        ("0.5 0 0", "500 0 0", "millimetres: elbow"),
        ("0.1 0.2 0.3", "100 200 300", "collision shapes over 40 m"),
        ('izz="0.1"', 'izz="0.5"', "no body can have"),
        ('"0.5"', '"0"', "dynamics is undefined: elbow"),
        ('"wrist"', '"tip"', "means the link: tip"),
        ('<sphere radius="0.05"/>', '<mesh filename="gone.stl"/>', "cannot find the visual mesh 'gone.stl'"),
        ('<limit lower="-2" ', '<mimic joint="shoulder"/><limit lower="-2" ', "stops its leader early: elbow"),
        ('<limit lower="-2" ', '<mimic joint="gone"/><limit lower="-2" ', "not kept: 'elbow' mimics 'gone'"),
    ],
)
def test_finds_what_is_suspect(old, new, finding, arm, save, capsys):
    assert main(["inspect", str(save(arm.replace(old, new))), "--strict"]) == 1
    assert finding in capsys.readouterr().out


def test_names_and_their_errors(capsys):
    assert main(["inspect", "lwr4"]) == 0
    for words, cause in (
        (["lwr"], "Did you mean 'lwr4'"),
        (["gone.urdf"], "No such file"),
        (["lwr4", "--floating-base"], "not a file"),
    ):
        assert main(["inspect", *words]) == 1
        assert cause in capsys.readouterr().err
