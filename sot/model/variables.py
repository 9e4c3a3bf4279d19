"""How a model's joints map to the variables of a stack: the entries of its velocity."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sot._support.checks import as_array, complaint, unknown_name
from sot._support.types import Array

_AXES = {
    "JointModelFreeFlyer": ("x", "y", "z", "rx", "ry", "rz"),
    "JointModelSpherical": ("rx", "ry", "rz"),
    "JointModelTranslation": ("x", "y", "z"),
    "JointModelPlanar": ("x", "y", "rz"),
}
_UNSET = 1e100  # Pinocchio writes the largest double for a limit that was not given


class Variables:
    """Per variable: its name, its joint, whether it is a translation, and the entry of q that it is the rate of."""

    def __init__(self, model: Any) -> None:
        self._model = model
        self.shape = (int(model.nq),)  # of a configuration
        self.names: list[str] = []
        self.joints: list[str] = []
        self.prismatic: list[bool] = []
        self.coordinate: list[int] = []  # -1 where nq ≠ nv: a quaternion or a cos/sin pair has no such entry
        for index in range(1, model.njoints):
            name, kind, count = model.names[index], model.joints[index].shortname(), model.nvs[index]
            axes = _AXES.get(kind, tuple(map(str, range(count))))
            slides = kind.startswith("JointModelP") and count == 1
            for k in range(count):
                self.names.append(name if count == 1 else f"{name}.{axes[k]}")
                self.joints.append(name)
                self.prismatic.append(slides or axes[k] in ("x", "y", "z"))
                self.coordinate.append(model.idx_qs[index] + k if model.nqs[index] == count else -1)
        root = model.joints[1].shortname() if model.njoints > 1 else ""
        carries_all = list(model.parents)[1:].count(0) == 1 and model.njoints > 1
        self.base = model.nvs[1] if carries_all and root in ("JointModelFreeFlyer", "JointModelPlanar") else 0

    def range(self) -> tuple[Array, Array]:
        """The model's joint ranges, ±inf where there is none. A range of 0 to 0 is a file's way to give none."""
        coordinate = np.array(self.coordinate, dtype=int)
        lower, upper = self._model.lowerPositionLimit[coordinate], self._model.upperPositionLimit[coordinate]
        absent = (coordinate < 0) | ((lower == 0) & (upper == 0))
        return np.where(absent | (lower < -_UNSET), -np.inf, lower), np.where(absent | (upper > _UNSET), np.inf, upper)

    def axes(self) -> list[tuple[int, int, float]]:
        """Per joint that turns about one axis: its variable, its first entry of q, and the middle of its range."""
        model, (lower, upper) = self._model, np.clip(self.range(), -_UNSET, _UNSET)
        middles = np.where((lower == -_UNSET) & (upper == _UNSET), np.inf, (lower + upper) / 2)
        places = [
            (model.idx_vs[joint], model.idx_qs[joint]) for joint in range(1, model.njoints) if model.nvs[joint] == 1
        ]
        return [(variable, at, middles[variable]) for variable, at in places if not self.prismatic[variable]]

    @staticmethod
    def magnitude(limit: Array) -> Array:
        """A speed or effort limit of the model, with inf where it is 0 or absent."""
        return np.where((limit > 0) & (limit < _UNSET), limit, np.inf)

    def spread(self, value: Any, default: Array, owner: Any, what: str) -> Array:
        """One number per variable, from None, a number, a vector, or a mapping from joint or variable names."""
        if value is None:
            return default.copy()
        if not isinstance(value, Mapping):
            given = as_array(value, None, owner, what, False)
            if given.shape not in ((), default.shape):
                raise complaint(owner, f"{what} has shape {given.shape}, not {default.shape}: one entry per variable")
            result = np.full(default.shape, given)
        else:
            result = default.copy()
            for name, entry in value.items():
                indices = self.indices(name, owner)
                result[indices] = self.spread(entry, result[indices], owner, f"{what}[{name!r}]")
        if np.isnan(result).any():
            raise complaint(owner, f"{what} contains NaN")
        return result

    def indices(self, name: str, owner: Any = None) -> list[int]:
        """The variables of a joint, or the one variable of that name."""
        found = [i for i, pair in enumerate(zip(self.names, self.joints, strict=True)) if name in pair]
        if not found:
            raise complaint(owner, unknown_name("joint", name, self.joints + self.names))
        return found
