"""What `sot.compare` returns: a table of levels and setups, which prints, renders and exports."""

from __future__ import annotations

import dataclasses
import json
import math
import os
from collections.abc import Sequence
from typing import Any

from sot._support.checks import unknown_name
from sot._support.display import html_table, notes_html
from sot._support.output import check_output, csv_text, saving, write_table
from sot._support.tables import printable, table
from sot._support.types import Array
from sot.compare import verdict as _verdict
from sot.compare.history import Track
from sot.compare.measure import FIGURES
from sot.compare.rows import Row, Total, row_of, total_of

PathLike = str | os.PathLike[str]

_HEADER = (
    *("level", "setup", "residual", "direction", "scale", "rank", "active", "disturbs", "overshoot", "from exact"),
    *("fallbacks", "median us", "worst us"),
)
_MODES = {
    "replay": "Every setup solved the same {ticks}.",
    "isolated": "Every setup solved the same {ticks}, each level under exact levels above it.",
    "closed-loop": "Each setup drove a robot of its own.",
}


def _number(value: float, style: str) -> str:
    return "-" if math.isnan(value) else "0" if value == 0 and style[-1] == "e" else format(value, style)


def _plain(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value


class Comparison:
    """How each setup did on each level. ``comparison[level, label]`` is one of the `rows`.

    Attributes:
        title: Heads the report. It can be assigned.
        mode: "replay", "isolated" or "closed-loop".
        levels: The names of the levels.
        setups: The labels.
        rows: One per level and setup, with every figure as an attribute.
        totals: Per label, the figures of all levels together.
        commands: Per label, the last x, or None if no tick was solved. In isolation, with the setup on the last level.
    """

    def __init__(self, title: str, mode: str, levels: Sequence[str], tracks: Sequence[Track]) -> None:
        self.title, self.mode, self.levels = title, mode, tuple(levels)
        self.setups = tuple(track.label for track in tracks)
        self.rows = tuple(row_of(track, k, name) for k, name in enumerate(levels) for track in tracks)
        self.totals: dict[str, Total] = {track.label: total_of(track) for track in tracks}
        self.commands: dict[str, Array | None] = {track.label: track.command for track in tracks}
        self._tracks = tuple(tracks)

    def __getitem__(self, key: tuple[int | str, str]) -> Row:
        if not isinstance(key, tuple) or len(key) != 2:
            raise KeyError(f"a row is chosen by level and setup, as in comparison[0, {self.setups[0]!r}]")
        level, setup = key
        if setup not in self.setups:
            raise KeyError(unknown_name("setup", setup, self.setups))
        if isinstance(level, str) and level not in self.levels:
            raise KeyError(unknown_name("level", level, self.levels))
        index = self.levels.index(level) if isinstance(level, str) else range(len(self.levels))[level]
        return self._level(index)[self.setups.index(setup)]

    @property
    def verdicts(self) -> tuple[str, ...]:
        """Per level, in plain words."""
        sentences = ((_verdict.sentence(self._findings(k)), self._remarks(k)) for k in range(len(self.levels)))
        return tuple(" ".join(pair).rstrip() for pair in sentences)

    def to_csv(self, path: PathLike | None = None, *, overwrite: bool = False) -> str:
        """The `rows`, each with its setup's ticks and failures. Returns the text, and writes it if given a path."""
        header = [*(field.name for field in dataclasses.fields(Row)), "ticks", "failures"]
        cells = [
            [
                *("; ".join(value) if isinstance(value, tuple) else _plain(value) for value in vars(row).values()),
                self.totals[row.setup].ticks,
                self.totals[row.setup].failures,
            ]
            for row in self.rows
        ]
        if path is not None:
            check_output(path, overwrite=overwrite, option="overwrite=True")
            write_table(path, header, cells)
        return csv_text(header, cells)

    def to_json(self, path: PathLike | None = None, *, overwrite: bool = False) -> str:
        """Everything but the series over time, with null for NaN. Returns the text, and writes it if given a path."""
        document: dict[str, Any] = {"format": "sot-comparison", "version": 1}
        document |= {name: getattr(self, name) for name in ("title", "mode", "levels", "setups", "verdicts")}
        for name, entries in (("rows", self.rows), ("totals", self.totals.values())):
            document[name] = [{key: _plain(value) for key, value in vars(entry).items()} for entry in entries]
        return _written(json.dumps(document, indent=1, allow_nan=False) + "\n", path, overwrite)

    def to_html(self, path: PathLike | None = None, *, overwrite: bool = False) -> str:
        """The report: one page that needs no network. Returns the text, and writes it if given a path."""
        from sot.compare.report import page

        return _written(page(self), path, overwrite)

    def _level(self, k: int) -> tuple[Row, ...]:
        return self.rows[k * len(self.setups) : (k + 1) * len(self.setups)]

    def _findings(self, k: int) -> list[_verdict.Finding]:
        course = "path" if self.mode == "closed-loop" else "direction"
        return [_verdict.finding(row, self.totals[row.setup], course) for row in self._level(k)]

    def _remarks(self, k: int) -> str:
        own = [row for row in self._level(k) if not _verdict.leans_on_default(row, self.totals[row.setup])]
        shares = [track.figures.mean()[k, FIGURES.index("regularised")] for track in self._tracks]
        return f"{_verdict.regulariser(self._level(k), shares)} {_verdict.extremes(own)}".strip()

    def _method(self) -> str:
        ticks = max(total.ticks + total.failures for total in self.totals.values())
        text = _MODES[self.mode].format(ticks="tick" if ticks == 1 else f"{ticks:,} ticks")
        if self.mode != "closed-loop":
            return text
        if len({total.ticks for total in self.totals.values()}) == 1:
            return f"{text[:-1]}, for {self._tracks[0].duration:.4g} s."
        return f"{text[:-1]}: {', '.join(f'{t.setup} for {t.duration:.4g} s' for t in self.totals.values())}."

    def _failures(self) -> list[str]:
        what = "stopped" if self.mode == "closed-loop" else "failed on {0.failures:,} of {1:,} ticks, first"
        failed = [total for total in self.totals.values() if total.failures]
        return [f"{total.setup} {what.format(total, total.failures + total.ticks)} {total.failure}" for total in failed]

    def _notes(self) -> list[str]:
        verdicts = zip(self.levels, self.verdicts, strict=True)
        return [
            *(f"{k} {printable(name, 40)}: {verdict}" for k, (name, verdict) in enumerate(verdicts)),
            *self._failures(),
        ]

    def _table(self) -> tuple[Sequence[str], list[list[str]]]:
        def times(entry: Row | Total) -> list[str]:
            return [_number(1e6 * entry.time_median, ".1f"), _number(1e6 * entry.time_worst, ".1f")]

        cells = [
            [
                f"{row.level} {printable(row.task, 24)}" if row.setup == self.setups[0] else "",
                printable(row.setup, 32) + ("" if row.backend in row.setup else f" ({row.backend})"),
                _number(row.residual, ".2e"),
                _number(row.direction_error, ".4f"),
                _number(row.scale, ".3f"),
                *(_number(round(count, 1), ".4g") for count in (row.rank, row.active)),
                *(_number(size, ".1e") for size in (row.disturbance, row.overshoot, row.distance)),
                str(row.fallbacks),
                *times(row),
            ]
            for row in self.rows
        ]
        for place, total in enumerate(self.totals.values() if self.mode != "isolated" else ()):
            start = ["" if place else "command", printable(total.setup, 32), *[""] * 7]
            cells.append([*start, _number(total.distance, ".1e"), "", *times(total)])
        return _HEADER, cells

    def __repr__(self) -> str:
        notes = "\n".join(map(printable, self._notes()))
        return f"{printable(self._method())}\n\n{table(*self._table(), right=range(2, len(_HEADER)))}\n\n{notes}"

    def _repr_html_(self) -> str:
        return notes_html([self._method()]) + html_table(*self._table()) + notes_html(self._notes())


def _written(text: str, path: PathLike | None, overwrite: bool) -> str:
    if path is not None:
        with saving(path, overwrite) as file:
            file.write(text.encode())
    return text
