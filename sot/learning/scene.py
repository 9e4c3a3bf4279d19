"""A learning problem: a robot, a controller with weights, a fitness and constraints."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pinocchio as pin

from sot._support.checks import as_choice, as_named, as_number, as_vector, distinct, real_numbers
from sot._support.plugins import Group
from sot._support.types import Array, Numbers, Vector
from sot.constraints.collisions.obstacles import Obstacle
from sot.errors import InputError
from sot.learning._limits import Limits
from sot.learning._plant import Plant, checked_model
from sot.learning.blended import BlendedTorques
from sot.learning.obstacles import Capsule, least_distance
from sot.learning.rollout import Motion, Rollout, simulate, time_grid
from sot.learning.stacked import StackController
from sot.learning.weights import RadialWeight, Weights, own_copy
from sot.model.frames import frame_index
from sot.model.robot import Robot
from sot.model.spatial import Model

SCENES = Group("sot.learning_scenes", "scene", InputError)
CLEARANCE_SCALE = 0.1  # m: what counts as a whole unit of a distance constraint


class Scene:
    """A problem to learn: a robot under a controller with weights, and how its motion is judged.

    It can be rolled out any number of times. A `sot.Scene` is one run, which a `StackController` can build for each.

    Args:
        robot: A `sot.Robot` or a Pinocchio model, with a fixed base, joints of one degree of freedom, and inertias. It
            is copied.
        controller: `BlendedTorques` or `StackController`.
        fitness: A function of the `Motion`; higher is better.
        duration: The horizon (s): how long a rollout lasts.
        dt: The step (s) of both the controller and the simulation.
        start: The configuration at t = 0, at rest. By default the robot's own, or a model's neutral one.
        initial: The constant value at which each weight starts, by name. By default 0.5.
        bases: The number of parameters of each `RadialWeight`.
        limits: Which of the model's limits are constraints: "range", "speed", "torque".
        obstacles: `sot.Obstacle` by name, at rest. `Sphere` and `Box` are two spellings of one.
        bodies: `Capsule` by name: the parts of the robot that must avoid the obstacles.
        clearance: How far (m) each body must stay from each obstacle.
        constraints: Further functions of the `Motion` by name. Every number that they return must be at most 0.
        name: Saved with the weights.
    """

    def __init__(
        self,
        robot: Robot | Model,
        controller: BlendedTorques | StackController,
        fitness: Callable[[Motion], float],
        *,
        duration: float,
        dt: float = 0.005,
        start: Vector | None = None,
        initial: Mapping[str, float] | None = None,
        bases: int = 5,
        limits: Sequence[str] = ("range", "speed", "torque"),
        obstacles: Mapping[str, Obstacle] | None = None,
        bodies: Mapping[str, Capsule] | None = None,
        clearance: float = 0.03,
        constraints: Mapping[str, Callable[[Motion], Numbers]] | None = None,
        name: str = "",
    ) -> None:
        if not isinstance(controller, BlendedTorques | StackController):
            raise InputError(
                f"the controller must be BlendedTorques or StackController, not {type(controller).__name__}"
            )
        if not callable(fitness):
            raise InputError(f"the fitness must be a function of the motion, not {fitness!r}")
        self.model = checked_model(robot)
        self.controller, self.fitness, self.name = controller, fitness, name
        time_grid(duration, dt)
        self.duration, self.dt = float(duration), float(dt)
        start = getattr(robot, "q", pin.neutral(self.model)) if start is None else start
        self.start = as_vector(start, "the start", self.model.nq)
        if not pin.isNormalized(self.model, self.start, 1e-6):
            raise InputError("the start must give each continuous joint as a cosine and a sine")
        values = dict.fromkeys(controller.names, 0.5)
        values |= {as_choice(task, values, "weight"): value for task, value in (initial or {}).items()}
        self.initial = Weights({task: RadialWeight.constant(v, duration, bases) for task, v in values.items()}, name)
        """The weights that learning starts from."""

        self.obstacles: dict[str, Obstacle] = as_named(obstacles, "obstacles", "a sot.Obstacle", Obstacle, empty=True)
        self.bodies: dict[str, Capsule] = as_named(bodies, "bodies", "a Capsule", Capsule, empty=True)
        if self.obstacles and not self.bodies:
            raise InputError("there are obstacles but no bodies: name the parts of the robot that must avoid them")
        self.clearance = as_number(clearance, None, "the clearance")
        self.constraints = as_named(constraints, "constraints", "a function of the motion", Callable, empty=True)
        self._limits = Limits(self.model, [limits] if isinstance(limits, str) else limits)
        distinct(self.constraint_names, "constraints")
        for frame in self._frames():
            robot.frame_id(frame) if isinstance(robot, Robot) else frame_index(self.model, frame, said=set())

    @property
    def goals(self) -> dict[str, Array]:
        """The goal of each frame (m, world frame), when the fitness has any."""
        return getattr(self.fitness, "goals", {})

    @property
    def constraint_names(self) -> tuple[str, ...]:
        """The name of every constraint: the limits, then each body with each obstacle, then your own."""
        pairs = [f"{body} clear of {obstacle}" for obstacle in self.obstacles for body in self.bodies]
        return (*self._limits.names, *pairs, *self.constraints)

    def rollout(self, weights: Weights | None = None, *, dt: float | None = None) -> Rollout:
        """Simulate the controller from the start, and judge the motion.

        Args:
            weights: The weights to run. By default the `initial` ones.
            dt: The step (s) for this run. By default the scene's.
        """
        weights = own_copy(self.initial if weights is None else weights, self.controller.names)
        t = time_grid(self.duration, self.dt if dt is None else dt)
        values = {name: weight(t) for name, weight in weights.items()}
        plant = Plant(self.model)
        plant.q[:] = self.start
        command = self.controller._bind(plant, weights, np.column_stack(list(values.values())), float(t[1]))
        motion, failure = simulate(plant, command, t, values, self._frames())

        rows = self._limits.values(motion)
        for name, obstacle in self.obstacles.items():
            if obstacle.active and np.any(obstacle.velocity):
                raise InputError(f"the obstacle {name!r} has a velocity, but a rollout keeps its obstacles at rest")
            for body in self.bodies.values():
                distance = least_distance(obstacle, *map(motion.position, body.frames))
                rows.append(self.clearance + body.radius - distance)
        if failure:  # the user's functions are promised a whole motion
            return Rollout(motion, -np.inf, dict(zip(self.constraint_names, rows, strict=False)), {}, failure)
        rows += [_worst(function(motion), f"the constraint {name!r}") for name, function in self.constraints.items()]
        constraints = dict(zip(self.constraint_names, rows, strict=True))
        misses = {frame: float(np.linalg.norm(motion.position(frame)[-1] - goal)) for frame, goal in self.goals.items()}
        fitness = self.fitness(motion)
        if real_numbers(fitness) is None or np.ndim(fitness):
            raise InputError(f"the fitness must return one number, not {fitness!r:.80}")
        if not np.isfinite(fitness):
            return Rollout(motion, -np.inf, constraints, misses, f"the fitness is {fitness}")
        return Rollout(motion, float(fitness), constraints, misses)

    def _scales(self) -> Array:
        """The natural size of each constraint; 0 for the user's own, whose size is unknown."""
        pairs = len(self.obstacles) * len(self.bodies)
        return np.array(self._limits.scales + [CLEARANCE_SCALE] * pairs + [0.0] * len(self.constraints))

    def _frames(self) -> list[str]:
        return list(dict.fromkeys([*self.goals, *(frame for body in self.bodies.values() for frame in body.frames)]))


def _worst(values: Any, what: str) -> float:
    if (array := real_numbers(values)) is None or not array.size:
        raise InputError(f"{what} must return numbers, at most 0 where it holds, not {values!r:.80}")
    return float(array.max())


def available_scenes() -> list[str]:
    """The names of the installed learning scenes, from the entry-point group ``sot.learning_scenes``."""
    return sorted(SCENES.scan())


def load_scene(name: str) -> Scene:
    """Build the learning scene with this `name`, one of the `available_scenes`."""
    entries = SCENES.scan()
    scene = SCENES.load(entries[as_choice(name, sorted(entries), "scene")])()
    if not isinstance(scene, Scene):
        raise InputError(f"the entry point of the scene {name!r} returned {scene!r:.80}, not a sot.learning.Scene")
    return scene
