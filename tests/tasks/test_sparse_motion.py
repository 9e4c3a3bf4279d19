"""Levels in the 1-norm in closed loop, on default settings."""

import copy

import numpy as np
import pytest
from numpy.linalg import norm
from scipy.optimize import LinearConstraint, linprog, milp

import sot
from sot import dynamics

HANDS = {"lwr4": "tool", "panda": "panda_hand_tcp", "ur5": "tool0"}
SHAPES = {
    "sparse": lambda hand, robot: hand / sot.L1(sot.Damping(robot)),
    "posture": lambda hand, robot: hand / sot.L1(sot.Posture(robot)),
    "hand": lambda hand, robot: sot.L1(hand) / sot.Posture(robot),
    "both": lambda hand, robot: sot.L1(hand) / sot.L1(sot.Damping(robot)),
    "sum": lambda hand, robot: sot.L1(100 * hand + sot.Damping(robot)),
}
DT = 0.004


def arm(name, shape="sparse", limits=lambda robot: [], **options):
    robot = sot.load_robot(name)
    hand = sot.Position(robot, HANDS[name])
    stack = SHAPES[shape](hand, robot) << sum(limits(robot), sot.JointLimits(robot))
    return robot, hand, sot.Solver(stack, **options)


def glide(robot, hand, solver, offset, seconds, then=0.0):
    start, results = hand.target.copy(), []
    for share in np.minimum(np.arange(0, seconds + then, DT) / seconds, 1):
        hand.target = start + np.multiply(offset, share**3 * (10 - 15 * share + 6 * share**2))
        results.append(solver.solve(DT))
        robot.integrate(results[-1].x, DT)
    assert {level.status for result in results for level in result.levels} == {"solved"}
    return results, np.array([result.x for result in results])


def switches(speeds):
    """Ticks on which a joint starts with a jump."""
    return int(((speeds[:-1] == 0) & (abs(speeds[1:]) > 0.01)).any(axis=1).sum())


@pytest.mark.parametrize("name", HANDS)
def test_three_joints_move_and_nearly_as_little_as_they_can(name):
    robot, hand, solver = arm(name)
    results, speeds = glide(robot, hand, solver, [-0.1, 0.15, 0.1], 2, 1)
    assert (abs(speeds) > 1e-12).sum(axis=1).max() == 3 and norm(hand.error()) < 1e-6
    for result in results[50:450:20]:
        J = result.problem.levels[0].rows.matrix
        least = linprog(np.ones(2 * robot.nv), A_eq=np.c_[J, -J], b_eq=J @ result.x).fun
        assert least * (1 - 1e-6) <= result.levels[1].residual <= 1.1 * least


def test_a_choice_is_kept_where_the_exact_optimum_chatters():
    def count(**options):
        rng, total = np.random.default_rng(0), 0
        for name in HANDS:
            robot, hand, solver = arm(name, **options)
            total += sum(switches(glide(robot, hand, solver, rng.normal(0, 0.15, 3), 1.5)[1]) for _ in range(4))
        return total

    assert count() <= 12 and count(regularization=[None, 0]) > 120  # one a reach, against ten


def test_a_choice_gives_way_to_one_that_is_clearly_better_and_survives_a_copy():
    robot = sot.load_robot("lwr4")
    hand = sot.Position(robot, "tool")
    hand.target = np.add(hand.current(), [0, 0.01, 0])
    weighted = np.ones(7) * sot.Damping(robot)
    solver = sot.Solver((hand % "y" / sot.L1(weighted)) << sot.JointLimits(robot))
    levers = abs(hand.jacobian()[1])
    best, second = np.argsort(-levers)[:2]
    assert np.flatnonzero(solver.solve(DT).x).tolist() == [best]
    for gain, moving in ((1.05, best), (1.15, second)):
        weighted.weight = np.where(np.arange(7) == second, levers[second] / levers[best] / gain, 1)
        for other in (copy.deepcopy(solver), solver):
            assert np.flatnonzero(other.solve(DT).x).tolist() == [moving]


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("name", HANDS)
def test_it_rests_out_of_reach_and_comes_back(name, shape):
    robot, hand, solver = arm(name, shape)
    away = np.random.default_rng([*name.encode()]).normal(size=3)
    away *= 1.5 / norm(away)
    speeds = glide(robot, hand, solver, away, 1.5, 4)[1]
    assert norm(hand.error()) > 0.2 and abs(speeds[-100:]).max() < 0.05
    glide(robot, hand, solver, -away, 1.5, 2)
    assert norm(hand.error()) < 1e-4


