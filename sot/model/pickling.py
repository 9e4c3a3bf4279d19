"""Pinocchio 3 pickles a model as text from which it cannot read back an infinity. Its text files have no such fault."""

import copyreg
import pickle
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pinocchio as pin


def _reduce(model: Any) -> tuple[Any, ...]:
    with tempfile.TemporaryDirectory() as folder:
        model.saveToText(str(file := Path(folder, "model")))
        return _load, (type(model), file.read_bytes())


def _load(kind: type, text: bytes) -> Any:
    model = kind()
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "model")).write_bytes(text)
        model.loadFromText(str(file))
    return model


def mend_pickling() -> None:
    """Let joints without limits, and planes, be pickled. It does nothing where Pinocchio can do that itself."""
    unlimited = pin.Model()
    unlimited.lowerPositionLimit = np.array([-np.inf])
    try:
        pickle.loads(pickle.dumps(unlimited))
    except RuntimeError:
        for kind in (pin.Model, pin.GeometryModel):
            copyreg.pickle(kind, _reduce)
