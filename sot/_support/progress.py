"""The progress bar of all long work."""

import importlib
import sys
from typing import Any


def watched() -> bool:
    """Whether standard error goes to a terminal or a notebook, and not to a log."""
    return sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in sys.modules)


def progress_bar(shown: bool, total: int | None, unit: str, **options: Any) -> Any:
    """A `tqdm` on standard error, for a ``with`` block. It vanishes at the end; a log gets few lines, and the last."""
    shown, live = shown and sys.stderr is not None, watched()
    tqdm = importlib.import_module("tqdm.auto" if shown else "tqdm").tqdm  # in a bare notebook, importing `auto` warns
    return tqdm(total=total, unit=unit, disable=not shown, mininterval=0.2 if live else 10, leave=not live, **options)
