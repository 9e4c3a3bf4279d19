"""No mix of the installed back ends breaks a bound, a hard row or a higher level."""

import itertools

import numpy as np
import pytest

import sot
from hierarchies import KINDS, REFERENCE_SETS, outside, random_hierarchies, reference, stack_of, violation
from sot.solving.registry import survey

pytestmark = pytest.mark.filterwarnings("ignore::sot.SotWarning")

OURS = ("pinv", "dls", "sdls", "transpose")
COMPILING = ("jaxopt_osqp", "qpax")  # JAX takes seconds over each call
INSTALLED = [e.name for e in survey() if e.backend and e.source != "this process" and e.name not in COMPILING]
CHOICES = [(name, {}) for name in INSTALLED] + [(name, {"limits": "scale"}) for name in OURS]


def backends_for(problem, choices):
    backends = []
    for (_, lower, upper), (name, options) in zip(problem.levels, choices, strict=False):
        backend = sot.backend(name, **options)
        suits = np.array_equal(lower, upper) or getattr(backend, "solves_inequalities", True)
        backends.append(backend if suits else "active-set")
    return backends


def check(problem, choices, hard=None, dt=None, **options):
    """Each level ends no worse than in the same stack cut off below it, which no lower level can have touched."""

    def solve(count, least_norm):
        part = problem._replace(levels=problem.levels[:count])
        stack = stack_of(part) if hard is None else stack_of(part) << sot.LinearConstraint(*hard)
        return sot.Solver(stack, backends_for(part, choices), least_norm=least_norm, **options).solve(dt)

    result = solve(len(problem.levels), True)
    assert outside(problem, result.x) <= 1e-9, choices
    assert hard is None or np.abs(violation(hard, result.x)).max() <= 1e-9, choices
    for count, level in enumerate(problem.levels, 1):
        A, lower, upper = level
        alone = solve(count, False).x
        slack = 1e-8 * np.linalg.norm(A, axis=1).max() * max(1, np.linalg.norm(result.x))
        assert (A @ result.x >= np.minimum(lower, A @ alone) - slack).all(), choices
        assert (A @ result.x <= np.maximum(upper, A @ alone) + slack).all(), choices
        assert np.abs(A @ (result.x - alone))[lower == upper].max(initial=0) <= slack, choices
    for level in result.levels:
        assert level.backend not in OURS or level.status not in ("fallback", "corrected", "budget"), choices


def draw(rng):
    return [CHOICES[k] for k in rng.integers(len(CHOICES), size=12)]


def test_every_back_end_above_and_below_every_other():
    problems = (p._replace(levels=p.levels[:2]) for p in random_hierarchies("plain", 500) if len(p.levels) > 1)
    roomy = [p for p in problems if len(p.levels[0][0]) < len(p.lb) - 1]
    for pair, problem in zip(itertools.product(CHOICES, repeat=2), itertools.cycle(roomy)):
        check(problem, pair)


@pytest.mark.parametrize("kind", KINDS)
def test_random_mixes(kind):
    rng = np.random.default_rng(KINDS.index(kind))
    for problem in random_hierarchies(kind, 25):
        C = rng.normal(size=(3, len(problem.lb)))
        inside = C @ np.clip(0, problem.lb, problem.ub)
        hard = (C, inside - rng.choice([0, 0.1, np.inf], 3), inside + rng.choice([0, 0.1, 1], 3))
        options = {"conditioning": rng.choice([0, 0, 0.3]), "dt": rng.choice([None, 0.01])}
        check(problem, draw(rng), hard if rng.random() < 0.5 else None, **options)


@pytest.mark.parametrize("name", REFERENCE_SETS)
def test_random_mixes_on_the_reference_sets(name):
    rng = np.random.default_rng(0)
    for problem in reference(name)[::80]:
        check(problem, draw(rng))
