"""A back end for sot. Installing this package is all that it takes for sot to find it."""

import numpy as np

import sot


class Slide:
    """Heads for the least-squares answer, and slides along each limit that it meets."""

    exact = False  # it never lets go of a limit, so it can stop short of the optimum

    def __init__(self, *, cutoff: float = 1e-8) -> None:
        self.cutoff = cutoff  # weaker directions are left alone; the task's longest row has length 1

    def solve(self, level: sot.Level) -> np.ndarray:
        matrix, target = level.least_squares()
        z = np.zeros(matrix.shape[1])  # always feasible
        free = np.eye(len(z))  # projects on the directions that run along every limit met so far
        for _ in range(len(z)):
            u, s, vt = np.linalg.svd(matrix @ free, full_matrices=False)
            strong = s > self.cutoff
            step = free @ vt[strong].T @ ((target - matrix @ z) @ u[:, strong] / s[strong])

            rate = level.C @ step
            room = np.where(rate > 0, level.upper, level.lower) - level.C @ z
            moving = np.abs(rate) > 1e-10 * np.linalg.norm(step)
            reach = np.divide(room, rate, out=np.full(len(rate), np.inf), where=moving)
            if reach.min(initial=1) >= 1:
                return z + step
            z += max(reach.min(), 0) * step
            normal = free @ level.C[reach.argmin()]
            free -= np.outer(normal, normal) / (normal @ normal)
        return z
