"""The types of public signatures.

NumPy's `ArrayLike` admits text, and Pinocchio ships no types, so neither lets a type checker catch a slip.
"""

import os
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Vector: TypeAlias = Sequence[float] | NDArray[np.floating] | NDArray[np.integer]
Matrix: TypeAlias = Sequence[Vector | float] | NDArray[np.floating] | NDArray[np.integer]
"""Rows of numbers."""
Numbers: TypeAlias = float | Vector
"""One number for all entries, or one for each."""
Direction: TypeAlias = Vector | str
"""Three numbers, or a name such as "z" or "-x"."""
PerJoint: TypeAlias = Numbers | Mapping[str, Numbers]
"""One number, one per variable, or a mapping from joint names."""
Choice: TypeAlias = int | str | slice | Sequence[int | str] | NDArray[np.integer] | NDArray[np.bool_]
"""Some rows or joints: by index, name, slice or Boolean mask."""
PathLike: TypeAlias = str | os.PathLike[str]
