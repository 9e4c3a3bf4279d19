"""`sot ik`, on files as people save them."""

import csv
import io

import numpy as np
import pinocchio as pin
import pytest

import sot
from sot.cli import main

CLEAN = "name,x,y,z,qx,qy,qz,qw\n=pick,0.6,0.1,0.5,0.6,0.8,0,0\nplace,0.6,-0.25,0.6,0,0.6,0,0.8\n"


@pytest.fixture
def ik(tmp_path, capsys):
    def run(content, *options):
        path = tmp_path / "poses.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        status = main(["ik", "lwr4", "--frame", "tool", "--targets", str(path), *options])
        out, err = capsys.readouterr()
        return status, list(csv.DictReader(io.StringIO(out))), err

    return run


def reached(row):
    robot = sot.load_robot("lwr4")
    robot.q = [float(row[name]) for name in robot.variable_names]
    return robot.pose("tool")


def test_clean_file(ik):
    status, rows, err = ik(CLEAN)
    assert (status, err) == (0, "2 of 2 targets reached\n")
    assert [(row["name"], row["success"]) for row in rows] == [("'=pick", "true"), ("place", "true")]
    assert reached(rows[1]).isApprox(pin.XYZQUATToSE3(np.array([0.6, -0.25, 0.6, 0, 0.6, 0, 0.8])), 1e-5)
    assert ik(CLEAN, "--workers", "2")[1] == rows


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.replace(",", ";").replace(".", ","),
        "Poses of cell 4\n\n" + CLEAN.replace("\n", "\r\n\r\n"),
        CLEAN.replace("x,y,z,qx,qy,qz,qw", "X,Y,Z,QX,QY,QZ,QW"),
        "name,qw,qx,qy,qz,x,y,z\n=pick,0,0.6,0.8,0,0.6,0.1,0.5\nplace,0.8,0,0.6,0,0.6,-0.25,0.6\n",
    ],
)
def test_saved_another_way(content, ik):
    assert ik(content) == ik(CLEAN)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("x (mm),y (mm),z (mm),roll (deg),pitch (deg),yaw (deg)\n600,100,500,90,0,90\n", []),
        ("x,y,z,roll,pitch,yaw\n0.6,0.1,0.5,90,0,90\n", ["--degrees"]),
        ("x,y,z,rotvec_x,rotvec_y,rotvec_z\n0.6,0.1,0.5,1.2091996,1.2091996,1.2091996\n", []),
        ("x,y,z,r11,r12,r13,r21,r22,r23,r31,r32,r33\n0.6,0.1,0.5,0,0,1,1,0,0,0,1,0\n", []),
        ("0.6,0.1,0.5,0.5,0.5,0.5,0.5\n", ["--columns", "x,y,z,qw,qx,qy,qz"]),
    ],
)
def test_conventions(content, options, ik):
    pose = reached(ik(content, *options)[1][0])
    assert pose.homogeneous[:3] == pytest.approx(np.array([[0, 0, 1, 0.6], [1, 0, 0, 0.1], [0, 1, 0, 0.5]]), abs=1e-5)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("0.6,0.1,0.5,0,0,0,1\n", "not guessed"),
        ("x,y,z,rx,ry,rz\n0.6,0.1,0.5,0,0,1\n", "convention"),
        ("x,y,z,qx,qy,qz\n0.6,0.1,0.5,0,0,1\n", "no column 'qw'"),
        ("x,y,z,qx,qy,qz,qw\n0.6,0.1,0.5,0,0,0,0\n", "line 2: the quaternion"),
        ("x,y,z,roll,pitch,yaw\n0.6,0.1,0.5,180,0,0\n", "--degrees"),
        ("x (mm),y,z\n600,100,500\n", "only some"),
    ],
)
def test_doubt_is_named(content, cause, ik):
    status, rows, err = ik(content)
    assert (status, rows) == (1, [])
    assert cause in err


def test_a_miss_is_never_silent(ik):
    content = "x,y,z\n0.6,0.1,0.5\n\n0,2,0.3105\n"
    status, rows, err = ik(content, "--quiet", "--restarts", "2")
    assert status == 1 and "line 4" in err
    assert (rows[1]["success"], rows[1]["joint1"]) == ("false", "")
    nearest = ik(content, "--nearest", "--restarts", "2")[1][1]
    assert reached(nearest).translation == pytest.approx([0, 0.968, 0.3105], abs=1e-2)


def test_lock_and_output(ik, tmp_path):
    assert float(ik(CLEAN, "--lock", "joint3")[1][0]["joint3"]) == pytest.approx(0, abs=1e-12)
    output = tmp_path / "out.csv"
    assert ik(CLEAN, "-o", str(output))[0] == 0
    before = output.read_text()
    assert "--force" in ik("x,y,z\n0.6,0.1,0.5\n", "-o", str(output))[2]
    assert output.read_text() == before


def test_along_a_path_a_continuous_joint_counts_its_turns(tmp_path, capsys):
    (tmp_path / "crank.urdf").write_text(
        """<robot name="crank"><link name="base"/><link name="arm"/><link name="tip"/>
        <joint name="spin" type="continuous"><parent link="base"/><child link="arm"/><axis xyz="0 0 1"/></joint>
        <joint name="end" type="fixed"><parent link="arm"/><child link="tip"/><origin xyz="1 0 0"/></joint></robot>"""
    )
    angles = np.arange(9.0)
    (tmp_path / "circle.csv").write_text("x,y,z\n" + "".join(f"{np.cos(a)},{np.sin(a)},0\n" for a in angles))
    files = [str(tmp_path / "crank.urdf"), "--targets", str(tmp_path / "circle.csv")]
    assert main(["ik", *files, "--frame", "tip", "--follow"]) == 0
    rows = csv.DictReader(io.StringIO(capsys.readouterr().out))
    assert [float(row["spin"]) for row in rows] == pytest.approx(angles, abs=1e-5)


def test_prefer_nearest_moves_the_joints_less(ik):
    home, distances = sot.load_robot("lwr4"), []
    for options in ((), ("--prefer", "nearest", "--restarts", "10")):
        status, rows, _ = ik("x,y,z\n-0.3,0.4,0.3\n", *options)
        assert status == 0
        distances.append(np.linalg.norm([float(rows[0][name]) for name in home.variable_names] - home.q))
    assert distances[1] < distances[0] - 0.01
