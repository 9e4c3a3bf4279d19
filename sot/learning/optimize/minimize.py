"""The front door of the optimisers."""

from __future__ import annotations

import contextlib
import functools
import secrets
import warnings
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from typing import Any, TypeVar

import numpy as np

from sot._support.checks import as_choice, as_count, as_number, as_vector
from sot._support.output import check_output
from sot._support.progress import progress_bar
from sot._support.types import Array, Numbers, PathLike
from sot._support.workers import Workers
from sot.errors import InfeasibleError, InputError, SotWarning
from sot.learning.optimize import one_plus_one as evolution
from sot.learning.optimize.checkpoint import Checkpoint
from sot.learning.optimize.penalties import AdaptivePenalty, FixedPenalty, penalized_cma
from sot.learning.optimize.problem import Problem, Rows, Sample, broken, joined, row_names
from sot.learning.optimize.result import History, Minimum
from sot.learning.optimize.search import Search
from sot.learning.optimize.slsqp import slsqp

T = TypeVar("T")
METHODS = ("one-plus-one", "fixed-penalty", "adaptive-penalty", "slsqp")
"""The names that `minimize` takes as its `method`. The first is the default."""
QUIETLY: Any = object()  # as `repair`, for a caller that words the warning itself


def minimize(
    f: Callable[[Array], Numbers | Sequence[Numbers]],
    x0: Numbers,
    constraints: Rows | Sequence[Callable[[Array], Numbers]] = None,
    *,
    equalities: Rows | Sequence[Callable[[Array], Numbers]] = None,
    method: str = "one-plus-one",
    sigma: float = 0.1,
    budget: int = 5000,
    seed: int | None = 0,
    names: Sequence[str] | None = None,
    repair: bool = True,
    tolerance: float = 1e-4,
    penalty: float = 1e6,
    equality_penalty: float = 100.0,
    population: int | None = None,
    executor: Executor | None = None,
    workers: int | None = None,
    checkpoint: PathLike | None = None,
    progress: bool = False,
) -> Minimum:
    """Minimise f(x) subject to ``g(x) ≤ 0`` and ``|h(x)| ≤ tolerance``, without derivatives.

    Args:
        f: Returns one number. A NaN or an infinity makes the point infeasible.
        x0: The start.
        constraints: g, which returns one or more numbers, or a list of such functions. Or True, when f returns
            (value, g) from one evaluation.
        equalities: h, in the same way. With both True, f returns (value, g, h). Not for "one-plus-one".
        method: "one-plus-one", "fixed-penalty", "adaptive-penalty" or "slsqp".
        sigma: The first step size, in the units of x.
        budget: The most points to evaluate, feasible or not, the start and its repair included.
        seed: The same seed gives the same result on any executor. None draws one.
        names: A name for each constraint, inequalities first.
        repair: Whether to search for a feasible point from an infeasible start, or to refuse it.
        tolerance: How closely equalities must hold. It is also the ε of "adaptive-penalty".
        penalty: The factor of ``Σ max(0, g)²`` in "fixed-penalty".
        equality_penalty: Its factor of ``Σ |h|``. It must exceed the Lagrange multipliers of the equalities, but far
            more than that stalls the search.
        population: The samples in a generation of the penalty methods; ``4 + 3 ln n`` by default, for n variables.
        executor: A `concurrent.futures.Executor` for generations and finite differences. By default local processes
            take them, once a sample proves to take over 2 ms.
        workers: The number of those local processes; 1 keeps everything in this process.
        checkpoint: A file that keeps every sample. If it exists, the run resumes from it.
        progress: Whether to show a progress bar on standard error.

    Returns:
        The best feasible point that was evaluated, whatever the method, with the history of the search.

    Raises:
        InfeasibleError: No feasible point was found, or the start is infeasible and `repair` is off.
    """
    x0, method = as_vector(x0, "x0"), as_choice(method, METHODS, "method")
    sigma, tolerance = (
        as_number(sigma, None, "sigma", positive=True),
        as_number(tolerance, None, "the tolerance", positive=True),
    )
    factors = [
        as_number(penalty, None, "the penalty", positive=True),
        as_number(equality_penalty, None, "the equality penalty", positive=True),
    ]
    budget, seed = as_count(budget, None, "the budget"), _seed(seed, checkpoint)
    population = None if population is None else as_count(population, None, "the population", 2)
    if method != "slsqp" and np.array_equal(x0 + sigma, x0):
        raise InputError(f"sigma, {sigma:g}, is lost in rounding beside x0: give a step in the units of x")
    constraints, equalities = joined(constraints), joined(equalities)
    _check_functions(f, constraints, equalities, method)
    problem = Problem(f, constraints, equalities, tolerance, skip_infeasible=method == "one-plus-one")
    settings = {"method": method, "x0": x0.tolist(), "sigma": sigma, "seed": seed, "tolerance": tolerance}
    settings |= {"penalty": factors, "population": population}

    with Workers(executor, workers) as pool, contextlib.ExitStack() as opened:
        journal = None
        if checkpoint is not None:
            check_output(checkpoint, overwrite=True)
            journal = Checkpoint(opened.enter_context(open(checkpoint, "a+b")), settings, problem, budget)
        bar = opened.enter_context(progress_bar(progress, budget, "sample", desc=method))
        search, random = Search(problem, budget, pool, journal, bar), np.random.default_rng(seed)
        [start] = search.evaluate([x0])
        names = row_names(start, names)
        if not start.feasible and not repair:
            raise _infeasible("the start", start, names)
        if method == "one-plus-one":
            last = evolution.repair(search, start, sigma, random)
            if last.feasible:
                last = evolution.one_plus_one(search, last, sigma, random)
        elif method == "slsqp":
            last = slsqp(search, start)
        else:
            rule = FixedPenalty(*factors) if method == "fixed-penalty" else AdaptivePenalty(len(x0))
            last = penalized_cma(search, start, sigma, random, rule, population)

    if (best := search.best) is None:
        nearest = min(search.samples, key=lambda sample: sample.violation)
        raise _infeasible(f"no feasible point was found in {len(search.samples)} samples: the nearest", nearest, names)
    repaired, phrase = ((), "") if start.feasible else broken(start, names)
    # A start is not expected to lie on the equalities.
    if repair is not QUIETLY and (start.failed or (start.inequalities > 0).any()):
        warnings.warn(f"the start {phrase}; it was repaired", SotWarning, stacklevel=2)
    rows = dict(zip(names, best.excess.tolist(), strict=True))
    history = History.of(search.samples)
    return Minimum(best.x.copy(), best.cost, rows, history, method, seed, repaired, search.samples.index(last))


