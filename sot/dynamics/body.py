"""A robot with its contacts: the variables of an inverse-dynamics stack, and what follows from them."""

from __future__ import annotations

import contextlib
import math
import warnings
from collections.abc import Iterable, Mapping, MutableMapping
from functools import cached_property, partial
from typing import Any, cast

import numpy as np
import pinocchio as pin

from sot._support.checks import as_number, unknown_name
from sot._support.imports import compiled
from sot._support.settings import Watchful
from sot._support.types import Array, Vector
from sot.constraints.mechanism import Mechanism
from sot.dynamics.contacts import _KINDS, Contact
from sot.dynamics.expressions import Expression, Variables, known, solution
from sot.dynamics.loops import Equalities
from sot.dynamics.passive import Loads, springs
from sot.errors import InputError, SotWarning
from sot.model.mimic import couplings
from sot.model.robot import Robot, frame_of, frames_of, native, require_mass, state_of, variables_of
from sot.solving.plan import Plan
from sot.solving.result import Result, plan_of

kernels = compiled("sot.dynamics._dynamics")
_WRENCH, _TWIST = ("fx", "fy", "fz", "mx", "my", "mz"), ("x", "y", "z", "rx", "ry", "rz")


class _Torque(Expression):
    """Its value is read every tick, and needs no matrix."""

    _body: Body

    def __call__(self, result: Result | Vector) -> Array:
        x, state = solution(result, self._variables.size)
        torque = self._body._native.torque(x, known(state))
        if isinstance(result, Result) and "floating base" not in plan_of(result).warned:
            self._check_base(plan_of(result))
        return torque

    def _check_base(self, plan: Plan) -> None:
        plan.warned.add("floating base")
        if self._rows < self._body.robot.nv and not any(hasattr(t, "_moves_base") for t in plan.terms):
            message = (
                "these torques leave out the force that the base would need, and will not give the accelerations: "
                "add `<< body.constraints`, or at least `<< body.floating_base`, to the stack"
            )
            warnings.warn(message, SotWarning, stacklevel=3)


