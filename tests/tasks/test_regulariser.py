"""The default regulariser on every path: straight starts, own tasks, weights, changes of stack, and replay."""

import numpy as np
import pinocchio as pin
import pytest

import sot
from mechanisms import vibration
from sot import dynamics

DT = 0.005
FAR = [1.2, 0.5, 0.9]


def drive(robot, solver, seconds, dt=DT):
    commands = []
    for _ in range(round(seconds / dt)):
        commands.append(solver.solve(dt).x)
        robot.integrate(commands[-1], dt)
    return np.array(commands)


def arm_solver(robot, level, kind=sot.Solver):
    return kind((level / sot.Posture(robot)) << sot.JointLimits(robot))


class Tip(sot.RobotTask):
    """Some rows of the tool's position."""

    def __init__(self, robot, target, rows=slice(3), **options):
        super().__init__(robot, **options)
        self.target, self.chosen = np.array(target), rows

    def error(self):
        return (self.target - self.robot.pose("tool").translation)[self.chosen]

    def jacobian(self):
        return self.robot.jacobian("tool")[:3][self.chosen]


@pytest.mark.parametrize("dt", [0.001, 0.02])
@pytest.mark.parametrize(
    "make",
    [
        lambda robot, goal: sot.Position(robot, "tool", goal),
        lambda robot, goal: sot.Pose(robot, "tool", pin.SE3(robot.pose("tool").rotation, goal)),
        lambda robot, goal: sot.Position(robot, "tool", goal) % "z",
        lambda robot, goal: sot.Distance(robot, "tool", "universe", goal[2]),
        lambda robot, goal: Tip(robot, goal),
        lambda robot, goal: Tip(robot, goal, slice(2, 3)),
    ],
)
def test_a_straight_arm_reaches_a_target_on_its_own_axis(make, dt):
    robot = sot.load_robot("lwr4")
    robot.q = np.zeros(7)
    task = make(robot, robot.pose("tool").translation - [0, 0, 0.2])
    drive(robot, arm_solver(robot, task), 3, dt)
    assert np.abs(task.rows().lower).max() < 1e-4


def test_a_straight_arm_leaves_at_the_torque_level_too():
    body = dynamics.WholeBody(sot.load_robot("lwr4"))
    body.robot.q = np.zeros(7)
    hand = dynamics.Position(body, "tool")
    hand.target = hand.current() - [0, 0, 0.2]
    solver = sot.Solver((hand / dynamics.Posture(body)) << body.constraints)
    for _ in range(1000):
        body.integrate(solver.solve(DT), DT)
    assert np.abs(hand.error()).max() < 1e-4


@pytest.mark.parametrize("bend", [0, 0.05, 0.2])
def test_a_target_at_the_edge_of_the_workspace_is_met(bend):
    robot = sot.load_robot("lwr4")
    start, robot.q = robot.q, [0.5, 0.6, 0, -bend, 0, bend, 0]
    hand, robot.q = sot.Position(robot, "tool"), start
    drive(robot, arm_solver(robot, hand), 4)
    assert np.linalg.norm(hand.error()) < 1e-5


@pytest.mark.parametrize(
    "make",
    [
        lambda robot: Tip(robot, FAR),
        lambda robot: 1e-6 * sot.Position(robot, "tool", FAR),
        lambda robot: 1e6 * sot.Position(robot, "tool", FAR),
        lambda robot: (lambda hand: hand % "xz" + hand % "y")(sot.Position(robot, "tool", FAR)),
        lambda robot: (np.eye(3) + 1e-12) * sot.Position(robot, "tool", FAR),
    ],
)
def test_the_same_task_moves_alike_however_it_is_written(make):
    robot, twin = sot.load_robot("lwr4"), sot.load_robot("lwr4")
    expected = drive(twin, arm_solver(twin, sot.Position(twin, "tool", FAR)), 3)
    assert drive(robot, arm_solver(robot, make(robot)), 3) == pytest.approx(expected, abs=1e-5)
    assert vibration(expected[-200:]) < 1e-6


@pytest.mark.parametrize("jog", [False, True])
@pytest.mark.parametrize("floor", ["barrier", "task"])
def test_a_hand_that_is_pressed_on_a_floor_does_not_slide_towards_home(floor, jog):
    robot = sot.load_robot("panda")
    hand = sot.Position(robot, "panda_hand_tcp")
    hand.target = spot = hand.current() + np.array([0.1, 0.4, -0.1])
    stack = hand / sot.Posture(robot)
    if floor == "barrier":
        stack = stack << sot.WorkspaceBox(robot, hand.frame, spot - [9, 9, 0], spot + 9)
    else:
        stack = (sot.Position(robot, hand.frame, spot) % "z") / stack
    solver = sot.Solver(stack << sot.JointLimits(robot))
    drive(robot, solver, 2)
    if jog:
        hand.gain, hand.velocity = 0, [0, 0, -0.1]
    else:
        hand.target = spot - [0, 0, 0.2]
    drive(robot, solver, 5)
    assert hand.current() == pytest.approx(spot, abs=1e-3)


