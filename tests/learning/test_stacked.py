"""Weights that vary with time inside a strict stack, in the user's loop and in a scene."""

import numpy as np
import pinocchio as pin
import pytest

import sot
from sot.learning import Capsule, RadialWeight, ReachFitness, Scene, Sphere, StackController, Weights, learn, repeat

START = np.radians([-50, -30, 0, 80, 0, -40, 0])
GOAL, ABOVE = [0.45, 0.45, 0.45], [0.45, 0.0, 0.8]


def detour(robot, weights):
    goal, above = (sot.Position(robot, "tool", point, gain=4, max_error=0.2) for point in (GOAL, ABOVE))
    stack = sot.Orientation(robot, "tool") / (weights["goal"] * goal + weights["above"] * above) / sot.Posture(robot)
    return stack << sot.JointLimits(robot, velocity=0.9 * robot.velocity_limit)


def scene(build=detour, names=("goal", "above"), command="velocity", response=0.05, **options):
    robot = sot.load_robot("lwr4")
    robot.q = START
    controller = StackController(build, names, command=command, response=response)
    fitness = ReachFitness({"tool": GOAL}, effort=200, final=4)
    return Scene(robot, controller, fitness, **{"duration": 3, "dt": 0.02} | options)


def test_weights_blend_a_lower_level_and_leave_the_higher_one_alone():
    alpha, beta = RadialWeight([-2, 3], 1), RadialWeight([1, 0, -1], 1)
    first, left, right = sot.LinearTask([[1, 1]], [5]), sot.LinearTask([[1, 0]], [1]), sot.LinearTask([[1, 0]], [3])
    solver = sot.Solver(first / (alpha * left + right * beta))
    for t in np.arange(12) * 0.1:
        mean = (alpha(t) + 3 * beta(t)) / (alpha(t) + beta(t))
        np.testing.assert_allclose(solver.solve(dt=0.1).x, [mean, 5 - mean], atol=1e-9)


def test_the_clock_ticks_once_in_a_solve_and_never_outside_one():
    alpha = RadialWeight([-2, 3], 1)
    a, b = sot.LinearTask([[1, 0]], [1]), sot.LinearTask([[0, 1]], [1])
    solver = sot.Solver((alpha * a) / (alpha * b))
    solver.solve(dt=0.25)
    a.active = b.active = False
    solver.solve(dt=0.25)
    a.active = True
    assert (alpha * a).rows(0.25).matrix[0, 0] ** 2 == pytest.approx(alpha(0.5))
    with pytest.raises(sot.InputError, match=r"solve\(dt="):
        solver.solve()
    assert alpha.time == 0.5


def test_an_exact_velocity_loop_moves_as_the_kinematic_loop_does():
    weights = Weights({"goal": RadialWeight([-3, 3], 3), "above": RadialWeight([2, -4], 3)})
    motion = scene(response=0).rollout(weights).motion
    robot = sot.load_robot("lwr4")
    robot.q = START
    solver, path = sot.Solver(detour(robot, weights)), []
    for _ in motion.t:
        path.append(robot.q)
        robot.integrate(solver.solve(dt=0.02).x, 0.02)
    assert np.abs(path[-1] - START).max() > 1
    np.testing.assert_allclose(motion.q, path, atol=1e-7)


def test_an_acceleration_stack_gives_that_acceleration():
    def build(robot, weights):
        return weights["go"] * sot.LinearTask(np.eye(7), np.ones(7)) + sot.LinearTask(np.eye(7), np.zeros(7))

    alpha = RadialWeight([-1, 2], 0.5)
    motion = scene(build, "go", "acceleration", duration=0.5).rollout({"go": alpha}).motion
    expected = (alpha(motion.t) / (1 + alpha(motion.t)))[:-1, None] * np.ones(7)
    np.testing.assert_allclose(np.diff(motion.v, axis=0) / 0.02, expected, atol=1e-8)


def test_the_torque_limits_of_a_dynamics_stack_hold_whatever_the_weights():
    def build(robot, weights):
        body = sot.dynamics.WholeBody(robot)
        body.torque_limits.limit = np.full(7, 35.0)
        hand, posture = sot.dynamics.Position(body, "tool"), sot.dynamics.Posture(body)
        hand.target = GOAL
        return (weights["hand"] * hand + 0.01 * posture) << body.constraints

    arm = scene(build, "hand", "acceleration", duration=0.5, dt=0.005)
    motion = arm.rollout({"hand": RadialWeight([-2, 5], 0.5)}).motion
    assert len(motion.t) == 101 and np.abs(motion.torque).max() == pytest.approx(35, abs=1e-7)


def test_the_policy_gives_the_torques_of_the_rollout():
    arm = scene(duration=0.4)
    weights = arm.initial.with_parameters(np.linspace(-2, 2, 10))
    motion, policy = arm.rollout(weights).motion, arm.controller.policy(arm.model, weights, 0.02)
    np.testing.assert_allclose(list(map(policy, motion.q, motion.v, motion.t)), motion.torque, atol=1e-8)


def test_learning_finds_the_way_round_a_ball():
    ball = {"obstacles": {"ball": Sphere([0.5, 0, 0.38], 0.12)}, "bodies": {"tool": Capsule("link6", "tool")}}
    arm = scene(**ball)
    straight = Weights({"goal": RadialWeight([9], 3), "above": RadialWeight([-9], 3)})
    assert arm.rollout(straight).violated == ("tool clear of ball",)
    learned = learn(arm, budget=60, sigma=0.5)
    assert learned.start.misses["tool"] > 0.1 and learned.rollout.misses["tool"] < 0.01
    assert arm.rollout(learned.weights).feasible
    data, tool = arm.model.createData(), arm.model.getFrameId("tool")
    turns = []
    for q in learned.rollout.motion.q:
        pin.framesForwardKinematics(arm.model, data, q)
        turns.append(data.oMf[tool].rotation.copy())
    assert max(np.linalg.norm(pin.log3(turns[0].T @ turn)) for turn in turns) < 0.02  # the level above


def test_a_scene_with_a_stack_travels_to_other_processes():
    arm = scene(duration=0.2)
    run = lambda seed: learn(arm, budget=3, seed=seed).search.history.value  # noqa: E731
    np.testing.assert_array_equal(repeat(run, 2, workers=2), repeat(run, 2, workers=1))


def test_a_stack_without_a_command_makes_the_rollout_infeasible():
    def build(robot, weights):
        clash = sot.LinearConstraint(np.ones((1, 7)), [8], [9])
        return weights["a"] * sot.Posture(robot) << sot.Bounds(-np.ones(7), np.ones(7)) << clash

    rollout = scene(build, "a").rollout()
    assert not rollout.feasible and "controller failed at t = 0 s" in rollout.failure


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda robot, weights: sot.Posture(robot), r"weights\['a'\] \* task"),
        (lambda robot, weights: None, "must return a stack"),
        (lambda robot, weights: weights["a"] * sot.LinearTask(np.eye(3), np.ones(3)), "3 variables"),
        (sot.LinearTask([[1]], [1]), "a stack of its own"),
    ],
)
def test_bad_stacks(build, message):
    with pytest.raises(sot.InputError, match=message):
        scene(build, "a").rollout()
