"""The steps of the certificate, one by one."""

import operator
from fractions import Fraction

import numpy as np
import pytest
from sot.planning._search import Interval

from planning import spline_reference as reference
from sot.planning import minimum_jerk
from sot.planning.equations import SplineEquations
from sot.planning.search import compiled_search


def equations_of(knots, options):
    names = ("start_velocity", "end_velocity", "start_acceleration", "end_acceleration")
    ends = np.array([options.get(name, np.zeros(knots.shape[1])) for name in names])
    return SplineEquations(knots, ends, options.get("weights", np.ones(knots.shape[1])))


def random_ends(rng):
    scale = rng.choice([1.0, 1.0, 1e-170, 1e-310, 1e140, 2.0 ** rng.integers(-60, 60)])
    special = rng.choice([0.0, 1.0, -1.0, 0.1, 1 - 2**-53, 1 + 2**-52], 2)
    return sorted(np.where(rng.random(2) < 0.3, special, rng.normal(size=2) * scale).tolist())


@pytest.mark.parametrize("operation", [operator.add, operator.sub, operator.mul, operator.truediv])
def test_interval_operations_enclose_the_exact_rationals_tightly(operation):
    rng = np.random.default_rng(0)
    for _ in range(1500):
        a, b = random_ends(rng), random_ends(rng)
        if operation is operator.truediv:
            b = sorted(abs(x) + 1e-100 for x in b)
        cases = [(Interval(*b), b)] + [(b[0], b[:1])] * (operation is operator.mul)
        for right, ends in cases:
            result = operation(Interval(*a), right)
            exact = [operation(Fraction(x), Fraction(y)) for x in a for y in ends]
            for slack, end in [
                (min(exact) - Fraction(result.lo), result.lo),
                (Fraction(result.hi) - max(exact), result.hi),
            ]:
                assert 0 <= slack <= 1e-15 * abs(end) + 1e-89


@pytest.mark.parametrize(("ends", "least", "most"), [((1, 2), 1, 2), ((-3, -2), 2, 3), ((-3, 2), 0, 3)])
def test_absolute_value(ends, least, most):
    assert (Interval(*ends).mignitude(), Interval(*ends).magnitude()) == (least, most)


@pytest.mark.parametrize("seed", range(12))
def test_the_equations_and_their_derivatives_match_b_splines(seed):
    knots, _, options = reference.random_case(seed, 9)
    equations, rng = equations_of(knots, options), np.random.default_rng(seed)
    h, direction = rng.uniform(0.2, 2, len(knots) + 1), rng.normal(size=len(knots) + 1)
    np.testing.assert_allclose(equations.jerks(h), reference.jerks(knots, h, **options), rtol=1e-8)
    assert float(equations.exact_jerk(h)) == pytest.approx(reference.largest_jerk(knots, h, **options), rel=1e-10)
    ahead, behind = (reference.jerks(knots, h * np.exp(step * direction), **options) for step in (1e-5, -1e-5))
    slope = equations.jerk_derivatives(h, direction[:, None])[..., 0]
    np.testing.assert_allclose(slope, (ahead - behind) / 2e-5, rtol=1e-5, atol=1e-4)


@pytest.mark.parametrize("seed", range(16))
def test_narrowing_a_box_never_loses_a_timing_that_meets_the_cutoff(seed):
    """The cutoff is the timing's exact jerk rounded up, so any slip in a bound's rounding can lose it."""
    knots, duration, options = reference.random_case(seed, 7)
    equations, rng, n = equations_of(knots, options), np.random.default_rng(seed), len(knots) + 1
    best = minimum_jerk(knots, duration, method="local", **options).intervals
    for _ in range(40):
        h = np.round(best * np.exp(rng.normal(size=n) * rng.choice([0, 0.01, 1])) * 2**40) / 2**40
        search, jerk = compiled_search(equations, h.sum(), 1e-3), equations.exact_jerk(h)
        for width in 10.0 ** rng.uniform([-15, -6, -2, -1], [-6, -2, 0, 0.5]):
            below, above = np.exp(width * rng.random((2, n)) * (rng.random((2, n)) < 0.8))
            cutoff = np.nextafter(float(jerk), np.inf) * rng.choice([1, 1, 1.01, 3])
            box, lower = search.narrow(list(map(Interval, h / below, h * above)), cutoff)
            assert lower <= jerk
            assert all(side.lo <= time <= side.hi for side, time in zip(box, h, strict=True))


@pytest.mark.parametrize("memory", [0, 1 << 24], ids=["depth first", "best first"])
@pytest.mark.parametrize("seed", range(6))
def test_the_search_finds_the_optimum_with_no_local_solver(seed, memory):
    knots, duration, options = reference.random_case(seed)
    plan = minimum_jerk(knots, duration, **options)
    search, best = compiled_search(equations_of(knots, options), duration, 0.1, memory), 10 * plan.upper
    while not search.finished:
        if (h := search.run(best - 0.01, best - 0.001, 0.01)) is not None:
            best = min(best, reference.largest_jerk(knots, h, **options))
        assert search.lower <= plan.upper
    assert plan.lower <= best <= plan.upper + 0.01
