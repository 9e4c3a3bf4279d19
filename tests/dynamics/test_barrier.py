"""Kinematic barriers, lifted to accelerations."""

import copy
import pickle

import mujoco
import numpy as np
import pinocchio as pin
import pytest

import sot
from catalogue import BARRIERS, passing_on
from dynamics.bodies import BODIES, FEET, range_excess
from mechanisms import tree
from sot import dynamics
from sot_robots import dynamics as scenes
from sot_robots.dynamics_mujoco import Simulation
from sot_robots.models import example_data

TCP = "panda_hand_tcp"


def arm(offset, make, **gains):
    """A Panda whose hand is sent `offset` from where it is, against the barrier that `make(robot, there)` gives."""
    body = BODIES["panda"]()
    hand = dynamics.Position(body, TCP, **gains)
    barrier = make(body.robot, hand.current())
    hand.target = hand.current() + offset
    return (
        body,
        barrier,
        sot.Solver((hand / dynamics.Posture(body)) << body.constraints << dynamics.Barrier(body, barrier)),
    )


def box(robot, there, **options):
    return sot.WorkspaceBox(robot, TCP, there - 0.2, there + 0.2, **options)


def run(body, solver, seconds, dt, watch, world=None):
    """What `watch(result)` gives after each tick, and the rows that were relaxed."""
    seen, relaxed = [], set()
    for _ in range(round(seconds / dt)):
        result = solver.solve(dt)
        world.step(result) if world else body.integrate(result, dt)
        seen.append(watch(result))
        relaxed.update(result.relaxed)
    return np.array(seen), relaxed


def coasting(robot, function, step=1e-3):
    """The second derivative of a function of the pose, while the joints keep their speed."""
    here, values = robot.q.copy(), []
    for time in (-step, step, 0):
        robot.q = pin.integrate(robot.model, here, time * robot.v)
        values.append(function(time))
    return (values[0] + values[1] - 2 * values[2]) / step**2


@pytest.mark.parametrize("python", [False, True])
@pytest.mark.parametrize("floating", [False, True])
@pytest.mark.parametrize("name", BARRIERS)
@pytest.mark.filterwarnings("ignore::sot.SotWarning")
def test_the_rows_are_the_second_derivative_of_the_clearance(name, floating, python):
    robot = tree(floating)
    barrier = passing_on(BARRIERS[name](robot), "jacobian") if python else BARRIERS[name](robot)
    robot.v, before = 0.5 * np.random.default_rng(1).normal(size=robot.nv), robot.q.copy()
    rows, count = dynamics.Barrier(dynamics.WholeBody(robot), barrier).rows(0.001), len(barrier.clearance())
    assert np.array_equal(robot.q, before)
    np.testing.assert_allclose(rows.matrix[:count], barrier.jacobian(), atol=1e-10)
    np.testing.assert_allclose(-rows.drift[:count], coasting(robot, lambda _: barrier.clearance()), 2e-3, 1e-4)


@pytest.mark.parametrize("kind", ["wall", "sphere", "box"])
def test_the_curvature_of_a_distance_is_never_overrated(kind):
    body, rng = BODIES["panda"](), np.random.default_rng(2)
    robot = body.robot
    obstacle = {
        "wall": lambda: sot.Obstacle.wall([0.1, 0.2, 1], [0, 0, -0.3]),
        "sphere": lambda: sot.Obstacle.sphere(0.1, [0.7, 0.1, 0.4]),
        "box": lambda: sot.Obstacle.box([0.1, 2, 2], [0.8, 0, 0.4]),
    }[kind]()
    obstacle.velocity, start = [0.2, -0.3, 0.1, 0.3, 0.2, -0.4], obstacle.pose.copy()
    avoid = sot.CollisionAvoidance(robot, obstacle, self_collision=False, influence=np.inf)

    def clearance(time):
        twist = time * obstacle.velocity
        obstacle.pose = pin.SE3(pin.exp3(twist[3:]) @ start.rotation, start.translation + twist[:3])
        return avoid.clearance()

    robot.q, robot.v = robot.q + 0.1 * rng.normal(size=9), rng.normal(size=9)
    true, rows = coasting(robot, clearance, 1e-4), dynamics.Barrier(body, avoid).compute(0.001)
    spare = true + rows.drift[rows.ids & 0xFF == 0]
    assert spare.min() > -0.02 and abs(true).max() > 0.5
    assert kind != "wall" or spare.max() < 0.02


