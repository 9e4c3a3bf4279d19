"""From a solver's answer to the exact optimum, with the proof that it is one.

An error of 1e-6 on one level can change which constraints the next one finds reached, and its answer entirely. So
the solver only chooses the active constraints: with those held, what is left is linear least squares.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import lapack

from sot_qp._program import Answer, Array, Program

FEASIBLE = 1e-12  # how far a constraint may be broken, relative to the step
RANK = 1e-11  # singular values below this are rounding, as in the cascade
CORRECTIONS = 4  # constraints that the solver may have wrong before it is asked again


def refine(program: Program, answer: Answer) -> tuple[Array, Array] | None:
    """The optimum and its multipliers, or None if the answer is not close enough to tell."""
    z, multipliers = answer.z, answer.multipliers
    if (free := None if np.count_nonzero(multipliers) else _interior(program, z)) is not None:
        return free, multipliers
    values = program.C.dot(z)
    # +1 at an upper bound, -1 at a lower one. Interior-point methods leave no multiplier exactly zero.
    sides = (multipliers > program.upper - values).astype(float) - (multipliers < program.lower - values)
    M, y = program.least_squares()
    for _ in range(CORRECTIONS + 1):
        held = np.flatnonzero(sides)
        bounds = np.where(sides > 0, program.upper, program.lower)[held]
        optimum, inverse = _on_face(M, y, program.C[held], bounds, z)
        reached = program.C.dot(optimum)
        excess = np.maximum(reached - program.upper, program.lower - reached)
        broken = excess > FEASIBLE * math.sqrt(optimum.dot(optimum)) + 1e-15
        if broken.any():
            if (broken[held]).any():
                return None
            z, first, side = _first_met(program, z, optimum, broken)
            sides[first] = side
            continue
        if (np.abs(excess[held]) > FEASIBLE * math.sqrt(optimum.dot(optimum)) + 1e-15).any():
            return None

        # Dependent constraints have many sets of multipliers. The solver's has the right signs: stay near it.
        z, residual = optimum, y - M.dot(optimum)
        descent, forces = residual.dot(M), np.zeros(len(sides))
        noise = 1e-10 * math.sqrt(residual.dot(residual)) + 1e-14 * (1 + math.sqrt(z.dot(z)))
        if descent.dot(descent) <= noise * noise:
            return z, forces
        if not len(held):
            return None
        forces[held] = multipliers[held] + (descent - multipliers[held].dot(program.C[held])).dot(inverse)
        worst = (forces * sides).argmin()
        if forces[worst] * sides[worst] >= -noise:
            return z, np.where(forces * sides > noise, forces, 0.0)
        sides[worst] = 0
    return None


def _interior(program: Program, z: Array) -> Array | None:
    """The common case, with no active constraint: iterative refinement on one Cholesky factor."""
    factor, step, failed = lapack.dposv(program.hessian, program.descent(z))
    for _ in range(3):
        if failed:
            return None
        z = z + step
        if step.dot(step) <= 1e-14 * z.dot(z):
            values = program.C.dot(z)
            return None if np.count_nonzero((values > program.upper) | (values < program.lower)) else z
        step, failed = lapack.dpotrs(factor, program.descent(z))
    return None


def _on_face(M: Array, y: Array, C: Array, bounds: Array, z: Array) -> tuple[Array, Array]:
    """The minimiser of ``‖M z − y‖`` with ``C z = bounds`` that is nearest z, and the pseudo-inverse of C."""
    if len(C):
        left, values, right = _svd(C, full=True)
        rank = len(values)
        inverse, free = (right[:rank].T / values).dot(left[:, :rank].T), right[rank:]
        z = z + inverse.dot(bounds - C.dot(z))
    else:
        inverse, free = C.T, np.eye(len(z))
    if len(free):
        left, values, right = _svd(M.dot(free.T), full=False)
        rank = len(values)
        z = z + ((y - M.dot(z)).dot(left[:, :rank]) / values).dot(right[:rank]).dot(free)
    return z, inverse


def _svd(matrix: Array, full: bool) -> tuple[Array, Array, Array]:
    """Only the singular values that count are returned."""
    left, values, right, failed = lapack.dgesvd(matrix, full_matrices=full)
    if failed:
        raise np.linalg.LinAlgError("the singular value decomposition did not converge")
    return left, values[values > RANK], right


def _first_met(program: Program, start: Array, end: Array, broken: Array) -> tuple[Array, int, float]:
    """Where the way from start to end meets the first of the broken constraints, which one, and on which side."""
    rows = np.flatnonzero(broken)
    before, after = program.C[rows].dot(start), program.C[rows].dot(end)
    sides = np.where(after > program.upper[rows], 1.0, -1.0)
    bounds = np.where(sides > 0, program.upper[rows], program.lower[rows])
    room = np.maximum(sides * (bounds - before), 0)
    fractions = room / (room + sides * (after - bounds))
    first = fractions.argmin()
    return start + fractions[first] * (end - start), int(rows[first]), float(sides[first])
