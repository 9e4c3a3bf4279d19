"""A frame that presses on a surface while it moves along it."""

from __future__ import annotations

import warnings

import numpy as np

from sot._support.checks import as_array, as_number, complaint
from sot._support.settings import number
from sot._support.types import Array, Direction, Numbers
from sot.dynamics.contacts import _CORRECTION, _FORCE, _SLIP_SPEED, Contact, _number
from sot.errors import SotWarning


class SlidingContact(Contact):
    """A frame's origin stays on a surface and presses on it with `force`. Tasks move it along the surface.

    The torques include the friction of sliding, ``friction * force`` against the motion. The force is only as true as
    the model, unless you call `measure`. While the contact is made or released, the force is scaled by `ramp`.

    Args:
        frame: The name of the frame that touches.
        force: Along the normal, in N. It is kept between `min_force` and `max_force`.
        friction: Coulomb's coefficient while sliding. Too little is safer than too much.
        normal: Out of the surface, along the world's axes or those of `other`. Assign it as the surface curves.
        slip_speed: The speed at which half of the friction is counted, in m/s. At rest none is.
        force_gain: The rate at which `measure` takes away an error in the force, in 1/s.
        max_correction: The most that `measure` adds to the force or takes from it, in N.
        stiffness: By default the surface alone decides where the frame is, since a spring would add to the force.
        other, damping, active: As for `Contact`.
    """

    force = _number(_FORCE, "The force with which the frame presses along the normal, in N.")
    slip_speed = _number(_SLIP_SPEED, "The speed at which half of the friction is counted, in m/s.")
    force_gain = number("The rate at which `measure` takes away an error in the force, in 1/s.")
    max_correction = number("The most that `measure` adds to the force or takes from it, in N.")
    _size, _kind = 3, "sliding"

    def __init__(
        self,
        frame: str,
        force: float,
        *,
        friction: float = 0.0,
        normal: Direction = "z",
        other: str | None = None,
        slip_speed: float = 0.01,
        force_gain: float = 20.0,
        max_correction: float = 10.0,
        stiffness: float = 0.0,
        damping: float = 20.0,
        active: bool = True,
    ) -> None:
        super().__init__(
            frame, friction=friction, normal=normal, other=other, stiffness=stiffness, damping=damping, active=active
        )
        self.force, self.slip_speed = force, slip_speed
        self.force_gain, self.max_correction, self._warned = force_gain, max_correction, False

    @property
    def correction(self) -> float:
        """What `measure` has added to the force that the model is solved for, in N. `reset` clears it."""
        return float(self._numbers[_CORRECTION])

    def measure(self, force: Numbers, dt: float) -> None:
        """Correct for the model's errors with a force sensor's reading. Call it once for each reading.

        Args:
            force: What the surface applies to the frame, in N: one number along the normal, or a vector along the same
                axes as `normal`.
            dt: The time between two readings, in seconds.
        """
        felt, dt = as_array(force, None, self, "the measured force", True), as_number(dt, self, "dt")
        if felt.shape not in ((), (3,)):
            raise complaint(self, f"the measured force is one number or three, but has shape {felt.shape}")
        if not self.active:
            return
        pressing = float(felt @ self.normal if felt.ndim else felt)
        wanted = self.ramp * min(max(self.force, self.min_force), self.max_force)
        correction = self.correction + min(self.force_gain * dt, 0.5) * (wanted - pressing)
        least = max(-self.max_correction, self.ramp * self.min_force - wanted if self.min_force > 0 else -np.inf)
        self._numbers[_CORRECTION] = min(max(correction, least), self.max_correction, self.max_force - wanted)
        if self.correction != correction and self.max_correction > 0 and not self._warned:
            self._warned = True
            warnings.warn(
                f"{self.name}: the measured force is {pressing:.3g} N, not {wanted:.3g} N, and the correction has "
                "reached max_correction or a force limit. Check that the frame touches, and the sign of the sensor",
                SotWarning,
                stacklevel=2,
            )

    def reset(self) -> None:
        """Take the frame's next place as being on the surface, and forget the `correction`."""
        super().reset()
        self._numbers[_CORRECTION], self._warned = 0, False

    def _still(self, rotation: Array) -> Array:
        return np.r_[self.normal, 0, 0, 0][None]
