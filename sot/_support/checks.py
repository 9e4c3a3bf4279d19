"""Checks on what a user assigns. Each returns a private copy or raises an error that names the owner."""

from __future__ import annotations

import difflib
import math
import numbers
from collections.abc import Callable, Iterable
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
        return float(value)
    wanted = f"a {'' if infinite else 'finite '}number {'above' if positive else 'of at least'} 0"
    raise complaint(owner, f"{what} must be {wanted}, not {value!r}")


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
