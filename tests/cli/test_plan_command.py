import io
import sys
from pathlib import Path

import numpy as np
import pytest

import sot
from planning.spline_reference import PAPER
from sot.cli import main
from sot.cli.tables import read_table
from sot.planning import minimum_jerk, search

EXAMPLE = (Path(__file__).parents[2] / "examples/plan_waypoints.csv").read_text()
SMALL = "a,b\n0,1.5\n2,0\n1,1\n"


@pytest.fixture
def plan(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def plan(content, options="--no-plot", duration=9.1):
        Path("w.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return main(["plan", "w.csv", "--duration", str(duration), *options.split()]), *capsys.readouterr()

    return plan


def samples():
    return np.loadtxt("w-trajectory.csv", delimiter=",", skiprows=1)


def expected(knots, times, **options):
    return np.column_stack([times, *minimum_jerk(knots, 9.1, **options).sample(times)])


def test_the_papers_example_gives_samples_and_a_plot(plan):
    pytest.importorskip("matplotlib")
    status, out, err = plan(EXAMPLE, "")
    assert (status, err) == (0, "") and "49.8365 deg/s^3, certified" in out
    np.testing.assert_allclose(samples(), expected(PAPER, np.arange(911) / 100), atol=1e-9)
    assert Path("w-trajectory.png").read_bytes().startswith(b"\x89PNG")
    before = Path("w-trajectory.csv").read_bytes()
    assert "--force" in plan(SMALL)[2] and Path("w-trajectory.csv").read_bytes() == before
    assert plan(SMALL, "--force --no-plot")[0] == 0 and samples().shape == (911, 9)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("0,1.5\n2,0\n1,1\n", ""),
        ("Cell 4\n\nA;B\n0;1,5\n\n2;0\n1;1\n".encode("utf-16"), ""),
        (",a,b\n0,0,1.5\n1,2,0\n2,1,1\n", ""),
        ("ID,a,b,note\n7,0,1.5,pick\n8,2,0,\n9,1,1,\n", ""),
        ("a [cm],b [mm]\n0,15\n2,0\n1,10\n", ""),
        ("time,b,a\n0,1.5,0\n1,0,2\n2,1,1\n", "--joints a 2"),
    ],
)
def test_saved_forms_give_the_same_samples(plan, content, options):
    assert plan(content, f"--no-plot --dt 4 {options}")[0] == 0
    np.testing.assert_allclose(samples(), expected([[0, 1.5], [2, 0], [1, 1]], [0, 4, 8, 9.1]), atol=1e-9)


def test_options_reach_the_planner(plan):
    _, out, _ = plan(SMALL, "--no-plot --local --weights 1 3 --start-velocity -0.5 --min-interval 2")
    options = {"method": "local", "weights": [1, 3], "start_velocity": -0.5, "min_interval": 2}
    np.testing.assert_allclose(samples(), expected([[0, 1.5], [2, 0], [1, 1]], samples()[:, 0], **options), atol=1e-9)
    assert "UNCERTIFIED" in out


def test_a_pipe_carries_only_the_samples(plan, monkeypatch, capsys):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(SMALL.encode())))
    assert main(["plan", "-", "--duration", "3", "--dt", "1"]) == 0
    out, err = capsys.readouterr()
    assert len(out.splitlines()) == 5 and "certified" in err and not list(Path().iterdir())


