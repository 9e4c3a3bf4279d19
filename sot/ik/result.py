"""What pose IK returns."""

from __future__ import annotations

from dataclasses import dataclass

from sot._support.tables import printable, table
from sot._support.types import Array


@dataclass(frozen=True, eq=False, repr=False)
class IKResult:
    """A configuration, and how well it meets the stack. It is true if `success` is, and prints as a table."""

    q: Array
    """The solution or, without success, the nearest miss in order of priority."""
    success: bool
    """Whether the hard constraints hold and every level with a tolerance is within it."""
    errors: tuple[float, ...]
    """Per level, the length of its error or violation at `q`, with weights scaled so that the lightest is 1."""
    tolerances: tuple[float | None, ...]
    """Per level, the error below which it is met, or None where it need not be met."""
    names: tuple[str, ...]
    """The names of the levels."""
    violated: tuple[str, ...]
    """The rows of hard constraints that do not hold at `q`."""
    iterations: int
    """How often the stack was linearised, over all starts."""
    restarts: int
    """How often the search started again from a random pose."""

    def __bool__(self) -> bool:
        return self.success

    def __repr__(self) -> str:
        rows = [
            [k, printable(name, 40), f"{error:.2e}", *_verdict(error, tolerance)]
            for k, (name, error, tolerance) in enumerate(zip(self.names, self.errors, self.tolerances, strict=True))
        ]
        lines = [
            f"{'solved' if self.success else 'not solved'}: {self.iterations} iterations, {self.restarts} restarts",
            table(("level", "task", "error", "tolerance", "met"), rows, right=(0, 2, 3)),
        ]
        if self.violated:
            lines.append(f"hard constraints not met: {printable(', '.join(self.violated), 300)}")
        return "\n".join(lines)


def _verdict(error: float, tolerance: float | None) -> tuple[str, str]:
    return ("none", "") if tolerance is None else (f"{tolerance:.0e}", "yes" if error <= tolerance else "NO")
