"""Learning takes the obstacles and the scenes of `sot`, and `sot` takes learning's obstacles."""

import pickle

import coal
import numpy as np
import pinocchio as pin
import pytest

import sot
from sot.learning import Box, Capsule, RadialWeight, Scene, Sphere, StackController, Weights, learn, load_scene
from sot.learning.obstacles import least_distance

TURN = pin.exp3(np.array([0.3, -0.2, 0.9]))
CENTER, SIZE = np.array([0.5, 0.0, 0.38]), np.array([0.1, 0.2, 0.3])
PLACE = pin.SE3(TURN, CENTER)
TWINS = {
    "sphere": lambda: (Sphere(CENTER, 0.12), sot.Obstacle.sphere(0.12, CENTER)),
    "box": lambda: (Box(CENTER, SIZE, TURN), sot.Obstacle.box(SIZE, PLACE)),
    "left-handed box": lambda: (Box(CENTER, SIZE, TURN * [1, 1, -1]), sot.Obstacle.box(SIZE, PLACE)),
}


@pytest.mark.parametrize("kind", [Sphere, Box])
def test_the_inherited_constructors_make_obstacles(kind):
    made = [kind.sphere(0.1, CENTER), kind.box(SIZE, PLACE), kind.wall("z", CENTER)]
    made += [kind.capsule(0.1, 0.2, PLACE), kind.cylinder(0.1, 0.2, PLACE)]
    assert [obstacle.position.tolist() for obstacle in made] == [CENTER.tolist()] * 5


def clearances(obstacle):
    rb1 = load_scene("rb1")
    options = {"duration": 0.2, "start": rb1.start, "limits": (), "bodies": rb1.bodies}
    scene = Scene(rb1.model, rb1.controller, rb1.fitness, obstacles={"it": obstacle}, **options)
    return list(scene.rollout(rb1.initial).constraints.values())


@pytest.mark.parametrize("twins", TWINS.values(), ids=TWINS)
def test_both_spellings_give_one_rollout(twins):
    ours, theirs = twins()
    assert clearances(ours) == clearances(theirs) == clearances(pickle.loads(pickle.dumps(ours)))


@pytest.mark.parametrize("twins", TWINS.values(), ids=TWINS)
def test_both_spellings_stop_a_robot_at_one_place(twins):
    ends = []
    for obstacle in twins():
        robot = sot.load_robot("lwr4")
        avoid = sot.CollisionAvoidance(robot, obstacle)
        list(sot.Scene(robot, sot.Position(robot, "tool", CENTER, gain=5) << avoid, dt=0.01, duration=1).run())
        ends.append(robot.pose("tool").translation)
    assert np.linalg.norm(ends[0] - CENTER) > 0.05
    assert ends[0] == pytest.approx(ends[1], abs=1e-6)


@pytest.mark.parametrize("avoiding", [True, False])
def test_one_obstacle_serves_a_stack_and_judges_its_motion(avoiding):
    arm, ball = sot.load_robot("lwr4"), Sphere(CENTER, 0.12)

    def build(robot, weights):
        robot.collision_model = arm.collision_model
        level = weights["a"] * sot.Position(robot, "flange", CENTER, gain=4) + 1e-3 * sot.Posture(robot)
        return level << sot.CollisionAvoidance(robot, ball) if avoiding else level

    parts = {"obstacles": {"ball": ball}, "bodies": {"flange": Capsule("flange")}, "clearance": 0, "limits": ()}
    scene = Scene(arm, StackController(build, "a"), lambda _: 0, duration=1, dt=0.01, **parts)
    assert scene.rollout().violated == (() if avoiding else ("flange clear of ball",))


def test_the_attributes_can_be_assigned_and_edited():
    ball, box = Sphere([0, 0, 0], 1), Box([0, 0, 0], [0, 0.2, 0.3])
    ball.center, ball.radius, box.center, box.rotation = [0.5, 0, 0], 0.12, CENTER, TURN
    ball.center[2], box.size[0] = 0.38, 0.1
    assert (ball.position == CENTER).all() and (box.rotation == TURN).all()
    assert clearances(ball) == clearances(Sphere(CENTER, 0.12))
    assert clearances(box) == clearances(Box(CENTER, SIZE, TURN))


def triangle():
    mesh = coal.BVHModelOBBRSS()
    mesh.beginModel(1, 3)
    mesh.addTriangle(*np.array([[0.1, -1, -1], [0.1, 1, -1], [0.1, 0, 1]]))
    mesh.endModel()
    return mesh


@pytest.mark.parametrize(
    "shape",
    [coal.Capsule(0.1, 1), coal.Cylinder(0.1, 1), coal.Halfspace(np.array([1.0, 0, 0]), 0.1), triangle()],
    ids=lambda shape: type(shape).__name__,
)
def test_any_shape_is_measured_at_its_pose(shape):
    """Beside the middle of each shape, the surface is at x = 0.1 in its own frame."""
    obstacle = sot.Obstacle(shape, PLACE)
    path, far = (np.array([[x, 0, 0.2] for x in xs]) @ TURN.T + CENTER for xs in ([0.5, 0.3, 0.4], [0.9] * 3))
    for first, second in ((path, far), (far, path), (path, path)):
        assert least_distance(obstacle, first, second) == pytest.approx(0.2, abs=1e-6)
    assert least_distance(obstacle, path - 0.25 * TURN[:, 0], far) == pytest.approx(-0.05, abs=1e-5)


def test_an_inactive_obstacle_is_not_there_and_a_moving_one_is_refused():
    scene = load_scene("rb1")
    floor = scene.obstacles["ball"] = sot.Obstacle.wall("z", [0, 0, 5])
    assert not scene.rollout().feasible
    floor.active = False
    assert learn(scene, budget=3).rollout.constraints["tool clear of ball"] == -np.inf
    floor.active, floor.velocity = True, [0, 0, 1]
    with pytest.raises(sot.InputError, match="'ball' has a velocity"):
        scene.rollout()


def sideways(robot, weights):
    hand = sot.Position(robot, "tool", gain=10)
    start = hand.current()

    def update(t):
        hand.target = start + np.array([0, 0.1 * t, 0])

    return sot.Scene(robot, weights["hand"] * hand + 1e-4 * sot.Posture(robot), update=update, dt=0.01, duration=1)


def problem(build):
    controller = StackController(build, "hand", response=0)
    return Scene(sot.load_robot("lwr4"), controller, lambda _: 0, duration=1, dt=0.01, bodies={"a": Capsule("tool")})


def test_a_rollout_of_a_scene_moves_as_the_scene_runs():
    weights = Weights({"hand": RadialWeight([-2, 2], 1)})
    motion, run = problem(sideways).rollout(weights).motion, sideways(sot.load_robot("lwr4"), weights)
    list(run.run())
    assert np.ptp(motion.position("tool")[:, 1]) > 0.08
    assert motion.q[-1] == pytest.approx(run.robot.q, abs=1e-6)


def test_mixing_up_the_scenes_is_explained():
    with pytest.raises(sot.InputError, match="`build` of a StackController"):
        learn(sot.load_scene("lwr4"))
    with pytest.raises(sot.InputError, match="the robot that it is given"):
        problem(lambda _, weights: sideways(sot.load_robot("lwr4"), weights)).rollout()
