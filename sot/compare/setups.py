"""The setups of a comparison: a label, back ends, and perhaps other options of the solver."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

from sot._support.checks import unknown_name
from sot.algebra.expressions import Term
from sot.errors import BackendError, InputError
from sot.solving import registry
from sot.solving.contract import Backend, Backends
from sot.solving.settings import Regularization, as_backend, is_list

OPTIONS = ("backends", "regularization", "conditioning", "fallback", "on_infeasible", "least_norm")
_PER_LEVEL = OPTIONS[:3]
Setups: TypeAlias = Backends | Iterable[Backends] | Mapping[str, Backends | Mapping[str, Backends | Regularization]]


@dataclass(frozen=True)
class Setup:
    label: str
    options: dict[str, Any]

    def arguments(self) -> dict[str, Any]:
        """For a `Solver`. Configured back ends are copied, so that no run starts warm from another."""
        try:
            return copy.deepcopy(self.options)
        except Exception as error:
            message = f"the back ends of {self.label!r} cannot be copied ({error}): give their names or classes"
            raise BackendError(message) from error

    def stands_in(self, backends: Iterable[Backend]) -> tuple[bool, ...]:
        """Per level, whether it got the default because the back end that is named for the stack cannot solve it."""
        choice = self.options["backends"]
        named = None if choice is None or is_list(choice) else type(as_backend(choice))
        return tuple(named not in (None, type(backend)) for backend in backends)

    def alone_on(self, level: int, backends: list[Any], linear: bool) -> dict[str, Any]:
        """For a solver that has this setup on one level, and the default on the others."""
        arguments = self.arguments() | {"backends": backends}
        if linear and not is_list(arguments.get("conditioning")):  # one value for the stack passes such a level by
            arguments.pop("conditioning", None)
        for key in set(_PER_LEVEL) & set(arguments):
            value = arguments[key][level] if is_list(arguments[key]) else arguments[key]
            arguments[key] = [value if k == level else None for k in range(len(backends))]
        return arguments


def _label(choice: Any) -> str:
    if is_list(choice):
        return "/".join(_label(entry) for entry in choice)
    if choice is None or isinstance(choice, str):
        return choice or registry.DEFAULT
    if isinstance(choice, type):
        return choice.__name__
    if isinstance(choice, Mapping):
        raise InputError(f"a setup with options needs a label: pass {{'my label': {dict(choice)!r}}}")
    name, options = registry.recipe(choice)
    return f"{name}({', '.join(f'{key}={value!r}' for key, value in options.items())})" if options else name


def _options(label: str, choice: Any) -> dict[str, Any]:
    options = {"backends": registry.DEFAULT, **choice} if isinstance(choice, Mapping) else {"backends": choice}
    for key in options:
        if key not in OPTIONS:
            raise InputError(f"setup {label!r}: {unknown_name('option', key, OPTIONS)}")
    given = options.get("regularization")
    if any(isinstance(entry, Term) for entry in (given if isinstance(given, list | tuple) else [given])):
        raise InputError(f"setup {label!r}: give a regularisation task to a sot.Solver, and compare that solver")
    return options


def as_setups(given: Setups) -> list[Setup]:
    """From a name, a list of choices, or a mapping from labels to choices."""
    if isinstance(given, Mapping):
        pairs = [(str(label), choice) for label, choice in given.items()]
    else:
        choices = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        pairs = [(_label(choice), choice) for choice in choices]
    if not pairs:
        raise InputError("there is nothing to compare: name at least one back end")
    labels = [label for label, _ in pairs]
    for label in labels:
        if labels.count(label) > 1:
            raise InputError(f"two setups are called {label!r}: drop one, or pass a mapping from labels to back ends")
    return [Setup(label, _options(label, choice)) for label, choice in pairs]
