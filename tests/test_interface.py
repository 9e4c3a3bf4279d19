"""Released names keep working, and the public ones have types and say what they are."""

import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

import interface

RELEASES = sorted((Path(__file__).parent / "data").glob("interface-*.txt"))
TYPED = dict(interface.public(interface.PACKAGES))


def breaks(old, new):
    """Why a call that fitted the old parameters may not fit the new, or None."""
    placed = [[p.rstrip("=") for p in given if p[0] not in ":*!"] for given in (old, new)]
    named = [{p.strip(":="): p.endswith("=") for p in given if p[0] not in "*!"} for given in (old, new)]
    if placed[0] != placed[1][: len(placed[0])]:
        return "the order changed"
    if lost := (set(named[0]) - set(named[1])) | ({"!", "*", "**"} & set(old) - set(new)):
        return f"it lost {sorted(lost)}"
    needed = [name for name, optional in named[1].items() if not optional and named[0].get(name, True)]
    return f"it now needs {needed}" if needed else None


@pytest.mark.parametrize(
    "old, new", [("a b", "b a"), ("a :b=", "a"), ("a=", "a"), ("a", "a b"), ("a b", "a :b"), ("!", ""), ("a **", "a")]
)
def test_a_break_is_noticed(old, new):
    assert breaks(old.split(), new.split())
    assert not breaks(old.split(), [*old.split(), ":more="])


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_every_released_name_takes_its_arguments(release):
    now, lines = interface.listing(), [line.split() for line in release.read_text().splitlines()]
    assert len(lines) > 1000
    faults = {name: breaks(old, now[name]) if name in now else "it is gone" for name, *old in lines}
    assert {name: fault for name, fault in faults.items() if fault} == {}


def annotations(item):
    if inspect.isclass(item):
        fields = [inspect.get_annotations(base) for base in reversed(item.__mro__) if base.__module__.startswith("sot")]
        fields = {name: kind for group in fields for name, kind in group.items() if not name.startswith("_")}
        own = {name: kind for name, kind in fields.items() if name not in interface.members(item)}
        return own | annotations(item.__init__)
    if isinstance(item, property):
        return annotations(item.fget) | annotations(getattr(item, "check", item.fset))
    if not inspect.isfunction(item):
        return {}
    options = [p.name for p in inspect.signature(item).parameters.values() if p.kind == p.VAR_KEYWORD]
    return {name: kind for name, kind in item.__annotations__.items() if name not in options}


def test_no_public_signature_says_any():
    found = [(name, *entry) for name, item in TYPED.items() for entry in annotations(item).items()]
    assert len(found) > 1000
    shape = r"ndarray\[(typing.Any|tuple\[typing.Any, ...\])"  # how NumPy writes an array of any shape
    assert [entry for entry in found if re.search(r"\b(Any|ArrayLike)\b", re.sub(shape, "", str(entry[2])))] == []


def test_every_public_class_has_a_docstring_of_its_own():
    assert [name for name, item in TYPED.items() if inspect.isclass(item) and not vars(item).get("__doc__")] == []


PROGRAM = """
import numpy as np
import sot
from sot import dynamics

robot = sot.load_robot("lwr4")
body = dynamics.WholeBody(robot)
hand, pose, turn = sot.Position(robot, "tool"), sot.Pose(robot, "tool"), sot.Orientation(robot, "tool")
hand.target = [0.3, 0.2, 1]
hand.target = hand.target + np.ones(3)
hand.target = pose.target = turn.target = robot.pose("tool")
pose.target.translation[2] += 0.1
hand.gain, hand.velocity, hand.joints = 5, None, ["joint1"]
dynamics.Pose(body, "tool").target = np.eye(4)
sot.JointLimits(robot, braking=5).velocity = {"joint1": 1.0}
soft = 0.1 * (hand % "xy")
soft.weight = [1, 2]
result = sot.Solver((pose / (soft + turn)) << sot.JointLimits(robot), ["sns", sot.backend("osqp")]).solve(0.001)
robot.integrate(result.x, 0.001)

hand.target = "oops"  # refused
pose.target = "oops"  # refused
turn.target = 1.0  # refused
hand.gain = "high"  # refused
hand.traget = [0, 0, 0]  # refused
dynamics.Position(body, "tool").target = "oops"  # refused
sot.Position(robot, "tool", "oops")  # refused
text: str = hand.target  # refused
number: float = robot.pose("tool")  # refused
name: str = hand.gain  # refused

@sot.register_backend("mine")
class Mine:
    def solve(self, level: sot.Level) -> sot.LevelSolution:
        return sot.LevelSolution(np.zeros(len(level.center)))

def use(stack: sot.Stack, recorder: sot.Recorder) -> float:
    solver = sot.Solver(stack, ["sns", Mine, Mine(), sot.backend("dls"), None], [0.1, None])
    solver.levels[0].backend = "osqp"
    try:
        answer = solver.solve(0.001)
    except sot.SotError as error:
        if error.problem is not None:
            error.problem.save("bug.npz")
            recorder.add(error.problem)
            error.problem.save(3)  # refused
        raise
    sot.compare(answer, {"damped": {"backends": "dls", "regularization": 0.1}, "mixed": ["sns", Mine]})
    sot.compare("lwr4", ["sns", ["dls", "osqp"]]).totals["sns"].tick  # refused
    sot.compare(3, "sns")  # refused
    sot.Solver(stack, 3)  # refused
    sot.check_backend(stack)  # refused
    sot.solve_ik(stack, start="home")  # refused
    answer.explain().levels[0].couses  # refused
    answer.levels[0].rank.upper()  # refused
    return answer.problem.solve("sns").verify().overshoot
"""


def test_mypy_takes_a_program_and_refuses_its_slips(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    command = [
        sys.executable,
        "-m",
        "mypy",
        "--follow-imports=silent",
        "--cache-dir",
        tmp_path,
        tmp_path / "program.py",
    ]
    report = subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True, text=True).stdout
    refused = {k for k, line in enumerate(PROGRAM.splitlines(), 1) if line.endswith("refused")}
    assert set(map(int, re.findall(r"program\.py:(\d+): error", report))) == refused, report
