"""Collision avoidance. Distances are checked with Pinocchio's own queries on the robot's real meshes."""

import pickle

import coal
import numpy as np
import pinocchio as pin
import pytest

import sot
from mechanisms import add, differences, facing, run, shift, tree, vibration


def judge(robot, avoid):
    """A function for the least distance over the pairs that `avoid` checks, with no hull and no broad phase."""
    shapes, pairs = robot.collision_model.copy(), set(avoid.pairs)
    names = [robot.model.frames[item.parentFrame].name for item in shapes.geometryObjects]
    for obstacle in avoid.obstacles:
        shapes.addGeometryObject(pin.GeometryObject(obstacle.name, 0, 0, obstacle.pose, obstacle.shape))
        names.append(obstacle.name)
    for i, j in zip(*np.triu_indices(len(names), 1), strict=True):
        if tuple(sorted((names[i], names[j]))) in pairs:
            shapes.addCollisionPair(pin.CollisionPair(int(i), int(j)))
    data, found = robot.model.createData(), pin.GeometryData(shapes)

    def least():
        for k, obstacle in enumerate(avoid.obstacles):
            shapes.geometryObjects[len(names) - len(avoid.obstacles) + k].placement = obstacle.pose
        return found.distanceResults[pin.computeDistances(robot.model, data, shapes, found, robot.q)].min_distance

    return least


def clothed(floating):
    """The test tree with a shape of another kind on each link."""
    robot, shapes = tree(floating, 3), pin.GeometryModel()
    kinds = [coal.Sphere(0.02), coal.Box(0.03, 0.04, 0.05), coal.Capsule(0.01, 0.05), coal.Cylinder(0.02, 0.04)]
    for joint in range(1, robot.model.njoints):
        frame = robot.frame_id(f"{robot.model.names[joint]}_link")
        shapes.addGeometryObject(pin.GeometryObject(f"shape{joint}", joint, frame, shift(0.01, 0.02), kinds[joint % 4]))
    robot.collision_model = shapes
    return robot


def brick():
    """One free box."""
    model, shapes = pin.Model(), pin.GeometryModel()
    add(model, 0, pin.JointModelFreeFlyer(), "brick", shift())
    shapes.addGeometryObject(pin.GeometryObject("box", 1, model.nframes - 1, shift(), coal.Box(0.3, 0.2, 0.1)))
    robot = sot.Robot(model)
    robot.collision_model = shapes
    return robot


def plate():
    """A mesh of two triangles."""
    mesh = coal.BVHModelOBBRSS()
    mesh.beginModel(2, 4)
    mesh.addVertices(np.array([[-1.0, -1, 0], [1, -1, 0], [1, 1, 0], [-1, 1, 0]]))
    mesh.addTriangles(np.array([[0, 1, 2], [0, 2, 3]]))
    mesh.endModel()
    return mesh


@pytest.mark.parametrize("floating", [False, True])
def test_the_rows_are_the_derivatives_of_the_distances(floating):
    robot = clothed(floating)
    obstacles = [
        sot.Obstacle.sphere(0.1, [1, 0, 0]),
        sot.Obstacle.wall("z", [0, 0, -2]),
        sot.Obstacle(plate(), [0, 0, 2]),
    ]
    avoid = sot.CollisionAvoidance(robot, obstacles, influence=np.inf, approach_time=1)
    assert avoid.jacobian() == pytest.approx(differences(robot, avoid.clearance, 1e-5), abs=1e-4)
    assert avoid.rows(0.001).matrix == pytest.approx(avoid.jacobian(), abs=1e-4)
    assert avoid.rows(0.001).lower == pytest.approx(-avoid.clearance(), abs=1e-8)
    assert avoid.distance() == pytest.approx(judge(robot, avoid)(), abs=1e-5)


@pytest.mark.parametrize("name", ["panda", "talos"])
@pytest.mark.filterwarnings("ignore:.*(never clear the margin|no small move)")
def test_the_broad_phase_loses_no_near_pair_and_spares_the_far_ones(name):
    robot, rng = sot.load_robot(name), np.random.default_rng(0)
    ball = sot.Obstacle.box([0.1, 0.2, 0.3], [0.4, 0, 0.6])
    avoid = sot.CollisionAvoidance(robot, [ball, sot.Obstacle.wall("x", [-0.3, 0, 0])], influence=0.05, approach_time=1)
    avoid.recovery_speed, seen = np.inf, 0
    for step in range(15):
        robot.q = pin.integrate(robot.model, robot.q, rng.normal(size=robot.nv) * (0.5 if step % 5 == 0 else 0.03))
        ball.position = ball.position + 0.02 * rng.normal(size=3)
        rows, clearances = avoid.compute(1e-9), avoid.clearance()
        assert -rows.lower[rows.ids % 256 == 0] == pytest.approx(clearances[clearances <= 0.05], abs=2e-3)
        seen += len(rows.lower)
    assert seen > 30
    robot.q, ball.position = sot.load_robot(name).q, [0.8, 0, 0.6]
    avoid.compute(0.001)
    before = avoid._proximity.queries
    robot.q = pin.integrate(robot.model, robot.q, np.full(robot.nv, 1e-4))
    rows = avoid.compute(0.001)
    assert avoid._proximity.queries - before <= len(rows.lower) + 2 < len(clearances) / 4


