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
    """The `sot.Problem` that was being solved, if a solve failed after it had read its tasks. Otherwise None."""


class InputError(SotError, ValueError):
    """A value, shape, name or file that cannot be used. It is also a `ValueError`."""


class AlgebraError(SotError, TypeError):
    """An expression that the operators give no meaning to, such as ``a + b / c``. It is also a `TypeError`."""


class InfeasibleError(SotError):
    """Hard constraints conflict. To get a command all the same, give `sot.Solver` ``on_infeasible="relax"``."""

    rows: tuple[str, ...] = ()
    """The names of the rows that take part in the conflict."""
    certificate: NDArray[np.float64] | None = None
    """The proof: an array with a weight for each row of ``problem.constraints``, positive for its upper bound and
    negative for its lower. The weighted rows add up to zero, and the weighted bounds to less than zero.
    It is None for a single row whose lower bound is above its own upper bound."""


class NumericalError(SotError):
    """Rounding hides whether the hard constraints can all hold. Widen or drop those that are nearly dependent."""


class DeadlineError(SotError):
    """The solver's `max_time` ran out before it had a point that meets the hard constraints."""


class CrossedBoundsError(InputError, InfeasibleError):
    """One constraint has a lower bound above its own upper bound."""


class BackendError(SotError):
    """A back end could not be loaded, does not suit its level, or failed with no fallback to take over."""


class MissingDependencyError(SotError, ImportError):
    """An optional package or a compiled module is not installed. It is also an `ImportError`."""


class SotWarning(UserWarning):
    """The warning that sot gives when it can go on, but not as asked, as when a back end fails and is replaced."""
