"""Opt-SNS: Algorithm 3, with the scale margin of Section V."""

from __future__ import annotations

import numpy as np

from sot_sns.basic import basic_search
from sot_sns.method import Method
from sot_sns.options import LARGEST_MARGIN, SINGULAR_THRESHOLD, fraction
from sot_sns.projection import Array, Found, Problem, Saturated, project, scaling_factor


def _to_release(problem: Problem, saturated: Saturated, P_tilde: Array, u: Array) -> int | None:
    """The row whose multiplier (30) is furthest on the wrong side of zero, by (28)."""
    mu = -(P_tilde.T @ u) * list(saturated.values())
    if mu.min(initial=0.0) >= -1e-11 * (problem.size + np.linalg.norm(u)):
        return None
    return list(saturated)[np.argmin(mu)]


def _without(saturated: Saturated, row: int) -> Saturated:
    return {i: side for i, side in saturated.items() if i != row}


def optimal_search(problem: Problem, saturated: Saturated) -> Found | None:
    """Algorithm 1 from a given set, releasing rows by their multipliers. It can cycle, so no set is tried twice."""
    best = None
    seen: set[frozenset[tuple[int, int]]] = set()
    while frozenset(saturated.items()) not in seen and len(seen) <= 10 * len(problem.C):
        seen.add(frozenset(saturated.items()))
        a, b, P_tilde = project(problem, saturated)
        s, critical, side = scaling_factor(problem, saturated, a, b)
        if s is not None and (best is None or s > best.scale or critical is None):
            best = Found(s * a + b, s, saturated)
        if critical is None:
            break
        if (row := _to_release(problem, saturated, P_tilde, a + b)) is not None:
            saturated = _without(saturated, row)
        elif problem.has_rank(larger := {**saturated, critical: side}):
            saturated = larger
    return best and best._replace(steps=len(seen) - 1)


def least_norm(problem: Problem, found: Found) -> Found:
    """Problem (29): release and saturate rows at the scale found, by steps that stay feasible."""
    u, scale, saturated, steps = found
    for _ in range(50 + 10 * len(problem.C)):
        a, b, P_tilde = project(problem, saturated)
        step = scale * a + b - u
        length, critical, side = scaling_factor(problem, saturated, step, u)
        if critical is not None and problem.has_rank(larger := {**saturated, critical: side}):
            u, saturated = u + (length or 0.0) * step, larger
        else:
            u = u + step
            if (row := _to_release(problem, saturated, P_tilde, u)) is None:
                return Found(u, scale, saturated, steps)
            saturated = _without(saturated, row)
        steps += 1
    raise RuntimeError("the search for the least-norm command did not end")


class OptSNS(Method):
    """Optimal saturation in the null space: the least-norm command at the best scale that its search meets.

    The back end ``"sns-opt"``, in NumPy. `margin`, `singular_threshold` and `warm_start` are as for `SNS`.
    """

    least_norm = True

    def __init__(
        self, *, margin: float = 0.0, singular_threshold: float = SINGULAR_THRESHOLD, warm_start: bool = True
    ) -> None:
        super().__init__(singular_threshold=singular_threshold)
        self._margin, self._warm_start = fraction(margin, "margin", LARGEST_MARGIN), bool(warm_start)
        self._last: Saturated = {}  # the paper's W⁻, by the rows' ids

    def search(self, problem: Problem) -> Found | None:
        found = self._largest(problem.between(0, 1 + self._margin))
        if found is None or self._margin == 0:
            return found and least_norm(problem, found)
        largest = found.scale * (1 + self._margin)
        wanted = 1.0 if found.scale == 1 else largest - self._margin * min(1.0, 2 * largest)
        if relaxed := self._largest(problem.between(wanted, wanted)):
            return least_norm(problem, relaxed._replace(scale=wanted, steps=found.steps + relaxed.steps))
        found = found._replace(scale=largest) if largest <= 1 else self._largest(problem)
        return found and least_norm(problem, found)

    def _largest(self, problem: Problem) -> Found | None:
        start: Saturated = {}
        for i, identity in enumerate(problem.ids.tolist()):
            side = self._last.get(identity, 0)
            if side and np.isfinite((problem.upper if side > 0 else problem.lower)[i]):
                start[i] = side
        found = optimal_search(problem, start if problem.has_rank(start) else {})
        if found is None or found.scale < 1:  # a warm start must not cost scale that the basic search would find
            found = max(filter(None, (found, basic_search(problem))), key=lambda f: f.scale, default=None)
        if self._warm_start:
            self._last = {int(problem.ids[i]): side for i, side in found.saturated.items()} if found else {}
        return found