class Body(Watchful):
    """What a `WholeBody` is without its constraints, which are built on it."""

    def __init__(
        self,
        robot: Robot,
        contacts: Iterable[Contact | Mechanism] = (),
        *,
        variables: Mapping[str, int] | None = None,
        friction_compensation: float | None = None,
        rigid_springs: Iterable[str] | None = None,
    ) -> None:
        if not isinstance(robot, Robot):
            raise InputError(f"WholeBody takes a sot.Robot first, not {robot!r}")
        require_mass(robot, "WholeBody")
        self._robot, self._contacts = robot, _checked(robot, contacts)
        self._external, self._friction_speed = Loads(robot), 0.02
        self.friction_compensation = friction_compensation
        sizes = {"acceleration": robot.nv} | {contact.frame: contact._size for contact in self._contacts}
        self._equalities = Equalities(robot, rigid_springs)
        sizes |= self._equalities.sizes
        if variables is not None and not isinstance(variables, Mapping):
            raise InputError(f"variables maps names to sizes, as in {{'slack': 2}}, not {variables!r}")
        self._variables = Variables(sizes, **(variables or {}))
        size, base = self._variables.size, variables_of(robot).base
        self._prismatic = (*variables_of(robot).prismatic, *[True] * (size - robot.nv))
        self._couplings = couplings(robot.mimics, robot.model)

        self._bases: dict[str, Array] = {}
        self._wrenches: dict[str, Expression] = {}
        for contact in self._contacts:
            self._attach(contact.frame, contact._basis())
            contact._taken = True
        for name, count in self._equalities.sizes.items():
            self._attach(name, np.eye(count, 6))

        self.acceleration = Expression._constant(
            self._variables, np.eye(robot.nv, size), "acceleration", robot.variable_names
        )
        self.torque = _Torque(self._variables, robot.nv - base, self._torque_terms, "torque", self.joint_names)
        self.torque._body = self
        self.momentum_rate = Expression(self._variables, 6, self._momentum_terms, "momentum_rate", _TWIST)

    def _attach(self, name: str, basis: Array) -> None:
        # Forces per kilogram are of the size of accelerations, which keeps the rows well scaled.
        self._bases[name] = pin.computeTotalMass(self._robot.model) * basis
        matrix = np.zeros((6, self._variables.size))
        matrix[:, self._variables.indices(name)] = self._bases[name].T
        if name not in self._equalities.relations:
            self._wrenches[name] = Expression._constant(self._variables, matrix, f"wrench({name})", _WRENCH)

    @cached_property
    def _native(self) -> Any:
        """Built at its first use, when the robot and the contacts of a copy are sure to be whole."""
        robot = self._robot
        scratch = native.State(robot.model, variables_of(robot).coordinate, [])
        built = kernels.Body(state_of(robot), scratch, self._variables.size, variables_of(robot).base)
        for contact in self._contacts:
            first = self._variables.indices(contact.frame).start
            ends = (None if end is None else frame_of(robot, end) for end in (contact.frame, contact.other))
            built.add_contact(_KINDS.index(contact._kind), *ends, first, self._bases[contact.frame], contact._numbers)
        for name in self._equalities.sizes:
            self._equalities.add_to(built, name, self._variables.indices(name).start, self._bases[name])
        built.set_springs(*springs(robot))
        built.set_friction(self._friction_compensation or 0.0, self._friction_speed)
        self._external._serve(built)
        if copied := vars(self).pop("_commanded", None):
            kernels.remember(built, *copied)
        return built

    def _tell_friction(self) -> None:
        if "_native" in vars(self):
            self._native.set_friction(self._friction_compensation or 0.0, self._friction_speed)

    def __getstate__(self) -> dict[str, Any]:
        state = {key: value for key, value in vars(self).items() if key != "_native"}
        return state | {"_commanded": kernels.remembered(self._native)} if "_native" in vars(self) else state

    def _grounded(self, contact: Contact) -> bool:
        """Whether a contact holds its frame against what does not move."""
        return contact.other is None or self._robot.model.frames[self._robot.frame_id(contact.other)].parentJoint == 0

    def _torque_terms(self, state: Array | None) -> tuple[Array, Array]:
        return self._native.torque_terms(known(state))

    def _momentum_terms(self, state: Array | None) -> tuple[Array, Array]:
        return self._native.momentum_terms(known(state))[:2]

    def _frame_terms(self, frame: str, state: Array | None) -> tuple[Array, Array]:
        return self._native.frame_terms(frame_of(self._robot, frame), known(state))[:2]

    def _world_wrench_terms(self, frame: str, state: Array | None) -> tuple[Array, Array]:
        matrix, offset = self._wrenches[frame]._terms(state)
        end = self._equalities.ends(frame)[0] if frame in self._equalities.loops else frame_of(self._robot, frame)
        rotation = self._native.frame_terms(end, known(state))[2]
        return (rotation @ matrix.reshape(2, 3, -1)).reshape(6, -1), offset

    @property
    def robot(self) -> Robot:
        """The robot, which is fixed at construction."""
        return self._robot

    @property
    def contacts(self) -> tuple[Contact, ...]:
        """The contacts that the body was built with, both open and closed."""
        return self._contacts

    @property
    def external(self) -> MutableMapping[str, Vector]:
        """Known loads on the robot, by frame: a force, then a moment about its origin, along the world's axes.

        ``body.external["hand"] = wrench`` holds from the next solve until it is deleted.
        """
        return cast("MutableMapping[str, Vector]", self._external)

    @external.setter
    def external(self, loads: Mapping[str, Vector]) -> None:
        self._external._replace(loads)

    @property
    def friction_compensation(self) -> float | None:
        """The share of `robot.model.friction` that the torques make up for. None is 0, with a warning."""
        return self._friction_compensation

    @friction_compensation.setter
    def friction_compensation(self, value: float | None) -> None:
        share = (
            None
            if value is None
            else as_number(float(value) if isinstance(value, bool) else value, "WholeBody", "friction_compensation")
        )
        if share is not None and share > 1:
            raise InputError(f"WholeBody: friction_compensation is a share of the friction, at most 1, not {value!r}")
        self._friction_compensation = share
        self._tell_friction()

    @property
    def friction_speed(self) -> float:
        """The speed of a joint, in rad/s or m/s, at which half of its dry friction is compensated. At rest none is."""
        return self._friction_speed

    @friction_speed.setter
    def friction_speed(self, value: float) -> None:
        self._friction_speed = as_number(value, "WholeBody", "friction_speed", positive=True)
        self._tell_friction()

    @property
    def variables(self) -> Variables:
        """The parts of x: "acceleration", one per contact under its frame's name, the file's equalities, your own."""
        return self._variables

    @property
    def joint_names(self) -> tuple[str, ...]:
        """A name per entry of the torque: `robot.variable_names` without a floating base."""
        return self._robot.variable_names[variables_of(self._robot).base :]

    def contact(self, frame: str | Contact) -> Contact:
        """The contact at `frame`, which is the name of a frame or one of `contacts`.

        Raises:
            InputError: The body has no such contact.
        """
        for contact in self._contacts:
            if contact is frame or (isinstance(frame, str) and contact.frame == frame):
                return contact
        if isinstance(frame, str):
            with contextlib.suppress(InputError):
                index = self._robot.frame_id(frame)  # by another spelling
                for contact in self._contacts:
                    if self._robot.frame_id(contact.frame) == index:
                        return contact
        raise InputError(unknown_name("contact", frame, [contact.frame for contact in self._contacts]))

    def contact_wrench(self, contact: str | Contact, *, world: bool = False) -> Expression:
        """What a contact applies to its frame, as an expression: the force, then the moment about the origin.

        It is along the frame's axes or, with `world`, along the world's. A `connect` or `weld` of the robot's
        file is "equality:" and its name, and gives what its second body applies to its first.

        Args:
            contact: One of `contacts`, or the name of its frame.
            world: Whether to use the world's axes.
        """
        frame = contact if isinstance(contact, str) and contact in self._wrenches else self.contact(contact).frame
        local = self._wrenches[frame]
        if not world:
            return local
        return Expression(self._variables, 6, partial(self._world_wrench_terms, frame), local.name, _WRENCH)

    def wrench(self, result: Result | Vector, contact: str | Contact, *, world: bool = False) -> Array:
        """What a contact applies to its frame: the force in N, then the moment about the origin in N·m.

        This is the value of `contact_wrench`. The moment of a point contact is 0.

        Args:
            result: A result of a stack on this body. A bare x is read at the present state.
            contact: One of `contacts`, or the name of its frame.
            world: Whether the six numbers are along the world's axes, and not the frame's.
        """
        return self.contact_wrench(contact, world=world)(result)

    def frame_acceleration(self, frame: str) -> Expression:
        """The acceleration of `frame`, as an expression with six rows along the world's axes.

        They are the acceleration of its origin, in m/s², then its angular acceleration, in rad/s².
        """
        frame_of(self._robot, frame)
        return Expression(self._variables, 6, partial(self._frame_terms, frame), f"acceleration({frame})", _TWIST)

    def integrate(self, result: Result | Vector, dt: float) -> None:
        """Move the robot at a result's acceleration, as perfect motors and contacts would.

        Args:
            result: A result of a stack on this body, or its x.
            dt: For how long, in seconds.
        """
        x = result.x if isinstance(result, Result) else result
        self._native.integrate(x, dt if type(dt) is float and 0 <= dt < math.inf else as_number(dt, None, "dt"))

    def __repr__(self) -> str:
        return f"<WholeBody of {self._robot.model.name!r}, {len(self._contacts)} contacts>"


