"""Checks of the arguments that users give."""

from __future__ import annotations

import difflib
import math
import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sot.errors import InputError

Array = NDArray[np.float64]


def number(value: Any, what: str, *, zero: bool = False) -> float:
    """A finite number above zero, or also zero itself."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        try:
            if math.isfinite(result := float(value)) and (result > 0 or (zero and result == 0)):
                return result
        except OverflowError:
            pass
    raise InputError(f"{what} must be a finite number {'of at least' if zero else 'above'} 0, not {value!r}")


def whole(value: Any, what: str, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{what} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def vector(value: Any, what: str, size: int | None = None) -> Array:
    """A copy, as a flat array of finite numbers."""
    try:
        array = np.array(value, dtype=float, ndmin=1)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{what} must be a list of numbers, not {value!r:.80}") from None
    if array.ndim != 1 or array.size == 0 or (size is not None and array.size != size):
        raise InputError(f"{what} must be a list of {size or 'one or more'} numbers, but has shape {array.shape}")
    if not np.isfinite(array).all():
        raise InputError(f"{what} must be finite, but entry {np.flatnonzero(~np.isfinite(array))[0]} is not")
    return array


def choice(name: Any, valid: Iterable[str], what: str) -> str:
    """One of the valid names. The error lists them all, or the nearest when they are many."""
    names = list(dict.fromkeys(valid))
    if isinstance(name, str) and name in names:
        return name
    if len(names) > 12:
        nearest = difflib.get_close_matches(str(name), names, n=5, cutoff=0)
        raise InputError(f"there is no {what} {name!r}; the nearest are: {', '.join(nearest)}")
    raise InputError(f"there is no {what} {name!r}; choose from: {', '.join(names)}")
