"""The setting `tolerance`, which shares its name with attributes that subclasses had before there was one."""

from __future__ import annotations

import sys

from sot._support.checks import as_array, complaint, read_only
from sot._support.types import Array, Numbers
from sot.algebra.terms import Task, announce_change


class Tolerant(Task):
    """A task whose rows may each be free within a band about the target (native/band.hpp)."""

    _tolerance_band: float | Array | None = None  # as the stage reads it. `_tolerance` may be a subclass's.

    @property
    def tolerance(self) -> float | Array | None:
        """How far each row's error may be from 0, in its own units: one number, one per row, or None.

        Inside, the task asks for nothing, and the levels below may take it as far as the edge. From outside it comes
        to the edge. A row with 0 is exact, and one with inf is free.

        If a subclass assigns ``self.tolerance`` before the task has been given one, that attribute is its own, and
        the solver does not read it. To mean this setting, pass ``tolerance=`` to the base class first; 0 will do.
        """
        return vars(self).get("tolerance", self._tolerance_band)

    @tolerance.setter
    def tolerance(self, value: Numbers | None) -> None:
        if "tolerance" in vars(self) or ("_tolerance_band" not in vars(self) and _assigned_by(self)):
            vars(self)["tolerance"] = value
        else:
            self._tolerate(value)

    def _tolerate(self, value: Numbers | None) -> None:
        band = None if value is None else self._as_band(as_array(value, None, self, "tolerance", False))
        loose = band is not None and bool(band.any())
        if loose != self._loose:
            announce_change(self, loose)
        self._tolerance_band = None if band is None else read_only(band) if band.ndim else float(band)
        vars(self).pop("tolerance", None)

    def _as_band(self, given: Array) -> Array:
        if given.ndim > 1 or (given.ndim and self.row_count not in (None, len(given))) or not (given >= 0).all():
            raise complaint(self, f"tolerance must be one number or one per row, each at least 0, not {given.tolist()}")
        return given


def band_of(task: Tolerant) -> float | Array | None:
    """The tolerance that the solver reads."""
    return task._tolerance_band


def _assigned_by(task: Task) -> bool:
    """Whether the assignment under way is in one of the task's own methods."""
    caller = sys._getframe(2)
    while caller.f_code.co_name == "__setattr__" and caller.f_back:
        caller = caller.f_back
    code = caller.f_code
    first = caller.f_locals.get(code.co_varnames[0]) if code.co_argcount else None
    return caller.f_locals.get("self") is task or (first is task and hasattr(type(task), code.co_name))