def sent_through(name, tool, distance, **options):
    robot = facing(name, distance)
    if name == "lwr4":
        robot.q = robot.q * np.sign(robot.pose(tool).translation[0])
    fingers = [(f"{p}panda_leftfinger", f"{p}panda_rightfinger") for p in ("", "other_") if name == "panda"]
    avoid = sot.CollisionAvoidance(robot, ignore=fingers, **options)
    hands = [sot.Position(robot, prefix + tool, max_error=0.025) for prefix in ("", "other_")]
    hands[0].target, hands[1].target = hands[1].target + np.array([0, 0.01, 0.02]), hands[0].target
    return robot, avoid, (sum(hands) / sot.Posture(robot)) << sot.JointLimits(robot) << avoid


ARMS = [("lwr4", "tool", 1.5), ("panda", "panda_hand_tcp", 1.3), ("ur5", "tool0", 1.3)]


@pytest.mark.parametrize("limited", [False, True], ids=["free", "acceleration limits"])
@pytest.mark.parametrize("arms", ARMS, ids=lambda arms: arms[0])
def test_two_arms_sent_through_each_other_keep_their_margin(arms, limited):
    robot, avoid, stack = sent_through(*arms, deceleration=1.0 if limited else np.inf)
    solver = sot.Solver(stack << sot.AccelerationLimits(robot, 20) if limited else stack)
    least, commands, distances = judge(robot, avoid), [], []
    for _ in range(2):
        ticks, seen = run(robot, solver, 0.7, dt=0.001, watch=avoid.distance)
        commands, distances = [*commands, *ticks], [*distances, *seen]
        assert least() > avoid.distance() - 1e-5
    assert min(distances) == pytest.approx(0.02, abs=1e-3)
    # A facet that passes may reverse the command once or twice; vibration would go on.
    steps = np.diff(commands, axis=0)
    reversals = (steps[1:] * steps[:-1] < 0) & (np.minimum(abs(steps[1:]), abs(steps[:-1])) > 0.01)
    assert not np.lib.stride_tricks.sliding_window_view(reversals, 8, axis=0).all(axis=-1).any()
    assert not limited or vibration(commands) <= 20 * 0.001 + 1e-9


@pytest.mark.parametrize(("name", "tool"), [arms[:2] for arms in ARMS])
@pytest.mark.filterwarnings("ignore:.*(never clear the margin|no small move)")
def test_an_arm_chased_by_a_sphere_keeps_its_margin(name, tool):
    robot = sot.load_robot(name)
    hand, sweep = sot.Pose(robot, tool), np.array([0.03, 0.3, -0.05])
    ball = sot.Obstacle.sphere(0.08, hand.target.translation + sweep)
    avoid = sot.CollisionAvoidance(robot, ball, margin=0.01)
    solver, commands, distances = sot.Solver(hand / sot.Posture(robot) << sot.JointLimits(robot) << avoid), [], []
    least = judge(robot, avoid)
    for tick in range(1500):
        ball.position, ball.velocity = (
            hand.target.translation + sweep * np.cos(tick / 500),
            -2 * sweep * np.sin(tick / 500),
        )
        distances.append(least() if tick % 300 == 0 else avoid.distance())
        commands.append(solver.solve(0.001).x)
        robot.integrate(commands[-1], 0.001)
    assert min(distances) == pytest.approx(0.01, abs=1e-3)
    assert vibration(commands) < 0.05


