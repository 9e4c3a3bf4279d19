import numpy as np
from numpy.typing import NDArray

import sot

_Array = NDArray[np.float64]

class Program:
    """A level as a scaled, strictly convex QP: see native/program.hpp."""

    C: _Array
    ids: NDArray[np.int64]
    center: _Array
    length: float
    """The level's z over the program's."""
    force: float
    """The level's multipliers over the program's."""
    def __init__(self, level: sot.Level) -> None: ...
    def hessian(self) -> _Array: ...
    def linear(self, anchor: _Array | None) -> _Array:
        """The a of ``½ zᵀ hessian z − aᵀz``. The first anchor, None, is the centre."""
    def bounds(self) -> tuple[_Array, _Array]:
        """Lower and upper, with ±1e20 for no bound."""
    def one_sided(self) -> tuple[_Array, _Array]:
        """G and h of ``G z >= h``: the lower bounds, then the upper ones. No bound is -inf."""
    def refine(self, z: _Array, multipliers: _Array) -> tuple[_Array, _Array | None] | None:
        """The optimum and its multipliers, if any, in the level's units. None if z is not close enough to tell."""
