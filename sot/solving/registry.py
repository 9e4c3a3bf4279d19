"""Back ends by name: those of the entry-point group `sot.backends`, and those registered in this process.

A package that wraps a whole collection of solvers can instead put a function in `sot.backend_families`. It returns
a mapping from names to classes, and is called only when all names are listed or one is found nowhere else.
"""

from __future__ import annotations

import contextlib
import inspect
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeVar, overload

from sot._support.checks import suggestion, unknown_name
from sot._support.plugins import Group, has_extras, provider
from sot.errors import BackendError, InputError, SotError
from sot.solving.contract import Backend

DEFAULT = "active-set"
_RECIPE = "_sot_recipe"  # an attribute that is added to a stranger's instance
_Kind = TypeVar("_Kind", bound=type[Backend])

_installed = Group("sot.backends", "back end", BackendError)
_families = Group("sot.backend_families", "family of back ends", BackendError)
_registered: dict[str, type] = {}
_relatives: dict[str, type] = {}  # members of families that were asked for, since a look for one is slow


class UnknownBackendError(BackendError, InputError):
    """No back end has that name."""


class Listing(NamedTuple):
    """One line of `sot backends`: the class, or why there is none."""

    name: str
    source: str
    backend: type | None
    error: str | None


def _validated(name: str, candidate: object) -> type:
    if not isinstance(candidate, type):
        raise BackendError(f"the back end {name!r} must be a class, not {candidate!r}")
    if not callable(getattr(candidate, "solve", None)):
        raise BackendError(f"the back end {name!r} ({candidate.__qualname__}) has no method solve(self, level)")
    return candidate


def _family_members() -> Iterator[Listing]:
    for entry in _families.scan().values():
        try:
            members = {name: _validated(name, found) for name, found in _families.load(entry)().items()}
        except Exception as error:
            yield Listing(entry.name, provider(entry), None, str(error))
        else:
            yield from (Listing(name, entry.name, found, None) for name, found in members.items())


def backend_class(name: str) -> type:
    """The class that a name stands for, loaded and checked."""
    if name in _registered:
        return _registered[name]
    if name in _relatives and name not in _installed.seen():
        return _relatives[name]
    if entry := _installed.find(name):
        return _validated(name, _installed.load(entry))
    for member in _family_members():
        if member.name == name and member.backend is not None:
            return _relatives.setdefault(name, member.backend)
    raise UnknownBackendError(unknown_name("back end", name, available_backends()))


def instantiate(kind: type, name: str, options: dict[str, Any]) -> Backend:
    """An instance that remembers its name and options."""
    try:
        instance = kind(**options)
    except SotError:
        raise
    except Exception as error:
        message = f"the back end {name!r} could not be set up: {type(error).__name__}: {error}"
        if isinstance(error, TypeError) and options:
            parameters = inspect.signature(kind).parameters.values()
            known = [p.name for p in parameters if p.kind != p.VAR_KEYWORD]
            near = "".join(suggestion(key, known) for key in options if key not in known)
            message += f".{near} Its options: {', '.join(known) or 'none'}"
        raise BackendError(message) from error
    with contextlib.suppress(AttributeError):
        setattr(instance, _RECIPE, (name, dict(options)))
    return instance


def recipe(instance: Backend) -> tuple[str, dict[str, Any]]:
    """The name and options that an instance was made with, as far as they are known."""
    if made := getattr(instance, _RECIPE, None):
        return made[0], dict(made[1])
    kind = type(instance)
    names = [name for name, found in _registered.items() if found is kind]
    value = f"{kind.__module__}:{kind.__name__}"
    names += [name for name, entry in _installed.seen().items() if entry.value.partition(" [")[0] == value]
    return (names[0] if names else kind.__name__), {}


def backend(name: str, /, **options: Any) -> Backend:
    """A configured back end for one level, such as ``sot.backend("osqp", eps_abs=1e-9)``.

    Args:
        name: One of `available_backends`.
        **options: Passed to the back end's class.

    Raises:
        BackendError: The name is unknown, or the back end does not load or its class takes no such option.
        InputError: The back end refuses an option's value, or the QP solver behind it has no such setting.
    """
    if not isinstance(name, str):
        raise InputError(f"a back end's name is a string, not {name!r}")
    return instantiate(backend_class(name), name, options)


def available_backends() -> list[str]:
    """The names of all installed and registered back ends, the default first.

    The command ``sot backends`` also shows whether each one loads.
    """
    installed = (name for name, entry in _installed.scan().items() if has_extras(entry))
    names = {*_registered, *installed, *(member.name for member in _family_members() if member.backend)}
    return sorted(names, key=lambda name: (name != DEFAULT, name))


@overload
def register_backend(name: str, backend_type: None = None) -> Callable[[_Kind], _Kind]: ...
@overload
def register_backend(name: str, backend_type: _Kind) -> _Kind: ...
def register_backend(name: str, backend_type: _Kind | None = None) -> Callable[[_Kind], _Kind] | _Kind:
    """Make a class of back end available by name in this process.

    Args:
        name: It replaces an earlier registration, but may not be the name of an installed back end.
        backend_type: A class with a method ``solve(self, level)``. Leave it out to use this function as a decorator.

    Returns:
        The class, or the decorator.
    """

    def register(kind: _Kind) -> _Kind:
        _registered[name] = _validated(name, kind)
        return kind

    if not isinstance(name, str) or not name:
        raise InputError(f"register_backend takes the name first, not {name!r}")
    if _installed.find(name):
        raise BackendError(f"the name {name!r} belongs to an installed back end: choose another")
    return register if backend_type is None else register(backend_type)


def survey() -> list[Listing]:
    """Load every back end, and report each failure beside the others."""
    found = {name: Listing(name, "this process", kind, None) for name, kind in _registered.items()}
    for name, entry in _installed.scan().items():
        try:
            found[name] = Listing(name, provider(entry), type(backend(name)), None)
        except SotError as error:
            found[name] = Listing(name, provider(entry), None, str(error))
    for member in _family_members():
        found.setdefault(member.name, member)
    hidden = [Listing(e.name, provider(e), None, "hidden by another of the same name") for e in _installed.shadowed]
    return sorted([*found.values(), *hidden], key=lambda listing: (listing.name != DEFAULT, listing.name))
