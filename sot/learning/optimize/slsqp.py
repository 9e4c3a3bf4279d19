"""SciPy's SLSQP on forward differences: the local baseline."""

import contextlib
import warnings
from collections.abc import Sequence

import numpy as np

from sot._support.types import Array
from sot.errors import SotWarning
from sot.learning.optimize.problem import Sample
from sot.learning.optimize.search import Search

STEP = 1.5e-8  # about the square root of the machine precision
BACK_OFF = 1e-8  # SLSQP ends on its constraints give or take rounding, so it is aimed this far inside them
STALLED = 1e-4  # a violation below this is put down to a stalled line search
SLOPES = 1e-2, 1e4  # the gradients that suit SLSQP, whose first step and stopping test are not scaled
FAILURE = 1e20  # stands for the value and every constraint where the functions have no answer


class _Spent(Exception):
    pass


def slsqp(search: Search, start: Sample) -> Sample:
    """Returns the last iterate, which may be infeasible. Every point of a difference counts as a sample."""
    from scipy.optimize import minimize

    known = {start.x.tobytes(): start}
    inequalities, equalities = len(start.inequalities), len(start.equalities)
    last, unit = start, 1.0

    def samples(points: Sequence[Array]) -> list[Sample]:
        new = {x.tobytes(): x.copy() for x in points if x.tobytes() not in known}
        if not np.isfinite(points).all():
            raise _Spent
        found = search.evaluate(list(new.values()))
        if len(found) < len(new):
            raise _Spent
        known.update(zip(new, found, strict=True))
        return [known[x.tobytes()] for x in points]

    def outputs(sample: Sample) -> Array:
        if sample.failed:
            return np.concatenate([[FAILURE], np.full(inequalities + equalities, -FAILURE)])
        room = np.minimum(-sample.inequalities, FAILURE) - BACK_OFF
        return np.concatenate([[sample.cost / unit], room, sample.equalities])

    def jacobian(x: Array) -> Array:
        steps = (x + STEP * np.maximum(1, np.abs(x))) - x
        here, *near = map(outputs, samples([x, *(x + np.diag(steps))]))
        return np.ascontiguousarray(((np.array(near) - here) / steps[:, None]).T)

    def part(rows: int | slice) -> dict[str, object]:
        return {"fun": lambda x: outputs(samples([x])[0])[rows], "jac": lambda x: jacobian(x)[rows]}

    def remember(x: Array) -> None:
        nonlocal last
        [last] = samples([x])

    constraints = [{"type": "ineq", **part(slice(1, 1 + inequalities))}] if inequalities else []
    constraints += [{"type": "eq", **part(slice(1 + inequalities, None))}] if equalities else []
    options = {"maxiter": min(search.remaining, 10**9), "ftol": 1e-10}
    with contextlib.suppress(_Spent):
        slope = float(np.abs(jacobian(start.x)[0]).max())
        if slope > 0 and not any(sample.failed for sample in known.values()):
            unit = slope / float(np.clip(slope, *SLOPES))
        found = minimize(
            x0=start.x, method="SLSQP", constraints=constraints, callback=remember, options=options, **part(0)
        )
        remember(found.x)
        # Its line search can stall just outside the inequalities, on the noise of the differences. Step across them.
        if not last.failed and 0 < (excess := float(last.inequalities.max(initial=0))) < STALLED:
            near = 1 + np.flatnonzero(last.inequalities > -excess)
            rows = np.r_[near, np.arange(equalities) + 1 + inequalities]
            change = np.r_[np.full(len(near), 2 * excess), -last.equalities]
            remember(last.x + np.linalg.lstsq(jacobian(last.x)[rows], change, rcond=None)[0])
        beside_start = search.best in search.samples[: len(start.x) + 1]
        if beside_start and search.remaining and not (found.success and np.allclose(found.x, start.x, atol=1e-6)):
            message = "SLSQP found no feasible point better than its start; try another method"
            warnings.warn(message, SotWarning, stacklevel=3)
    return last
