"""Draws a robot: its visual shapes, else its collision shapes, else a stick figure."""

import warnings
from typing import Any

import coal
import numpy as np
import pinocchio as pin

from sot._support.imports import optional
from sot.errors import InputError, SotWarning
from sot.model.robot import Robot, state_of


def placed(pose: Any) -> dict[str, Any]:
    """A `pinocchio.SE3` as viser takes it."""
    x, y, z, qx, qy, qz, qw = pin.SE3ToXYZQUATtuple(pose)
    return {"position": (x, y, z), "wxyz": (qw, qx, qy, qz)}


def move(handle: Any, pose: Any) -> None:
    """Put a node of the scene at a `pinocchio.SE3`."""
    handle.position, handle.wxyz = placed(pose).values()


def triangles(shape: Any) -> tuple[Any, Any] | None:
    """The vertices and faces of a coal shape, or None if it has no bounded surface."""
    make = optional("trimesh.creation", "viewer")
    if isinstance(shape, coal.BVHModelBase):
        faces = map(shape.tri_indices, range(shape.num_tris))
        return np.array(shape.vertices()), np.array([(face[0], face[1], face[2]) for face in faces])
    if isinstance(shape, coal.Box):
        mesh = make.box(2 * shape.halfSide)
    elif isinstance(shape, coal.Sphere | coal.Ellipsoid):
        mesh = make.icosphere().apply_scale(shape.radius if isinstance(shape, coal.Sphere) else shape.radii)
    elif isinstance(shape, coal.Cylinder):
        mesh = make.cylinder(shape.radius, 2 * shape.halfLength, sections=48)
    elif isinstance(shape, coal.Capsule):
        mesh = make.capsule(2 * shape.halfLength, shape.radius)
    elif isinstance(shape, coal.Cone):
        mesh = make.cone(shape.radius, 2 * shape.halfLength).apply_translation([0, 0, -shape.halfLength])
    elif isinstance(shape, coal.ConvexBase):
        from scipy.spatial import ConvexHull

        return np.array(shape.points()), ConvexHull(shape.points()).simplices
    else:
        return None
    return mesh.vertices, mesh.faces


def add_shape(scene: Any, name: str, shape: Any, rgba: Any, pose: Any) -> Any:
    """Add a coal shape to viser's scene. Returns its handle, or None if it cannot be drawn."""
    if (mesh := triangles(shape)) is None:
        return None
    colour = tuple(round(255 * min(max(part, 0), 1)) for part in rgba[:3])
    opacity = float(rgba[3]) if 0 < rgba[3] < 1 else None
    return scene.add_mesh_simple(
        name, *mesh, color=colour, opacity=opacity, flat_shading=True, side="double", **placed(pose)
    )


class Figure:
    """One node for each joint, with the shapes that it carries."""

    def __init__(self, scene: Any, robot: Robot) -> None:
        self._robot, model = robot, robot.model
        self._nodes = [scene.add_frame(f"/robot/{j}", show_axes=False) for j in range(model.njoints)]
        self._scene, self._parts = scene, list[Any]()
        self._kind, self._layout = self._drawable(), self._layout_now()
        for index, item in enumerate(self._items()):
            path = f"/robot/{item.parentJoint}/{index}"
            self._parts.append(add_shape(scene, path, item.geometry, item.meshColor, item.placement))
        if not self._parts:
            self._add_sticks()
            for joint in range(model.njoints):
                scene.add_icosphere(f"/robot/{joint}/hub", 0.012, (240, 120, 30), subdivisions=2)
        self.draw()

    def _layout_now(self) -> tuple[int, int]:
        """It changes when a frame is added or moved."""
        return self._robot.model.nframes, state_of(self._robot).edits

    def _items(self) -> list[Any]:
        return list(getattr(self._robot, self._kind).geometryObjects) if self._kind else []

    def _add_sticks(self) -> None:
        model = self._robot.model
        ends = [(model.parents[j], model.jointPlacements[j].translation) for j in range(1, model.njoints)]
        ends += [(frame.parentJoint, frame.placement.translation) for frame in model.frames]
        for joint in range(model.njoints):
            sticks = np.array([[np.zeros(3), end] for parent, end in ends if parent == joint])
            self._scene.add_line_segments(f"/robot/{joint}/sticks", sticks, (90, 90, 100))

    def _drawable(self) -> str | None:
        for kind in ("visual", "collision"):
            try:
                if getattr(self._robot, f"{kind}_model").ngeoms:
                    return f"{kind}_model"
            except InputError as error:
                warnings.warn(f"the {kind} shapes are not drawn: {error}", SotWarning, stacklevel=4)
        return None

    def draw(self) -> None:
        """Show the robot's present configuration."""
        if self._layout != (layout := self._layout_now()):
            self._layout = layout
            for part, item in zip(self._parts, self._items(), strict=False):
                if part is not None:
                    move(part, item.placement)
            if not self._parts:
                self._add_sticks()
        for node, pose in zip(self._nodes, self._robot.data.oMi, strict=True):
            move(node, pose)

    def bounds(self) -> tuple[Any, Any]:
        """The lowest and the highest coordinates of the frames that move."""
        frames = zip(self._robot.model.frames, self._robot.data.oMf, strict=True)
        points = np.array([pose.translation for frame, pose in frames if frame.parentJoint])
        return points.min(axis=0), points.max(axis=0)