@pytest.mark.parametrize("strength", [1, 0.4, np.inf])
@pytest.mark.parametrize("dt", [0.001, 0.005])
def test_it_brakes_in_time_for_the_motors_that_there_are(dt, strength):
    body, barrier, solver = arm([0.2, 0.6, 0.4], box, stiffness=900, max_error=None)
    body.torque_limits.limit = strength * body.torque_limits.limit
    least, relaxed = run(body, solver, 1.2, dt, lambda _: barrier.clearance().min())
    assert least.min() > -1e-4 and least[-1] < 1e-3 and not any("Box" in row for row in relaxed)


def test_it_comes_in_smoothly_at_the_braking_that_is_given():
    body, _, solver = arm([0, 0.6, 0], lambda robot, there: box(robot, there, braking=1))
    along, _ = run(body, solver, 1.2, 0.001, lambda result: body.frame_acceleration(TCP)(result)[1])
    assert -1.01 < along.min() < -0.7 and abs(np.diff(along)).max() < 0.25


def test_it_comes_back_at_the_recovery_speed():
    body, barrier, solver = arm(
        [0, 0, 0], lambda robot, there: box(robot, there + np.array([0, 0.3, 0]), recovery_speed=0.1)
    )
    least, relaxed = run(body, solver, 1.5, 0.002, lambda _: barrier.clearance().min())
    assert np.diff(least).max() / 0.002 == pytest.approx(0.1, rel=0.01) and abs(least[-1]) < 1e-4 and not relaxed


def test_it_yields_and_says_so_when_the_motors_cannot_stop():
    body, barrier, solver = arm([0, 0, 0], lambda robot, there: box(robot, there - [0, 0.195, 0]))
    body.robot.v = np.r_[2, 0, 2, np.zeros(6)]
    limit = body.torque_limits.limit
    seen, relaxed = run(
        body, solver, 1.5, 0.002, lambda r: [barrier.clearance().min(), (abs(body.torque(r)) - limit).max()]
    )
    assert f"WorkspaceBox({TCP})[y.upper]" in relaxed and seen[:, 1].max() < 1e-6
    assert -0.05 < seen[:, 0].min() < 0 < seen[-1, 0] + 1e-4


@pytest.mark.parametrize("speed", [0.5, 4])
def test_a_moving_obstacle_is_fled_within_the_joint_limits(speed):
    def make(robot, there):
        ball = sot.Obstacle.sphere(0.06, there + np.array([0.03, 0.5, 0.05]))
        ball.velocity = [0, -speed, 0]
        return sot.CollisionAvoidance(robot, ball, self_collision=False)

    def watch(_):
        ball.position = ball.position + 0.002 * ball.velocity[:3]
        return avoid.distance() - avoid.margin, (abs(robot.v) / robot.velocity_limit).max(), range_excess(robot)

    body, avoid, solver = arm([0, 0, 0], make)
    robot, (ball,) = body.robot, avoid.obstacles
    seen, relaxed = run(body, solver, 0.6 / speed, 0.002, watch)
    assert seen[:, 1].max() < 1.01 and seen[:, 2].max() < 1e-6
    assert any("sphere" in row for row in relaxed) if speed > 1 else abs(seen[:, 0].min()) < 5e-4 and not relaxed


