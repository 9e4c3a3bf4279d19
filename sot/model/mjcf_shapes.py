"""The geoms of a compiled MuJoCo model as shapes of coal, and which of them it lets collide."""

import itertools
from dataclasses import dataclass
from typing import Any

import coal
import numpy as np
import pinocchio as pin
from numpy.typing import NDArray

from sot._support.types import Array
from sot.errors import InputError
from sot.model.mesh import mesh_of
from sot.model.mjcf_file import Built
from sot.model.mjcf_forces import disabled
from sot.model.mjcf_tree import Tree, named

_PLANE, _TERRAIN, _SPHERE, _CAPSULE, _ELLIPSOID, _CYLINDER, _BOX, _MESH, _SDF = range(9)  # mjtGeom
_DRAWN = range(3)  # the groups that MuJoCo's viewer shows at first


@dataclass(frozen=True, eq=False)
class _Surface:
    vertices: Array
    triangles: NDArray[np.integer]
    hull: NDArray[np.integer] | None = None  # the triangles that MuJoCo collides with

    def shape(self, solid: bool) -> Any:
        """With its hollows, for those who ask for exact meshes. But `maxhullvert` makes a smaller solid of it."""
        vertices, triangles = self.vertices.astype(float), self.triangles
        if solid and self.hull is not None:
            from scipy.spatial import ConvexHull

            corners, faces = np.unique(self.hull, return_inverse=True)
            if ConvexHull(vertices[corners]).volume < (1 - 1e-9) * ConvexHull(vertices).volume:
                vertices, triangles = vertices[corners], faces.reshape(-1, 3)
        return mesh_of(vertices, triangles)


@dataclass(frozen=True, eq=False)
class Geom:
    """All that a shape is made of, so that a robot needs neither MuJoCo's model nor the files again."""

    name: str
    frame: int
    joint: int
    placement: Any
    kind: int
    size: Array
    surface: _Surface | None
    colour: Array
    unread: str | None
    uses: frozenset[str]  # "collision", "visual" or "world"
    body: int
    weld: int  # the body that it is fixed to
    parent: int  # what that one's parent is fixed to
    contype: int
    conaffinity: int

    @property
    def convex(self) -> bool:
        """Whether MuJoCo collides with the hull of its surface."""
        return self.kind == _MESH

    def shape(self, solid: bool = True) -> Any:
        """A new shape of coal: the one that collides if `solid`, or else the one that is drawn."""
        if self.unread:
            raise InputError(f"the shape {self.name!r} cannot be loaded: {self.unread}")
        if self.surface is not None:
            return self.surface.shape(solid and self.convex)
        if self.kind in (_CAPSULE, _CYLINDER):
            return (coal.Capsule if self.kind == _CAPSULE else coal.Cylinder)(self.size[0], 2 * self.size[1])
        if self.kind == _PLANE:
            return coal.Halfspace(np.array([0.0, 0, 1]), 0.0)
        if self.kind == _SPHERE:
            return coal.Sphere(self.size[0])
        return coal.Box(*2 * self.size) if self.kind == _BOX else coal.Ellipsoid(*self.size)


