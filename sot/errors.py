"""Every error and warning that sot raises."""

from __future__ import annotations

from typing import Any


class SotError(Exception):
    """Base of every error that sot raises."""

    problem: Any = None
    """The `Problem` that was being solved, when a solve failed after its rows had been gathered."""


class InputError(SotError, ValueError):
    """A value, shape, name or file that cannot be used."""


class AlgebraError(SotError, TypeError):
    """An expression that the operators give no meaning to."""


class InfeasibleError(SotError):
    """Hard constraints conflict. `rows` names those that take part."""

    rows: tuple[str, ...] = ()


class CrossedBoundsError(InputError, InfeasibleError):
    """One constraint has a lower bound above its own upper bound."""


class BackendError(SotError):
    """A back end could not be loaded, does not suit its level, or failed."""


class MissingDependencyError(SotError, ImportError):
    """An optional package or a compiled module is not installed."""


class SotWarning(UserWarning):
    """Something went on, but not as asked."""
