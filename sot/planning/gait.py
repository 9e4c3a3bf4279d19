"""When each foot is on the ground."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from sot._support.checks import as_choice, as_count, as_number, distinct
from sot.errors import InputError

_ROUNDING = 1e-9  # in seconds: a sum of ticks that falls this short of an event has reached it


class Step(NamedTuple):
    """One swing of one `foot`: its time in the air, from `lift_off` to `touch_down`, in the `cycle` of a `Gait`."""

    foot: str
    """The name of the foot."""
    cycle: int
    """How many steps this foot has taken before."""
    lift_off: float
    """When it leaves the ground, in seconds from the start of the gait."""
    touch_down: float
    """When it lands, in seconds from the start of the gait."""


class Gait:
    """A schedule in which every foot swings once in each period. `walk` and `trot` make the usual ones.

    Args:
        phases: Per foot, the fraction of the period at which it lifts off, from 0 up to but not including 1.
        period: Of one cycle, in seconds.
        swing: A foot's time in the air, in seconds: one number, or one per foot by name.
        cycles: How many times each foot swings. With None the gait never ends.
        stand: The seconds on all feet before the first cycle, and again after the last step.
    """

    def __init__(
        self,
        phases: Mapping[str, float],
        period: float,
        swing: float | Mapping[str, float],
        *,
        cycles: int | None = None,
        stand: float = 1.0,
    ) -> None:
        if not isinstance(phases, Mapping):
            raise InputError(f"phases maps feet to fractions, as in {{'left': 0, 'right': 0.5}}, not {phases!r}")
        self._period, self._stand = as_number(period, None, "period", positive=True), as_number(stand, None, "stand")
        self._cycles = math.inf if cycles is None else as_count(cycles, None, "cycles")
        feet = _feet(phases)
        swings = swing if isinstance(swing, Mapping) else dict.fromkeys(feet, swing)
        if set(swings) != set(feet):
            raise InputError(f"swing must name the feet {list(feet)}, but names {list(swings)}")
        self._first: dict[str, tuple[float, float]] = {}  # a foot's first lift-off, and its time in the air
        for foot in feet:
            if (phase := as_number(phases[foot], None, f"the phase of {foot!r}")) >= 1:
                raise InputError(f"the phase of {foot!r} is a fraction of the period, below 1, not {phase:g}")
            if (air := as_number(swings[foot], None, "swing", positive=True)) >= self._period:
                raise InputError(f"{foot!r} never stands: its swing of {air:g} s fills the period of {period:g} s")
            self._first[foot] = self._stand + phase * self._period, air

    @classmethod
    def walk(
        cls, feet: Sequence[str], swing: float, support: float, *, cycles: int | None = None, stand: float = 1.0
    ) -> Gait:
        """A gait that lifts one foot at a time.

        Args:
            feet: Their names, in the order in which they step.
            swing: A foot's time in the air, in seconds.
            support: The seconds on all feet between two steps.
            cycles, stand: As for `Gait`.
        """
        return cls._in_turn({foot: turn for turn, foot in enumerate(_feet(feet))}, swing, support, cycles, stand)

    @classmethod
    def trot(
        cls, feet: Sequence[str], swing: float, support: float, *, cycles: int | None = None, stand: float = 1.0
    ) -> Gait:
        """A gait that lifts diagonal feet together. Six feet make two tripods.

        Args:
            feet: Left and then right, from front to rear: front left, front right, rear left, rear right.
            swing, support, cycles, stand: As for `walk`.
        """
        names = _feet(feet)
        if len(names) < 4 or len(names) % 2:
            raise InputError(f"a trot needs an even number of feet, at least 4, not {len(names)}")
        turns = {foot: (k + k // 2) % 2 for k, foot in enumerate(names)}
        return cls._in_turn(turns, swing, support, cycles, stand)

    @classmethod
    def _in_turn(cls, turns: dict[str, int], swing: float, support: float, cycles: int | None, stand: float) -> Gait:
        beat = as_number(swing, None, "swing", positive=True) + as_number(support, None, "support")
        beats = max(turns.values()) + 1
        phases = {foot: turn / beats for foot, turn in turns.items()}
        return cls(phases, beat * beats, swing, cycles=cycles, stand=stand)

    def __repr__(self) -> str:
        end = "without end" if self._cycles == math.inf else f"{self._cycles} times"
        return f"<Gait of {len(self._first)} feet, every {self._period:g} s, {end}>"

    @property
    def feet(self) -> tuple[str, ...]:
        """The names of the feet."""
        return tuple(self._first)

    @property
    def period(self) -> float:
        """The length of one cycle, in seconds."""
        return self._period

    @property
    def duration(self) -> float:
        """The length of the whole gait in seconds, with the stand at both ends. It is inf for a gait without end."""
        return max(map(sum, self._first.values())) + (self._cycles - 1) * self._period + self._stand

    def step(self, foot: str, time: float) -> Step | None:
        """The step that `foot` is in at `time` (s), or None while it stands. At the moment of touch-down it stands."""
        first, _ = self._first[as_choice(foot, self._first, "foot")]
        time = as_number(time, None, "time") + _ROUNDING
        step = self._step(foot, math.floor((time - first) / self._period))
        return step if 0 <= step.cycle < self._cycles and time < step.touch_down else None

    def stance(self, time: float) -> tuple[str, ...]:
        """The names of the feet that are on the ground at `time` (s)."""
        return tuple(foot for foot in self._first if self.step(foot, time) is None)

    def steps(self, until: float = math.inf) -> list[Step]:
        """Every step that lifts off before `until` (s), earliest first. Steps that tie are in the order of `feet`."""
        until = as_number(until, None, "until", infinite=True)
        if (cycles := min(self._cycles, until / self._period)) == math.inf:
            raise InputError("this gait has no end: give it `cycles`, or ask for its steps `until` a time")
        steps = (self._step(foot, cycle) for cycle in range(math.ceil(cycles)) for foot in self._first)
        return sorted((step for step in steps if step.lift_off + _ROUNDING < until), key=lambda step: step.lift_off)

    def _step(self, foot: str, cycle: int) -> Step:
        first, air = self._first[foot]
        return Step(foot, cycle, lift_off := first + cycle * self._period, lift_off + air)


def _feet(feet: Iterable[str]) -> tuple[str, ...]:
    names = tuple(feet) if isinstance(feet, Iterable) and not isinstance(feet, str) else ()
    if not names or not all(isinstance(name, str) for name in names):
        raise InputError(f"a gait needs the names of one or more feet, not {feet!r}")
    return distinct(names, "feet")