@pytest.mark.filterwarnings("ignore::sot.SotWarning")
@pytest.mark.parametrize("side", [0.02, 0.08, -0.05])
def test_a_hand_slides_round_a_ball_to_a_target_behind_it(side):
    robot = sot.load_robot("panda")
    hand = sot.Position(robot, "panda_hand_tcp")
    start = hand.current()
    avoid = sot.CollisionAvoidance(robot, sot.Obstacle.sphere(0.1, start + np.array([0.25, side, 0])))
    hand.target = start + np.array([0.5, side, 0.02])
    drive(robot, sot.Solver((hand / sot.Posture(robot)) << avoid << sot.JointLimits(robot)), 15, 0.01)
    assert np.linalg.norm(hand.error()) < 1e-5


def test_a_subclass_may_edit_the_rows_of_a_robot_task():
    class Eager(Tip):
        def compute(self, dt):
            rows = super().compute(dt)
            return rows._replace(lower=2 * rows.lower)

    robot = sot.load_robot("lwr4")
    assert Eager(robot, FAR).rows().lower == pytest.approx(2 * Tip(robot, FAR).rows().lower)


def test_a_robot_that_only_slides_needs_none():
    model = pin.Model()
    model.addJointFrame(model.addJoint(0, pin.JointModelPX(), pin.SE3.Identity(), "rail"))
    robot = sot.Robot(model)
    result = sot.Solver(sot.Position(robot, "rail", [0.1, 5, 0])).solve(DT)
    assert result.x == pytest.approx([2], abs=1e-12)


@pytest.mark.parametrize("duration", [0, 0.2])
def test_a_change_of_stack_does_not_wake_an_arm_at_full_stretch(duration):
    robot = sot.load_robot("lwr4")
    solver = arm_solver(robot, sot.Position(robot, "tool", FAR), sot.BlendingSolver)
    drive(robot, solver, 6)
    solver.insert(sot.Damping(robot), 2, duration)
    assert np.abs(drive(robot, solver, 0.5)).max() < 0.02


@pytest.mark.parametrize("backend", ["active-set", "dls"])
def test_a_recording_replays_to_the_last_bit(tmp_path, backend):
    robot = sot.load_robot("lwr4")
    stack = (sot.Position(robot, "tool", FAR) / sot.Position(robot, "elbow") / sot.Posture(robot)) << sot.JointLimits(
        robot
    )
    solver = sot.Solver(stack, sot.backend(backend, **{"warm_start": False} if backend == "active-set" else {}))
    for tick, result in enumerate(sot.Scene(robot, stack, dt=DT).run(solver, 300)):
        if tick % 30 == 29:
            result.problem.save(tmp_path / "tick.npz", overwrite=True)
            problem = sot.load_recording(tmp_path / "tick.npz")[0]
            assert problem.levels[0].calming.terms == ("regulariser",) * 7
            assert problem.solve().x == pytest.approx(result.x, abs=0 if backend == "active-set" else 1e-12, rel=0)
            assert backend == "dls" or result.verify()


def test_explain_and_the_verdict_name_it_only_when_it_is_the_reason():
    robot = sot.load_robot("lwr4")
    hand = sot.Position(robot, "tool", FAR)
    solver = sot.Solver(hand)
    drive(robot, solver, 1)
    result = solver.solve(DT)
    assert "default regulariser" in str(result.explain())
    assert str(result.problem.solve().explain()) == str(result.explain())
    assert "The regulariser holds it back" in sot.compare(result, ["active-set", "osqp"]).verdicts[0]

    robot = sot.load_robot("lwr4")
    hand = sot.Position(robot, "tool")
    hand.target = hand.current() + np.array([0.02, 0, 0])
    setups = {"plain": "active-set", "heavy": {"regularization": 0.1}, "rough": "transpose"}
    assert "The regulariser holds heavy back." in sot.compare(hand, setups, dt=DT).verdicts[0]
    stopped = sot.Solver(hand << sot.Bounds(np.zeros(7), np.zeros(7))).solve(DT)
    assert "regulariser" not in str(stopped.explain()) + sot.compare(stopped, ["active-set"]).verdicts[0]
