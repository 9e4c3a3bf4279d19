"""Which columns of a table are the joints that `sot plan` moves, and in which units."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sot.cli._csv_layout import UNITS
from sot.cli.tables import Table
from sot.errors import InputError
from sot.model.robot import Robot, variables_of

_ANGLES = ("rad", "deg")
_LABELS = ("name", "label", "waypoint", "point", "knot", "index", "id", "no", "no.", "nr", "#", "step", "unnamed: 0")
_IK_REPORT = ("success", "position_error", "orientation_error")
_NOTES = ("note", "notes", "comment", "comments", "description")
_FAILED_NUMBER = re.compile(r"[-+−(]?[.,]?\d.*|-?(nan|inf|n/?a|null|none|pi\b.*)?|[#=].*", re.IGNORECASE)
_TIMES = ("t", "time", "timestamp", "duration")


class Waypoints(NamedTuple):
    """Joint values, in the file's units."""

    knots: np.ndarray
    names: list[str]
    units: list[str | None]
    labels: list[str]
    """What the file calls each waypoint, or its number."""


def read_waypoints(table: Table, chosen: Sequence[str] | None, robot: Robot | None, degrees: bool) -> Waypoints:
    """The columns named in `chosen`, or else those named after the robot's joints, or else all that hold numbers."""
    if len(table) < 2:
        raise InputError(f"{table.source} has one waypoint, on line {table.lines[0]}. A trajectory needs at least two")
    _refuse_failed_rows(table)
    labels = [column for column in range(table.width) if _is_label(table, column)]
    if chosen:
        columns = [_column(table, name) for name in chosen]
    elif robot and any(table.find(name) is not None for name in robot.variable_names):
        columns = table.require(*robot.variable_names)
    else:
        columns = [column for column in range(table.width) if column not in labels]
        _refuse_times(table, columns)
    knots, units = table.numbers(columns, si=False), [table.units[column] for column in columns]
    names = [table.names[column] if table.names else "" for column in columns]
    if not columns or (robot and len(columns) != robot.nv):
        wanted = f", but the robot has {robot.nv} joints" if robot else ""
        raise InputError(f"{table.source} has {len(columns)} columns of joint values{wanted}. Pick them with --joints")
    if robot:
        names, units = list(robot.variable_names), _robot_units(table, names, units, robot, degrees)
    elif degrees:
        units = [unit or "deg" for unit in units]
    # Jerks are compared between joints, so all angles take the first angle's unit, and all lengths likewise.
    for index, unit in enumerate(units):
        if unit is not None:
            units[index] = first = next(u for u in units if u and (u in _ANGLES) == (unit in _ANGLES))
            knots[:, index] *= UNITS[unit] / UNITS[first]
    return Waypoints(
        knots,
        [name or f"q{index}" for index, name in enumerate(names, 1)],
        units,
        table.text(labels[0]) if labels[:1] == [0] else [str(row + 1) for row in range(len(table))],
    )


def _is_label(table: Table, column: int) -> bool:
    name, cells = table.names[column].casefold() if table.names else None, table.text(column)
    if name == "" and any(cells == [str(first + row) for row in range(len(table))] for first in (0, 1)):
        return True  # the index that pandas and R write
    if name in _LABELS or name in _IK_REPORT or (name in _NOTES and not any(cells)):
        return True
    # A joint whose cells are all `20°` or `#N/A` must be reported, not left out.
    return table.is_text(column) and not table.units[column] and not all(map(_FAILED_NUMBER.fullmatch, cells))


def _column(table: Table, name: str) -> int:
    if name.isdecimal() and table.find(name) is None and 1 <= int(name) <= table.width:
        return int(name) - 1
    return table.require(name)[0]


def _refuse_failed_rows(table: Table) -> None:
    """`sot ik` writes its best effort for a pose that it did not reach."""
    if (column := table.find("success")) is not None:
        for line, cell in zip(table.lines, table.text(column), strict=True):
            if cell.casefold() in ("false", "0", "no"):
                raise InputError(f"{table.source}, line {line}: success is {cell!r}. Mend or remove that waypoint")


def _refuse_times(table: Table, columns: list[int]) -> None:
    for column in columns if table.names else ():
        if table.names and (table.names[column].casefold() in _TIMES or table.units[column] in ("s", "ms")):
            raise InputError(
                f"{table.source}: column {table.names[column]!r} looks like times, but the planner chooses the times. "
                "Remove it, or name the joints with --joints"
            )


def _robot_units(
    table: Table, names: list[str], units: list[str | None], robot: Robot, degrees: bool
) -> list[str | None]:
    """The declared units, checked against the kind of joint, and the default where none is declared."""
    result: list[str | None] = []
    for name, unit, joint, slides in zip(
        names, units, robot.variable_names, variables_of(robot).prismatic, strict=True
    ):
        if unit is not None and unit not in (("m", "cm", "mm") if slides else _ANGLES):
            motion = "slides" if slides else "turns"
            raise InputError(f"{table.source}: column {name!r} is in {unit}, but the joint {joint!r} {motion}")
        result.append(unit or ("m" if slides else "deg" if degrees else "rad"))
    return result
