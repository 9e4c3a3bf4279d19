"""Units for the variables that the problem itself gives, so that a verdict does not depend on the user's."""

import numpy as np

from sot._support.types import Array

_ROUNDING = 1e-14  # an entry this far below its row's largest may be a zero that was computed
_PASSES = 12
_TERMS = 0.1  # how much the size of a row's terms counts, beside one of its entries
_TIE = 1e-9  # how much a variable's own size counts: it decides only where nothing else does


def natural_units(constraints: Array, costs: list[tuple[Array, float]], extent: Array) -> Array:
    """A unit per variable, in which the entries of every row are as alike as they can be.

    This is Curtis and Reid's scaling, a least-squares fit of ``log|entry|`` by a term per row and one per column.
    Rescaling a variable or a constraint only shifts its term, so ``matrix * units`` and ``x / units`` stay as they are.
    The rows of a cost share one term, since their weights mean something. A last column, the size of each row's
    terms, ties together variables that share no row.

    `costs` has each level's matrix and the most that it asks for, and `extent` the largest that each variable gets.
    """
    coupling = constraints[np.count_nonzero(constraints, axis=1) > 1]  # a bound says nothing about the others
    blocks = [np.abs(coupling), *(np.abs(matrix) for matrix, _ in costs)]
    terms = [blocks[0] @ extent]
    for block, (_, asked) in zip(blocks[1:], costs, strict=True):
        terms.append(np.eye(1, len(block))[0] * max(asked, (block @ extent).max(initial=0)))
    entries = np.vstack(blocks)
    entries *= entries > _ROUNDING * entries.max(axis=1, keepdims=True)
    entries = np.c_[entries, np.concatenate(terms)]
    counts = np.array([1] * len(coupling) + [len(block) for block in blocks[1:] if len(block)], int)
    starts = np.cumsum(counts) - counts

    own = np.log(np.where(extent > 0, extent, 1))
    if not entries.any():
        return np.exp(own)
    logs = np.log(np.where(entries > 0, entries, 1))
    weights = trust = (entries > 0) * np.r_[np.ones(len(extent)), _TERMS]
    for _ in range(_PASSES):
        shared, sums = np.add.reduceat(weights, starts), np.add.reduceat(weights * logs, starts)
        shares = shared / np.maximum(shared.sum(axis=1, keepdims=True), 1e-300)
        laplacian = (np.diag(shared.sum(axis=0)) - shares.T @ shared)[:-1, :-1]
        pull = (shares.T @ sums.sum(axis=1) - sums.sum(axis=0))[:-1]
        tie = _TIE * np.maximum(laplacian.diagonal(), 1)
        columns = np.r_[np.linalg.solve(laplacian + np.diag(tie), pull + tie * own), 0]
        rows = sums.sum(axis=1) / np.maximum(shared.sum(axis=1), 1e-300) + shares @ columns
        # Rounding noise is always too small, never too large: what falls far below the fit loses its say.
        below = np.maximum(np.repeat(rows, counts)[:, None] - logs - columns, 0)
        weights = trust / (1 + below**2)
    return np.exp(columns[:-1])
