"""Attributes that a user assigns between two ticks: checked when set, and pointed out when misspelt."""

from __future__ import annotations

import difflib
import inspect
import operator
import sys
import warnings
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar, overload

from typing_extensions import Self

from sot._support.checks import as_array, as_number, complaint
from sot._support.imports import compiled
from sot._support.types import Array, Numbers, Vector
from sot.errors import InputError, SotWarning

_values = compiled("sot._support._values")
Given = TypeVar("Given")
Kept = TypeVar("Kept")


class Setting(property, Generic[Given, Kept]):
    """Declares an attribute, as a decorator on the method that checks a value and returns what to keep.

    A refused value leaves the old one in place. The value is kept as ``_name``, where a kernel reads it on every tick
    (SOT_SETTING in native/attributes.hpp). A property that a subclass puts over it changes only how it is shown.
    """

    show: Callable[[Any], Kept] | None = None  # from the owner to the value, where that is not the form that is kept

    def __init__(self, check: Callable[[Any, Given], Kept], doc: str | None = None) -> None:
        self.check, self.__doc__ = check, doc or check.__doc__

    def __set_name__(self, owner: type, name: str) -> None:
        self.name, self.storage, doc = name, sys.intern(f"_{name}"), self.__doc__
        super().__init__(self.show or operator.attrgetter(self.storage), _values.setter(self.check, self.storage))
        self.__doc__ = doc

    def getter(self, fget: Callable[[Any], Any]) -> property:
        return property(fget, self.fset)

    def setter(self, fset: Callable[[Any, Any], None]) -> property:
        return property(self.fget, fset)

    if TYPE_CHECKING:

        @overload  # type: ignore[no-overload-impl]
        def __get__(self, instance: None, owner: type | None = None) -> Self: ...
        @overload
        def __get__(self, instance: object, owner: type | None = None) -> Kept: ...
        def __set__(self, instance: object, value: Given) -> None: ...


def _named(doc: str, check: Callable[[Any, Any, str], Any]) -> Setting[Any, Any]:
    setting: Setting[Any, Any] = Setting(lambda owner, value: check(value, owner, setting.name), doc)
    return setting


def number(doc: str, **rules: bool) -> Setting[float, float]:
    """A setting that `as_number` checks."""
    return _named(doc, lambda value, owner, name: as_number(value, owner, name, **rules))


def optional_number(doc: str, **rules: bool) -> Setting[float | None, float | None]:
    """The same, or None."""
    return _named(doc, lambda value, owner, name: None if value is None else as_number(value, owner, name, **rules))


def copying(view: Callable[[Any, Any], Array]) -> Callable[[Any, Any], Array]:
    """A check that copies what `view` returns. A setting makes the copy in its old array, if nobody holds that."""
    check: Callable[[Any, Any], Array] = _values.Copying(view)
    return check


def vector(name: str, size: int, doc: str) -> Setting[Vector, Array]:
    """A setting of so many finite numbers."""
    return Setting(_values.array_check(name, (size,), None), doc)


def rate(name: str, doc: str) -> Setting[Numbers | None, Array | None]:
    """A setting of finite numbers in the owner's `_velocity_shape`, or None. One number can stand for a single row."""
    return Setting(_values.rate_check(name), doc)


def array(name: str, absent: float | None = None) -> Setting[Any, Array]:
    """A setting of any shape, whose values are checked at the next solve. None stands for `absent`."""
    return Setting(_values.array_check(name, None, absent), "An array.")


def as_gain(value: Numbers, task: Any, what: str) -> float | Array:
    """One number, or one per row of the task, each at least 0."""
    gain = as_array(value, None, task, what, True)
    if gain.ndim > 1 or (gain.ndim == 1 and task.row_count not in (None, len(gain))) or (gain < 0).any():
        raise complaint(task, f"{what} must be one number or one per row, each at least 0, not {value!r}")
    return gain if gain.ndim else float(gain)


def alias(setting: Setting[Given, Kept]) -> Setting[Given, Kept]:
    """An older name of a setting."""
    return property(setting.__get__, setting.__set__, doc="An older name of a setting.")  # type: ignore[return-value]


def either(owner: object, **given: Kept) -> Kept | None:
    """The value of an argument that has two names."""
    values = [value for value in given.values() if value is not None]
    if len(values) > 1:
        raise InputError(f"{type(owner).__name__}: {' and '.join(given)} are one setting: give only the first")
    return values[0] if values else None


