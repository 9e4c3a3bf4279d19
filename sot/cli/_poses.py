"""Target poses from a table. A convention is read from the columns' names, never guessed from the numbers."""

import dataclasses
import re
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from sot.cli._csv_layout import name_and_unit
from sot.cli.tables import Table
from sot.errors import InputError


def _spellings(axes: str, *patterns: str) -> list[tuple[str, ...]]:
    return [tuple(pattern.format(axis) for pattern in patterns) for axis in axes]


_POSITION = _spellings("xyz", "{}", "p{}", "t{}", "pos{}", "position{}", "position.{}", "pose.position.{}")
_ORIENTATIONS: dict[str, list[tuple[str, ...]]] = {
    "quaternion": _spellings(
        "xyzw", "q{}", "quat{}", "quaternion{}", "orientation{}", "orientation.{}", "pose.orientation.{}"
    ),
    "angles": [("roll",), ("pitch",), ("yaw",)],
    "vector": _spellings("xyz", "rotvec_{}"),
    "matrix": [(f"r{row}{column}",) for row in "123" for column in "123"],
}
_FORMS = "qx,qy,qz,qw in any order, or roll,pitch,yaw, or rotvec_x,rotvec_y,rotvec_z, or r11 to r33"
_LABEL = re.compile(r"|#|t|n|no\.?|nr\.?|id|index|row|time|timestamp|stamp|step|name|label|note|point|pose|unnamed.*")


class Targets(NamedTuple):
    """One entry per row."""

    positions: Any
    rotations: Any
    """Matrices, or None if only positions are asked for."""
    others: dict[int, str]
    """The columns that are not part of a pose, with their names."""


def read_targets(table: Table, columns: str | None, position_only: bool, degrees: bool) -> Targets:
    """`columns` names the table's columns, in place of its header."""
    table = _named(table, columns)
    used = _find(table, _POSITION) or table.require("x", "y", "z")
    _require_units(table, used, ("m", "cm", "mm"))
    positions, rotations = table.numbers(used), None
    if not position_only:
        forms = {form: found for form, names in _ORIENTATIONS.items() if (found := _find(table, names))}
        if len(forms) > 1:
            raise InputError(f"{table.source} gives the orientation twice. Rename one set of columns with --columns")
        for form, found in forms.items():
            rotations, used = _rotations(table, form, found, degrees), used + found
    others = {column: name for column, name in enumerate(table.names or ()) if column not in used}
    if rotations is None and not position_only:
        unknown = [name for at, name in others.items() if not (table.is_text(at) or _LABEL.fullmatch(name.lower()))]
        if len(unknown) > 2:
            raise InputError(
                f"{table.source}: the columns {', '.join(map(repr, unknown))} may be an orientation, but their names "
                f"do not say in which convention. Name them {_FORMS} (--columns does), or pass --position-only"
            )
    return Targets(positions, rotations, others)


def _named(table: Table, columns: str | None) -> Table:
    if columns is None:
        if table.names is not None:
            return table
        numeric = [column for column in range(table.width) if not table.is_text(column)]
        if len(numeric) != 3:
            raise InputError(
                f"{table.source} has no header, and the order of its {len(numeric)} numbers is not guessed. "
                "Add a header, or name the columns, as in --columns x,y,z,qx,qy,qz,qw"
            )
        columns = ",".join("xyz"[numeric.index(at)] if at in numeric else "label" for at in range(table.width))
    names, units = zip(*(name_and_unit(name.strip()) for name in columns.split(",")), strict=True)
    if len(names) != table.width:
        raise InputError(f"--columns has {len(names)} names, but {table.source} has {table.width} columns")
    merged = tuple(new or old for new, old in zip(units, table.units, strict=True))
    return dataclasses.replace(table, names=names, units=merged)


def _find(table: Table, names: list[tuple[str, ...]]) -> list[int]:
    """All of these columns or none."""
    found = [table.find(*spellings) for spellings in names]
    if any(column is not None for column in found):
        table.require(*(spellings[0] for spellings, column in zip(names, found, strict=True) if column is None))
    return [column for column in found if column is not None]


def _require_units(table: Table, columns: list[int], allowed: tuple[str, ...]) -> None:
    names = table.names or ()
    for column in columns:
        if table.units[column] not in (None, *allowed):
            raise InputError(f"{table.source}: the column {names[column]!r} cannot be in {table.units[column]}")
    declared = {table.units[column] for column in columns}
    if None in declared and declared - {None, "m", "rad"}:
        listed = ", ".join(repr(names[column]) for column in columns)
        raise InputError(f"{table.source}: only some of the columns {listed} have a unit. Give each its own")


def _rotations(table: Table, form: str, columns: list[int], degrees: bool) -> Any:
    def refuse(wrong: Any, problem: str) -> None:
        if wrong.any():
            raise InputError(f"{table.source}, line {table.lines[int(np.argmax(wrong))]}: {problem}")

    _require_units(table, columns, ("rad", "deg") if form in ("angles", "vector") else ())
    values = table.numbers(columns)
    if form == "quaternion":
        refuse(np.abs(np.linalg.norm(values, axis=1) - 1) > 0.02, "the quaternion does not have length 1")
        return Rotation.from_quat(values).as_matrix()
    if form == "matrix":
        matrices = values.reshape(-1, 3, 3)
        skew = np.abs(matrices @ matrices.transpose(0, 2, 1) - np.eye(3)).max(axis=(1, 2))
        refuse((skew > 0.03) | (np.linalg.det(matrices) < 0), "r11 to r33 are not a rotation matrix")
        return Rotation.from_matrix(matrices).as_matrix()
    if not any(table.units[column] for column in columns):
        values = np.radians(values) if degrees else values
        if not degrees:
            refuse(np.abs(values).max(axis=1) > 6.3, "an angle is above 2π. Pass --degrees, or write 'roll (deg)'")
    return (Rotation.from_euler("xyz", values) if form == "angles" else Rotation.from_rotvec(values)).as_matrix()
