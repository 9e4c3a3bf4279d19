"""`result.verify()`: a certificate for each level, which shares no code with the cascade or any back end."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.linalg import norm

from sot._support.checks import as_number
from sot._support.tables import html_table, notes_html, printable, table
from sot._support.types import Array
from sot.certify.optimality import Stage, stages
from sot.certify.posed import Solved, strict_bounds, violation

LIMIT_TOLERANCE = 1e-9
_HEADER = ("level", "task", "back end", "certified as", "gap", "disturbed", "verdict")


@dataclass(frozen=True)
class LevelCertificate:
    """Whether one level is as good as it can be, given the levels above."""

    name: str
    """The level's name."""
    backend: str
    """The name of its back end."""
    aim: str
    """What is certified: "least squares", "least cost" for a linear level, or "largest scale" for a slowed one."""
    gap: float
    """How far the level's worst row is from its value at the optimum, relative to that row's size.

    On a linear level, this and `disturbed` count only the share of a change that shows in the level's cost.
    """
    disturbed: float
    """How much of what a row achieved was lost afterwards, at worst, relative to that row's size."""
    multipliers: dict[str, float]
    """The proof: per row that holds the level back, its multiplier."""
    ok: bool
    """Whether `gap` and `disturbed` are both within the tolerance."""


@dataclass(frozen=True, repr=False)
class Certificate:
    """True if the hard constraints hold and every level is optimal. Prints as a table."""

    levels: tuple[LevelCertificate, ...]
    """One for each level, the highest first."""
    overshoot: float
    """The largest violation of a hard constraint."""
    violated: tuple[str, ...]
    """The hard rows that are violated by more than 1e-9, or by more than rounding if x is very large."""
    tolerance: float
    """The relative tolerance that the levels were held to."""

    @property
    def ok(self) -> bool:
        """The same as ``bool(certificate)``."""
        return not self.violated and all(level.ok for level in self.levels)

    def __bool__(self) -> bool:
        return self.ok

    def _cells(self) -> list[list[object]]:
        def verdict(level: LevelCertificate) -> str:
            return "optimal" if level.ok else "NOT OPTIMAL" if level.disturbed <= self.tolerance else "DISTURBED"

        return [
            [k, printable(c.name, 40), c.backend, c.aim, f"{c.gap:.1e}", f"{c.disturbed:.1e}", verdict(c)]
            for k, c in enumerate(self.levels)
        ]

    def _note(self) -> str:
        if self.violated:
            return f"hard constraints are VIOLATED by up to {self.overshoot:.1e}: {', '.join(self.violated[:8])}"
        return "the hard constraints hold"

    def __repr__(self) -> str:
        return f"{table(_HEADER, self._cells(), right=(0, 4, 5))}\n{printable(self._note())}"

    def _repr_html_(self) -> str:
        return html_table(_HEADER, self._cells()) + notes_html([self._note()])


def _allowed(matrix: Array, x: Array) -> Array:
    """How far outside each hard row x may be. This alone is in the user's units, as the solver's promise is."""
    return np.maximum(LIMIT_TOLERANCE, 2e-14 * norm(matrix, axis=1) * norm(x))


def _trespass(stage: Stage) -> float:
    """How far the point that is certified is itself outside what stands above it."""
    held, x = stage.held, stage.x
    outside = np.abs(held.violation(x)) - _allowed(held.matrix / stage.units, x * stage.units)
    outside[np.isin(held.levels, list(held.linear))] = 0  # of a linear level, it is the cost that must not grow
    size = held.sizes + np.abs(held.matrix) @ np.abs(x)
    worst = float(np.max(outside[outside > 0] / np.maximum(size, outside)[outside > 0], initial=0))
    return max([worst, *(above.disturbed(x * stage.units) for above in stage.linear_above)])


def _certify(stage: Stage, final: Array, tolerance: float) -> LevelCertificate:
    held = stage.held
    if stage.scale < 1 and (off_course := stage.off_course()) <= tolerance:
        aim, proof = "largest scale", stage.largest_scale(tolerance)
        gap = max(proof.gap, off_course)
    else:
        aim, proof = "least cost" if stage.kinked else "least squares", stage.posed(tolerance)
        if proof.gap > tolerance and stage.damped:  # a back end may do without the damping
            proof = min(proof, stage.undamped(tolerance), key=lambda found: found.gap)
        gap = proof.gap
    gap, disturbed = max(gap, stage.yielded(tolerance), _trespass(stage)), stage.disturbed(final)

    forces = np.abs(proof.multipliers) * held.lengths
    multipliers: dict[str, float] = {}
    for i in np.flatnonzero(forces > 1e-9 * forces.max(initial=0)):
        multipliers[held.names[i]] = multipliers.get(held.names[i], 0.0) + float(proof.multipliers[i])
    ok = gap <= tolerance and disturbed <= tolerance
    return LevelCertificate(stage.level.name, stage.level.backend, aim, gap, disturbed, multipliers, ok)


def verify(solved: Solved, tolerance: float = 1e-6) -> Certificate:
    """Check the hard constraints, and that each level is at its optimum to a relative `tolerance`."""
    tolerance = as_number(tolerance, None, "tolerance", positive=True)
    hard, x = solved.hard, solved.x
    outside = np.abs(violation(hard.matrix @ x, *strict_bounds(hard.lower, hard.upper, hard.conflict)))
    violated = tuple(hard.names[i] for i in np.flatnonzero(~(outside <= _allowed(hard.matrix, x))))
    levels = tuple(_certify(stage, x, tolerance) for stage in stages(solved))
    return Certificate(levels, float(outside.max(initial=0)), violated, tolerance)