class Fixed:
    """An argument of the constructor that cannot change: assigning it is an error, where it would do nothing."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, instance: object, owner: type) -> Any:
        if instance is not None and self._name in vars(instance):
            return vars(instance)[self._name]
        raise AttributeError(f"{owner.__name__} does not keep `{self._name}`")

    def __set__(self, instance: object, value: Any) -> None:
        if not type(instance).__module__.startswith("sot."):
            vars(instance)[self._name] = value  # a user's subclass may have its own use for the name
            return
        raise complaint(instance, f"`{self._name}` is fixed at construction: build a new {type(instance).__name__}")


# What users of Pink, mink, PlaCo, TSID and MuJoCo would try, and the settings that may be meant, likeliest first.
_SYNONYMS = {
    "goal reference setpoint desired target_world target_pose target_position target_orientation target_rotation "
    "target_q target_com target_joints transform_target_to_world T_world_frame R_world_frame T_a_b position "
    "orientation rotation pose q": "target",
    "dtarget_world target_velocity feedforward feed_forward twist speed": "velocity",
    "ddtarget_world target_acceleration": "acceleration",
    "kp Kp gain stiffness alpha": "gain stiffness approach_time",
    "kd Kd": "damping",
    "enabled enable": "active",
    "deceleration acceleration": "braking limit",
    "force": "wrench torque",
    "center centre": "position",
    "minimum_distance_from_collisions d_min": "margin",
    "mu": "friction",
    "qpos": "q",
    "qvel qd dq": "v",
}


class Watchful:
    """Warns when a new attribute looks like a slip, since it would have no effect.

    It is only a warning, and a subclass's own methods get none: a program may keep what it likes on these objects.
    """

    _advice: ClassVar[Mapping[str, str]] = {}  # for names that stand for no setting

    def __init_subclass__(cls, **options: object) -> None:
        super().__init_subclass__(**options)
        for name, own in vars(cls).items() if not cls.__module__.startswith("sot.") else ():
            if not getattr(own, "fset", None) and isinstance(getattr(super(cls, cls), name, None), Setting):
                message = f"{cls.__name__}.{name} hides the setting of that name, and the solver does not read it"
                warnings.warn(f"{message}. Pass or assign a value instead.", SotWarning, stacklevel=3)

    def _slip_targets(self) -> tuple[object, ...]:
        return (self,)

    if not TYPE_CHECKING:  # a type checker would then accept any name

        def __setattr__(self, name: str, value: object) -> None:
            if not (name.startswith("_") or any(name in vars(place) for place in (self, *type(self).__mro__))):
                caller, depth = sys._getframe(1), 2
                while caller.f_code.co_name == "__setattr__" and caller.f_back:
                    caller, depth = caller.f_back, depth + 1
                if caller.f_locals.get("self") is not self and (advice := _advice(self, name)):
                    who = getattr(self, "name", type(self).__name__)
                    warnings.warn(f"{who} has no setting `{name}`, so this has no effect. {advice}", SotWarning, depth)
            super().__setattr__(name, value)


def _advice(owner: Watchful, name: str) -> str | None:
    kinds = [kind for item in owner._slip_targets() for kind in type(item).__mro__[::-1]]
    members = {key: vars(kind).get(key) for kind in kinds for key in (*inspect.get_annotations(kind), *vars(kind))}
    members |= {} if type(owner).__module__.startswith("sot.") else dict.fromkeys(vars(owner))
    known = {
        key.lower(): key
        for key, value in members.items()
        if not key.startswith("_")
        and not (callable(value) or isinstance(value, Fixed))
        and getattr(value, "fset", True)
    }
    meant = [key for names, keys in _SYNONYMS.items() if name in names.split() for key in keys.split() if key in known]
    similar = [key for key in known if abs(len(key) - len(name)) < 3]
    meant += difflib.get_close_matches(name.lower(), similar, cutoff=0.75)
    meant += [
        key for key in known if len(name) > 2 and key.startswith(name) and isinstance(members[known[key]], Setting)
    ]
    return owner._advice.get(name) or (f"Did you mean `{known[meant[0]]}`?" if meant else None)


_values.quicken(Watchful)
