"""Markdown tables for the benchmarks."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np


def figures(times: np.ndarray) -> str:
    """Median / p99 / worst."""
    return " / ".join(
        f"{value:.1f}" if value < 100 else f"{value:,.0f}" for value in np.percentile(times, [50, 99, 100])
    )


def show(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print(flush=True)
