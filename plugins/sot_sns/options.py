"""What the variants share."""

import numbers
from typing import cast

import sot

SINGULAR_THRESHOLD = 0.02
LARGEST_MARGIN = 0.4


def fraction(value: float, name: str, most: float = 1) -> float:
    """The value of an option that lies between 0 and `most`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 <= value <= most:
        raise sot.InputError(f"{name} must be a number between 0 and {most}, not {value!r}")
    return float(value)


def least_squares(warm_start: bool = True) -> sot.CompiledBackend:
    """The back end for a level that cannot be scaled."""
    return cast(sot.CompiledBackend, sot.backend("active-set", warm_start=warm_start))
