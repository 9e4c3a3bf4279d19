"""The expressions that `+`, `*` and `%` build. Each follows later changes to what it was made from."""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from sot._support.checks import as_array, as_number, complaint, unknown_name
from sot._support.types import Array
from sot.algebra.terms import Constraint, Term, Weight
from sot.errors import AlgebraError


def has_constraints(term: Term) -> bool:
    """Whether any part of the term can have inequality rows."""
    return any(isinstance(leaf, Constraint) for leaf in term.leaves())


def operand(term: Term) -> str:
    """A term's name, in parentheses if it would not survive as an operand of `*` or `%`."""
    return f"({term.name})" if isinstance(term, Sum | Weighted) and "name" not in vars(term) else str(term.name)


class Composite(Term):
    """An expression of other terms. It refuses their settings, which would have no effect on it."""

    def __setattr__(self, name: str, value: Any) -> None:
        if name in ("term", "terms", "indices"):
            if name in vars(self):
                raise AlgebraError(f"{self.name}: `{name}` cannot change: build a new expression")
        elif name == "weight" and not isinstance(self, Weighted):
            raise AlgebraError(f"{self.name} has no weight of its own: keep the `w * task` in it, and set that one's")
        elif name not in ("name", "active", "weight") and not name.startswith("_"):
            for leaf in self.leaves():
                if name in dir(leaf):
                    raise AlgebraError(f"{self.name} has no `{name}` of its own: set it on {leaf.name}")
        super().__setattr__(name, value)


class Sum(Composite):
    """``a + b``: the rows of each, in order."""

    def __init__(self, *terms: Term) -> None:
        self.terms = terms

    def __getstate__(self) -> tuple[list[Term], dict[str, Any]]:
        # sum(tasks) nests as deep as the list is long. Copying inner sums first keeps the recursion shallow.
        inner: list[Term] = []
        link = self.terms[0]
        while isinstance(link, Sum):
            inner.append(link)
            link = link.terms[0]
        return inner[::-16], vars(self)

    def __setstate__(self, state: tuple[list[Term], dict[str, Any]]) -> None:
        vars(self).update(state[1])

    def parts(self, keep_named: bool = False) -> list[Term]:
        """The summands, however they were grouped. A sum of many tasks is deep, so this does not recurse."""
        found, pending = [], list(reversed(self.terms))
        while pending:
            part = pending.pop()
            if isinstance(part, Sum) and not (keep_named and "name" in vars(part)):
                pending.extend(reversed(part.terms))
            else:
                found.append(part)
        return found

    def _default_name(self) -> str:
        return " + ".join(str(term.name) for term in self.parts(keep_named=True))

    def leaves(self) -> tuple[Term, ...]:
        return tuple(leaf for term in self.parts() for leaf in term.leaves())

    @property
    def row_count(self) -> int | None:
        counts = [term.row_count for term in self.parts()]
        return None if None in counts else sum(count or 0 for count in counts)

    @property
    def row_names(self) -> Sequence[str] | None:  # type: ignore[override]
        parts = [term.row_names for term in self.parts()]
        return None if any(names is None for names in parts) else [name for names in parts for name in names or ()]


class Weighted(Composite):
    """``w * a``: the cost is ``(Ax − b)ᵀ W (Ax − b)``. `weight` can be assigned between solves."""

    def __init__(self, weight: Any, term: Term) -> None:
        self.term = term
        self._weight: Any = 1.0
        self.weight = weight

    @property
    def weight(self) -> Any:
        """A number, a vector with one entry per row, a positive semidefinite matrix, or a `Weight`."""
        return self._weight

    @weight.setter
    def weight(self, value: Any) -> None:
        root: Any
        if isinstance(value, Weight):
            root = value
        elif isinstance(value, numbers.Real) or getattr(value, "ndim", None) == 0:
            value = as_number(value, self.term, "a weight")
            root = math.sqrt(value)
        else:
            value = as_array(value, None, self.term, "the weight", True)
            value.flags.writeable = False  # an edit in place would not reach the root
            root = self._square_root(value)
        if not isinstance(value, Weight) and np.max(value, initial=0) > 1e80:
            raise complaint(self.term, "a weight must not exceed 1e80")
        self._weight, self._root = value, root

    def _square_root(self, weight: Array) -> Array:
        count = self.term.row_count
        if weight.ndim not in (1, 2) or len(set(weight.shape)) > 1 or count not in (None, len(weight)):
            rows = "its rows" if count is None else f"{count} rows"
            hint = ". To weight some rows, write w * (task % rows)" if count and 0 < len(weight) < count else ""
            raise complaint(self.term, f"a weight of shape {weight.shape} does not fit {rows}{hint}")
        if weight.ndim == 2 and not np.any(weight - np.diag(np.diag(weight))):
            weight = np.diag(weight)
        if weight.ndim == 1:
            if np.any(weight < 0):
                raise complaint(self.term, "a weight must not be negative")
            return np.sqrt(weight)
        if has_constraints(self.term):
            raise complaint(self.term, "a constraint takes a number or a vector as its weight, not a full matrix")
        if np.abs(weight - weight.T).max() > 1e-6 * np.abs(weight).max():
            raise complaint(self.term, "a weight matrix must be symmetric")
        values, vectors = np.linalg.eigh((weight + weight.T) / 2)
        if values[0] < -1e-10 * abs(values[-1]):
            raise complaint(
                self.term, f"a weight matrix must be positive semidefinite; it has eigenvalue {values[0]:g}"
            )
        # Rounding in a zero eigenvalue would become a root of 1e-8, and take a direction from the levels below.
        values[values < 4e-16 * len(values) * values[-1]] = 0
        return (vectors * np.sqrt(values)) @ vectors.T

    def _default_name(self) -> str:
        weight = f"{self._weight:g}" if isinstance(self._weight, float) else "w"
        return f"{weight} * {operand(self.term)}"

    def leaves(self) -> tuple[Term, ...]:
        return self.term.leaves()

    @property
    def row_count(self) -> int | None:
        return self.term.row_count

    @property
    def row_names(self) -> Sequence[str] | None:  # type: ignore[override]
        return self.term.row_names


