"""The rows that keep a body's loops closed."""

from __future__ import annotations

import warnings

from sot._support.tables import some
from sot.algebra.expressions import Stack
from sot.algebra.terms import Compiled, Constraint
from sot.dynamics.base import OnBody
from sot.dynamics.body import _TWIST, kernels
from sot.errors import SotWarning

_OPEN = 0.01  # in m or rad: more than the play and the flex of a real mechanism


class Closures(Compiled, OnBody, Constraint):
    """Part of every stack on a body with a `LoopClosure`, or with equalities in its file."""

    name, _structural = "loops", True
    _mentioned = False

    def _owner(self, key: int) -> str:
        variables = self._body.variables
        return next(name for name in variables if key < variables.indices(name).stop)

    def row_name(self, key: int) -> str:
        owner = self._owner(key)
        part = self._body.variables.indices(owner)
        return owner if part.stop == part.start + 1 else f"{owner}.{_TWIST[key - part.start]}"

    def _new_kernel(self, stack: Stack | None) -> object:
        native = self._body._native
        opened = [f"{self._owner(first)!r} by {gap:.2g}" for first, gap in kernels.gaps(native) if gap > _OPEN]
        if opened and not self._mentioned:
            self._mentioned = True
            warnings.warn(
                f"these loops are open, in m or rad: {some(opened, 4)}. The torques are wrong until they have closed: "
                "check the two frames, and that robot.q has the passive joints too",
                SotWarning,
                stacklevel=6,
            )
        return kernels.closures(native, self._body._couplings)