class Shapes:
    """The geoms of the robot, and those that stand still around it."""

    def __init__(self, tree: Tree, built: Built) -> None:
        m, self.geoms = built.model, dict[str, Geom]()
        made_up = (f"{tree.body_names[b]}Geom_{geom - m.body_geomadr[b]}" for geom, b in enumerate(m.geom_bodyid))
        names = named([m.geom(geom).name for geom in range(m.ngeom)], made_up)
        self._named = {frozenset((names[a], names[b])) for a, b in zip(m.pair_geom1, m.pair_geom2, strict=True)}
        self._excluded = {frozenset((int(key) >> 16, int(key) & 0xFFFF)) for key in m.exclude_signature}
        self._family = not disabled(m, "FILTERPARENT")
        paired, meshes = set().union(*self._named), dict[int, _Surface]()
        for geom, body in enumerate(m.geom_bodyid.tolist()):
            if body not in tree.frames:
                continue
            kind, data, surface = int(m.geom_type[geom]), m.geom_dataid[geom], None
            solid = bool(m.geom_contype[geom] or m.geom_conaffinity[geom] or names[geom] in paired)
            material, weld = m.geom_matid[geom], m.body_weldid[body]
            tinted = material >= 0 and np.array_equal(m.geom_rgba[geom], [0.5, 0.5, 0.5, 1])
            colour, uses = (m.mat_rgba[material] if tinted else m.geom_rgba[geom]).astype(float), {"world": solid}
            if body in tree.own and kind not in (_PLANE, _TERRAIN):
                uses = {"collision": solid, "visual": m.geom_group[geom] in _DRAWN and colour[3] > 0}
            if not any(uses.values()):
                continue
            if kind == _TERRAIN:
                surface = _terrain(m.hfield(data))
            elif kind in (_MESH, _SDF):
                surface = meshes[data] = meshes.get(data) or _mesh(m, data)
            self.geoms[names[geom]] = Geom(
                names[geom],
                tree.frames[body],
                *tree.place(body, m.geom_pos[geom], m.geom_quat[geom]),
                kind=kind,
                size=m.geom_size[geom].copy(),
                surface=surface,
                colour=colour,
                unread=built.unread.get(geom),
                uses=frozenset(use for use, wanted in uses.items() if wanted),
                body=body,
                weld=int(weld),
                parent=int(m.body_weldid[m.body_parentid[weld]]),
                contype=int(m.geom_contype[geom]),
                conaffinity=int(m.geom_conaffinity[geom]),
            )

    def of(self, use: str) -> list[Geom]:
        """Those for "collision", those that are "visual", or those of the "world"."""
        return [geom for geom in self.geoms.values() if use in geom.uses]

    def geometry(self, use: str) -> Any:
        """Likewise, as a `pinocchio.GeometryModel`."""
        found, made = pin.GeometryModel(), dict[int, Any]()
        for geom in self.of(use):
            key = id(geom.surface or geom)
            made[key] = made[key] if key in made else geom.shape(use != "visual")
            item = pin.GeometryObject(geom.name, geom.joint, geom.frame, geom.placement, made[key])
            item.meshColor, item.overrideMaterial = geom.colour, True
            found.addGeometryObject(item)
        return found

    def pairs(self) -> frozenset[frozenset[str]]:
        """The names of the robot's geoms that MuJoCo checks against each other."""
        names = [geom.name for geom in self.of("collision")]
        return frozenset(frozenset(pair) for pair in itertools.combinations(names, 2) if self.collide(*pair))

    def named(self, first: str | None, second: str | None) -> bool:
        """Whether a <pair> lists these geoms."""
        return frozenset((first, second)) in self._named

    def collide(self, first: str | None, second: str | None) -> bool | None:
        """Whether MuJoCo checks these geoms against each other, or None if it does not know them both."""
        if first not in self.geoms or second not in self.geoms:
            return None
        if self.named(first, second):
            return True
        a, b = self.geoms[first], self.geoms[second]
        related = self._family and a.weld and b.weld and (a.weld == b.parent or b.weld == a.parent)
        if a.weld == b.weld or not (a.joint or b.joint) or related or frozenset((a.body, b.body)) in self._excluded:
            return False
        return bool(a.contype & b.conaffinity or b.contype & a.conaffinity)


def _mesh(m: Any, mesh: int) -> _Surface:
    vertices = m.mesh_vert[m.mesh_vertadr[mesh] :][: m.mesh_vertnum[mesh]]
    triangles, hull = m.mesh_face[m.mesh_faceadr[mesh] :][: m.mesh_facenum[mesh]], None
    if m.mesh_graphadr[mesh] >= 0:  # two counts, the hull's corners and edges, and then its triangles
        corners, faces = (graph := m.mesh_graph[m.mesh_graphadr[mesh] :])[:2]
        hull = graph[2 + 3 * corners + 3 * faces :][: 3 * faces].reshape(-1, 3).copy()
    return _Surface(vertices.copy(), triangles.copy(), hull)


def _terrain(field: Any) -> _Surface:
    (rows, columns), (x, y, height, _) = field.data.shape, field.size
    grid = np.meshgrid(np.linspace(-x, x, columns), np.linspace(-y, y, rows))
    corners = (columns * np.arange(rows - 1)[:, None] + np.arange(columns - 1)).reshape(-1, 1)
    triangles = np.r_[corners + np.array([0, 1, columns + 1]), corners + np.array([0, columns + 1, columns])]
    return _Surface(np.stack([*grid, height * field.data], axis=-1).reshape(-1, 3), triangles)