class Selection(Composite):
    """``a % rows``: an index, indices, a Boolean mask, a slice, a name, names, or letters such as "xy"."""

    _mask_length: int | None = None  # checked at each solve, when the number of rows is sure to be known

    def __init__(self, term: Term, rows: Any) -> None:
        self.term = term
        self.indices = self._resolve(rows)
        if count := term.row_count:
            _refuse_split_weight(term, self._pick(range(count)))

    def _resolve(self, rows: Any) -> slice | tuple[int, ...]:
        count = self.term.row_count
        if isinstance(rows, slice):
            try:
                rows.indices(0)
            except (TypeError, ValueError) as error:
                raise complaint(self.term, f"cannot select rows with {rows!r}: {error}") from None
            if count is not None and not range(count)[rows]:
                raise complaint(self.term, f"{rows!r} selects none of its {count} rows")
            return rows
        items = list(rows) if np.iterable(rows) and not isinstance(rows, str) else [rows]
        if items and all(isinstance(item, bool | np.bool_) for item in items):
            if count not in (None, len(items)):
                raise complaint(self.term, f"a mask of length {len(items)} does not fit {count} rows")
            self._mask_length = len(items)
            items = [index for index, chosen in enumerate(items) if chosen]
        indices = [index for item in items for index in self._lookup(item, count)]
        if not indices:
            raise complaint(self.term, "the selection has no rows")
        if len({index % count if count else index for index in indices}) < len(indices):
            raise complaint(self.term, f"the selection {rows!r} has a row twice")
        return tuple(indices)

    def _lookup(self, item: Any, count: int | None) -> list[int]:
        if isinstance(item, numbers.Integral):
            limit = 2**31 if count is None else count
            if not -limit <= int(item) < limit:
                raise complaint(self.term, f"there is no row {item}" + ("" if count is None else f" among {count}"))
            return [int(item)]
        if not isinstance(item, str):
            raise complaint(self.term, f"rows are chosen by index, slice, mask or name, not by {item!r}")
        names = self.term.row_names
        if names is None:
            raise complaint(self.term, f"its rows have no names, so {item!r} selects nothing: use indices")
        # A joint with several variables has rows "name.x", "name.y", ... and its own name takes them all.
        found = [index for index, name in enumerate(names) if name == item or name.startswith(f"{item}.")]
        if not found and item and all(letter in names for letter in item):
            found = [index for letter in item for index, name in enumerate(names) if name == letter]
        if not found:
            raise complaint(self.term, unknown_name("row", item, names))
        return found

    def _pick(self, items: Sequence[Any]) -> list[Any]:
        if isinstance(self.indices, slice):
            return list(items[self.indices])
        return [items[index] for index in self.indices if -len(items) <= index < len(items)]

    def _default_name(self) -> str:
        names = self.row_names
        if names is not None and len(names) <= 6:
            chosen = ", ".join(names)
        elif isinstance(self.indices, slice):
            parts = (self.indices.start, self.indices.stop, self.indices.step)
            chosen = ":".join("" if part is None else str(part) for part in parts).removesuffix(":")
        else:
            chosen = ", ".join(map(str, self.indices)) if len(self.indices) <= 6 else f"{len(self.indices)} rows"
        return f"{operand(self.term)} % [{chosen}]"

    def leaves(self) -> tuple[Term, ...]:
        return self.term.leaves()

    @property
    def row_count(self) -> int | None:
        if not isinstance(self.indices, slice):
            return len(self.indices)
        count = self.term.row_count
        return None if count is None else len(range(count)[self.indices])

    @property
    def row_names(self) -> Sequence[str] | None:  # type: ignore[override]
        names = self.term.row_names
        return None if names is None else self._pick(names)


def _refuse_split_weight(term: Term, chosen: list[int]) -> None:
    """A full weight matrix mixes rows, so that the chosen ones would still ask for some of the others."""
    if isinstance(term, Weighted):
        if getattr(term._root, "ndim", 0) == 2 and np.any(np.delete(term.weight[chosen], chosen, axis=1)):
            raise AlgebraError(
                f"the weight matrix of {term.term.name} ties the chosen rows to others. "
                "Choose the rows first, and weight those: w * (task % rows)"
            )
        _refuse_split_weight(term.term, chosen)
    elif isinstance(term, Selection) and (count := term.term.row_count):
        rows = term._pick(range(count))
        _refuse_split_weight(term.term, [rows[index] for index in chosen if index < len(rows)])
    elif isinstance(term, Sum):
        first = 0
        for part in term.parts():
            if (count := part.row_count) is None:
                return
            _refuse_split_weight(part, [index - first for index in chosen if first <= index < first + count])
            first += count
