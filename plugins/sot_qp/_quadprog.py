"""quadprog: the dual active-set method of Goldfarb and Idnani."""

from __future__ import annotations

import functools

import numpy as np

from sot_qp._base import Answer, Array, QPBackend, require
from sot_qp._program import Program


@functools.lru_cache(maxsize=256)
def _margins(count: int, attempt: int) -> Array:
    """How far each bound is moved outwards.

    quadprog has no iteration limit, and at a vertex where more constraints meet than there are unknowns, rounding
    can make it swap them for ever. Unequal margins, far above its rounding, leave no such vertex.
    """
    return np.random.default_rng(attempt).uniform(1e-9, 1e-8, count)


class Quadprog(QPBackend):
    """quadprog, which is under the GPL and keeps nothing between ticks.

    The back end ``"quadprog"``, a dual active-set method. It has no iteration limit and cannot be interrupted.

    Args:
        rounds: The most times that the solver is called on one level in one tick.
        refine: Take the solver's answer to the exact optimum, and check that it is one.
    """

    name = "quadprog"

    def __init__(self, *, rounds: int = 8, refine: bool = True) -> None:
        super().__init__(rounds, refine)
        self._solve_qp = require("quadprog", "quadprog").solve_qp

    def run(self, program: Program, linear: Array, previous: Answer | None, attempt: int) -> Answer:
        count = len(program.C)
        if not count:
            return Answer(self._solve_qp(program.hessian(), linear)[0], np.zeros(0), 1)
        G, h = program.one_sided()
        h -= _margins(2 * count, attempt)
        z, _, _, iterations, forces, _ = self._solve_qp(program.hessian(), linear, G.T, h)
        return Answer(z, forces[count:] - forces[:count], int(iterations[0]))
