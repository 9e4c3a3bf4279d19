"""`result.verify()`: a certificate for each level, which shares no code with the cascade or any back end."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.linalg import norm

from sot._tables import printable, table
from sot.algebra.values import as_number
from sot.analysis._display import html_table, notes_html
from sot.analysis._optimality import Stage, stages
from sot.solving.problem import strict_bounds, violation
from sot.solving.result import Result

LIMIT_TOLERANCE = 1e-9
_HEADER = ("level", "task", "back end", "certified as", "gap", "disturbed", "verdict")


@dataclass(frozen=True)
class LevelCertificate:
    """Whether one level is as good as it can be, given the levels above."""

    name: str
    backend: str
    aim: str
    """"least squares", or "largest scale" for a level that was slowed down along its direction."""
    gap: float
    """What is left of the optimality conditions, relative to the level's size. It is 0 at the optimum."""
    disturbed: float
    """How much of what the level achieved was lost afterwards, relative to its size."""
    multipliers: dict[str, float]
    """The proof: per row that holds the level back, its multiplier."""
    ok: bool


@dataclass(frozen=True, repr=False)
class Certificate:
    """True if the hard constraints hold and every level is optimal. Prints as a table."""

    levels: tuple[LevelCertificate, ...]
    overshoot: float
    """The largest violation of a hard constraint."""
    violated: tuple[str, ...]
    """The hard rows that are violated by more than 1e-9, or by more than rounding if x is very large."""
    tolerance: float

    @property
    def ok(self) -> bool:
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


def _certify(stage: Stage, result: Result, tolerance: float) -> LevelCertificate:
    rows, held = stage.level.rows, stage.held
    aim, proof = "least squares", stage.posed()
    if proof.gap > tolerance and stage.damped:  # a back end may do without the damping
        proof = min(proof, stage.undamped(), key=lambda found: found.gap)
    gap = proof.gap
    if stage.scale < 1 and (off_course := stage.off_course()) <= tolerance:
        aim, proof = "largest scale", stage.largest_scale()
        gap = max(proof.gap, off_course)

    kept = held.keeping(rows, stage.x)
    own = slice(len(held.lower), None)
    lost = norm(violation(rows.matrix @ result.x, kept.lower[own], kept.upper[own]))
    disturbed = float(lost / (stage.magnitude + 1e-6 * norm(rows.matrix) * norm(result.x)))
    # The point that was certified must itself respect everything above it.
    lengths = norm(held.matrix, axis=1)
    outside = np.abs(violation(held.matrix @ stage.x, held.lower, held.upper))
    trespass = np.max((outside - LIMIT_TOLERANCE) / np.maximum(lengths * norm(stage.x), 1e-150), initial=0)
    gap = max(gap, stage.yielded, min(float(trespass), 1.0))

    forces = np.abs(proof.multipliers) * lengths
    multipliers: dict[str, float] = {}
    for i in np.flatnonzero(forces > 1e-9 * forces.max(initial=0)):
        multipliers[held.names[i]] = multipliers.get(held.names[i], 0.0) + float(proof.multipliers[i])
    ok = gap <= tolerance and disturbed <= tolerance
    return LevelCertificate(stage.level.name, stage.level.backend, aim, gap, disturbed, multipliers, ok)


def verify(result: Result, tolerance: float = 1e-6) -> Certificate:
    """Check the hard constraints, and each level's optimality conditions to a relative `tolerance`."""
    tolerance = as_number(tolerance, None, "tolerance", positive=True)
    hard = result.problem.constraints
    outside = np.abs(violation(hard.matrix @ result.x, *strict_bounds(hard.lower, hard.upper, hard.conflict)))
    allowed = np.maximum(LIMIT_TOLERANCE, 2e-14 * norm(hard.matrix, axis=1) * norm(result.x))
    violated = tuple(hard.names[i] for i in np.flatnonzero(~(outside <= allowed)))
    levels = tuple(_certify(stage, result, tolerance) for stage in stages(result))
    return Certificate(levels, float(outside.max(initial=0)), violated, tolerance)
