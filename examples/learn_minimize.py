"""Minimise Rosenbrock's function inside the unit disc with each of the four methods."""

from sot.learning import METHODS, minimize


def f(x):
    return (1 - x[0]) ** 2 + 100 * (x[1] - x[0] ** 2) ** 2


def g(x):
    return x @ x - 1  # at most 0 inside the disc


for method in METHODS:  # the two penalty methods need the extra `learning`
    print(minimize(f, [0.0, 0.0], constraints=g, method=method, sigma=0.1, budget=1500, seed=0))
