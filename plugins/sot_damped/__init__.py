"""The regularised back ends: `pinv`, `dls`, `sdls` and `transpose`.

Each takes ``limits``. With ``"lock"`` a joint or constraint that reaches its limit is held there and the others go
on. With ``"scale"`` the whole step slows down until it fits, and the result reports the scale.
"""

from __future__ import annotations

import math
import numbers

import sot
from sot_damped import _damped  # type: ignore[attr-defined]

__all__ = ["DampedLeastSquares", "JacobianTranspose", "Pseudoinverse", "SelectivelyDamped"]


def _number(value: object, name: str, *, zero: bool = False, most: float = math.inf) -> float:
    number = float(value) if isinstance(value, numbers.Real) and not isinstance(value, bool) else math.nan
    if not (math.isfinite(number) and 0 <= number <= most and (zero or number > 0)):
        span = ("at least 0" if zero else "above 0") + (f" and at most {most:g}" if most < math.inf else "")
        raise sot.InputError(f"{name} must be a finite number, {span}, not {value!r}")
    return number


class _Regularised(sot.CompiledBackend):
    def __init__(self, method: str, limits: str, **options: float) -> None:
        if not isinstance(limits, str) or limits not in ("lock", "scale"):
            raise sot.InputError(f"limits must be 'lock' or 'scale', not {limits!r}")
        self._method, self._options = method, {"lock": limits == "lock", **options}
        self.scales = limits == "scale" and method == "pinv"  # the others scale a step that is off the task's direction
        self.solves_inequalities = limits == "lock"  # an inequality has no direction to keep

    def create(self) -> object:
        return getattr(_damped, self._method)(**self._options)


class Pseudoinverse(_Regularised):
    """Truncated pseudoinverse: exact, except along directions that the level can hardly move.

    The back end ``"pinv"``. Along a direction with the singular value σ, the step is the demand times ``1 / σ``.

    Args:
        threshold: Singular values below this fraction of the level's longest row count as zero.
        limits: With ``"lock"``, a joint that reaches its limit is held there and the others go on. With ``"scale"``,
            the desired motion slows down until it fits, and inequality levels are refused.
    """

    def __init__(self, *, threshold: float = 1e-6, limits: str = "lock") -> None:
        super().__init__("pinv", limits, threshold=_number(threshold, "threshold", zero=True, most=1))


class DampedLeastSquares(_Regularised):
    """Damped least squares: the damping is fixed, or rises near a singularity.

    The back end ``"dls"``. It minimises ``‖A x − b‖² + λ²‖x‖²``, and the level's regularisation adds to λ².

    Args:
        damping: A fixed λ, in the units of the weighted A. Without it ``λ² = (1 − (σ / threshold)²) max_damping²``
            while the smallest singular value σ is below `threshold`, and 0 elsewhere. It excludes the next two.
        threshold: The singular value at which damping begins, as a fraction of the level's longest row; 0.05 by
            default.
        max_damping: λ at the singularity itself, as a fraction of the level's longest row; `threshold` by default.
        limits: With ``"lock"``, a joint that reaches its limit is held there and the others go on. With ``"scale"``,
            the desired motion slows down until it fits, and inequality levels are refused.
    """

    def __init__(
        self,
        *,
        damping: float | None = None,
        threshold: float | None = None,
        max_damping: float | None = None,
        limits: str = "lock",
    ) -> None:
        if damping is None:
            start = 0.05 if threshold is None else _number(threshold, "threshold", most=1)
            most = start if max_damping is None else _number(max_damping, "max_damping", most=1e6)
            super().__init__("dls", limits, threshold=start, damping=most)
        elif threshold is None and max_damping is None:
            super().__init__("dls", limits, damping=_number(damping, "damping", zero=True))
        else:
            raise sot.InputError("give either damping, which is fixed, or threshold and max_damping, which adapt")


class SelectivelyDamped(_Regularised):
    """Selectively damped least squares (Buss and Kim): bounds the turn along each singular vector separately.

    The back end ``"sdls"``. The more the joints work against each other along a direction, the less it may turn them.

    Args:
        max_step: The most that this level turns any joint in one tick, in radians: the paper's γmax. Without a `dt`
            it bounds x itself. Translations are not bounded.
        limits: With ``"lock"``, a joint that reaches its limit is held there and the others go on. With ``"scale"``,
            the desired motion slows down until it fits, and inequality levels are refused.
    """

    def __init__(self, *, max_step: float = math.pi / 4, limits: str = "lock") -> None:
        super().__init__("sdls", limits, max_step=_number(max_step, "max_step"))


class JacobianTranspose(_Regularised):
    """Jacobian transpose: one step along ``Aᵀ b``, of the length that leaves the least error.

    The back end ``"transpose"``. It inverts nothing, and needs many ticks to reach a target.

    Args:
        limits: With ``"lock"``, a joint that reaches its limit is held there and the others go on. With ``"scale"``,
            the desired motion slows down until it fits, and inequality levels are refused.
    """

    def __init__(self, *, limits: str = "lock") -> None:
        super().__init__("transpose", limits)
