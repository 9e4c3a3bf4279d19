"""What ties a robot's joints together beyond its tree and its mimic joints. `sot.Mechanism` keeps these."""

from typing import NamedTuple

from sot.model.spatial import SE3


class Loop(NamedTuple):
    """Two frames, each fixed to a joint of the model (0 is the world), whose origins coincide; if `rigid`, axes too."""

    name: str
    joints: tuple[int, int]
    placements: tuple[SE3, SE3]
    rigid: bool


class Length(NamedTuple):
    """A joint's position or a fixed tendon's length: ``Σ coefficient · q[joint] − origin``."""

    coefficients: dict[str, float]
    origin: float = 0.0


class Relation(NamedTuple):
    """``first = Σ polynomial[k] · second ** k``. Without a `second`, ``first = polynomial[0]``."""

    name: str
    first: Length
    second: Length | None
    polynomial: tuple[float, ...]


class Span(NamedTuple):
    """``lower ≤ length ≤ upper``."""

    name: str
    length: Length
    lower: float
    upper: float


class Swing(NamedTuple):
    """A ball joint turns by at most `angle` from its rest, about any axis. `name` is the joint's."""

    name: str
    angle: float


Link = Loop | Relation | Span | Swing