def _checked(robot: Robot, contacts: Iterable[Contact | Mechanism]) -> tuple[Contact, ...]:
    found = tuple(contacts) if isinstance(contacts, Iterable) and not isinstance(contacts, str) else (contacts,)
    kept: dict[int, Contact] = {}
    for contact in found:
        if isinstance(contact, Mechanism):  # the file's equalities are kept, whether it is listed or not
            if contact.robot is not robot:
                raise InputError(f"{contact.name} is built on another Robot object than the WholeBody")
            continue
        if not isinstance(contact, Contact):
            hint = ": use dynamics.LoopClosure(frame, other)" if type(contact).__name__ == "LoopClosure" else ""
            raise InputError(
                f"contacts must each be a Contact, such as a PointContact or a SurfaceContact, not {contact!r}{hint}"
            )
        index = frames_of(robot).find(contact.frame, contact)[0]
        if contact._taken:
            raise InputError(f"{contact.name} belongs to another WholeBody: each needs contacts of its own")
        if index in kept:
            raise InputError(f"there are two contacts at {contact.frame!r}: give one a frame of its own with add_frame")
        if contact.other is not None:
            ends = index, frames_of(robot).find(contact.other, contact)[0]
            if len({robot.model.frames[end].parentJoint for end in ends}) == 1:
                raise InputError(f"{contact.name}: the two frames are on one body, so nothing can move between them")
        kept[index] = contact
    return tuple(kept.values())
