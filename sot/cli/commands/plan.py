"""Time a spline through waypoints so that its largest jerk is least, with proof.

Reads one waypoint per row and one joint per column, and writes the samples and a plot in the file's units.
"""

import argparse
import decimal
import sys
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from sot._support.checks import as_number
from sot._support.figures import curves, image_format, legend, panels, save_figure
from sot._support.output import check_output, check_separate, write_table
from sot._support.progress import watched
from sot._support.tables import printable, table
from sot.cli._csv_layout import UNITS
from sot.cli._robots import add_robot_arguments, open_robot
from sot.cli._waypoints import Waypoints, read_waypoints
from sot.cli.tables import add_table_arguments, read_table, table_options
from sot.errors import InputError, MissingDependencyError, SotWarning
from sot.model.robot import Robot, variables_of
from sot.planning import MinimumJerkTrajectory, Trajectory, minimum_jerk
from sot.planning.robots import check_size
from sot.planning.trajectory import sample_times

_PER_JOINT = ("weights", "start_velocity", "end_velocity", "start_acceleration", "end_acceleration")
_RATES = {"": "", " velocity": "/s", " acceleration": "/s^2", " jerk": "/s^3"}
_MOST_CELLS = 20_000_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("waypoints", help="a CSV file, or - for standard input")
    add("--duration", type=float, required=True, metavar="SECONDS", help="from the first waypoint to the last")
    add("--joints", nargs="+", metavar="NAME", help="the joints' columns, by name or number (default: all numbers)")
    add("--degrees", action="store_true", help="angles without a unit are in degrees")
    add("--robot", help="a robot's name or file: check its range and speed limits, and write torques")
    add = parser.add_argument_group("the search").add_argument
    add("--tolerance", type=float, default=0.01, help="the gap to prove, in the unit of the jerk (default: 0.01)")
    add("--min-interval", type=float, default=0.1, metavar="SECONDS", help="the shortest piece (default: 0.1)")
    add("--time-budget", type=float, default=60.0, metavar="SECONDS", help="then take the best so far (default: 60)")
    add("--local", action="store_true", help="find a local minimum and prove nothing: for long paths")
    for name in _PER_JOINT:
        add(f"--{name.replace('_', '-')}", type=float, nargs="+", metavar="X", help="one number, or one per joint")
    add = parser.add_argument_group("output").add_argument
    add("-o", "--output", metavar="FILE", help="the samples, or - (default: WAYPOINTS-trajectory.csv)")
    add("--dt", type=float, default=0.01, metavar="SECONDS", help="the time between samples (default: 0.01)")
    add("--plot", metavar="FILE", help="a .png, .svg or .pdf (default: the output's name with .png)")
    add("--no-plot", action="store_true", help="draw nothing")
    add("--force", action="store_true", help="replace the output and the plot if they exist")
    add_table_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    source = read_table(arguments.waypoints, **table_options(arguments))
    robot = _robot(arguments.robot) if arguments.robot else None
    waypoints = read_waypoints(source, arguments.joints, robot, arguments.degrees)
    duration = as_number(arguments.duration, None, "--duration", positive=True)
    if duration / as_number(arguments.dt, None, "--dt", positive=True) * 4 * len(waypoints.names) > _MOST_CELLS:
        raise InputError(f"--dt {arguments.dt:g} makes {duration / arguments.dt:.3g} samples, too many. Raise it")
    output, image = _destinations(arguments)
    given = {name: values for name in _PER_JOINT if (values := getattr(arguments, name))}
    plan = minimum_jerk(
        waypoints.knots,
        duration,
        arguments.tolerance,
        arguments.min_interval,
        method="local" if arguments.local else "global",
        time_budget=arguments.time_budget,
        progress=watched(),
        **{name: values if len(values) > 1 else values[0] for name, values in given.items()},
    )
    unit = waypoints.units[0] if len(set(waypoints.units)) == 1 else None
    verdict = _verdict(plan, unit, "weights" in given)
    lines = [verdict, "", _tables(plan, waypoints), ""]
    broken: list[str] = []
    if robot:
        motion = _in_si(plan, waypoints)
        broken = _broken_limits(motion, robot)
        if min(robot.velocity_limit) < float("inf"):
            shortest = _rounded(motion.shortest_duration(robot), decimal.ROUND_CEILING)
            lines.append(f"shortest duration within the robot's speed limits: {shortest} s")
    _write_samples(output, plan, waypoints, robot, arguments.dt)
    lines.append(f"samples: {'standard output' if output == '-' else output}")
    if image:
        save_figure(_figure(plan, waypoints, unit, verdict), image, arguments.force)
        lines.append(f"plot:    {image}")
    print(*lines, sep="\n", file=sys.stderr if output == "-" else sys.stdout, flush=True)
    if broken:
        raise InputError("the robot cannot run this trajectory:\n  " + "\n  ".join(broken))
    return 130 if plan.status == "interrupted" else 0


def _robot(name: str) -> Robot:
    parser = argparse.ArgumentParser()
    add_robot_arguments(parser)
    robot = open_robot(parser.parse_args(["--", name]))
    check_size(robot, robot.nv)
    return robot


