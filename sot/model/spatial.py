"""Pinocchio's classes, described for type checkers: it ships no types, so each would accept anything."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

from sot._support.types import Array, Matrix

if TYPE_CHECKING:

    class _Open(Protocol):
        def __getattr__(self, name: str) -> Any: ...

    class SE3(_Open, Protocol):
        rotation: Array
        translation: Array
        homogeneous: Array

        def __mul__(self, other: Any) -> Any: ...

    class Model(_Open, Protocol):
        nq: int
        nv: int

    class Data(_Open, Protocol):
        J: Array

    class GeometryModel(_Open, Protocol):
        ngeoms: int

    class Force(_Open, Protocol):
        vector: Array

    class Shape(_Open, Protocol):
        aabb_radius: float
else:
    from coal import CollisionGeometry as Shape
    from pinocchio import SE3, Data, Force, GeometryModel, Model


class ScipyRotation(Protocol):
    def as_matrix(self) -> Array: ...


class Quaternion(Protocol):
    """A `pinocchio.Quaternion` or `AngleAxis`."""

    def matrix(self) -> Array: ...


Placement: TypeAlias = SE3 | Matrix
"""An `SE3`, or a 4 × 4 matrix."""
Rotation: TypeAlias = SE3 | Matrix | Quaternion | ScipyRotation

__all__ = ["SE3", "Data", "Force", "GeometryModel", "Model", "Placement", "Rotation", "Shape"]
