"""List the installed back ends, and say why any of them does not load."""

import argparse
import inspect
import re

from sot._support.tables import printable, table
from sot.errors import MissingDependencyError, SotError
from sot.solving import registry
from sot.solving.contract import solves_linear


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command has none."""


def _kind(backend: type) -> str:
    kind = "exact" if getattr(backend, "exact", False) else "approximate"
    kind = "scales" if getattr(backend, "scales", False) else kind
    return kind if getattr(backend, "solves_inequalities", True) else f"{kind}, tasks only"


def _summary(backend: type) -> str:
    """The first clause of its docstring."""
    return re.split(r"[.:](?:\s|$)|\n", inspect.cleandoc(backend.__doc__ or ""))[0].replace("`", "")


def _is_missing(name: str) -> bool:
    """Whether all that it lacks is an optional package."""
    try:
        registry.backend(name)
    except SotError as error:
        return isinstance(error, MissingDependencyError)
    return False


def run(arguments: argparse.Namespace) -> int:
    listings = registry.survey()
    rows = [
        (name, source, _kind(backend), "yes" if solves_linear(backend) else "no", printable(_summary(backend), 75))
        for name, source, backend, _ in listings
        if backend is not None
    ]
    print(table(("name", "from", "kind", "linear levels", "what it is"), rows))
    for name, source, _, error in listings:
        if error is not None:
            print(printable(f"{'not installed' if _is_missing(name) else 'broken'}: {name} (from {source}): {error}"))
    return 0
