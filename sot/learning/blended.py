"""The controller of Modugno, Chervet, Oriolo and Ivaldi (2016): one torque for each task, blended by the weights."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pinocchio as pin

from sot._support.checks import as_choice, as_named, as_number, as_vector, distinct
from sot._support.types import Array, Numbers, Vector
from sot.errors import InputError
from sot.learning._plant import Plant, Policy, checked_model, kernels
from sot.learning.weights import Weights, own_copy
from sot.model.robot import Robot
from sot.model.spatial import Model

METRICS = ("torque", "inertia", "acceleration")  # N = I, M⁻¹, M⁻²


class _TorqueTask:
    def __init__(self, stiffness: float, damping: float | None, regularization: float, metric: str) -> None:
        self.stiffness = as_number(stiffness, None, "the stiffness")
        self.damping = 2 * self.stiffness**0.5 if damping is None else as_number(damping, None, "the damping")
        self.regularization = as_number(regularization, None, "the regularization", positive=True)
        self.metric = as_choice(metric, METRICS, "metric")

    def _rows(self, plant: Plant) -> tuple[Any, list[int], list[float]]:
        raise NotImplementedError

    def _kernel(self, plant: Plant) -> Any:
        gains = self.stiffness, self.damping, self.regularization, METRICS.index(self.metric)
        return kernels.Task(*self._rows(plant), *gains)


class Reach(_TorqueTask):
    """A task of `BlendedTorques` that brings the origin p of a frame to a point.

    It asks for ``p̈ = stiffness · (goal − p) − damping · ṗ``.

    Args:
        frame: The name of the frame.
        goal: The point (m, world frame).
        stiffness: In 1/s².
        damping: In 1/s. By default it is critical, ``2 √stiffness``.
        regularization: The ε in the task's torque, above 0. `BlendedTorques` gives the formula.
        metric: Which torque counts as smallest there: "torque", "inertia" or "acceleration".
    """

    def __init__(
        self,
        frame: str,
        goal: Vector,
        *,
        stiffness: float = 100.0,
        damping: float | None = None,
        regularization: float = 1e-3,
        metric: str = "inertia",
    ) -> None:
        super().__init__(stiffness, damping, regularization, metric)
        self.frame = frame
        self.goal = as_vector(goal, f"the goal of {frame!r}", 3)

    def _rows(self, plant: Plant) -> tuple[Any, list[int], list[float]]:
        goal = as_vector(self.goal, f"the goal of {self.frame!r}", 3)
        return plant.point(self.frame), plant.carriers(self.frame), goal.tolist()


class Hold(_TorqueTask):
    """A task of `BlendedTorques` that keeps a posture: ``q̈ = stiffness · (goal − q) − damping · q̇``.

    Args:
        goal: One angle (rad) or length (m) for each of the `joints`.
        joints: Their names. By default all the joints.
        stiffness, damping, regularization, metric: As for `Reach`.
    """

    def __init__(
        self,
        goal: Numbers,
        joints: Sequence[str] | None = None,
        *,
        stiffness: float = 10.0,
        damping: float | None = None,
        regularization: float = 1e-3,
        metric: str = "inertia",
    ) -> None:
        super().__init__(stiffness, damping, regularization, metric)
        joints = [joints] if isinstance(joints, str) else joints
        self.joints = None if joints is None else distinct(joints, "joints of a posture")
        self.goal = as_vector(goal, "the goal of a posture")

    def _rows(self, plant: Plant) -> tuple[Any, list[int], list[float]]:
        names = list(plant.model.names)[1:]
        joints = [
            names.index(as_choice(name, names, "joint")) for name in (names if self.joints is None else self.joints)
        ]
        if len(goal := as_vector(self.goal, "the goal of a posture")) != len(joints):
            raise InputError(f"a posture of {len(joints)} joints has a goal of {len(goal)} numbers")
        return None, joints, goal.tolist()


class BlendedTorques:
    """A controller that adds up one torque for each task, scaled by its weight: ``u = Σ αᵢ(t) uᵢ``.

    With the dynamics ``M q̈ + f = u``, a task ``A q̈ = b`` and ``B = A M⁻¹``, the task's torque is::

        uᵢ = N⁻¹ Bᵀ (ε I + B N⁻¹ Bᵀ)⁻¹ (b + B f)

    which minimises ``‖A q̈ − b‖² + ε uᵀ N u``. ε is the task's `regularization`. Its `metric` chooses N: the identity
    for "torque", M⁻¹ for "inertia", M⁻² for "acceleration".

    Each uᵢ carries its own share of gravity, so the weights also decide how well the robot holds itself up.

    Args:
        tasks: `Reach` and `Hold` tasks by name. Each gets a weight of that name.
    """

    def __init__(self, tasks: Mapping[str, Reach | Hold]) -> None:
        kind = "a Reach or a Hold (for the tasks of a stack, use StackController)"
        self.tasks: dict[str, Reach | Hold] = as_named(tasks, "the tasks of BlendedTorques", kind, Reach | Hold)

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the weights."""
        return tuple(self.tasks)

    def policy(self, robot: Robot | Model, weights: Weights) -> Policy:
        """The controller as a function ``(q, v, t) → torque`` (N·m or N), to run in a loop of your own.

        Args:
            robot: A `sot.Robot` or a Pinocchio model, with a fixed base. It is copied.
            weights: One for each of the `names`. They are copied too.
        """
        plant = Plant(checked_model(robot))
        functions = list(own_copy(weights, self.names).values())
        now = np.zeros((1, len(functions)))
        command = self._bind(plant, weights, now, 0.0)

        def step(t: float) -> None:
            now[0] = [function(t) for function in functions]
            pin.computeAllTerms(plant.model, plant.data, plant.q, plant.v)
            command(0)

        return plant.policy(step)

    def _bind(self, plant: Plant, weights: Weights, table: Array, dt: float) -> Callable[[int], None]:
        """The function that writes `plant.torque` for a step, whose weights are that row of `table`."""
        data, n = plant.data, plant.model.nv
        tasks = [task._kernel(plant) for task in self.tasks.values()]
        blend = kernels.Blend(plant.joints, data.M.reshape(n, n), data.nle, data.J.reshape(6, n), plant.torque, tasks)
        blend.set_weights(table)
        return blend.command
