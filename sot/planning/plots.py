"""The figure of a planned spline: position, velocity, acceleration and jerk."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from sot._support.imports import optional
from sot.planning.splines import MinimumJerkTrajectory

_LEGEND_ROWS = 30


def draw(plan: MinimumJerkTrajectory, names: Sequence[str], unit: str | None, title: str) -> Any:
    """A matplotlib figure with a curve per joint and a dot per waypoint. `unit` is that of all joints, if known."""
    figure = optional("matplotlib.figure", "plot").Figure(figsize=(10, 9), layout="constrained")
    axes = figure.subplots(4, sharex=True)
    # Both sides of each breakpoint, so that the jerk's steps are upright.
    sides = np.r_[plan.breakpoints, np.nextafter(plan.breakpoints[1:], 0)]
    times = np.union1d(np.linspace(0, plan.duration, max(600, 8 * len(sides))), sides)
    sample = plan.sample(times)
    for panel, quantity, values, per in zip(axes, sample._fields, sample, ("", "/s", "/s²", "/s³"), strict=True):
        for joint in range(plan.size):
            style = {"color": f"C{joint % 10}", "linestyle": ("-", "--", ":", "-.")[joint // 10 % 4]}
            panel.plot(times, values[:, joint], linewidth=1.3, **style)
        panel.set_ylabel(f"{quantity} ({unit}{per})" if unit else quantity)
        panel.grid(alpha=0.25)
        panel.spines[["top", "right"]].set_visible(False)
    curves = list(axes[0].lines)
    for curve, knots in zip(curves, plan.knots.T, strict=True):
        axes[0].plot(plan.waypoint_times, knots, "o", color=curve.get_color(), markersize=4, clip_on=False)
    axes[-1].set(xlabel="time (s)", xlim=(0, plan.duration))
    columns = -(-plan.size // _LEGEND_ROWS)
    legend = figure.legend(curves, names, loc="outside right center", frameon=False, ncols=columns)
    for text in [*legend.get_texts(), figure.suptitle(title, fontsize=11)]:
        text.set_parse_math(False)  # a name may hold dollar signs
    return figure
