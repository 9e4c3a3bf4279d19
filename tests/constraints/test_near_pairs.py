"""What is kept from tick to tick never hides a near pair, and costs no allocation."""

import copy
import itertools
import os
import pickle
import platform
import subprocess
import sys
from pathlib import Path

import coal
import mujoco
import numpy as np
import pinocchio as pin
import pytest

import sot
from references import needs_mujoco_distances
from sot.model.mesh import mesh_of

pytestmark = pytest.mark.filterwarnings("ignore::sot.SotWarning")
HERE, UP = pin.SE3.Identity(), np.array([0.0, 0.0, 1.0])
CORNERS = 0.05 * np.array([[1.0, 0, 0], [-1, 1, 0], [-1, -1, 0], [0, 0, 1]])


def bead():
    """A ball that slides along z, at a height of 1 m."""
    model, shapes = pin.Model(), pin.GeometryModel()
    model.addJoint(0, pin.JointModelPZ(), HERE, "z")
    link = model.addFrame(pin.Frame("link", 1, 0, HERE, pin.FrameType.BODY))
    shapes.addGeometryObject(pin.GeometryObject("own", 1, link, HERE, coal.Sphere(0.01)))
    robot = sot.Robot(model, collision_model=shapes)
    robot.q = [1.0]
    return robot


def listed(points):
    result = coal.StdVec_Vec3s()
    result.extend(list(points))
    return result


def replace(mesh, points):
    mesh.beginReplaceModel()
    mesh.replaceSubModel(listed(points))
    mesh.endReplaceModel(True, True)


FACES = [[0, 1, 3], [1, 2, 3], [2, 0, 3], [0, 2, 1]]
TOP = 0.96  # of each shape, once it has changed
CHANGES = {
    "sphere": (lambda: coal.Sphere(0.05), lambda s: setattr(s, "radius", TOP)),
    "swept radius": (lambda: coal.Sphere(0.05), lambda s: s.setSweptSphereRadius(TOP - 0.05)),
    "box": (lambda: coal.Box(0.1, 0.1, 0.1), lambda s: s.halfSide.__setitem__(2, TOP)),
    "capsule": (lambda: coal.Capsule(0.05, 0.1), lambda s: setattr(s, "halfLength", TOP - 0.05)),
    "cylinder": (lambda: coal.Cylinder(0.05, 0.1), lambda s: setattr(s, "halfLength", TOP)),
    "cone": (lambda: coal.Cone(0.05, 0.1), lambda s: setattr(s, "halfLength", TOP)),
    "ellipsoid": (lambda: coal.Ellipsoid(0.1, 0.1, 0.1), lambda s: setattr(s, "radii", np.array([0.1, 0.1, TOP]))),
    "halfspace": (lambda: coal.Halfspace(UP, 0), lambda s: setattr(s, "d", TOP)),
    "triangle": (lambda: coal.TriangleP(*CORNERS[1:]), lambda s: setattr(s, "c", TOP * UP)),
    "hull": (lambda: coal.Convex.convexHull(listed(CORNERS), True, "Qt"), lambda s: s.points().__imul__(TOP / 0.05)),
    "mesh": (lambda: mesh_of(CORNERS, FACES), lambda s: replace(s, TOP / 0.05 * CORNERS)),
}


@pytest.mark.parametrize("kind", CHANGES)
def test_an_obstacle_that_grows_is_seen_at_the_next_tick(kind):
    (make, grow), robot = CHANGES[kind], bead()
    obstacle = sot.Obstacle(make())
    avoid = sot.CollisionAvoidance(robot, obstacle)
    solver = sot.Solver(sot.JointVelocity(robot, {"z": -3}) << avoid)
    assert solver.solve(0.001).x == pytest.approx([-3])
    assert avoid.distance() > 0.8
    grow(obstacle.shape)
    assert solver.solve(0.001).x == pytest.approx([-0.01 / 0.02], abs=1e-3)
    assert avoid.distance() == pytest.approx(0.03, abs=2e-5)


def test_a_tool_that_grows_is_seen_and_a_bad_size_is_refused():
    robot, tool = bead(), coal.Sphere(0.05)
    avoid = sot.CollisionAvoidance(robot, sot.Obstacle.wall("z"))
    avoid.attach(tool, "link", name="tool")
    assert avoid.distance() == pytest.approx(0.95)
    tool.radius = np.nan
    for _ in range(2):
        with pytest.raises(sot.InputError, match="tool: the shape has a size that is negative or not finite"):
            avoid.rows(0.001)
    tool.radius = 0.99
    assert avoid.distance() == pytest.approx(0.01)


