"""Gives a back end levels in which many dependent constraints meet, and checks the answers against the default's.

A script, since a loop inside a compiled solver can only be stopped with its process.
"""

import dataclasses
import sys

import numpy as np

import sot


class Recorder:
    def solve(self, level):
        self.level = level
        return level.center


def main(name, count):
    rng, recorder = np.random.default_rng(0), Recorder()
    sot.Solver(sot.LinearTask(np.eye(6)[:3], np.ones(3)), recorder).solve()
    backend, default = sot.backend(name), sot.backend("active-set", warm_start=False)
    for index in range(count):
        C = rng.normal(size=(4, 6))
        C = np.concatenate((C, C, rng.integers(-1, 2, (8, 4)) @ C + C[0] / 2))
        C /= np.linalg.norm(C, axis=1, keepdims=True)
        values = C @ rng.normal(size=6)
        lower, upper = np.where(values < 0, values, -np.inf), np.where(values < 0, np.inf, values)
        A, b = rng.normal(size=(3, 6)), 10 * rng.normal(size=3)
        level = dataclasses.replace(recorder.level, A=A, b=b, C=C, lower=lower, upper=upper, ids=np.arange(16))
        np.testing.assert_allclose(
            A @ backend.solve(level).z, A @ default.solve(level).z, atol=1e-5, err_msg=str(index)
        )


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