@pytest.mark.parametrize(
    "floor",
    [
        lambda: sot.Obstacle.wall("z"),
        lambda: sot.Obstacle.box([2, 2, 0.2], [0, 0, -0.1]),
        lambda: sot.Obstacle(plate()),
    ],
    ids=["wall", "box", "mesh"],
)
@pytest.mark.parametrize("dt", [0.001, 0.01])
@pytest.mark.parametrize("tilt", [[0.1, 0.15, 0], [0.04, -0.07, -0.14], [-0.14, 0.09, 0.12]])
def test_a_face_pressed_on_a_face_comes_to_rest_without_rocking(floor, dt, tilt):
    robot = brick()
    robot.q = pin.SE3ToXYZQUAT(pin.SE3(pin.exp3(np.array(tilt)), np.array([0, 0, 0.15])))
    avoid = sot.CollisionAvoidance(robot, floor())
    press = sot.Position(robot, "brick_link", [0, 0, -0.2], max_error=0.01) + 0.01 * sot.Damping(robot, base=True)
    commands, distances = run(robot, press << avoid, 3, dt, watch=avoid.distance)
    assert distances.min() > 0.02 - 2e-4
    assert robot.q[2] == pytest.approx(0.07, abs=2e-4)
    assert abs(commands[len(commands) // 2 :]).max() < 1e-2


@pytest.mark.parametrize("depth", [0.0, 0.04, 0.1])
def test_bodies_in_collision_are_pushed_apart(depth):
    robot = brick()
    avoid = sot.CollisionAvoidance(robot, sot.Obstacle.sphere(0.05, [0, 0, depth - 0.1]))
    _, distances = run(robot, sot.Pose(robot, "brick_link") << avoid, 0.8, watch=avoid.distance)
    assert distances[0] == pytest.approx(-depth, abs=1e-3)
    assert -1e-6 < np.diff(distances).min() <= np.diff(distances).max() <= 0.002 * 0.25 + 1e-6
    assert distances[-1] == pytest.approx(0.02, abs=1e-5)


@pytest.mark.parametrize("speed", [0.2, 5.0])
def test_a_pair_comes_in_smoothly_at_any_speed(speed):
    robot = brick()
    avoid = sot.CollisionAvoidance(robot, sot.Obstacle.wall("-x", [0.17 + 0.3 * speed, 0, 0]))
    commands, _ = run(
        robot,
        sot.JointVelocity(robot, {"brick.x": speed}, base=True) << avoid << sot.BaseSpeed(robot, angular=0),
        0.6,
        dt=0.001,
    )
    assert abs(np.diff(commands[:, 0])).max() <= speed * 0.001 / 0.02 + 1e-9
    assert robot.q[0] == pytest.approx(0.3 * speed, abs=1e-6)


def test_the_srdf_decides_the_pairs_and_without_it_the_arm_is_not_jammed():
    robot = sot.load_robot("panda")
    shapes = robot.collision_model.copy()
    shapes.addAllCollisionPairs()
    pin.removeCollisionPairs(robot.model, shapes, str(robot.srdf))
    links = [robot.model.frames[item.parentFrame].name for item in shapes.geometryObjects]
    expected = {tuple(sorted((links[pair.first], links[pair.second]))) for pair in shapes.collisionPairs}
    assert set(sot.CollisionAvoidance(robot).pairs) == expected
    robot.srdf = None
    guessed = sot.CollisionAvoidance(robot, ignore=[("panda_leftfinger", "panda_rightfinger")])
    assert expected < set(guessed.pairs)
    assert guessed.ignored["panda_link1", "panda_link2"] == "adjacent"
    assert guessed.distance() > guessed.margin


def test_a_pair_of_the_srdf_that_cannot_be_kept_is_reported():
    with pytest.warns(sot.SotWarning, match="ee_link and wrist_2_link"):
        sot.CollisionAvoidance(sot.load_robot("ur5"))


def test_stand_ins_enclose_the_mesh():
    robot, rng = sot.load_robot("panda"), np.random.default_rng(0)
    ball = sot.Obstacle.sphere(0.01, [1, 1, 1])
    exact, hull, capsule = (
        sot.CollisionAvoidance(robot, ball, self_collision=False, meshes=kind) for kind in ("exact", "hull", "capsule")
    )
    for _ in range(20):
        ball.position = rng.normal(size=3)
        assert (exact.clearance() >= hull.clearance() - 1e-6).all()
        assert (hull.clearance() >= capsule.clearance() - 1e-6).all()
        assert (hull.clearance() <= capsule.clearance() + 0.06).all()


def test_obstacles_and_tools_come_and_go_while_running():
    robot = brick()
    avoid = sot.CollisionAvoidance(robot)
    solver = sot.Solver(
        sot.JointVelocity(robot, {"brick.z": -9}, base=True) << avoid << sot.BaseSpeed(robot, angular=0)
    )
    floor = sot.Obstacle.wall("z", [0, 0, -0.09], name="floor")
    speeds = []
    for change in (
        lambda: avoid.add(floor),
        lambda: floor.pose.translation.__setitem__(2, -0.08),
        lambda: avoid.attach(coal.Sphere(0.005), "brick_link", [0, 0, -0.05], name="stud"),
        lambda: avoid.ignore("stud", floor),
        lambda: setattr(floor, "active", False),
        lambda: setattr(floor, "active", True),
        lambda: avoid.remove("floor"),
    ):
        change()
        result = solver.solve(0.001)
        speeds.append(-result.x[2])
        assert pickle.loads(pickle.dumps(solver)).solve(0.001).x == pytest.approx(result.x)
    assert speeds == pytest.approx([1, 0.5, 0.25, 0.5, 9, 0.5, 9])


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: sot.CollisionAvoidance(tree(False)), "no moving link has a collision shape"),
        (lambda: sot.CollisionAvoidance(brick(), [coal.Sphere(1)]), "expected a sot.Obstacle"),
        (lambda: sot.CollisionAvoidance(brick(), ignore=[("brick_link", "brik")]), "unknown link"),
        (lambda: sot.CollisionAvoidance(brick(), ignore=("a", "b")), "list of pairs"),
        (lambda: sot.CollisionAvoidance(brick()).remove("ball"), "unknown obstacle"),
        (lambda: sot.Obstacle.sphere(-1, [0, 0, 0]), "radius"),
        (lambda: sot.Obstacle.sphere(1, [0, np.nan, 0], name="ball"), "ball: pose contains NaN"),
        (lambda: sot.Obstacle("ball.stl"), "a shape is"),
    ],
)
def test_bad_arguments_are_named(make, words):
    with pytest.raises(sot.InputError, match=words):
        make()