def test_limits_on_acceleration_and_jerk_smooth_a_change_of_joints():
    robot, hand, solver = arm(
        "lwr4", limits=lambda robot: [sot.AccelerationLimits(robot, 10), sot.JerkLimits(robot, 500)]
    )
    speeds = glide(robot, hand, solver, [-0.2, 0.3, 0.15], 2, 1)[1]
    assert abs(np.diff(speeds, axis=0)).max() <= 10 * DT + 1e-9
    assert abs(np.diff(speeds, 2, axis=0)).max() <= 500 * DT**2 + 1e-9
    assert np.median((abs(speeds[50:450]) > 1e-3).sum(axis=1)) == 3 and norm(hand.error()) < 1e-5


def test_a_linear_cost_turns_a_joint_as_far_as_the_hand_allows_and_rests():
    robot = sot.load_robot("lwr4")
    hand, start = sot.Pose(robot, "tool"), robot.q[0]
    solver = sot.Solver((hand / sot.LinearCost(-np.eye(7)[0])) << sot.JointLimits(robot))
    for _ in range(2000):
        robot.integrate(x := solver.solve(DT).x, DT)
    assert robot.q[0] > start + 0.2 and abs(x).max() < 0.01 and norm(hand.error()) < 1e-5


def test_the_least_sum_of_torques_at_the_torque_level():
    body = dynamics.WholeBody(sot.load_robot("lwr4"))
    hand = dynamics.Position(body, "tool", stiffness=100)
    hand.target = np.add(hand.current(), [0.02, 0.02, 0])
    result = sot.Solver((hand / sot.L1(body.torque.equals(0))) << body.constraints, regularization=0).solve(0.001)
    hard, (above, torques) = result.problem.constraints, (level.rows for level in result.problem.levels)
    rows = np.r_[hard.matrix, above.matrix, torques.matrix]
    matrix = np.c_[rows, np.eye(len(rows), 7, 7 - len(rows)), -np.eye(len(rows), 7, 7 - len(rows))]
    within = LinearConstraint(matrix, *(np.r_[ends, above.lower, torques.lower] for ends in (hard.lower, hard.upper)))
    least = milp(np.r_[np.zeros(7), np.ones(14)], constraints=within, bounds=(np.r_[[-np.inf] * 7, [0] * 14], np.inf))
    assert abs(body.torque(result)).sum() == pytest.approx(least.fun) and result.levels[0].residual < 1e-9


def test_a_tie_stays_with_the_level_below_from_tick_to_tick():
    robot = sot.load_robot("lwr4")
    low, wanted, high = (sot.JointVelocity(robot, speed) % [0] for speed in (0, 0.1, 0.2))
    solver = sot.Solver(sot.Position(robot, "tool") / sot.L1(low + high) / wanted)
    assert [solver.solve(DT).x[0] for _ in range(5)] == pytest.approx([0.1] * 5)


def test_a_choice_is_kept_below_a_task_that_knows_no_robot():
    robot, hand, _ = arm("lwr4")

    class Own(sot.Task):
        def compute(self, dt):
            return hand.jacobian(), 20 * hand.error()

    solver = sot.Solver((Own() / sot.L1(sot.Damping(robot))) << sot.JointLimits(robot))
    results, speeds = glide(robot, hand, solver, [-0.1, 0.15, 0.1], 1)
    assert np.all(results[-1].problem.levels[1].slopes[speeds[-2] == 0] >= 1.1) and np.sum(speeds[-2] == 0) == 4


def test_the_default_regulariser_does_not_hide_an_unbounded_cost():
    robot = sot.load_robot("lwr4")
    with pytest.raises(sot.InputError, match="unbounded"):
        sot.Solver(sot.L1(sot.Position(robot, "tool")) + sot.LinearCost(np.ones(7))).solve(DT)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("name", HANDS)
def test_it_rests_out_of_reach_under_jerk_limits(name, shape):
    robot, hand, solver = arm(
        name, shape, lambda robot: [sot.AccelerationLimits(robot, 10), sot.JerkLimits(robot, 500)]
    )
    hand.target = np.add(hand.current(), [1.2, 1, 0])
    speeds = []
    for _ in range(2000):
        speeds.append(solver.solve(DT).x)
        robot.integrate(speeds[-1], DT)
    assert np.abs(speeds[-250:]).max() < 0.05


def test_a_linear_cost_stays_solved_and_certified_as_it_comes_to_rest():
    robot = sot.load_robot("lwr4")
    stack = sot.Position(robot, "tool") / sot.LinearCost(np.eye(7)[0]) / sot.Damping(robot)
    solver = sot.Solver(stack << sot.JointLimits(robot))
    for tick in range(6000):
        result = solver.solve(0.002)
        robot.integrate(result.x, 0.002)
        assert result.levels[1].status == "solved" and (tick % 500 or result.verify())
