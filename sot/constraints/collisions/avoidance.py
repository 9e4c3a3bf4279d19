"""The constraint that keeps links away from each other and from obstacles."""

from __future__ import annotations

import functools
import itertools
import math
import operator
import warnings
from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
import pinocchio as pin

from sot._support.checks import as_number, complaint, unknown_name
from sot._support.settings import Fixed, number, optional_number
from sot._support.types import Array
from sot.constraints.barrier import Barrier, kernels
from sot.constraints.collisions.bodies import Body, Packer, require_pairs
from sot.constraints.collisions.obstacles import Obstacle
from sot.constraints.collisions.pairs import Links, allowed, cramped, left_out, links_of, meets
from sot.constraints.collisions.shapes import require_shape
from sot.errors import InputError, SotWarning
from sot.model.frames import as_placement, carrier
from sot.model.robot import Robot, frames_of
from sot.model.spatial import Placement, Shape

_INSTANT = 1e-4  # seconds


class ClosestPoints(NamedTuple):
    """Where two links, or a link and an obstacle, are nearest. The distance is negative where they overlap."""

    first: str
    second: str
    distance: float
    first_point: Array
    second_point: Array


class CollisionAvoidance(Barrier):
    """Keep the shapes of ``robot.collision_model`` at least `margin` from each other and from the obstacles.

    Needs ``solve(dt=...)``. The pairs of links are chosen at construction, so build it in a usual pose and with the
    largest margin that you will assign.

    Args:
        robot: The robot to limit.
        obstacles: A `sot.Obstacle`, or several. Each is kept from the links that move.
        margin: The distance to keep, in metres.
        self_collision: True checks the pairs of links that the SRDF leaves enabled or, without an SRDF, all but those
            that are adjacent or within the margin in most poses; from MuJoCo, those that it checks. False checks none,
            and a list of pairs just those.
        ignore: Pairs not to check. Each member is the name of a link, or an obstacle or its name.
        influence: How far beyond the margin a pair at rest gets its row, in metres; a faster pair gets it sooner. The
            default is what 10 m/s covers in a tick, but at least 3 cm and at most 50 cm.
        meshes: What stands in for a link's mesh. Its convex "hull" is tight; a "capsule" around it is bulkier, and has
            no facets; the "exact" mesh keeps its hollows, but is far slower and has no inside.
        **options: `approach_time`, `braking`, `recovery_speed` and `name`: see `sot.Barrier`.

    Raises:
        sot.InputError: If no moving link has a collision shape, or a shape cannot be measured.
    """

    self_collision, meshes = Fixed(), Fixed()
    margin = number("The distance to keep, in metres.")
    _margin: float
    _built = False
    influence = optional_number(
        "How far beyond the margin a pair at rest gets its row, in metres, or None for the default.",
        positive=True,
        infinite=True,
    )

    def __init__(
        self,
        robot: Robot,
        obstacles: Iterable[Obstacle] | Obstacle = (),
        *,
        margin: float = 0.02,
        self_collision: bool | Iterable[tuple[str, str]] = True,
        ignore: Iterable[tuple[str | Obstacle, str | Obstacle]] = (),
        influence: float | None = None,
        meshes: str = "hull",
        **options: Any,
    ) -> None:
        super().__init__(robot, **options)
        if meshes not in ("hull", "capsule", "exact"):
            raise complaint(self, f"meshes must be 'hull', 'capsule' or 'exact', not {meshes!r}")
        self.margin, self.influence, self._meshes = margin, influence, meshes
        self._packer, self._bodies, self._names = Packer(), list[Body](), list[str]()
        self._held: set[Body] = set()
        self._said: set[int] = set()
        self._ignored: dict[Links, str] = {}
        self._narrowed: dict[Links, float] = {}
        self._exempt: set[tuple[Obstacle, str]] = set()
        for item in robot.collision_model.geometryObjects:
            link = robot.model.frames[item.parentFrame].name if item.parentFrame < robot.model.nframes else "universe"
            name = item.name if link == "universe" else link
            require_shape(item.geometry, self, meshes, bool(item.parentJoint), f"the shape {item.name!r}")
            frame = carrier(robot.model, item)
            placement = (pin.SE3.Identity() if frame is None else robot.model.frames[frame].placement).actInv(
                item.placement
            )
            where = {"joint": item.parentJoint, "frame": frame, "placement": placement}
            self._add(name, item.geometry, meshes=meshes, geom=item.name, **where)
        if not any(body.joint for body in self._bodies):
            raise complaint(self, "no moving link has a collision shape. Add some to robot.collision_model")
        if isinstance(self_collision, bool | np.bool_):
            self._chosen = None if self_collision else set[Links]()
        else:
            self._chosen = set(map(self._links, self._pairs_in(self_collision)))
        if self._chosen is None:
            self._choose_pairs()
        for obstacle in obstacles if isinstance(obstacles, Iterable) else [obstacles]:
            self.add(obstacle)
        for pair in self._pairs_in(ignore):
            self.ignore(*pair)
        self._narrow()
        self._built = True
        self._proximity  # noqa: B018  (built now rather than in the first tick)

    def _pairs_in(self, given: Any) -> list[Any]:
        pairs = list(given) if isinstance(given, Iterable) else [given]
        if not all(isinstance(pair, tuple | list | set | frozenset) and len(pair) == 2 for pair in pairs):
            raise complaint(self, f"expected a list of pairs such as [('hand', 'base')], not {given!r}")
        return pairs

    def _links(self, pair: Iterable[Any]) -> Links:
        first, second = sorted(map(self._link, pair))
        return first, second

    def _link(self, name: Any) -> str:
        known = [body.name for body in self._bodies]
        if isinstance(name, str) and name not in known:
            name = name.removeprefix("body:")
        if not any(body.name == name and not body.obstacle for body in self._bodies):
            raise complaint(self, unknown_name("link with a collision shape", name, known))
        return str(name)

    def _choose_pairs(self) -> None:
        solid = [body for body in self._bodies if not body.empty]
        self._ignored, bare = left_out(self.robot, solid, self._packer, self.margin, self)
        self._narrowed = dict.fromkeys(bare, 0.0)
        surprises = [
            " and ".join(links) for links, why in self._ignored.items() if "SRDF" not in why and "file" not in why
        ]
        if surprises and self.robot.srdf is not None:
            listed = "; ".join(surprises[:4]) + (f"; {len(surprises) - 4} more in .ignored" if surprises[4:] else "")
            message = f"{self.name}: not checked, though the SRDF asks for it, as they never clear the margin: {listed}"
            warnings.warn(message, SotWarning, stacklevel=3)

    def _narrow(self) -> None:
        own = [pair for pair in self._body_pairs() if not pair[1].obstacle and links_of(*pair) not in self._narrowed]
        found = cramped(self.robot, self._bodies, own, self._packer, self.margin, self)
        self._narrowed = found | self._narrowed
        if kept := [f"{a} and {b} keep {1000 * margin:.1f} mm" for (a, b), margin in found.items()]:
            listed = "; ".join(kept[:4]) + (f"; {len(kept) - 4} more in .narrowed" if kept[4:] else "")
            message = f"{self.name}: some links stand within the margin, and no small move clears it: {listed}"
            warnings.warn(message, SotWarning, stacklevel=3)

    def _stuck(self, key: int, distance: float) -> None:
        """The kernel calls this for a pair that gets no further out of the margin."""
        if key not in self._said:
            self._said.add(key)
            message = f"{self.name}[{self.row_name(key)}] cannot clear the margin, and keeps {1000 * distance:.1f} mm"
            warnings.warn(message, SotWarning, stacklevel=3)

    def _add(self, name: str, shape: Any, **where: Any) -> Body:
        body = Body(len(self._names), name, shape, **where)
        self._bodies.append(body)
        if self._built and any(other.awkward for other in self._bodies):
            try:
                require_pairs(self._body_pairs())
            except InputError:
                self._bodies.pop()
                raise
        self._names.append(name)  # for good: a result may name a body that has since been removed
        self._changed()
        return body

    def _changed(self) -> None:
        for name in ("_proximity", "_pair_caps"):
            vars(self).pop(name, None)

    def add(self, obstacle: Obstacle) -> None:
        """Avoid one more `obstacle`, from the next solve on."""
        if not isinstance(obstacle, Obstacle):
            raise complaint(self, f"expected a sot.Obstacle, not {obstacle!r}")
        if obstacle not in self.obstacles:
            self._add(obstacle.name, obstacle.shape, obstacle=obstacle)

    def attach(self, shape: Shape, frame: str, pose: Placement = (0, 0, 0), *, name: str) -> None:
        """Let a frame carry a shape, such as a tool or a grasped object, from the next solve on.

        It is kept from obstacles and, under ``self_collision=True``, from every link but those that it is fixed to or
        that hang from its joint, as fingers do.

        Args:
            shape: A shape of coal, such as ``coal.Box(0.1, 0.1, 0.2)``.
            frame: The name of the frame that carries it.
            pose: Its place in that frame: a position in metres, a `pinocchio.SE3` or a 4 × 4 matrix.
            name: What `remove`, `ignore` and the results call it. No other shape may have this name.
        """
        index = frames_of(self.robot).find(frame, self)[0]
        joint = self.robot.model.frames[index].parentJoint
        require_shape(shape, self, self._meshes, bool(joint))
        if any(body.name == name for body in self._bodies):
            raise complaint(self, f"the name {name!r} is taken")
        placement = pin.SE3(as_placement(pose, self))
        self._held.add(self._add(name, shape, joint=joint, frame=index, placement=placement, meshes=self._meshes))

    def remove(self, item: Obstacle | str) -> None:
        """Forget `item`: an obstacle, or the name of one or of an attached shape."""
        extras = [body for body in self._bodies if body.obstacle or body in self._held]
        gone = {body for body in extras if item is body.obstacle or item == body.name}
        if not gone:
            known = [body.name for body in extras]
            raise complaint(self, unknown_name("obstacle or attached shape", getattr(item, "name", item), known))
        names, obstacles = {body.name for body in gone & self._held}, {body.obstacle for body in gone}
        self._bodies, self._held = [body for body in self._bodies if body not in gone], self._held - gone
        self._ignored = {links: reason for links, reason in self._ignored.items() if names.isdisjoint(links)}
        self._exempt = {pair for pair in self._exempt if pair[0] not in obstacles and pair[1] not in names}
        self._changed()

    def ignore(self, first: str | Obstacle, second: str | Obstacle) -> None:
        """Stop checking a pair, such as a foot and the floor.

        `first` and `second` are names of links or of attached shapes. One of them may be an obstacle, or its name.
        """
        for item, link in ((first, second), (second, first)):
            if obstacles := [
                o for body in self._bodies if (o := body.obstacle) and item in (o, body.name, f"geom:{body.name}")
            ]:
                self._exempt |= {(obstacle, self._link(link)) for obstacle in obstacles}
                break
        else:
            self._ignored[self._links((first, second))] = "ignored on request"
        self._changed()

    @property
    def obstacles(self) -> tuple[Obstacle, ...]:
        """The obstacles. Change them with `add` and `remove`."""
        return tuple(body.obstacle for body in self._bodies if body.obstacle)

    @property
    def pairs(self) -> tuple[Links, ...]:
        """The names of the pairs that are checked."""
        return tuple(dict.fromkeys(links_of(*pair) for pair in self._body_pairs()))

    @property
    def ignored(self) -> Mapping[Links, str]:
        """The pairs of links that were left out, each with the reason."""
        return MappingProxyType(self._ignored)

    @property
    def narrowed(self) -> Mapping[Links, float]:
        """The pairs of links that are built too close for the margin, each with the smaller one that it keeps."""
        return MappingProxyType(self._narrowed)

    def _caps(self, pairs: list[tuple[Body, Body]]) -> list[float]:
        return [math.inf if pair[1].obstacle else self._narrowed.get(links_of(*pair), math.inf) for pair in pairs]

    def _body_pairs(self) -> list[tuple[Body, Body]]:
        solid = [body for body in self._bodies if not body.empty]
        own, supports = [body for body in solid if not body.obstacle], self.robot.model.supports

        def checked(first: Body, second: Body) -> bool:
            links = links_of(first, second)
            if first.joint == second.joint or links in self._ignored:
                return False
            if self._chosen is not None:
                return links in self._chosen
            if not allowed(self.robot, first, second):
                return False
            return second not in self._held or not second.joint or second.joint not in supports[first.joint]

        def avoided(link: Body, body: Body) -> bool:
            return (body.obstacle, link.name) not in self._exempt and meets(self.robot, link, body)

        outside = itertools.product((link for link in own if link.joint), (body for body in solid if body.obstacle))
        return [
            *(pair for pair in itertools.combinations(own, 2) if checked(*pair)),
            *(pair for pair in outside if avoided(*pair)),
        ]

    @functools.cached_property
    def _proximity(self) -> Any:
        pairs = self._body_pairs()
        return self._packer.proximity(self.robot, self._bodies, pairs, self._caps(pairs))

    @functools.cached_property
    def _pair_caps(self) -> Array:
        return np.array(self._caps(self._body_pairs()))

    def closest(self, within: float = math.inf) -> list[ClosestPoints]:
        """The checked pairs of shapes that are nearer than `within` metres now, nearest first.

        Each is a named tuple with the names ``first`` and ``second``, their ``distance`` (negative in an overlap), and
        the closest points ``first_point`` and ``second_point`` in the world.
        """
        table = self._proximity.survey(self, as_number(within, self, "within", infinite=True))
        return [
            ClosestPoints(
                self._bodies[int(row[1])].name, self._bodies[int(row[2])].name, float(row[3]), row[4:7], row[7:10]
            )
            for row in table[np.argsort(table[:, 3])]
        ]

    def distance(self) -> float:
        """The least distance over the checked pairs now, in metres. It is inf if there are none."""
        for within in (self.margin + 0.01, self.margin + 0.1, math.inf):
            if len(table := self._proximity.survey(self, within)):
                return float(table[:, 3].min())
        return math.inf

    def clearance(self) -> Array:
        """Per checked pair of shapes, near or not, the distance less its margin."""
        table, caps = self._proximity.survey(self, math.inf), self._pair_caps
        return np.asarray(table[:, 3] - np.minimum(self._margin, caps[table[:, 0].astype(int)]))

    def jacobian(self) -> Array:
        return np.array(self._proximity.survey(self, math.inf)[:, 10:])

    def row_name(self, key: int) -> str:
        first, second, anchor = key >> 32, key >> 8 & 0xFFFFFF, key & 0xFF
        return f"{self._names[first]}, {self._names[second]}" + (f", point {anchor}" if anchor else "")

    def _closing_rates(self, clearance: Array) -> Array | float:
        moving = [(obstacle, vars(obstacle).copy()) for obstacle in self.obstacles if obstacle.velocity.any()]
        try:
            for obstacle, _ in moving:
                pose, step = obstacle.pose, _INSTANT * obstacle.velocity
                obstacle.pose = pin.SE3(pin.exp3(step[3:]) @ pose.rotation, pose.translation + step[:3])
            later = np.asarray(self.clearance()) if moving else clearance
        finally:
            for obstacle, before in moving:
                vars(obstacle).update(before)
        with np.errstate(invalid="ignore"):  # an entry may be inf, or come and go
            return np.nan_to_num((clearance - later) / _INSTANT) if later.shape == clearance.shape else 0.0

    def _stage_for(self, interface: object) -> object:
        return kernels.collisions(interface, operator.attrgetter("_proximity"), CollisionAvoidance._stuck)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_proximity"}
