"""Task weights as functions of time: equation 2 of Modugno, Chervet, Oriolo and Ivaldi (2016)."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from sot._support.checks import as_choice, as_count, as_named, as_number, as_vector, read_only
from sot._support.output import read_versioned, saving
from sot._support.types import Array, Numbers, PathLike, Vector
from sot.algebra.weights import Weight
from sot.errors import InputError

FORMAT, VERSION = "sot-weights", 1


class RadialWeight(Weight):
    """A weight between 0 and 1 that varies with time: ``α(t) = S(Σ πₖ ψₖ(t) / Σ ψₖ(t))``.

    S is the logistic function and ``ψₖ(t) = exp(−½((t − μₖ)/σ)²)``. The centres μₖ are spread evenly from 0 to
    `duration`, and σ is half their spacing. Outside that span α keeps its value at the nearer end.

    ``alpha(t)`` evaluates it. In ``alpha * task`` it keeps its own clock, `time`: each solve uses α at that time, and
    then adds its `dt` to the clock, whether or not the task is active.

    Args:
        parameters: The numbers πₖ, one for each centre. A single one gives a constant.
        duration: The time (s) of the last centre.
    """

    def __init__(self, parameters: Numbers, duration: float) -> None:
        self._parameters = read_only(as_vector(parameters, "the parameters of a weight"))
        self._duration = as_number(duration, None, "the duration", positive=True)
        self._centres = np.arange(self._parameters.size, dtype=float)  # in units of their spacing
        self._time = 0.0

    @classmethod
    def constant(cls, value: float, duration: float, bases: int = 5) -> RadialWeight:
        """A weight that stays at one value, as a start for learning.

        Args:
            value: Strictly between 0 and 1.
            duration: The time (s) of the last centre.
            bases: The number of parameters, all equal.
        """
        if (value := as_number(value, None, "a constant weight", positive=True)) >= 1:
            raise InputError(f"a constant weight must lie strictly between 0 and 1, not {value!r}")
        return cls(np.full(as_count(bases, None, "bases"), np.log(value / (1 - value))), duration)

    @property
    def parameters(self) -> Array:
        """The numbers πₖ, read-only."""
        return self._parameters

    @property
    def duration(self) -> float:
        """The time (s) of the last centre, after which the weight stays as it is."""
        return self._duration

    @property
    def time(self) -> float:
        """The time (s) at which the next solve reads the weight. Assign 0 to start again."""
        return self._time

    @time.setter
    def time(self, time: float) -> None:
        self._time = as_number(time, None, "the time of a weight")

    def __call__(self, t: Numbers) -> Array:
        """α at one time or at an array of times (s)."""
        place = np.clip(np.asarray(t, dtype=float) / self._duration, 0, 1) * self._centres[-1]
        bases = np.exp(-2 * (place[..., None] - self._centres) ** 2)
        return np.exp(-np.logaddexp(0, -(bases * self._parameters).sum(axis=-1) / bases.sum(axis=-1)))

    def value(self, dt: float | None) -> float:
        """α for this solve. Moves the clock on by `dt` seconds."""
        if dt is None:
            raise InputError("a weight that varies with time needs the time step: call solve(dt=...)")
        # The formula of __call__ again: on one time, NumPy would cost more than a whole solve.
        place = min(self._time / self._duration, 1.0) * (self._parameters.size - 1)
        mean = total = 0.0
        for centre, parameter in enumerate(self._parameters.tolist()):
            basis = math.exp(-2 * (place - centre) ** 2)
            mean, total = mean + basis * parameter, total + basis
        self._time += dt
        small = math.exp(-abs(mean) / total)
        return (1.0 if mean > 0 else small) / (1 + small)

    def __repr__(self) -> str:
        return f"RadialWeight({self._parameters.tolist()}, duration={self._duration})"


class Weights(Mapping[str, RadialWeight]):
    """The weights of a controller: a read-only mapping that can be saved and loaded.

    Args:
        weights: A `RadialWeight` for each task, by name.
        scene: The name of the scene that they were made for.
    """

    def __init__(self, weights: Mapping[str, RadialWeight], scene: str = "") -> None:
        self._weights: dict[str, RadialWeight] = as_named(weights, "weights", "a RadialWeight", RadialWeight)
        if not isinstance(scene, str):
            raise InputError(f"the name of the scene must be text, not {scene!r}")
        self.scene = scene

    def __getitem__(self, name: str) -> RadialWeight:
        if name not in self._weights:
            raise KeyError(f"there is no weight {name!r}; choose from: {', '.join(self)}")
        return self._weights[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._weights)

    def __len__(self) -> int:
        return len(self._weights)

    def __repr__(self) -> str:
        return f"Weights({self._weights!r}, scene={self.scene!r})"

    @property
    def parameters(self) -> Array:
        """The parameters of every weight, end to end: the vector that is learned."""
        return np.concatenate([weight.parameters for weight in self.values()])

    def with_parameters(self, parameters: Vector) -> Weights:
        """New weights of the same shape from a vector laid out as `parameters` is, with their clocks at 0."""
        ends = np.cumsum([weight.parameters.size for weight in self.values()])
        parts = np.split(as_vector(parameters, "the parameters", int(ends[-1])), ends[:-1])
        pairs = zip(self.items(), parts, strict=True)
        return Weights({name: RadialWeight(part, old.duration) for (name, old), part in pairs}, self.scene)

    def reset(self) -> None:
        """Put every clock back to 0."""
        for weight in self.values():
            weight.time = 0.0

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the weights to `path` as JSON, to the last digit. A file that exists is an error unless `overwrite`."""
        weights = {name: {"duration": w.duration, "parameters": w.parameters.tolist()} for name, w in self.items()}
        document = {"format": FORMAT, "version": VERSION, "scene": self.scene, "weights": weights}
        with saving(path, overwrite) as file:
            file.write((json.dumps(document, indent=2) + "\n").encode())

    @classmethod
    def load(cls, path: PathLike) -> Weights:
        """Read the weights that `save` wrote to `path`."""
        document = read_versioned(Path(path).read_bytes(), path, FORMAT, VERSION)
        entries = document.get("weights")
        try:
            if not isinstance(entries, dict):
                raise InputError('"weights" must be an object with one entry for each task')
            return cls({name: _from_entry(name, entry) for name, entry in entries.items()}, document.get("scene", ""))
        except InputError as error:
            raise InputError(f"{path}: {error}") from None


def own_copy(weights: Mapping[str, RadialWeight], names: Sequence[str], scene: str = "") -> Weights:
    """The weights in the order of a controller's `names`, with clocks of their own."""
    given = Weights(weights)
    if set(given) != set(names):
        raise InputError(f"the weights are for {', '.join(given)}, but the controller has {', '.join(names)}")
    return Weights({name: RadialWeight(given[name].parameters, given[name].duration) for name in names}, scene)


def _from_entry(name: str, entry: object) -> RadialWeight:
    try:
        if not isinstance(entry, dict) or not {"parameters", "duration"} <= entry.keys():
            raise InputError('it needs "parameters" and "duration"')
        for key in entry:
            as_choice(key, ("parameters", "duration"), "field")
        parameters = entry["parameters"]
        if not isinstance(parameters, list) or any(type(value) not in (int, float) for value in parameters):
            raise InputError("its parameters must be a list of numbers")
        return RadialWeight(parameters, entry["duration"])
    except InputError as error:
        raise InputError(f"weight {name!r}: {error}") from None