def repeat(
    run: Callable[..., T],
    seeds: int | Iterable[int],
    *,
    executor: Executor | None = None,
    workers: int | None = None,
    progress: bool = False,
) -> list[T]:
    """Run a search once for each of several seeds, in parallel.

    Args:
        run: Called as ``run(seed=...)``, such as a `functools.partial` of `minimize` or `learn`.
        seeds: The seeds, or a count n for 0 to n − 1.
        executor: A `concurrent.futures.Executor` that makes the calls. By default local processes do.
        workers: The number of those local processes, by default one for each core; 1 keeps everything in this process.
        progress: Whether to show a progress bar on standard error.

    Returns:
        What each call returned, in the order of the seeds.
    """
    if not callable(run):
        raise InputError(f"run must be a function of the seed, not {run!r:.80}")
    listed = seeds if isinstance(seeds, Iterable) else range(as_count(seeds, None, "the number of seeds"))
    chosen = [as_count(seed, None, "a seed", 0) for seed in listed]
    results = []
    with Workers(executor, workers) as pool, progress_bar(progress, len(chosen), "run") as bar:
        for result in pool.map(functools.partial(_seeded, run), chosen):
            results.append(result)
            bar.update()
    return results


def _seeded(run: Callable[..., T], seed: int) -> T:
    return run(seed=seed)


def _seed(seed: int | None, checkpoint: PathLike | None) -> int:
    if seed is None and checkpoint is not None:
        raise InputError("a run with a checkpoint needs a seed, or it could not be resumed")
    return secrets.randbits(32) if seed is None else as_count(seed, None, "the seed", 0)


def _check_functions(f: Any, constraints: Any, equalities: Any, method: str) -> None:
    if not callable(f):
        raise InputError(f"f must be a function of x, not {f!r:.80}")
    for kind, source in (("constraints", constraints), ("equalities", equalities)):
        if not (source is None or isinstance(source, bool) or callable(source)):
            raise InputError(f"{kind} must be a function of x, a list of them, or True; not {source!r:.80}")
    if equalities and method == "one-plus-one":
        raise InputError(
            'the method "one-plus-one" samples inside the feasible set, which equalities leave no room for: '
            'use "adaptive-penalty", "fixed-penalty" or "slsqp"'
        )


def _infeasible(subject: str, sample: Sample, names: Sequence[str]) -> InfeasibleError:
    rows, phrase = broken(sample, names)
    error = InfeasibleError(f"{subject} {phrase}")
    error.rows = rows
    return error
