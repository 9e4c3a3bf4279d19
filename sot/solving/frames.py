"""Ticks as frames of bytes: a layout whenever it changes, then the numbers. See docs/reference/formats.md."""

import dataclasses
import itertools
import json
import struct
from collections.abc import Iterable, Iterator

import numpy as np

from sot._support.core import core
from sot._support.output import saving
from sot._support.types import Array, PathLike
from sot.solving import archive
from sot.solving.layout import PARTS, Arrays, Layout

END, LAYOUT, TICK = range(3)
_HEAD = struct.Struct("<II")  # kind, and the length of what follows
LAST_FRAME = _HEAD.pack(END, 0)
_LONGEST = 1 << 29
_STEEPEST = 1e3  # as in native/gather.cpp
_PER_ROW = ("groups", "ids", "conflict", "bounds", "structural")
_TUPLES = {
    "prismatic": bool,
    "levels": str,
    "inequality": bool,
    "linear": bool,
    "backends": str,
    "counts": int,
    "names": str,
    "terms": str,
}


class Encoder:
    """Turns the ticks of one recording into bytes."""

    _layout: Layout | None = None

    def encode(self, dt: float | None, arrays: Arrays, x: Array | None) -> bytes:
        layout, before = arrays.layout, b""
        if layout is not self._layout:
            fields = {field.name: getattr(layout, field.name) for field in dataclasses.fields(layout)}
            text = json.dumps(fields, default=np.ndarray.tolist, separators=(",", ":")).encode()
            self._layout, before = layout, _HEAD.pack(LAYOUT, len(text)) + text
        head = [dt or 0.0, *[value for level in arrays.settings for value in level]]
        command = np.full(layout.size, np.nan) if x is None else x
        slopes = () if arrays.slopes is None else arrays.slopes
        values = np.concatenate((head, command, arrays.numbers.ravel(), arrays.matrix.ravel(), slopes), dtype="<f8")
        present = values != 0  # bounds and postures are nearly all zeros
        body = np.packbits(present).tobytes() + values[present].tobytes()
        return before + _HEAD.pack(TICK, len(body)) + body


def frames(pieces: Iterable[bytes], finished: bool) -> Iterator[tuple[int, bytes]]:
    """The kind and the body of each frame. A recording that was not finished may stop in the middle of one."""
    pending, ended = bytearray(), False
    for piece in pieces:  # all of them, since a checksum is tested at the end of its member
        pending += piece
        while not ended and len(pending) >= _HEAD.size:
            kind, length = _HEAD.unpack_from(pending)
            if kind > TICK or length > _LONGEST:
                raise ValueError("it holds something that is not a tick")
            if (ended := kind == END) or len(pending) < _HEAD.size + length:
                break
            yield kind, bytes(pending[_HEAD.size : _HEAD.size + length])
            del pending[: _HEAD.size + length]
        if ended:
            pending.clear()
    if finished and not ended:
        raise ValueError("its last ticks are missing")


def save(path: PathLike, ticks: Iterable[bytes], overwrite: bool) -> None:
    """Write a recording of encoded ticks, whole or not at all."""
    with saving(path, overwrite) as file:
        archive.write_whole(file, itertools.chain(ticks, [LAST_FRAME]))


def decode_layout(body: bytes) -> Layout:
    try:
        fields = json.loads(body)
        fields = dict.fromkeys(("bounds", "structural"), [0] * len(fields["ids"])) | fields  # new in versions 2 and 3
        fields = {"linear": [False] * len(fields["levels"])} | fields  # new in version 4
        fields |= {name: np.array(fields[name], dtype=np.int64).reshape(-1) for name in _PER_ROW}
        fields |= {name: tuple(map(kind, fields[name])) for name, kind in _TUPLES.items()}
        layout = Layout(**fields | {"options": tuple(fields["options"])})
    except (KeyError, TypeError, OverflowError) as error:
        raise ValueError(f"the description of its rows cannot be read ({error})") from None
    rows, levels = sum(layout.counts), len(layout.levels)
    if not (
        type(layout.size) is int
        and 0 < layout.size == len(layout.prismatic) <= core.MAX_VARIABLES
        and 0 < levels == len(layout.inequality) == len(layout.linear) == len(layout.backends) == len(layout.options)
        and all(isinstance(options, dict | None) for options in layout.options)
        and type(layout.fallback) is type(layout.least_norm) is bool
        and layout.on_infeasible in ("raise", "relax")
        and len(layout.counts) == 1 + len(PARTS) * levels
        and min(layout.counts) >= 0
        and all(len(getattr(layout, name)) == rows for name in (*_PER_ROW, "names", "terms"))
        and set(layout.conflict.tolist()) <= {0, 1, 2, 3}
        and {*layout.bounds.tolist(), *layout.structural.tolist()} <= {0, 1}
    ):
        raise ValueError("the description of its rows contradicts itself")
    return layout


def decode_tick(body: bytes, layout: Layout | None) -> tuple[float | None, Arrays, Array]:
    """The dt and the arrays of a problem, and the command that it was given: NaN if there was none."""
    if layout is None:
        raise ValueError("it has a tick before any description of its rows")
    size, rows = layout.size, len(layout.ids)
    command = 1 + 4 * len(layout.levels)
    numbers = command + size
    matrix = numbers + 4 * rows
    slopes = matrix + rows * size
    count = slopes + rows * any(layout.linear)
    values = _unpacked(body, count)
    head = values[:command].tolist()
    settings = tuple([(head[i] != 0, head[i + 1] != 0, head[i + 2], head[i + 3]) for i in range(1, command, 4)])
    arrays = values[matrix:slopes].reshape(rows, size), values[numbers:matrix].reshape(4, rows)
    given = _checked_slopes(values[slopes:], layout, *arrays[1][:2]) if any(layout.linear) else None
    return head[0] or None, Arrays(layout, settings, *arrays, given), values[command:numbers].copy()


def _unpacked(body: bytes, count: int) -> Array:
    start = (count + 7) // 8
    if len(body) >= start:
        present = np.unpackbits(np.frombuffer(body, np.uint8, start), count=count).view(bool)
        if len(body) == start + 8 * np.count_nonzero(present):
            values = np.zeros(count)
            values[present] = np.frombuffer(body, "<f8", offset=start)
            return values
    raise ValueError("the length of a tick does not fit the description of its rows")


def _checked_slopes(slopes: Array, layout: Layout, lower: Array, upper: Array) -> Array:
    linear = np.zeros(len(slopes), bool)
    for k in np.flatnonzero(layout.linear).tolist():
        linear[layout.span(k)] = True
    signed = (slopes == 0) & (lower == upper)
    if not (fits := np.where(linear, signed | ((slopes > 0) & (slopes < _STEEPEST)), slopes == 0)).all():
        row = int(fits.argmin())
        raise ValueError(f"the row {layout.names[row]!r} cannot have the slope {slopes[row]:g}")
    return slopes