@pytest.mark.parametrize("ahead", [0.05, 0.051, 0.06])
def test_a_hand_lies_still_on_a_table_in_mujoco_with_a_delay(ahead):
    def make(robot, there):
        return sot.CollisionAvoidance(robot, sot.Obstacle.box([0.4, 0.4, 0.1], there + np.array([0.1, 0, -0.2])))

    body, avoid, solver = arm([ahead, 0, -0.3], make)
    world = Simulation(body, example_data() / "panda_description/urdf/panda.urdf", 0.002, delay=0.004)
    seen, _ = run(body, solver, 2, 0.002, lambda r: [avoid.distance() - 0.02, *body.torque(r)], world)
    assert seen[:, 0].min() > -2e-4 and seen[-1, 0] < 1e-3 and abs(np.diff(seen[-200:, 1:], axis=0)).max() < 0.05


def test_a_humanoid_stops_its_centre_of_mass_inside_its_feet_in_mujoco():
    body, dt = BODIES["talos"](), 0.004
    balance, polygon = dynamics.CenterOfMass(body), sot.SupportPolygon(body.robot, FEET, foot=(0.2, 0.1), margin=0.01)
    balance.target = balance.target + np.array([0.4, 0, 0])
    stack = (balance / dynamics.Posture(body)) << body.constraints << dynamics.Barrier(body, polygon)
    world = Simulation(body, example_data() / scenes.TALOS_URDF, dt)
    least, _ = run(body, sot.Solver(stack), 3, dt, lambda _: polygon.clearance().min(), world)
    assert least.min() > -1e-3 and least[-1] < 2e-3 and abs(body.robot.v).max() < 0.1


class Leash(sot.Barrier):
    """The hand within 0.1 m of a point, in square millimetres."""

    def clearance(self):
        return [1e6 * (0.01 - np.sum((self.robot.pose(TCP).translation - self.centre) ** 2))]

    def jacobian(self):
        return -2e6 * (self.robot.pose(TCP).translation - self.centre) @ self.robot.jacobian(TCP)[:3]


def test_a_barrier_of_ones_own_holds_a_hand_that_slides_along_it():
    body = BODIES["panda"]()
    hand, leash, clock = dynamics.Position(body, TCP, max_error=None), Leash(body.robot), []
    leash.centre, leash.before_solve = hand.current(), clock.append

    def watch(_):
        hand.target = leash.centre + 0.25 * np.array([0, np.cos(5 * sum(clock)), np.sin(5 * sum(clock))])
        return np.linalg.norm(hand.current() - leash.centre)

    stack = (hand / dynamics.Posture(body)) << body.constraints << dynamics.Barrier(body, leash)
    radius, _ = run(body, sot.Solver(stack), 1.5, 0.002, watch)
    assert radius.max() < 0.1001 and radius[-200:].min() > 0.0999  # 3 mm further out without the curvature


@pytest.mark.parametrize("scale", [1, 3])
def test_an_override_of_collision_avoidance_counts(scale):
    class Careful(sot.CollisionAvoidance):
        def clearance(self):
            return scale * (super().clearance() - 0.03)

        def jacobian(self):
            return scale * super().jacobian()

    body, avoid, solver = arm(
        [0, 0, -0.4], lambda robot, _: Careful(robot, sot.Obstacle.wall("z", [0, 0, 0.2]), self_collision=False)
    )
    for link in ("panda_link1", "panda_link2"):
        avoid.ignore(link, avoid.obstacles[0])
    least, _ = run(body, solver, 1.2, 0.005, lambda _: avoid.distance())
    assert least.min() > 0.0495 and least[-1] < 0.051


def test_it_follows_the_barrier_and_survives_a_copy():
    body, barrier, solver = arm([0, 0.3, 0], box)
    run(body, solver, 0.5, 0.005, lambda _: 0)
    for twin in (copy.deepcopy(solver), pickle.loads(pickle.dumps(solver))):
        np.testing.assert_allclose(twin.solve(0.005).x, copy.deepcopy(solver).solve(0.005).x, atol=1e-9)
    barrier.upper = barrier.upper + 0.05
    assert run(body, solver, 1, 0.005, lambda _: barrier.clearance().min())[0][-1] == pytest.approx(0, abs=1e-4)
    barrier.active = False
    assert run(body, solver, 1, 0.005, lambda _: barrier.clearance().min())[0][-1] == pytest.approx(-0.05, abs=1e-3)


