"""Every kind of coal shape is avoided or refused. The judge is a distance between unions of plain convex pieces."""

import copy
import itertools
import pickle

import coal
import numpy as np
import pinocchio as pin
import pytest
from scipy.spatial import ConvexHull

import sot

CUBE = 0.06 * np.array(list(itertools.product((-1.0, 1.0), repeat=3)))
CLOUD = 0.02 * np.array([[0, 0, 0], [1, 0, 0], [0, 1, 1], [-1, -1, 0]]) + 0.01
UP, HERE = np.array([0.0, 0.0, 1.0]), pin.SE3.Identity()


def mesh(kind=coal.BVHModelOBBRSS, points=CUBE, faces=True, finished=True):
    shape = kind()
    shape.beginModel(0, 0)
    shape.addVertices(points)
    if faces:
        shape.addTriangles(ConvexHull(points).simplices.astype(np.int64))
    if finished:
        shape.endModel()
    return shape


def convex(points):
    listed = coal.StdVec_Vec3s()
    listed.extend(list(points))
    return coal.Convex.convexHull(listed, True, "Qt")


MAKERS = {
    "sphere": lambda: coal.Sphere(0.05),
    "box": lambda: coal.Box(0.1, 0.08, 0.06),
    "capsule": lambda: coal.Capsule(0.03, 0.1),
    "cylinder": lambda: coal.Cylinder(0.05, 0.1),
    "cone": lambda: coal.Cone(0.05, 0.1),
    "ellipsoid": lambda: coal.Ellipsoid(0.08, 0.05, 0.03),
    "convex": lambda: convex(CUBE),
    "triangle": lambda: coal.TriangleP(*CUBE[[0, 3, 5]]),
    "plane": lambda: coal.Plane(UP, 0.01),
    "halfspace": lambda: coal.Halfspace(UP, 0.01),
    "mesh": mesh,
    "obb mesh": lambda: mesh(coal.BVHModelOBB),
    "octree": lambda: coal.makeOctree(CLOUD, 0.02),
}
UNBOUNDED = ("plane", "halfspace")


def pieces(kind):
    if kind == "octree":
        return [(coal.Box(0.02, 0.02, 0.02), pin.SE3(np.eye(3), point)) for point in CLOUD]
    if kind == "triangle":
        return [(convex(np.r_[CUBE[[0, 3, 5]], CUBE[[0, 3, 5]] + 1e-5 * UP]), HERE)]
    return [(coal.Box(0.12, 0.12, 0.12) if "mesh" in kind else MAKERS[kind](), HERE)]


def made(kind, swell):
    """The shape, and the swept radius that it has."""
    shape = MAKERS[kind]()
    if not isinstance(shape, coal.ShapeBase):
        return shape, 0.0
    shape.setSweptSphereRadius(swell)
    shape.computeLocalAABB()  # after which coal cannot save a plane
    return shape, swell


def slider(shape=None):
    """A link that slides along x, y and z."""
    model, shapes = pin.Model(), pin.GeometryModel()
    for index, kind in enumerate((pin.JointModelPX, pin.JointModelPY, pin.JointModelPZ)):
        model.addJoint(index, kind(), HERE, "xyz"[index])
    link = model.addFrame(pin.Frame("link", 3, 0, HERE, pin.FrameType.BODY))
    shapes.addGeometryObject(pin.GeometryObject("own", 3, link, HERE, coal.Sphere(0.001) if shape is None else shape))
    robot = sot.Robot(model, collision_model=shapes)
    robot.q = [0.02, 0.01, 0.45]
    return robot


def refused(moving, fixed):
    kinds = {moving, fixed}
    return moving in UNBOUNDED or kinds == {"octree", "ellipsoid"} or ("plane" in kinds and "mesh" in moving)


@pytest.mark.parametrize("fixed", MAKERS)
@pytest.mark.parametrize("moving", MAKERS)
def test_each_shape_keeps_its_margin_from_each(moving, fixed):
    case = list(MAKERS).index(moving) + list(MAKERS).index(fixed)
    (carried, first), (other, second) = made(moving, 0.03 * (case % 3 > 0)), made(fixed, 0.05 * (case % 4 < 3))
    pose, attached = pin.SE3(pin.exp3(np.array([0.2, -0.3, 0.4])), np.zeros(3)), case % 2

    def build():
        robot = slider(None if attached else carried)
        avoid = sot.CollisionAvoidance(robot, [sot.Obstacle(other, pose)], meshes="exact")
        if attached:
            avoid.ignore("link", avoid.obstacles[0])
            avoid.attach(carried, "link", name="held")
        return robot, avoid, sot.Position(robot, "link", [0, 0, -0.1], max_error=0.05, gain=10) << avoid

    if refused(moving, fixed):
        with pytest.raises(sot.InputError, match=r"misjudges|no bounds"):
            build()
        return
    robot, avoid, stack = pickle.loads(pickle.dumps(copy.deepcopy(build())))
    solver, parts, distances = sot.Solver(stack), list(itertools.product(pieces(moving), pieces(fixed))), []
    for _ in range(600):
        robot.integrate(solver.solve(0.002).x, 0.002)
        here = pin.SE3(np.eye(3), robot.q)
        gaps = [
            coal.distance(a, here * at, b, pose * there, coal.DistanceRequest(), coal.DistanceResult())
            for (a, at), (b, there) in parts
        ]
        distances.append(min(gaps) - first - second)
    assert avoid.distance() == pytest.approx(distances[-1], abs=1e-4)
    assert 0.019 < min(distances) < 0.03


