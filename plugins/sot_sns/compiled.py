"""The two fast variants. Their algorithms are in the folder `native`."""

from __future__ import annotations

import sot
from sot_sns import _sns  # type: ignore[attr-defined]
from sot_sns.options import LARGEST_MARGIN, SINGULAR_THRESHOLD, fraction, least_squares


class SNS(sot.CompiledBackend):
    """Saturation in the null space: the largest feasible scale, and the least-norm command at that scale.

    The back end ``"sns"``. It solves ``A x = s b`` with s in [0, 1], so a task that is too fast for the limits keeps
    its direction. It takes neither inequality levels nor linear ones.

    Args:
        margin: Stay this far under the largest scale, and less in proportion once that is under a half. Values of
            0.05 to 0.15 keep the command from jumping while the task is scaled. At most 0.4.
        singular_threshold: The level's regularisation damps only singular values under this fraction of its longest
            row. Elsewhere the direction is kept exactly.
        warm_start: Start from the rows that were saturated in the last tick.
    """

    scales = True
    solves_inequalities = False

    def __init__(
        self, *, margin: float = 0.0, singular_threshold: float = SINGULAR_THRESHOLD, warm_start: bool = True
    ) -> None:
        self._margin = fraction(margin, "margin", LARGEST_MARGIN)
        self._threshold = fraction(singular_threshold, "singular_threshold")
        self._warm_start = bool(warm_start)

    def create(self) -> object:
        inner = least_squares(self._warm_start).create()
        return _sns.create(inner, True, self._margin, self._threshold, self._warm_start)


class FastSNS(sot.CompiledBackend):
    """The answer of `sns-basic`, found with rank-one updates.

    The back end ``"sns-fast"``, which is compiled. `singular_threshold` is as for `SNS`.
    """

    scales = True
    solves_inequalities = False

    def __init__(self, *, singular_threshold: float = SINGULAR_THRESHOLD) -> None:
        self._threshold = fraction(singular_threshold, "singular_threshold")

    def create(self) -> object:
        return _sns.create(least_squares().create(), False, 0.0, self._threshold, False)