def test_ctrl_c_writes_the_best_so_far(plan, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(search, "compiled_search", interrupt)
    status, out, _ = plan(EXAMPLE)
    assert status == 130 and "UNCERTIFIED (interrupted)" in out
    np.testing.assert_allclose(samples()[-1, 1:7], PAPER[-1])


def test_names_stay_text(plan):
    pytest.importorskip("matplotlib")
    assert plan(SMALL.replace("a,b", r"=1+1,_$\oops$"), "--plot p.svg")[0] == 0
    assert Path("w-trajectory.csv").read_text().startswith("time [s],'=1+1,")
    assert r"_$\oops$" in Path("p.svg").read_text()


def test_a_robot_adds_torques_and_checks_its_limits(plan):
    robot = sot.load_robot("lwr4")

    def table(*rows):  # in reverse order, and with a column that is no joint
        header = ",".join(f"{name} [deg]" for name in robot.variable_names[::-1])
        return f"{header},error\n" + "".join(",".join(map(str, row[::-1])) + ",0\n" for row in np.array(rows))

    home, options = np.degrees(robot.q), "--robot lwr4 --no-plot --force"
    assert plan(table(home, home + 20), options, 2)[0] == 0
    motion = minimum_jerk(np.radians([home, home + 20]), 2, method="local")
    written = read_table("w-trajectory.csv")
    torque = written.numbers(written.require(*(f"{name} torque [N m]" for name in robot.variable_names)))
    np.testing.assert_allclose(torque, motion.torque(robot, samples()[:, 0]), atol=1e-4)

    status, out, err = plan(table(home, home + 40), options, 0.4)
    assert status == 1 and "rad/s, but its limit is" in err
    shortest = float(out.split("speed limits: ")[1].split()[0])
    assert plan(table(home, home + 40), options, shortest)[0] == 0

    edge = np.r_[np.degrees(robot.joint_range[1][0]) - 0.1, home[1:]]  # inside the range, but the spline overshoots
    status, _, err = plan(table(edge, home), f"{options} --start-velocity 10", 30)
    assert status == 1 and f"{robot.variable_names[0]} spans" in err


@pytest.mark.parametrize("options", ["", "--robot lwr4"])
def test_the_output_of_sot_ik_is_read(plan, options):
    Path("poses.csv").write_text("name,x,y,z\npick,0.6,0.1,0.4\nplace,0.5,-0.2,0.5\n")
    assert main(["ik", "lwr4", "--frame", "tool", "--targets", "poses.csv", "--follow", "-o", "q.csv"]) == 0
    assert plan(Path("q.csv").read_text(), f"--no-plot {options}")[0] == 0
    robot = sot.load_robot("lwr4")
    robot.q = samples()[-1, 1:8]
    np.testing.assert_allclose(robot.pose("tool").translation, [0.5, -0.2, 0.5], atol=1e-5)
    assert samples().shape[1] == 1 + 7 * (6 if options else 4)


def test_degrees_can_be_declared_by_an_option(plan):
    table, options = "0.5,0,0,0,0,0,0\n9,9,9,9,9,9,9\n", "--robot lwr4 --no-plot --force"
    assert [plan(table, options + more)[0] for more in ("", " --degrees")] == [1, 0]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("a,b\n1,2.5\n", "", "one waypoint, on line 2"),
        ("a,b\n1,2.5\nNaN,3\n", "", "line 3, column 'a'"),
        ("a,b\n1,2°\n4,3°\n", "", "line 2, column 'b'"),
        ("a,b\n1,nan\n4,nan\n", "", "line 2, column 'b'"),
        ("1.5,2°\n4.5,3°\n", "", "line 1, column 2"),
        ("Time,a\n0,2.5\n1,3\n", "", "'Time' looks like times"),
        ("a,success\n0.5,true\n1,false\n", "", "line 3: success is 'false'"),
        (SMALL, "--joints c", "no column 'c'"),
        (SMALL, "--robot lwr4", "2 columns of joint values, but the robot has 7"),
        (SMALL, "--duration 0.2", "too short"),
        (SMALL, "--dt 0", "--dt must be"),
        (SMALL, "--dt 1e-9", "too many"),
        (SMALL, "--weights 1 2 3", "one per joint"),
        (SMALL, "-o w.csv --force", "input of this command"),
        (SMALL, "--plot p.doc", "must end in"),
        (SMALL, "--plot p.png -o p.png", "a file of their own"),
    ],
)
def test_bad_input_names_its_cause_and_writes_nothing(plan, content, options, message):
    status, _, err = plan(content, options)
    assert status == 1 and message in err
    assert [path.name for path in Path().iterdir()] == ["w.csv"]
