"""Imports that can fail for a reason the user can mend."""

import importlib
from typing import Any

from sot.errors import MissingDependencyError


def _imported(module: str, advice: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingDependencyError(f"this needs {module}, which could not be imported ({error}). {advice}") from error


def optional(module: str, extra: str) -> Any:
    """Import a package that comes with one of the extras."""
    return _imported(module, f'It comes with an extra: pip install "sot-hqp[{extra}]"')


def compiled(module: str) -> Any:
    """Import one of the project's compiled modules."""
    cause = "It is a compiled module, and a source checkout that has not been built hides any installed copy"
    return _imported(module, f"{cause}: run `pip install -e .` in the checkout, or start Python elsewhere.")
