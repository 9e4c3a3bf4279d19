"""Distances between convex shapes, against coal, MuJoCo and the hull of all differences of their corners.

The shapes go through one constraint from pose to pose, so that each search starts from what the last one left.
"""

import itertools

import coal
import mujoco
import numpy as np
import pinocchio as pin
import pytest
from scipy.spatial import ConvexHull

import sot
from references import needs_mujoco_distances

CUBE = np.array(list(itertools.product((-1.0, 1.0), repeat=3)))
GRID = np.array(list(itertools.product((-1.0, -0.5, 0.0, 0.5, 1.0), repeat=3)))
RING = np.array([[np.cos(turn), np.sin(turn), z] for turn in np.arange(40) * np.pi / 20 for z in (-1, 1)])


def hull(points):
    listed = coal.StdVec_Vec3s()
    listed.extend(list(points))
    return coal.Convex.convexHull(listed, True, "Qt")


def ball(rng, count):
    points = rng.normal(size=(count, 3))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


PRIMITIVES = {
    "sphere": lambda _, s: coal.Sphere(s[0]),
    "capsule": lambda _, s: coal.Capsule(s[0], 2 * s[2]),
    "box": lambda _, s: coal.Box(*2 * s),
    "cylinder": lambda _, s: coal.Cylinder(s[0], 2 * s[2]),
    "cone": lambda _, s: coal.Cone(s[0], 2 * s[2]),
    "ellipsoid": lambda _, s: coal.Ellipsoid(*s),
    "hull": lambda rng, s: hull(s * ball(rng, 200) + 0.02),
}
POLYTOPES = {
    "box": PRIMITIVES["box"],
    "sheet": lambda _, s: coal.Box(2 * s[0], 2 * s[1], 0),
    "prism": lambda _, s: hull(s * RING),
    "rough faces": lambda rng, s: hull(s * GRID + rng.normal(size=GRID.shape) * 10.0 ** rng.uniform(-16, -8)),
    "twins": lambda rng, s: hull(np.tile(s * ball(rng, 12), (3, 1)) + 1e-13 * rng.normal(size=(36, 3))),
    "needle": lambda rng, s: hull(ball(rng, 20) * [1e-6, 1e-6, s[2]]),
}
FLAT = {
    "point": lambda _, s: coal.Sphere(0),
    "line": lambda _, s: coal.Capsule(0, 2 * s[2]),
    "disc": lambda _, s: coal.Cylinder(s[0], 0),
}
UNBOUNDED = {
    "halfspace": lambda rng, s: coal.Halfspace(np.eye(3)[rng.integers(3)], s[0]),
    "plane": lambda rng, s: coal.Plane(np.eye(3)[rng.integers(3)], s[0]),
}
KINDS = PRIMITIVES | POLYTOPES | FLAT | UNBOUNDED


class Pair:
    """A free shape, and one that stands at the origin."""

    def __init__(self, moving, fixed):
        self.rng = rng = np.random.default_rng([0, list(KINDS).index(moving), list(KINDS).index(fixed)])
        self.moving, self.fixed = (KINDS[kind](rng, rng.integers(1, 6, 3) / 32) for kind in (moving, fixed))
        model, shapes = pin.Model(), pin.GeometryModel()
        here = pin.SE3.Identity()
        model.addJoint(0, pin.JointModelFreeFlyer(), here, "free")
        link = model.addFrame(pin.Frame("link", 1, 0, here, pin.FrameType.BODY))
        shapes.addGeometryObject(pin.GeometryObject("own", 1, link, here, self.moving))
        self.robot = sot.Robot(model, collision_model=shapes)
        self.avoid = sot.CollisionAvoidance(self.robot, sot.Obstacle(self.fixed))

    def at(self, pose):
        """The pose as the robot has it, the distance, and the direction in which that grows."""
        self.robot.q = pin.SE3ToXYZQUAT(pose)
        pose = self.robot.pose("link")
        return pose, self.avoid.distance(), pose.rotation @ self.avoid.jacobian()[0, :3]

    def walk(self, jumps):
        """Jumps to poses that are random, square or all but square, each followed by touching and by small steps."""
        rng = self.rng
        for jump in range(jumps):
            if jump % 3:
                tilt = (jump % 3 - 1) * 10.0 ** rng.uniform(-13, -4) * rng.normal(size=3)
                turn = pin.exp3(tilt) @ pin.rpy.rpyToMatrix(rng.integers(4, size=3) * np.pi / 2)
                start = pin.SE3(turn, rng.integers(-8, 9, 3) * rng.integers(2, size=3) / 32)
            else:
                start = pin.SE3(pin.exp3(2 * rng.normal(size=3)), 0.12 * rng.normal(size=3))
            yield (found := self.at(start))
            pose, distance, normal = found
            for gap in (0, rng.choice([-1, 1]) * 10.0 ** rng.uniform(-12, -3), 0.01):
                yield (found := self.at(pin.SE3(pose.rotation, pose.translation + (gap - distance) * normal)))
            for size in (1e-9, 1e-4, 1e-4, 1e-2):
                yield (found := self.at(found[0] * pin.exp6(size * rng.normal(size=6))))


def corners(shape):
    return CUBE * shape.halfSide if isinstance(shape, coal.Box) else shape.points()