def _destinations(arguments: argparse.Namespace) -> tuple[str, str | None]:
    """Where the samples and the plot go. What could not be written is refused before the search."""
    source, image = Path(arguments.waypoints), arguments.plot
    output = arguments.output or ("-" if arguments.waypoints == "-" else f"{source.stem}-trajectory.csv")
    inputs = [arguments.waypoints, *filter(None, [arguments.robot])]
    check_output(output, inputs=inputs, overwrite=arguments.force)
    if image and arguments.no_plot:
        raise InputError("give --plot or --no-plot, not both")
    if arguments.no_plot or not (image or Path(output).suffix):
        return output, None
    image = image or str(Path(output).with_suffix(".png"))
    try:
        image_format(image)
    except MissingDependencyError as error:
        if arguments.plot:
            raise
        warnings.warn(f"no plot is drawn: {error}", SotWarning, stacklevel=2)
        return output, None
    check_separate("the samples and the plot", output, image)
    check_output(image, inputs=inputs, overwrite=arguments.force)
    return output, image


def _rounded(bound: float, direction: str) -> str:
    """Six digits, rounded the way that keeps a bound true."""
    return f"{float(decimal.Context(6, direction).create_decimal(bound)):g}"


def _verdict(plan: MinimumJerkTrajectory, unit: str | None, weighted: bool) -> str:
    text = f"largest {'weighted ' if weighted else ''}jerk {plan.upper:.6g}{f' {unit}/s^3' if unit else ''}"
    if plan.status == "local":
        return f"{text}, UNCERTIFIED: a local minimum"
    state = "certified" if plan.certified else f"UNCERTIFIED ({plan.status})"
    return f"{text}, {state}: no timing has less than {_rounded(plan.lower, decimal.ROUND_FLOOR)}"


def _tables(plan: MinimumJerkTrajectory, waypoints: Waypoints) -> str:
    passes = [[label, f"{time:.4f}"] for label, time in zip(waypoints.labels, plan.waypoint_times, strict=True)]
    columns = [*plan.extremes(), *map(plan.peak, (1, 2, 3))]
    joints = [
        [f"{name} [{unit}]" if unit else name, *(f"{column[index]:.5g}" for column in columns)]
        for index, (name, unit) in enumerate(zip(waypoints.names, waypoints.units, strict=True))
    ]
    header = ["joint", "lowest", "highest", "peak speed", "peak acceleration", "peak jerk"]
    return f"{table(['waypoint', 'time [s]'], passes, [1])}\n\n{table(header, joints, range(1, 6))}"


def _in_si(plan: Trajectory, waypoints: Waypoints) -> Trajectory:
    return Trajectory(plan.to_ppoly().c * [UNITS[unit or "m"] for unit in waypoints.units], plan.breakpoints)


def _broken_limits(motion: Trajectory, robot: Robot) -> list[str]:
    (lowest, highest), speed, (lower, upper) = motion.extremes(), motion.peak(1), robot.joint_range
    broken = []
    for k, name in enumerate(robot.variable_names):
        unit = "m" if variables_of(robot).prismatic[k] else "rad"
        if lowest[k] < lower[k] - 1e-9 or highest[k] > upper[k] + 1e-9:
            spans = f"{lowest[k]:.5g} to {highest[k]:.5g} {unit}, but its range is {lower[k]:.5g} to {upper[k]:.5g}"
            broken.append(f"{name} spans {spans}")
        if speed[k] > robot.velocity_limit[k] + 1e-9:
            broken.append(f"{name} reaches {speed[k]:.5g} {unit}/s, but its limit is {robot.velocity_limit[k]:.5g}")
    return broken


def _write_samples(path: str, plan: Trajectory, waypoints: Waypoints, robot: Robot | None, dt: float) -> None:
    times = sample_times(plan.duration, dt)
    blocks: list[Any] = [times, *plan.sample(times)]
    header = ["time [s]"] + [
        f"{name}{quantity} [{unit}{per}]" if unit else f"{name}{quantity}"
        for quantity, per in _RATES.items()
        for name, unit in zip(waypoints.names, waypoints.units, strict=True)
    ]
    if robot:
        motion = _in_si(plan, waypoints)
        blocks += [motion.torque(robot, times), motion.torque_rate(robot, times)]
        header += [
            f"{name} {quantity} [{'N' if slides else 'N m'}{per}]"
            for quantity, per in (("torque", ""), ("torque rate", "/s"))
            for name, slides in zip(waypoints.names, variables_of(robot).prismatic, strict=True)
        ]
    write_table(path, header, (row.tolist() for row in np.column_stack(blocks)))


def _figure(plan: MinimumJerkTrajectory, waypoints: Waypoints, unit: str | None, title: str) -> Any:
    """A curve per joint and a dot per waypoint. `unit` is that of all joints, if they share one."""
    names = [
        printable(name, 30) + (f" ({own})" if own and not unit else "")
        for name, own in zip(waypoints.names, waypoints.units, strict=True)
    ]
    figure, axes = panels((10, 9), 4, sharex=True)
    # Both sides of each breakpoint, so that the jerk's steps are upright.
    sides = np.r_[plan.breakpoints, np.nextafter(plan.breakpoints[1:], 0)]
    times = np.union1d(np.linspace(0, plan.duration, max(600, 8 * len(sides))), sides)
    sample, quantities = plan.sample(times), ("position", "velocity", "acceleration", "jerk")
    for panel, quantity, values, per in zip(axes, quantities, sample, ("", "/s", "/s²", "/s³"), strict=True):
        lines = curves(panel, times, values.T)
        panel.set_ylabel(f"{quantity} ({unit}{per})" if unit else quantity)
    for curve, knots in zip(lines, plan.knots.T, strict=True):
        axes[0].plot(plan.waypoint_times, knots, "o", color=curve.get_color(), markersize=4, clip_on=False)
    axes[-1].set(xlabel="time (s)", xlim=(0, plan.duration))
    legend(figure, lines, names, 30, loc="outside right center")
    figure.suptitle(title.replace("^3", "³"), fontsize=11, parse_math=False)
    return figure
