"""What `rows` may be in ``task % rows``."""

import numbers
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from sot._support.checks import complaint, unknown_name

Indices = slice | tuple[int, ...]
Item = TypeVar("Item")


def resolve(rows: Any, term: Any) -> tuple[Indices, int | None]:
    """The indices of the chosen rows of a term and, if they were given as a mask, its length."""
    count, mask_length = term.row_count, None
    if isinstance(rows, slice):
        try:
            rows.indices(0)
        except (TypeError, ValueError) as error:
            raise complaint(term, f"cannot select rows with {rows!r}: {error}") from None
        if count is not None and not range(count)[rows]:
            raise complaint(term, f"{rows!r} selects none of its {count} rows")
        return rows, None
    items = list(rows) if np.iterable(rows) and not isinstance(rows, str) else [rows]
    if items and all(isinstance(item, bool | np.bool_) for item in items):
        if count not in (None, len(items)):
            raise complaint(term, f"a mask of length {len(items)} does not fit {count} rows")
        mask_length = len(items)
        items = [index for index, chosen in enumerate(items) if chosen]
    indices = [index for item in items for index in _lookup(item, term, count)]
    if not indices:
        raise complaint(term, "the selection has no rows")
    if len({index % count if count else index for index in indices}) < len(indices):
        raise complaint(term, f"the selection {rows!r} has a row twice")
    return tuple(indices), mask_length


def _lookup(item: Any, term: Any, count: int | None) -> list[int]:
    if isinstance(item, numbers.Integral):
        limit = 2**31 if count is None else count
        if not -limit <= int(item) < limit:
            raise complaint(term, f"there is no row {item}" + ("" if count is None else f" among {count}"))
        return [int(item)]
    if not isinstance(item, str):
        raise complaint(term, f"rows are chosen by index, slice, mask or name, not by {item!r}")
    names = term.row_names
    if names is None:
        raise complaint(term, f"its rows have no names, so {item!r} selects nothing: use indices")
    # A joint with several variables has rows "name.x", "name.y", ... and its own name takes them all.
    found = [index for index, name in enumerate(names) if name == item or name.startswith(f"{item}.")]
    if not found and item and all(letter in names for letter in item):
        found = [index for letter in item for index, name in enumerate(names) if name == letter]
    if not found:
        raise complaint(term, unknown_name("row", item, names))
    return found


def pick(items: Sequence[Item], indices: Indices) -> list[Item]:
    """Of one item per row, those of the chosen rows."""
    if isinstance(indices, slice):
        return list(items[indices])
    return [items[index] for index in indices if -len(items) <= index < len(items)]
