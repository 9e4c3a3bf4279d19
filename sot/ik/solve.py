"""Pose IK in one call: a configuration at which a stack is met."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal

from sot._support.types import Vector
from sot.algebra.expressions import Stack, Term
from sot.ik.options import Options
from sot.ik.result import IKResult
from sot.ik.reuse import Searching


def solve_ik(
    stack: Stack | Term,
    *,
    start: Vector | None = None,
    tolerance: float | Sequence[float | None] | Vector = 1e-6,
    restarts: int = 200,
    iterations: int = 100,
    seed: int = 0,
    prefer: Literal["first", "nearest"] = "first",
) -> IKResult:
    """Search for a configuration at which a stack is met.

    The robot and the tasks are left as they were: assign ``robot.q = result.q``.
    Ranges and other limits on positions hold if the stack has them. Gains, speeds and accelerations play no part.
    No joint is a whole turn further from `start` than the stack needs.

    Args:
        stack: Kinematic tasks and constraints on one robot.
        start: The first guess. By default `robot.q`.
        tolerance: The error, in m and rad, below which a level is met. One number applies to every level but the
            preferences at the bottom, such as `Posture`. In a list with one entry per level, None marks a level
            that is improved as far as it can be, and need not be met.
        restarts: How often a search that stalls may start again from a random pose. With 0 the answer is the one
            that `start` leads to.
        iterations: The most steps from each start.
        seed: The seed of the random poses. The same call gives the same answer.
        prefer: "first" returns the first solution that is found. "nearest" uses every restart, and returns the solution
            nearest to `start`, by the length of the change in rad and m.

    Returns:
        The solution or, with `success` false, the nearest miss. A target that is out of reach does not raise.
    """
    searching = Searching(stack, Options(tolerance, restarts, iterations, seed, prefer))
    try:
        with searching as search:
            return search.run(search.first_guess(start))
    except KeyboardInterrupt:  # a call is so short that this often comes while the search is opening or closing
        searching.search.close()
        raise
