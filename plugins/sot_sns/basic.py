"""The basic method: Algorithm 4, which for the top level is Algorithm 1."""

from __future__ import annotations

from sot_sns.method import Method
from sot_sns.projection import Found, Problem, Saturated, project, scaling_factor


def basic_search(problem: Problem) -> Found | None:
    """Saturate the most critical row until the task fits or loses rank, and keep the best scale met on the way."""
    saturated: Saturated = {}
    best = None
    while True:
        a, b, _ = project(problem, saturated)
        s, critical, side = scaling_factor(problem, saturated, a, b)
        if critical is None:
            return Found(a + b, 1.0, saturated, len(saturated))
        if s is not None and (best is None or s > best.scale * (1 + 1e-12)):
            best = Found(s * a + b, s, saturated)
        saturated = {**saturated, critical: side}
        if not problem.has_rank(saturated):
            return best and best._replace(steps=len(saturated) - 1)


class BasicSNS(Method):
    """Basic saturation in the null space. It releases no row, so neither its scale nor its command need be the best.

    The back end ``"sns-basic"``, in NumPy. `singular_threshold` is as for `SNS`.
    """

    def search(self, problem: Problem) -> Found | None:
        return basic_search(problem)