def test_a_primitive_of_the_robot_that_grows_is_seen():
    robot = bead()
    avoid = sot.CollisionAvoidance(robot, sot.Obstacle.wall("z"))
    robot.collision_model.geometryObjects[0].geometry.radius = 0.9
    assert avoid.distance() == pytest.approx(0.1)


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda term: pickle.loads(pickle.dumps(term))])
def test_a_copy_follows_its_own_wall(duplicate):
    avoid = sot.CollisionAvoidance(bead(), sot.Obstacle(coal.Halfspace(UP, 0)))
    other = duplicate(avoid)
    other.obstacles[0].shape.d = 0.5
    assert (avoid.distance(), other.distance()) == pytest.approx((0.99, 0.49))


def test_a_huge_triangle_gets_a_hull():
    corners = np.array([[-1.0, -149, -657], [-3, 182, 343], [-1, -348, 428]])
    assert 1 < sot.CollisionAvoidance(bead(), sot.Obstacle(coal.TriangleP(*corners))).distance() < 3


@pytest.mark.parametrize("edited", ["table", "box"])
def test_a_flat_contact_holds_while_a_shape_is_edited_at_every_tick(edited):
    model, shapes, box, table = pin.Model(), pin.GeometryModel(), coal.Box(0.3, 0.2, 0.05), coal.Box(2, 2, 0.1)
    model.addJoint(0, pin.JointModelFreeFlyer(), HERE, "free")
    link = model.addFrame(pin.Frame("link", 1, 0, HERE, pin.FrameType.BODY))
    shapes.addGeometryObject(pin.GeometryObject("own", 1, link, HERE, box))
    robot, signs = sot.Robot(model, collision_model=shapes), np.array(list(itertools.product((-1, 1), repeat=3)))
    robot.q = pin.SE3ToXYZQUAT(pin.SE3(pin.exp3(np.array([0.2, 0.1, 0])), 0.15 * UP))
    avoid = sot.CollisionAvoidance(robot, sot.Obstacle(table, -0.05 * UP))
    solver, heights = sot.Solver(sot.Position(robot, "link", -0.3 * UP) << avoid), []
    for _ in range(1000):
        (table if edited == "table" else box).halfSide[2] -= 1e-5
        robot.integrate(solver.solve(0.001).x, 0.001)
        pose = robot.pose("link")
        lowest = (signs * box.halfSide @ pose.rotation.T + pose.translation)[:, 2].min()
        heights.append(lowest - (table.halfSide[2] - 0.05))
    assert min(heights) > 0.0199 and heights[-1] < 0.0205


def snake(rng):
    """MuJoCo's description of a chain of all its shapes, among others that stand still."""

    def geom(kind, at):
        size = 'mesh="rock"' if kind == "mesh" else 'size="{} {} {}"'.format(*rng.uniform(0.02, 0.04, 3))
        return '<geom type="{}" {} pos="{} {} {}" euler="{} {} {}"/>'.format(kind, size, *at, *rng.uniform(0, 90, 3))

    kinds, chain = ["sphere", "capsule", "box", "cylinder", "ellipsoid", "mesh"], ""
    for k, kind in enumerate(2 * kinds):
        joint = f'<joint name="j{k}" axis="{k % 2} {1 - k % 2} 0"/>'
        chain = f'<body name="b{k}" pos="0 0 0.12">{joint}{geom(kind, [0, 0, 0.06])}{chain}</body>'
    world = "".join(geom(kind, [0.25 * np.cos(k), 0.25 * np.sin(k), 0.3]) for k, kind in enumerate(kinds))
    rock = " ".join(map(str, rng.uniform(-0.03, 0.03, 300)))
    return (
        f'<mujoco><option ccd_tolerance="1e-9" ccd_iterations="100"/><asset><mesh name="rock" vertex="{rock}"/></asset>'
        f'<worldbody><geom type="plane" size="1 1 1"/>{world}{chain}</worldbody></mujoco>'
    )


