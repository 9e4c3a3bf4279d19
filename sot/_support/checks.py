"""Checks on what a user assigns. Each returns a private copy or raises an error that names the owner."""

import difflib
import math
import numbers
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

import numpy as np

from sot._support.imports import compiled
from sot._support.types import Array
from sot.errors import InputError

as_array: Callable[[object, tuple[int, ...] | None, Any, str, bool], Array] = compiled("sot._support._values").as_array
"""`as_array(value, shape, owner, what, finite)`. In `shape`, -1 is any length; `owner` has a `name`, or is None."""


def complaint(owner: Any, message: str) -> InputError:
    """An error with its owner's name in front."""
    return InputError(message if owner is None else f"{getattr(owner, 'name', owner)}: {message}")


def as_number(value: Any, owner: Any, what: str, *, positive: bool = False, infinite: bool = False) -> float:
    """A real number of at least 0, or above 0 if `positive`; finite unless `infinite`."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if real and (value > 0 if positive else value >= 0) and (infinite or value < math.inf):
        try:
            return float(value)
        except OverflowError:  # a whole number can be larger than any float
            pass
    wanted = f"a {'' if infinite else 'finite '}number {'above' if positive else 'of at least'} 0"
    raise complaint(owner, f"{what} must be {wanted}, not {value!r}")


def as_count(value: Any, owner: Any, what: str, least: int = 1) -> int:
    """A whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise complaint(owner, f"{what} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def as_vector(value: Any, what: str, size: int | None = None) -> Array:
    """A flat array of `size` finite numbers, or of one or more. A single number is a vector of one."""
    try:
        array = np.array(value, dtype=float, ndmin=1)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{what} must be a list of numbers, not {value!r:.80}") from None
    if array.ndim != 1 or array.size == 0 or (size is not None and array.size != size):
        raise InputError(f"{what} must be a list of {size or 'one or more'} numbers, but has shape {array.shape}")
    if not np.isfinite(array).all():
        raise InputError(f"{what} must be finite, but entry {np.flatnonzero(~np.isfinite(array))[0]} is not")
    return array


def real_numbers(answer: Any) -> Array | None:
    """What a user's function returned, as a flat array. None if it is text, Boolean or ragged."""
    try:
        array = np.asarray(answer)
    except ValueError:
        return None
    return array.astype(float).ravel() if array.dtype.kind in "fiu" else None


def per_joint(value: Any, what: str, size: int, largest: float = math.inf) -> Array:
    """One number for all joints, or one each. Only without a `largest` size may they be infinite."""
    array = as_array(value, None, None, what, largest < math.inf)
    if array.shape not in ((), (size,)):
        raise InputError(f"{what} must be one number or {size}, one per joint, but has shape {array.shape}")
    if (np.abs(array) > largest).any():
        raise InputError(f"{what} must be at most {largest:g} in size, not {value!r}")
    return np.broadcast_to(array, size).copy()


def read_only(array: Array) -> Array:
    """The same array, which can no longer be edited in place, past the checks."""
    array.flags.writeable = False
    return array


def as_choice(name: Any, known: Collection[str], kind: str) -> str:
    """One of the known names."""
    if not isinstance(name, str) or name not in known:
        raise InputError(unknown_name(kind, name, known))
    return name


def as_named(items: Any, what: str, kind: str, types: Any, *, empty: bool = False) -> dict[str, Any]:
    """A dictionary from names to instances of `types`, which `kind` describes. None is an `empty` one."""
    items = {} if items is None else items
    if not isinstance(items, Mapping):
        raise InputError(f"{what} must be a dictionary by name, not a {type(items).__name__}")
    if not (items or empty):
        raise InputError(f"{what} must map one or more names to {kind}")
    for name, item in items.items():
        if not isinstance(name, str) or not isinstance(item, types):
            raise InputError(f"{what} must map each name to {kind}, not {name!r} to {item!r}")
    return dict(items)


def distinct(names: Iterable[str], kinds: str) -> tuple[str, ...]:
    """Names of which no two are the same."""
    listed = tuple(names)
    if len(set(listed)) < len(listed):
        raise InputError(f"two {kinds} are named {next(name for name in listed if listed.count(name) > 1)!r}")
    return listed


def suggestion(name: object, known: Iterable[str]) -> str:
    """A sentence, with a space before it, that offers the names close to a misspelt one. Empty if none is close."""
    lowered = {candidate.lower(): candidate for candidate in known}
    close = [lowered[match] for match in difflib.get_close_matches(str(name).lower(), lowered, n=5, cutoff=0.6)]
    return f" Did you mean {' or '.join(map(repr, close))}?" if close else ""


def unknown_name(kind: str, name: object, known: Iterable[str]) -> str:
    """The message for a misspelt name: all valid names if they are few, otherwise the nearest."""
    names = list(dict.fromkeys(known))
    close = suggestion(name, names)
    message = f"unknown {kind} {name!r}.{close}"
    if len(names) <= 20:
        return f"{message} Known: {', '.join(names) or 'none'}."
    if close:
        return message
    lowered = {candidate.lower(): candidate for candidate in names}
    nearest = difflib.get_close_matches(str(name).lower(), lowered, n=8, cutoff=0)
    return f"{message} The nearest of {len(names)}: {', '.join(lowered[match] for match in nearest)}."
