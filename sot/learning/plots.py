"""The figure of a learning run: fitness, violation, weights and torques."""

from __future__ import annotations

import io
from pathlib import Path
from typing import Any

import numpy as np

from sot._support.checks import as_choice
from sot._support.imports import optional
from sot.errors import InputError
from sot.learning._files import PathLike, write_whole
from sot.learning.learned import Learned
from sot.learning.optimize.result import History
from sot.learning.rollout import Motion, Rollout

FORMATS = ("png", "svg", "pdf")


def image_format(path: PathLike) -> str:
    """The format that a file name asks for. Also fails at once if matplotlib is missing."""
    optional("matplotlib", "plot")
    return as_choice(Path(path).suffix.lower().lstrip("."), FORMATS, "image format")


def plot(result: Learned | Rollout, path: PathLike | None = None, *, overwrite: bool = False) -> Any:
    """Draw the search and the motion of a `Learned`, or the motion of a `Rollout`. Returns the matplotlib figure.

    With a `path` ending in .png, .svg or .pdf it is saved too. An existing file is kept unless `overwrite` is set.
    """
    if not isinstance(result, Learned | Rollout):
        raise InputError(f"plot takes what learn or Scene.rollout returned, not {type(result).__name__}")
    rows = 2 if isinstance(result, Learned) else 1
    figure = optional("matplotlib.figure", "plot").Figure(figsize=(12, 3.6 * rows), layout="constrained")
    axes = figure.subplots(rows, 2, squeeze=False)
    rollout = result.rollout if isinstance(result, Learned) else result
    if isinstance(result, Learned):
        _search(axes[0, 0], axes[0, 1], result.search.history)
    _motion(axes[-1, 0], axes[-1, 1], rollout.motion)
    for panel in axes.flat:
        panel.grid(alpha=0.25)
        panel.spines[["top", "right"]].set_visible(False)
    name = f"{result.scene.name}: " if isinstance(result, Learned) and result.scene.name else ""
    figure.suptitle(f"{name}{rollout}".replace("$", r"\$"), fontsize=10, wrap=True)
    if path is not None:
        image = io.BytesIO()
        figure.savefig(image, format=image_format(path), dpi=100)
        write_whole(path, image.getvalue(), overwrite)
    return figure


def _search(fitness: Any, violation: Any, history: History) -> None:
    sample, safe = np.arange(1, len(history) + 1), history.violation == 0
    dots = {"marker": ".", "markersize": 2, "linestyle": "none", "rasterized": True}
    fitness.plot(sample[safe], -history.value[safe], color="0.65", label="feasible sample", **dots)
    fitness.plot(sample, -history.best, drawstyle="steps-post", label="best so far")
    best = -history.best[np.isfinite(history.best)]
    if (span := np.ptp(best)) > 0:
        fitness.set_ylim(best[0] - 0.1 * span, best[-1] + 0.1 * span)
    fitness.set(title="Fitness", xlabel="sample")
    fitness.legend(loc="lower right", markerscale=4)

    failed = np.count_nonzero(np.isinf(history.violation))
    label = "rejected sample" + (f" ({failed} failed, not shown)" if failed else "")
    violation.plot(sample[~safe], history.violation[~safe], color="tab:red", alpha=0.5, label=label, **dots)
    violation.plot(sample, np.minimum.accumulate(history.violation), drawstyle="steps-post", label="best so far")
    violation.set_yscale("symlog", linthresh=1e-4)
    violation.set(title="Constraint violation", xlabel="sample", ylabel="summed, in units of each limit")
    violation.set_ylim(bottom=-2e-5)
    violation.legend(loc="upper right", markerscale=4)


def _motion(weights: Any, torques: Any, motion: Motion) -> None:
    _curves(weights, motion, motion.weights)
    weights.set(title="Weights", yscale="log")  # a weight of 0.001 on a stiff task still moves the robot
    weights.set_ylim(max(weights.get_ylim()[0], 1e-6), 1.5)
    _curves(torques, motion, dict(zip(list(motion.model.names)[1:], motion.torque.T, strict=True)))
    torques.set(title="Torques", ylabel="N·m, or N")


def _curves(panel: Any, motion: Motion, curves: dict[str, Any]) -> None:
    styles = ("-", "--", ":", "-.")
    lines = [panel.plot(motion.t, y, f"C{i % 10}{styles[i // 10 % 4]}")[0] for i, y in enumerate(curves.values())]
    columns = 1 + (len(lines) - 1) // 18
    legend = panel.legend(lines, [" "] * len(lines), loc="upper left", bbox_to_anchor=(1, 1), fontsize=7, ncols=columns)
    for text, name in zip(legend.get_texts(), curves, strict=True):  # names are shown as typed, whatever they hold
        text.set(text=name, parse_math=False)
    panel.set_xlabel("time (s)")
