"""Three classical constrained problems with known optima (Michalewicz and Schoenauer, 1996), bounds included."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class Classic(NamedTuple):
    f: Callable
    g: Callable
    start: list
    optimum: float
    solution: list
    budget: int


def g07(x):
    a, b, c, d, e, f, g, h, i, j = x.tolist()
    return (
        a**2 + b**2 + a * b - 14 * a - 16 * b + (c - 10) ** 2 + 4 * (d - 5) ** 2 + (e - 3) ** 2 + 2 * (f - 1) ** 2
        + 5 * g**2 + 7 * (h - 11) ** 2 + 2 * (i - 10) ** 2 + (j - 7) ** 2 + 45
    )  # fmt: skip


def g07_constraints(x):
    a, b, c, d, e, f, g, h, i, j = x.tolist()
    rows = [
        4 * a + 5 * b - 3 * g + 9 * h - 105,
        10 * a - 8 * b - 17 * g + 2 * h,
        -8 * a + 2 * b + 5 * i - 2 * j - 12,
        3 * (a - 2) ** 2 + 4 * (b - 3) ** 2 + 2 * c**2 - 7 * d - 120,
        5 * a**2 + 8 * b + (c - 6) ** 2 - 2 * d - 40,
        a**2 + 2 * (b - 2) ** 2 - 2 * a * b + 14 * e - 6 * f,
        0.5 * (a - 8) ** 2 + 2 * (b - 4) ** 2 + 3 * e**2 - f - 30,
        -3 * a + 6 * b + 12 * (i - 8) ** 2 - 7 * j,
    ]
    return np.concatenate([rows, x - 10, -10 - x])


def g09(x):
    a, b, c, d, e, f, g = x.tolist()
    return (
        (a - 10) ** 2 + 5 * (b - 12) ** 2 + c**4 + 3 * (d - 11) ** 2 + 10 * e**6 + 7 * f**2 + g**4
        - 4 * f * g - 10 * f - 8 * g
    )  # fmt: skip


def g09_constraints(x):
    a, b, c, d, e, f, g = x.tolist()
    rows = [
        2 * a**2 + 3 * b**4 + c + 4 * d**2 + 5 * e - 127,
        7 * a + 3 * b + 10 * c**2 + d - e - 282,
        23 * a + b**2 + 6 * f**2 - 8 * g - 196,
        4 * a**2 + b**2 - 3 * a * b + 2 * c**2 + 5 * f - 11 * g,
    ]
    return np.concatenate([rows, x - 10, -10 - x])


def himmelblau(x):
    a, _, c, _, e = x.tolist()
    return 5.3578547 * c**2 + 0.8356891 * a * e + 37.293239 * a - 40792.141


def himmelblau_constraints(x):
    a, b, c, d, e = x.tolist()
    u = 85.334407 + 0.0056858 * b * e + 0.0006262 * a * d - 0.0022053 * c * e
    v = 80.51249 + 0.0071317 * b * e + 0.0029955 * a * b + 0.0021813 * c**2
    w = 9.300961 + 0.0047026 * c * e + 0.0012547 * a * c + 0.0019085 * c * d
    rows = [u - 92, -u, v - 110, 90 - v, w - 25, 20 - w]
    return np.concatenate([rows, x - [102, 45, 45, 45, 45], [78, 33, 27, 27, 27] - x])


CLASSICS = {
    "g07": Classic(
        g07,
        g07_constraints,
        [2, 3, 5, 5, 1, 2, 7, 3, 6, 9.5],
        24.3062091,
        [2.171996, 2.363683, 8.773926, 5.095984, 0.990655, 1.430574, 1.321644, 9.828726, 8.280092, 8.375927],
        15_000,
    ),
    "g09": Classic(
        g09,
        g09_constraints,
        [1, 2, 0, 4, 0, 1, 1],
        680.6300574,
        [2.330499, 1.951372, -0.477541, 4.365726, -0.624487, 1.038131, 1.594227],
        5000,
    ),
    "HB": Classic(
        himmelblau, himmelblau_constraints, [90, 36, 38, 36, 36], -30665.5387, [78, 33, 29.995256, 45, 36.775813], 5000
    ),
}