@pytest.mark.filterwarnings("ignore::sot.SotWarning")
def test_the_range_of_a_tendon_is_kept():
    robot = sot.Robot.from_mujoco(
        mujoco.MjSpec.from_string("""<mujoco><default><joint axis="0 1 0"/><geom size=".05" pos=".2 0 0"/></default>
        <worldbody><body><joint name="a"/><geom/><body pos=".2 0 0"><joint name="b"/><geom/></body></body></worldbody>
        <tendon><fixed name="t" range="-.5 .5">
        <joint joint="a" coef="1"/><joint joint="b" coef="1"/></fixed></tendon></mujoco>""")
    )
    body = dynamics.WholeBody(robot)
    lifted = dynamics.Barrier(body, sot.Mechanism(robot))
    sums, _ = run(
        body, sot.Solver(dynamics.Posture(body, [1, 1]) << body.constraints << lifted), 1, 0.005, lambda _: sum(robot.q)
    )
    assert 0.499 < sums.max() < 0.5001 and lifted.row_names == ("t.lower", "t.upper")


def test_one_motor_brakes_a_parallelogram():
    bar = '<geom type="capsule" fromto="0 0 0 {}" size=".02"/>'.format
    robot = sot.Robot.from_mujoco(
        mujoco.MjSpec.from_string(f"""<mujoco><default><joint axis="0 1 0"/></default><worldbody>
        <body><joint name="a"/>{bar("0 0 -.3")}
        <body pos="0 0 -.3"><joint name="c"/>{bar(".2 0 0")}<site name="tip" pos=".2 0 0"/></body></body>
        <body pos=".2 0 0"><joint name="b"/>{bar("0 0 -.3")}<site name="end" pos="0 0 -.3"/></body>
        </worldbody></mujoco>""")
    )
    body = dynamics.WholeBody(robot, [dynamics.LoopClosure("tip", "end")])
    body.torque_limits.limit = {"a": 3, "b": 0, "c": 0}
    wall, tip = sot.WorkspaceBox(robot, "tip", upper=[0.3, 1, 1]), dynamics.Impedance(body, "tip", (500, 0))
    tip.target.translation[0] += 0.25
    solver = sot.Solver(tip << body.constraints << dynamics.Barrier(body, wall))
    least, relaxed = run(body, solver, 1.5, 0.002, lambda _: wall.clearance().min())
    assert least.min() > -1e-4 and least[-1] < 1e-3 and not relaxed


def test_mistakes_are_named():
    body = BODIES["panda"]()
    barrier, posture = box(body.robot, np.zeros(3)), dynamics.Posture(body)
    with pytest.raises(sot.AlgebraError, match=r"dynamics\.Barrier"):
        sot.Solver(posture << body.constraints << barrier)
    for wrong, words in [
        (sot.JointLimits(body.robot), "takes a sot.Barrier"),
        (barrier % "x.upper", "by itself"),
        (box(sot.load_robot("panda"), np.zeros(3)), "another Robot"),
    ]:
        with pytest.raises(sot.InputError, match=words):
            dynamics.Barrier(body, wrong)
    lifted = dynamics.Barrier(body, barrier)
    with pytest.raises(sot.InputError, match="dt="):
        lifted.rows()
    with pytest.warns(sot.SotWarning, match=r"\.barrier\.braking"):
        lifted.braking = 2
    before, barrier.clearance, body.robot.v = body.robot.q.copy(), lambda: np.full(6, np.nan), np.ones(9)
    with pytest.raises(sot.InputError, match="NaN"):
        lifted.rows(0.001)
    assert np.array_equal(body.robot.q, before)
