"""The time of one solve with each regularised back end, beside the default one and the same formula in NumPy."""

import time
from collections.abc import Callable

import numpy as np

import sot

BACKENDS = ("active-set", "transpose", "pinv", "dls", "sdls")


def numpy_dls(A: np.ndarray, b: np.ndarray) -> Callable[[], object]:
    damping = 0.01 * np.eye(len(A))
    return lambda: A.T @ np.linalg.solve(A @ A.T + damping, b)


def solve_with(backend: str, A: np.ndarray, b: np.ndarray, limit: float) -> Callable[[], object]:
    limits = np.full(A.shape[1], limit)
    return sot.Solver(sot.LinearTask(A, b) << sot.Bounds(-limits, limits), backend, fallback=False).solve


def microseconds(calls: list[Callable[[], object]]) -> np.ndarray:
    """The best of 15 interleaved runs of 300 calls, in processor time."""
    times = np.zeros((15, len(calls)))
    for run, k in np.ndindex(times.shape):
        call, start = calls[k], time.process_time()
        for _ in range(300):
            call()
        times[run, k] = (time.process_time() - start) / 300
    return 1e6 * times.min(axis=0)


def main() -> None:
    arm, tree = sot.load_robot("lwr4"), sot.load_robot("double-y")
    tips = np.vstack([tree.jacobian(f"tip{k}")[:3] for k in (1, 2, 3, 4)])
    rng = np.random.default_rng(0)
    print("| Level | " + " | ".join(f"`{name}`" for name in BACKENDS) + " | NumPy DLS, no limits | NumPy SVD alone |")
    print("| --- " * (len(BACKENDS) + 3) + "|")
    for name, A, share in (
        ("LWR 4 pose, 6 × 7", arm.jacobian("tool"), 10),
        ("Double-Y, 12 × 16", tips, 10),
        ("The same, limits at half the free step", tips, 0.5),
        ("Random, 24 × 38", rng.normal(size=(24, 38)), 10),
    ):
        b = 0.05 * rng.normal(size=len(A))
        limit = share * np.abs(np.linalg.pinv(A) @ b).max()
        calls = [solve_with(backend, A, b, limit) for backend in BACKENDS]
        calls += [numpy_dls(A, b), lambda A=A: np.linalg.svd(A, full_matrices=False)]
        print(f"| {name} | " + " | ".join(f"{value:.1f}" for value in microseconds(calls)) + " |")


if __name__ == "__main__":
    main()