@pytest.mark.parametrize("seed", range(2))
@needs_mujoco_distances
def test_a_chain_that_curls_up_keeps_its_margin_in_mujoco(seed, tmp_path):
    rng, file = np.random.default_rng(seed), tmp_path / "snake.xml"
    file.write_text(snake(rng))
    robot, model = sot.Robot.from_mjcf(file), mujoco.MjModel.from_xml_path(str(file))
    avoid, posture = sot.CollisionAvoidance(robot, sot.Obstacle.from_world(robot)), sot.Posture(robot, gain=5)
    solver, data, least = sot.Solver(posture << sot.JointLimits(robot, velocity=2) << avoid), mujoco.MjData(model), []
    owners = model.geom_bodyid
    pairs = [(i, j) for j in range(model.ngeom) for i in range(j) if owners[j] > owners[i] + (owners[i] > 0)]
    assert len(pairs) == len(avoid.clearance())
    for tick in range(3000):
        if tick % 1000 == 0:
            posture.target = 1.5 * rng.normal(size=robot.nv)
        robot.integrate(solver.solve(0.001).x, 0.001)
        if tick % 30 == 0:
            data.qpos[:] = robot.q
            mujoco.mj_kinematics(model, data)
            least.append(min(mujoco.mj_geomDistance(model, data, *pair, 1, None) for pair in pairs))
            assert avoid.distance() == pytest.approx(least[-1], abs=1e-6)
    assert min(least) == pytest.approx(0.02, abs=1e-4)


@pytest.mark.parametrize("name", ["panda", "icub", "talos"])
def test_no_near_pair_is_lost_in_creeping_or_jumping(name):
    robot, rng = sot.load_robot(name), np.random.default_rng(0)
    balls = [sot.Obstacle.sphere(0.05, robot.pose(robot.model.names[k]).translation + 0.1) for k in (2, 5, 7)]
    avoid = sot.CollisionAvoidance(robot, balls, influence=0.03, approach_time=1, recovery_speed=np.inf)
    start, seen = robot.q, 0
    for step in range(240):
        if step % 60 == 0:
            robot.q, drift = (
                pin.integrate(robot.model, start, 0.3 * rng.normal(size=robot.nv)),
                rng.normal(size=robot.nv),
            )
            balls[0].active = not balls[0].active
        robot.q = pin.integrate(robot.model, robot.q, 0.004 * drift)
        balls[1].position = balls[1].position + 0.003 * drift[:3]
        rows = avoid.compute(1e-9)
        if step % 8 == 7:
            clearances = avoid.clearance()
            near = clearances[clearances <= 0.03]
            assert (rows.ids % 256 == 0).sum() == len(near)
            seen += len(near)
    assert seen > 30


COUNT = """
import ctypes, sys, warnings, numpy as np, sot
warnings.simplefilter("ignore")
count = ctypes.c_long.in_dll(ctypes.CDLL(sys.argv[1]), "allocations")
robot = sot.load_robot("talos")
things = [sot.Obstacle.capsule(0.05, 0.2, [0.3, 0.3, 1]), sot.Obstacle.box([0.1] * 3, [0.1, -0.4, 1])]
things.append(sot.Obstacle.wall("z"))
posture = sot.Posture(robot, gain=5)
solver = sot.Solver(posture << sot.JointLimits(robot) << sot.CollisionAvoidance(robot, things))
rng, home = np.random.default_rng(0), robot.q
targets = [home + np.r_[np.zeros(7), rng.normal(size=robot.nq - 7)] for _ in range(3)]
for lap in range(3):
    robot.q, made = home, 0
    for target in targets:
        posture.target = target
        for _ in range(100):
            robot.pose("base_link")  # Pinocchio allocates in its own pass, which this gets done
            before = count.value
            x = solver.solve(0.004).x
            made += count.value - before
            robot.integrate(x, 0.004)
    print(made)
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc" or "LD_PRELOAD" in os.environ, reason="replaces glibc's malloc")
def test_a_warm_tick_allocates_nothing(tmp_path):
    counter, source = tmp_path / "counter.so", Path(__file__).parents[1] / "solving" / "count_malloc.c"
    subprocess.run(["cc", "-shared", "-fPIC", "-o", counter, source], check=True)
    environment = {**os.environ, "LD_PRELOAD": str(counter), "OPENBLAS_NUM_THREADS": "1"}
    cold, _, warm = map(int, subprocess.check_output([sys.executable, "-c", COUNT, counter], env=environment).split())
    assert cold > 0 and warm == 0
