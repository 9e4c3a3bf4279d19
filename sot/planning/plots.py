"""The figure of a planned spline: position, velocity, acceleration and jerk."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from sot._support.figures import curves, legend, panels
from sot.planning.splines import MinimumJerkTrajectory


def draw(plan: MinimumJerkTrajectory, names: Sequence[str], unit: str | None, title: str) -> Any:
    """A matplotlib figure with a curve per joint and a dot per waypoint. `unit` is that of all joints, if known."""
    figure, axes = panels((10, 9), 4, sharex=True)
    # Both sides of each breakpoint, so that the jerk's steps are upright.
    sides = np.r_[plan.breakpoints, np.nextafter(plan.breakpoints[1:], 0)]
    times = np.union1d(np.linspace(0, plan.duration, max(600, 8 * len(sides))), sides)
    sample = plan.sample(times)
    for panel, quantity, values, per in zip(axes, sample._fields, sample, ("", "/s", "/s²", "/s³"), strict=True):
        lines = curves(panel, times, values.T)
        panel.set_ylabel(f"{quantity} ({unit}{per})" if unit else quantity)
    for curve, knots in zip(lines, plan.knots.T, strict=True):
        axes[0].plot(plan.waypoint_times, knots, "o", color=curve.get_color(), markersize=4, clip_on=False)
    axes[-1].set(xlabel="time (s)", xlim=(0, plan.duration))
    legend(figure, lines, names, 30, loc="outside right center")
    figure.suptitle(title, fontsize=11, parse_math=False)
    return figure
