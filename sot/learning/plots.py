"""The figure of a learning run: fitness, violation, weights and torques."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from sot._support.figures import curves, legend, panels, save_figure
from sot._support.types import Array, PathLike
from sot.errors import InputError
from sot.learning.learned import Learned
from sot.learning.optimize.result import History
from sot.learning.rollout import Motion, Rollout

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot(result: Learned | Rollout, path: PathLike | None = None, *, overwrite: bool = False) -> Figure:
    """Draw a learning run, and return the matplotlib figure. It needs the extra ``plot``.

    Args:
        result: A `Rollout` gives its weights and torques. A `Learned` adds the fitness and violation of each sample.
        path: Where to save the figure too, ending in .png, .svg or .pdf.
        overwrite: Whether to replace a file that exists. Otherwise that is an error.
    """
    if not isinstance(result, Learned | Rollout):
        raise InputError(f"plot takes what learn or Scene.rollout returned, not {type(result).__name__}")
    rows = 2 if isinstance(result, Learned) else 1
    figure, axes = panels((12, 3.6 * rows), rows, 2)
    rollout = result.rollout if isinstance(result, Learned) else result
    if isinstance(result, Learned):
        _search(axes[0], axes[1], result.search.history)
    _motion(axes[-2], axes[-1], rollout.motion)
    name = f"{result.scene.name}: " if isinstance(result, Learned) and result.scene.name else ""
    figure.suptitle(f"{name}{rollout}".replace("$", r"\$"), fontsize=10, wrap=True)
    if path is not None:
        save_figure(figure, path, overwrite)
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


def _curves(panel: Any, motion: Motion, values: dict[str, Array]) -> None:
    lines = curves(panel, motion.t, values.values())
    legend(panel, lines, values, 18, loc="upper left", bbox_to_anchor=(1, 1), fontsize=7)
    panel.set_xlabel("time (s)")
