"""Non-negative least squares, against its optimality conditions and against trying every set of columns."""

import itertools

import numpy as np
import pytest
from numpy.linalg import norm

from sot.certify.nonnegative import lawson_hanson


def problem(seed, most):
    """Columns that are dependent, repeated, opposite or zero, and of very different lengths."""
    rng = np.random.default_rng(seed)
    rows, columns, rank = rng.integers(1, most, size=3)
    A = rng.normal(size=(rows, rank)) @ rng.normal(size=(rank, columns))
    for _ in range(rng.integers(3)):
        A[:, rng.integers(columns)] = rng.choice([-1, 0, 1]) * A[:, rng.integers(columns)]
    b = A @ rng.uniform(size=columns) if seed % 3 == 0 else rng.normal(size=rows)
    return A * 10.0 ** rng.uniform(-4, 4, size=columns), b


def test_no_set_of_columns_does_better():
    for seed in range(150):
        A, b = problem(seed, 7)
        x, unit = lawson_hanson(A, b), A / np.maximum(norm(A, axis=0), 1e-300)
        subsets = (unit[:, list(keep)] for keep in itertools.product([False, True], repeat=A.shape[1]))
        fits = ((part, np.linalg.lstsq(part, b, rcond=1e-10)[0]) for part in subsets)
        best = min(norm(part @ weights - b) for part, weights in fits if (weights >= 0).all())
        assert (x >= 0).all() and norm(A @ x - b) == pytest.approx(best, abs=1e-9), seed


def test_larger_problems_meet_the_optimality_conditions():
    for seed in range(150):
        A, b = problem(seed, 40)
        x = lawson_hanson(A, b)
        slopes = (b - A @ x) @ A / np.maximum(norm(A, axis=0) * norm(b), 1e-300)
        assert (x >= 0).all() and slopes.max() < 1e-9 and np.abs(slopes[x > 0]).max(initial=0) < 1e-9, seed


@pytest.mark.parametrize("shape", [(0, 3), (3, 0)])
def test_nothing_to_fit(shape):
    assert np.array_equal(lawson_hanson(np.zeros(shape), np.ones(shape[0])), np.zeros(shape[1]))
