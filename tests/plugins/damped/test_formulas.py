"""Each method against its formula, written with NumPy's SVD."""

import numpy as np
import pytest

import sot


def solve(A, b, name, dt=None, regularization=None, **options):
    solver = sot.Solver(sot.LinearTask(A, b), sot.backend(name, **options), regularization, False, least_norm=False)
    result = solver.solve(dt)
    assert result.levels[0].status == "solved"
    return result.x


def systems(count=150):
    """Wide, tall and deficient, with singular values over four decades."""
    rng = np.random.default_rng(0)
    for _ in range(count):
        m, n = rng.integers(1, 14, 2)
        rank = min(m, n) if rng.random() < 0.7 else rng.integers(1, min(m, n) + 1)
        U, V = (np.linalg.qr(rng.normal(size=(k, rank)))[0] for k in (m, n))
        yield U * 10 ** rng.uniform(-rng.integers(1, 5), 0, rank) @ V.T, rng.normal(size=m)


def svd(A):
    U, s, Vt = np.linalg.svd(A, full_matrices=False)
    kept = s > 1e-12 * s[0]
    return U[:, kept], s[kept], Vt[kept]


def damped(A, b, square):
    U, s, Vt = svd(A)
    return Vt.T @ (s / (s**2 + square) * (U.T @ b))


def longest_row(A):
    return np.linalg.norm(A, axis=1).max()


def assert_close(x, expected):
    assert np.linalg.norm(x - expected) <= 1e-8 * np.linalg.norm(expected)


@pytest.mark.parametrize("threshold", [0, 1e-6, 0.02])
def test_pinv_drops_the_singular_values_below_its_threshold(threshold):
    for A, b in systems():
        cutoff = max(threshold * longest_row(A) / np.linalg.norm(A, 2), 1e-12)
        assert_close(solve(A, b, "pinv", threshold=threshold), np.linalg.pinv(A, cutoff) @ b)


@pytest.mark.parametrize("damping", [0, 1e-3, 0.1, 7])
def test_fixed_damping_is_in_the_units_of_the_task(damping):
    for A, b in systems():
        assert_close(solve(5 * A, b, "dls", damping=damping), damped(5 * A, b, damping**2))


def test_adaptive_damping_follows_the_smallest_singular_value():
    undamped = 0
    for A, b in systems():
        size = longest_row(A)
        square = max(0, 1 - (svd(A)[1][-1] / (0.1 * size)) ** 2) * (0.2 * size) ** 2
        undamped += square == 0
        assert_close(solve(A, b, "dls", threshold=0.1, max_damping=0.2), damped(A, b, square))
    assert 20 < undamped < 130


def test_the_levels_regularisation_adds_to_the_damping():
    for A, b in systems(30):
        assert_close(solve(A, b, "dls", regularization=0.03, damping=0.1), damped(A, b, 0.04))
        assert_close(solve(A, b, "pinv", regularization=0.03), damped(A, b, 0.03))
        assert_close(solve(A, b, "sdls", regularization=0.03, max_step=1e9), damped(A, b, 0.03))


def test_transpose_takes_the_papers_step_length():
    for A, b in systems():
        image = A @ A.T @ b
        assert_close(solve(A, b, "transpose"), (b @ image) / (image @ image) * A.T @ b)


def clamp_max_abs(w, most):
    return w * min(1, most / np.abs(w).max())


def sdls(blocks, e, gamma_max):
    """Section 4 of the paper, for one block of rows per end effector."""
    U, s, Vt = svd(np.vstack(blocks))
    ends = np.cumsum([len(block) for block in blocks])[:-1]
    rho = np.array([np.linalg.norm(block, axis=0) for block in blocks])
    total = 0
    for u, sigma, v in zip(U.T, s, Vt, strict=True):
        N = sum(np.linalg.norm(part) for part in np.split(u, ends))
        M = (rho @ np.abs(v)).sum() / sigma
        total += clamp_max_abs(u @ e / sigma * v, min(1, N / M) * gamma_max)
    return clamp_max_abs(total, gamma_max)


@pytest.mark.parametrize("dt", [None, 0.01])
def test_sdls_groups_rows_by_end_effector(dt):
    rng = np.random.default_rng(1)
    for _ in range(100):
        n, count = rng.integers(2, 17), rng.integers(1, 5)
        blocks = rng.normal(size=(count, 3, n))
        errors = rng.normal(size=(count, 3)) * 10 ** rng.uniform(-2, 1)
        tasks = [sot.LinearTask(J, e / (dt or 1)) for J, e in zip(blocks, errors, strict=True)]
        x = sot.Solver(sum(tasks[1:], tasks[0]), "sdls", fallback=False).solve(dt).x
        assert_close(x * (dt or 1), sdls(blocks, errors.ravel(), np.pi / 4))


@pytest.mark.parametrize("name", ["pinv", "dls", "sdls", "transpose"])
@pytest.mark.parametrize("size", [1e-10, 1e4])
def test_the_defaults_do_not_depend_on_the_size_of_the_task(name, size):
    for A, b in systems(30):
        assert_close(solve(size * A, size * b, name), solve(A, b, name))


def test_a_lower_level_inverts_its_projected_matrix():
    rng = np.random.default_rng(2)
    A, B, a, b = rng.normal(size=(3, 8)), rng.normal(size=(4, 8)), rng.normal(size=3), rng.normal(size=4)
    first = np.linalg.pinv(A) @ a
    projected, left = B - B @ np.linalg.pinv(A) @ A, b - B @ first
    for backend, step in [
        ("pinv", damped(projected, left, 0)),
        (sot.backend("dls", damping=0.5), damped(projected, left, 0.25)),
        (sot.backend("sdls", max_step=0.1), sdls([projected], left, 0.1)),
    ]:
        assert_close(sot.Solver(sot.LinearTask(A, a) / sot.LinearTask(B, b), ["pinv", backend]).solve().x, first + step)


@pytest.mark.parametrize("backend", [("pinv", {}), ("dls", {}), ("sdls", {"max_step": 1e9})])
def test_a_regularisation_task_is_part_of_the_cost(backend):
    rng = np.random.default_rng(3)
    A, b, R, r = rng.normal(size=(3, 6)), rng.normal(size=3), np.diag(rng.uniform(0.5, 1, 6)), rng.normal(size=6)
    x = solve(A, b, backend[0], regularization=sot.LinearTask(R, r), **backend[1])
    assert_close(x, np.linalg.lstsq(np.vstack([A, R]), np.r_[b, r])[0])


def test_a_large_singular_level_gets_the_pseudoinverse():
    rng = np.random.default_rng(0)
    A, b = rng.normal(size=(81, 70)) @ rng.normal(size=(70, 90)), rng.normal(size=81)
    x = sot.Solver(sot.LinearTask(A, b), "pinv", fallback=False).solve().x
    np.testing.assert_allclose(x, np.linalg.pinv(A, 1e-10) @ b, atol=1e-11)