def height(shape, direction):
    """How far the shape reaches along a direction in its own frame."""
    if isinstance(shape, coal.Box | coal.ConvexBase):
        return (corners(shape) @ direction).max()
    if isinstance(shape, coal.Halfspace | coal.Plane):
        along = direction @ shape.n
        return shape.d * along if (abs(along) if isinstance(shape, coal.Plane) else along) > 1 - 1e-12 else np.inf
    if isinstance(shape, coal.Ellipsoid):
        return np.linalg.norm(shape.radii * direction)
    up, out = getattr(shape, "halfLength", 0) * direction[2], shape.radius * np.hypot(*direction[:2])
    if isinstance(shape, coal.Cone):
        return max(up, out - up)
    return abs(up) + (out if isinstance(shape, coal.Cylinder) else shape.radius)


def room(pair, pose, normal):
    """Between two planes that touch the shapes. The signed distance is the largest of these."""
    return normal @ pose.translation - height(pair.fixed, normal) - height(pair.moving, -normal @ pose.rotation)


def by_coal(first, second, pose):
    """The distance, and the direction from the first to the second."""
    request, result = coal.DistanceRequest(), coal.DistanceResult()
    request.gjk_tolerance, request.epa_tolerance, request.epa_max_iterations = 1e-10, 1e-9, 256
    return coal.distance(first, coal.Transform3s(), second, pose, request, result), result.normal.copy()


def never_overstated(pair, pose, distance, normal):
    assert np.linalg.norm(normal) == pytest.approx(1, abs=1e-9)
    assert distance <= room(pair, pose, normal) + 1e-12


@pytest.mark.parametrize("fixed", KINDS)
@pytest.mark.parametrize("moving", PRIMITIVES | FLAT)
def test_a_distance_is_never_overstated_and_coal_finds_no_better(moving, fixed):
    pair = Pair(moving, fixed)
    for pose, distance, normal in pair.walk(6):
        never_overstated(pair, pose, distance, normal)
        theirs, direction = by_coal(pair.fixed, pair.moving, pose)
        if abs(np.linalg.norm(direction) - 1) < 1e-9:
            assert distance >= room(pair, pose, direction) - (1e-9 if distance > 1e-6 else 1e-6)
        if distance > 1e-3:
            assert distance == pytest.approx(theirs, abs=1e-6)
            found, dot = pair.avoid.closest()[0], coal.Sphere(0)
            for name, point in ((found.first, found.first_point), (found.second, found.second_point)):
                shape, local = (pair.moving, pose.actInv(point)) if name == "link" else (pair.fixed, point)
                assert by_coal(shape, dot, pin.SE3(np.eye(3), local))[0] < 1e-6


def exact(first, second):
    """The signed distance of the hulls of two sets of points."""
    ways = (second[:, None] - first).reshape(-1, 3)
    outline = ConvexHull(ways, qhull_options="QJ Pp")
    if (outside := outline.equations[:, 3].max()) <= 0:
        return outside
    starts = ways[outline.simplices]
    edges, normals = np.roll(starts, -1, axis=1) - starts, outline.equations[:, None, :3]
    along = np.clip(-(starts * edges).sum(-1) / np.maximum((edges**2).sum(-1), 1e-300), 0, 1)
    sides = (np.cross(starts, edges) * normals).sum(-1)
    over = (sides > 1e-15).all(1) | (sides < -1e-15).all(1)
    to_edges = np.linalg.norm(starts + along[..., None] * edges, axis=-1).min()
    return min(to_edges, abs(outline.equations[over, 3]).min(initial=np.inf))


@pytest.mark.parametrize(("moving", "fixed"), list(itertools.combinations_with_replacement(POLYTOPES, 2)))
def test_degenerate_hulls_are_measured_exactly(moving, fixed):
    pair = Pair(moving, fixed)
    for step, (pose, distance, normal) in enumerate(pair.walk(9)):
        never_overstated(pair, pose, distance, normal)
        if step % 7 == 0:
            placed = corners(pair.moving) @ pose.rotation.T + pose.translation
            assert distance == pytest.approx(exact(corners(pair.fixed), placed), abs=1e-7)


def geom(shape, name):
    """The asset and the geom."""
    if isinstance(shape, coal.ConvexBase):
        return (
            f'<mesh name="{name}" vertex="{" ".join(map(str, shape.points().ravel()))}"/>',
            f'type="mesh" mesh="{name}"',
        )
    size = np.hstack([getattr(shape, size, ()) for size in ("halfSide", "radii", "radius", "halfLength")])
    return "", f'type="{type(shape).__name__.lower()}" size="{" ".join(map(str, size))}"'


@pytest.mark.parametrize(
    ("moving", "fixed"), list(itertools.combinations_with_replacement(sorted(PRIMITIVES.keys() - {"cone"}), 2))
)
@needs_mujoco_distances
def test_mujoco_finds_the_same_distance(moving, fixed):
    pair = Pair(moving, fixed)
    (first_asset, first), (second_asset, second) = geom(pair.fixed, "a"), geom(pair.moving, "b")
    model = mujoco.MjModel.from_xml_string(
        f'<mujoco><option ccd_tolerance="1e-9" ccd_iterations="100"/><asset>{first_asset}{second_asset}</asset>'
        f"<worldbody><geom {first}/><body><freejoint/><geom {second}/></body></worldbody></mujoco>"
    )
    data = mujoco.MjData(model)
    for _ in range(20):
        pose, distance, normal = pair.at(pin.SE3(pin.exp3(2 * pair.rng.normal(size=3)), 0.2 * pair.rng.normal(size=3)))
        for gap in (max(distance, 0.01), -0.002):
            _, distance_now, _ = pair.at(pin.SE3(pose.rotation, pose.translation + (gap - distance) * normal))
            data.qpos[:] = pair.robot.q[[0, 1, 2, 6, 3, 4, 5]]
            mujoco.mj_kinematics(model, data)
            assert distance_now == pytest.approx(mujoco.mj_geomDistance(model, data, 0, 1, 10, None), abs=1e-6)
