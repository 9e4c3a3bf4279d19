"""The spline and its optimum by other means: SciPy's B-splines and finite differences. Nothing here uses sot."""

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.optimize import minimize

# Piazzi and Visioli (2000), Table I, in degrees.
PAPER = np.array(
    [[-10, 20, 15, 150, 30, 120], [60, 50, 100, 100, 110, 60], [20, 120, -10, 40, 90, 100], [55, 35, 30, 10, 70, 25]],
    dtype=float,
)
ENDS = ("start_velocity", "start_acceleration", "end_velocity", "end_acceleration")


def spline(knots, h, **options):
    t = np.append(0, np.cumsum(h))
    v0, a0, v1, a1 = (np.broadcast_to(options.get(name, 0.0), knots.shape[1]) for name in ENDS)
    return make_interp_spline(
        np.delete(t, [1, len(h) - 1]),
        knots,
        t=np.r_[[0] * 3, t, [t[-1]] * 3],
        bc_type=([(1, v0), (2, a0)], [(1, v1), (2, a1)]),
    )


def jerks(knots, h, **options):
    return spline(knots, h, **options)(np.cumsum(h) - np.asarray(h) / 2, 3) * options.get("weights", 1.0)


def largest_jerk(knots, h, **options):
    return np.abs(jerks(knots, h, **options)).max()


def multistart(knots, duration, rng, starts, min_interval=0.1, **options):
    """The least of the local minima found from random timings."""
    n = len(knots) + 1

    def timing(x):
        return min_interval + (duration - n * min_interval) * x[:n] / x[:n].sum()

    best = np.inf
    for _ in range(starts):
        share = rng.dirichlet(np.full(n, 2.0))
        scale = largest_jerk(knots, timing(share), **options)

        def margins(x, scale=scale):
            values = jerks(knots, timing(x), **options).ravel() / scale
            return np.r_[x[n] - values, x[n] + values]

        result = minimize(
            lambda x: x[n],
            np.append(share, 1.0),
            jac=lambda _: np.eye(n + 1)[n],
            method="SLSQP",
            bounds=[(1e-12, 1)] * n + [(0, None)],
            constraints={"type": "ineq", "fun": margins},
            options={"ftol": 1e-10, "maxiter": 40},
        )
        best = min(best, largest_jerk(knots, timing(result.x), **options))
    return best


def random_case(seed, most_waypoints=5):
    """Knots, a duration and options; odd seeds move at their ends, and some repeat a waypoint."""
    rng = np.random.default_rng(seed)
    count, joints = rng.integers(2, most_waypoints + 1), rng.integers(1, 5)
    knots = rng.uniform(-90, 90, (count, joints))
    if seed % 5 == 4 and count > 2:
        knots[1] = knots[rng.choice([0, 2])]
    options = {name: rng.normal(0, 30, joints) for name in ENDS} if seed % 2 else {}
    if seed % 3 == 0:
        options["weights"] = rng.uniform(0.3, 3, joints)
    return knots, count * rng.uniform(0.8, 2.5), options
