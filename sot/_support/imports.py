"""Imports that can fail for a reason the user can mend."""

from __future__ import annotations

import importlib
from typing import Any

from sot.errors import MissingDependencyError


def optional(module: str, extra: str) -> Any:
    """Import a package that comes with one of the extras."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingDependencyError(
            f"this needs {module}, which could not be imported ({error}). "
            f'Install it from the sot checkout with: pip install -e ".[{extra}]"'
        ) from error


def compiled(module: str) -> Any:
    """Import one of the project's compiled modules."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingDependencyError(
            f"the compiled module {module} could not be imported ({error}). A source checkout that has not been "
            "built hides any installed copy: run `pip install -e .` in the checkout, or start Python elsewhere."
        ) from error
