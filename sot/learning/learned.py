"""Learning the weights of a scene."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from sot._support.checks import as_number
from sot._support.types import Array
from sot.errors import InfeasibleError, InputError, SotWarning
from sot.learning.optimize.minimize import QUIETLY, minimize
from sot.learning.optimize.result import Minimum
from sot.learning.rollout import Rollout
from sot.learning.scene import Scene
from sot.learning.weights import RadialWeight, Weights, own_copy
from sot.model.scene import Scene as Run

FAILURE = "a motion that runs to its end"


@dataclass(frozen=True, eq=False, repr=False)
class Learned:
    """The answer of `learn`. Printed, it compares the start with the result."""

    weights: Weights
    """The best safe weights that were found."""
    rollout: Rollout
    """A fresh rollout of `weights`. It breaks no constraint."""
    start: Rollout
    """The rollout of the weights that learning started from."""
    search: Minimum
    """The minimisation, whose value is minus the fitness."""
    scene: Scene
    """The problem that they were learned on."""

    def __repr__(self) -> str:
        return f"start:   {self.start}\nlearned: {self.rollout}"


class _Objective:
    """Parameters → (−fitness, constraints), from one rollout. Each constraint is in units of its natural size."""

    def __init__(self, scene: Scene, shape: Weights, margin: float) -> None:
        self.scene, self.shape = scene, shape
        scales = scene._scales()
        self.scales, self.margins = np.where(scales > 0, scales, 1.0), np.where(scales > 0, margin, 0.0)

    def __call__(self, parameters: Array) -> tuple[float, Array]:
        rollout = self.scene.rollout(self.shape.with_parameters(parameters))
        if rollout.failure:
            return np.inf, np.append(np.zeros_like(self.scales), np.inf)
        rows = np.array(list(rollout.constraints.values())) / self.scales + self.margins
        return -rollout.fitness, np.append(rows, -np.inf)


def learn(
    scene: Scene, *, start: Weights | None = None, constant: bool = False, margin: float = 0.01, **options: Any
) -> Learned:
    """Find the weights of highest fitness whose rollout breaks no constraint.

    Args:
        scene: The problem.
        start: The weights to start from; the scene's initial ones by default.
        constant: Whether to learn weights that do not vary with time. Each starts from the mean of its parameters.
        margin: How far inside the limits the search stays, as a fraction of half a joint limit's span, and of 0.1 m
            for obstacles. The best weights lie on the constraints, so without it a change of step or of processor
            would take them over. The scene's own `constraints` get none.
        options: Those of `minimize`, such as `method`, `sigma`, `budget`, `seed`, `repair`, `executor`, `checkpoint`
            and `progress`.

    Raises:
        InfeasibleError: No safe weights were found. It names the constraints that the nearest ones break.
    """
    if not isinstance(scene, Scene):
        hint = f"; use load_scene({scene!r})" if isinstance(scene, str) else ""
        if isinstance(scene, Run):
            hint = "; return the sot.Scene from the `build` of a StackController, and give that to sot.learning.Scene"
        raise InputError(f"learn takes a sot.learning.Scene, not {type(scene).__name__}{hint}")
    if as_number(margin, None, "the margin") >= 1:
        raise InputError(f"the margin is a fraction below 1, not {margin!r}")
    shape = own_copy(scene.initial if start is None else start, scene.controller.names, scene.name)
    if constant:
        shape = Weights({name: RadialWeight(w.parameters.mean(), w.duration) for name, w in shape.items()}, scene.name)
    first = scene.rollout(shape)
    names = (*scene.constraint_names, FAILURE)
    options["repair"] = options.get("repair", True) and QUIETLY
    try:
        search = minimize(_Objective(scene, shape, margin), shape.parameters, True, names=names, **options)
    except InfeasibleError as error:
        # The search speaks in scaled units, margin included; the rollout speaks in the user's.
        explained = InfeasibleError(f"{error} (scaled, with a margin of {margin:g}). The start's rollout: {first}")
        explained.rows = error.rows
        raise explained from None
    if search.history.violation[0] > 0:
        fault = f"is within the margin of {', '.join(search.repaired)}" if first.feasible else f"is unsafe ({first})"
        warnings.warn(f"the start {fault}; it was repaired", SotWarning, stacklevel=2)
    weights = shape.with_parameters(search.x)
    rollout = scene.rollout(weights)
    if not rollout.feasible:
        failure = InfeasibleError(
            f"the scene does not repeat itself: a second rollout of the best weights gave {rollout}"
        )
        failure.rows = rollout.violated
        raise failure
    return Learned(weights, rollout, first, search, scene)
