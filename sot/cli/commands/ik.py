"""Find joint positions for each target pose in a CSV file.

The file has the columns x, y, z and, for full poses, qx, qy, qz, qw or roll, pitch, yaw. The output has a row for each
target, in radians and metres. The exit status is 1 if a target was not reached.
"""

import argparse
import contextlib
import math
import sys
from typing import Any

import numpy as np

import sot
from sot import IKResult, Robot
from sot._support.output import check_output, write_table
from sot._support.progress import watched
from sot._support.workers import Workers
from sot.cli._poses import Targets, read_targets
from sot.cli._robots import add_robot_arguments, open_robot
from sot.cli.tables import Table, add_table_arguments, read_table, table_options
from sot.errors import InputError
from sot.model.robot import variables_of


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_robot_arguments(parser)
    add = parser.add_argument
    add("--frame", required=True, help="the link to move; `sot inspect ROBOT` lists them")
    add("--targets", required=True, metavar="FILE", help="the poses, as CSV; - is standard input")
    add("-o", "--output", default="-", metavar="FILE", help="the solutions, as CSV (default: standard output)")
    add("--force", action="store_true", help="replace the output if it exists")
    add("--relative-to", metavar="FRAME", help="the frame that the targets are in (default: the world)")
    add("--columns", metavar="NAMES", help="name the file's columns in order, as in x,y,z,qw,qx,qy,qz")
    add("--degrees", action="store_true", help="angles without a unit are in degrees")
    add("--position-only", action="store_true", help="ignore orientations")
    add("--start", metavar="POSE", help="the first guess: a pose of the SRDF (default: the robot's home)")
    add("--follow", action="store_true", help="start each row from the last solution, as along a path")
    add(
        "--prefer",
        choices=("first", "nearest"),
        default="first",
        help="the first solution found (default), or the one nearest to the start, which uses every restart",
    )
    add("--lock", action="append", default=[], metavar="JOINT", help="keep this joint still; may be repeated")
    add("--tolerance", type=float, default=1e-6, help="in metres and radians (default: %(default)s)")
    add("--restarts", type=int, default=200, metavar="N", help="random starts for each row (default: %(default)s)")
    add("--seed", type=int, default=0, help="of the random starts (default: %(default)s)")
    add("--nearest", action="store_true", help="for a target that is missed, write the nearest pose, not empty cells")
    add("--workers", type=int, default=1, metavar="N", help="local processes (default: %(default)s)")
    add("--quiet", action="store_true", help="show no progress bar, and no summary unless a target is missed")
    add_table_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    if arguments.workers < 1 or (arguments.follow and arguments.workers > 1):
        raise InputError("--workers must be at least 1, and 1 with --follow, where each row waits for the one before")
    inputs = [path for path in (arguments.targets, arguments.robot, arguments.srdf) if path]
    check_output(arguments.output, inputs=inputs, overwrite=arguments.force)
    robot = open_robot(arguments)
    table = read_table(arguments.targets, **table_options(arguments))
    targets = read_targets(table, arguments.columns, arguments.position_only, arguments.degrees)

    task: Any = (sot.Position if targets.rotations is None else sot.Pose)(
        robot, arguments.frame, relative_to=arguments.relative_to
    )
    wanted = targets.positions
    if targets.rotations is not None:
        wanted = np.tile(np.eye(4), (len(table), 1, 1))
        wanted[:, :3, :3], wanted[:, :3, 3] = targets.rotations, targets.positions
    speeds = np.full(robot.nv, np.inf)
    speeds[: variables_of(robot).base] = 0  # a free base would reach anything
    for joint in arguments.lock:
        speeds[variables_of(robot).indices(joint)] = 0
    with Workers(None, arguments.workers) as workers:
        results = sot.solve_ik_batch(
            task << sot.JointLimits(robot, velocity=speeds),
            {task: wanted},
            executor=workers.executor(),
            follow=arguments.follow,
            progress=not arguments.quiet and watched(),
            tolerance=arguments.tolerance,
            restarts=arguments.restarts,
            seed=arguments.seed,
            prefer=arguments.prefer,
        )
    _write(arguments, table, targets, task, wanted, results)
    return _summarize(arguments, table, results)


def _joints(robot: Robot) -> list[tuple[str, int, bool]]:
    """Per output column: its name, its entry of q, and whether that starts a (cos, sin) pair."""
    model, columns = robot.model, []
    for index in range(2 if variables_of(robot).base else 1, model.njoints):
        name, at, size = model.names[index], model.idx_qs[index], model.nqs[index]
        if model.nvs[index] == 1:
            columns.append((name, at, size == 2))
        else:
            columns += [(f"{name}.q{k}", at + k, False) for k in range(size)]
    return columns


def _write(
    arguments: argparse.Namespace, table: Table, targets: Targets, task: Any, wanted: Any, results: list[IKResult]
) -> None:
    joints = _joints(task.robot)
    errors = ["position_error"] + ([] if targets.rotations is None else ["orientation_error"])
    own = [name for name, _, _ in joints] + ["success", *errors]
    labels = [f"{name} ({table.units[at]})" if table.units[at] else name for at, name in targets.others.items()]
    carried = [_carried(table, column) for column in targets.others]
    rows = []
    last = [math.atan2(task.robot.q[at + 1], task.robot.q[at]) if pair else 0.0 for _, at, pair in joints]
    for index, result in enumerate(results):
        q = task.robot.q = result.q
        task.target = wanted[index]
        values = [math.atan2(q[at + 1], q[at]) if pair else q[at] for _, at, pair in joints]
        values = [  # a continuous joint is within half a turn of where its search began
            value + math.tau * round((before - value) / math.tau) if pair else value
            for value, before, (_, _, pair) in zip(values, last, joints, strict=True)
        ]
        if arguments.follow and result.success:
            last = values
        rows.append(
            [
                *(column[index] for column in carried),
                *(values if result.success or arguments.nearest else [None] * len(values)),
                result.success,
                *(math.hypot(*part) for part in task.error().reshape(-1, 3)),
            ]
        )
    write_table(arguments.output, [f"input {name}" if name in own else name for name in labels] + own, rows)


def _carried(table: Table, column: int) -> list[Any]:
    """A column of the input. Labels such as 007 stay as written; other numbers get the output's decimal point."""
    cells = table.text(column)
    if not all(cell.isdigit() for cell in cells):
        with contextlib.suppress(InputError):
            return list(table.numbers([column], si=False)[:, 0])
    return cells


def _summarize(arguments: argparse.Namespace, table: Table, results: list[IKResult]) -> int:
    missed = [(line, result) for line, result in zip(table.lines, results, strict=True) if not result.success]
    message = f"{len(results) - len(missed)} of {len(results)} targets reached"
    if missed:
        lines = ", ".join(str(line) for line, _ in missed[:10]) + (", ..." if len(missed) > 10 else "")
        message += f". Missed: line{'s' * (len(missed) > 1)} {lines} of {table.source}"
        if min(result.errors[0] for result in results) > 10:
            message += ". All are far out of reach: if they are in millimetres, write 'x (mm)' in the header"
    if missed or not arguments.quiet:
        print(message, file=sys.stderr)
    return 1 if missed else 0