@pytest.mark.parametrize("cells", [lambda: coal.makeOctree(np.zeros((0, 3)), 0.02), lambda: coal.OcTree(0.02)])
def test_an_empty_octree_is_not_there(cells):
    robot = slider(cells())
    avoid = sot.CollisionAvoidance(robot, [sot.Obstacle(cells()), sot.Obstacle.sphere(0.1, [0, 0, 0])])
    avoid.attach(cells(), "link", name="nothing")
    avoid.attach(coal.Sphere(0.05), "link", name="ball")
    avoid = copy.deepcopy(avoid)
    sot.Solver(sot.Posture(avoid.robot) << avoid).solve(0.01)
    assert avoid.pairs == (("ball", "sphere"),)
    assert avoid.distance() == pytest.approx(np.linalg.norm(robot.q) - 0.15)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (coal.BVHModelOBBRSS, "no vertices"),
        (lambda: mesh(faces=False), "no triangles"),
        (lambda: mesh(finished=False), "endModel"),
        (lambda: coal.HeightFieldOBBRSS(1, 1, np.ones((3, 3)), 0), "height field"),
        (lambda: coal.Sphere(np.nan), "not finite"),
        (lambda: coal.Box(-1, 1, 1), "negative"),
        (lambda: coal.Ellipsoid(0, 1, 1), "flat"),
    ],
)
def test_what_cannot_be_measured_is_refused_everywhere(make, words):
    for use in (
        sot.Obstacle,
        lambda shape: sot.CollisionAvoidance(slider(shape), meshes="exact"),
        lambda shape: sot.CollisionAvoidance(slider(), meshes="exact").attach(shape, "link", name="held"),
    ):
        with pytest.raises(sot.InputError, match=words):
            use(make())


def test_a_refused_pair_changes_nothing():
    avoid = sot.CollisionAvoidance(slider(MAKERS["ellipsoid"]()))
    with pytest.raises(sot.InputError, match="misjudges"):
        avoid.add(sot.Obstacle(MAKERS["octree"]()))
    assert not avoid.obstacles
    assert avoid.distance() == np.inf


def test_meshes_that_cross_are_at_no_distance():
    robot = slider(mesh())
    avoid = sot.CollisionAvoidance(robot, [sot.Obstacle(mesh(), robot.q - [0.01, 0.02, 0.1])], meshes="exact")
    assert avoid.distance() == 0
    assert sot.Solver(sot.Posture(robot) << avoid).solve(0.01).x[2] > 0


@pytest.mark.parametrize("moving", ["sphere", "box", "capsule"])
@pytest.mark.parametrize("kind", ["mesh", "octree"])
def test_a_hollow_holds_a_link_that_presses_into_it(kind, moving):
    centres = np.array([[side * 0.05, y, 0.01] for side in (-1, 1) for y in (-0.01, 0.01, 0.03)])
    if kind == "octree":
        shape = coal.makeOctree(centres, 0.02)
    else:
        shape = mesh(points=CUBE / 6 + centres[0], finished=False)
        for k, centre in enumerate(centres[1:], 1):
            shape.addVertices(CUBE / 6 + centre)
            shape.addTriangles(ConvexHull(CUBE).simplices.astype(np.int64) + 8 * k)
        shape.endModel()
    robot, cell, least = slider(MAKERS[moving]()), coal.Box(0.02, 0.02, 0.02), np.inf
    avoid = sot.CollisionAvoidance(robot, [sot.Obstacle(shape)])
    solver = sot.Solver(sot.Position(robot, "link", [0, 0.01, -0.1], max_error=0.05, gain=10) << avoid)
    for _ in range(1000):
        robot.integrate(solver.solve(0.002).x, 0.002)
        here, link = pin.SE3(np.eye(3), robot.q), MAKERS[moving]()
        for there in (pin.SE3(np.eye(3), centre) for centre in centres):
            least = min(least, coal.distance(link, here, cell, there, coal.DistanceRequest(), coal.DistanceResult()))
    assert least > 0.0185
    assert np.abs(robot.v).max() < 1e-3
