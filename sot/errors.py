"""Every error and warning that sot raises."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any, Protocol

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray


class FailedProblem(Protocol):
    """A `sot.Problem`, as far as this layer can describe it. After an `isinstance` check, all of it has types."""

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None: ...
    def __getattr__(self, name: str) -> Any: ...


class SotError(Exception):
    """Base of every error that sot raises."""

    problem: FailedProblem | None = None
    """The `Problem` that was being solved, when a solve failed after its rows had been gathered."""


class InputError(SotError, ValueError):
    """A value, shape, name or file that cannot be used."""


class AlgebraError(SotError, TypeError):
    """An expression that the operators give no meaning to."""


class InfeasibleError(SotError):
    """Hard constraints conflict. `rows` names those that take part."""

    rows: tuple[str, ...] = ()
    certificate: NDArray[np.float64] | None = None
    """The proof: an array with a weight for each row of ``problem.constraints``, positive for its upper bound and
    negative for its lower. The weighted rows add up to zero, and the weighted bounds to less than zero."""


class NumericalError(SotError):
    """Rounding hides whether the hard constraints can all hold."""


class DeadlineError(SotError):
    """The solver's `max_time` ran out before it had a point that meets the hard constraints."""


class CrossedBoundsError(InputError, InfeasibleError):
    """One constraint has a lower bound above its own upper bound."""


class BackendError(SotError):
    """A back end could not be loaded, does not suit its level, or failed."""


class MissingDependencyError(SotError, ImportError):
    """An optional package or a compiled module is not installed."""


class SotWarning(UserWarning):
    """Something went on, but not as asked."""
