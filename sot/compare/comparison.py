"""What `sot.compare` returns: a table of levels and setups, which prints, renders and exports."""

from __future__ import annotations

import dataclasses
import json
import math
from collections.abc import Sequence
from typing import Any

from sot._support.checks import unknown_name
from sot._support.output import check_output, csv_text, saving, write_table
from sot._support.tables import html_table, notes_html, printable, table
from sot._support.types import Array, PathLike
from sot.compare.history import Track
from sot.compare.report import page
from sot.compare.rows import Row
from sot.compare.summary import Summary


def _plain(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value


class Comparison:
    """How each setup did on each level, as `sot.compare` returns it. It prints as a table with a verdict per level.

    ``comparison[level, label]`` is one of the `rows`. The level is a number or a name.

    Args:
        title, mode, levels: As the attributes.
        tracks: Each setup's run, as `sot.compare` measured it.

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
        self._summary = summary = Summary(mode, levels, tracks)
        self.title, self.mode, self.levels, self.setups = title, mode, summary.levels, summary.setups
        self.rows, self.totals = summary.rows, summary.totals
        self.commands: dict[str, Array | None] = {track.label: track.command for track in tracks}

    def __getitem__(self, key: tuple[int | str, str]) -> Row:
        if not isinstance(key, tuple) or len(key) != 2:
            raise KeyError(f"a row is chosen by level and setup, as in comparison[0, {self.setups[0]!r}]")
        level, setup = key
        if setup not in self.setups:
            raise KeyError(unknown_name("setup", setup, self.setups))
        if isinstance(level, str) and level not in self.levels:
            raise KeyError(unknown_name("level", level, self.levels))
        index = self.levels.index(level) if isinstance(level, str) else range(len(self.levels))[level]
        return self._summary.level(index)[self.setups.index(setup)]

    @property
    def verdicts(self) -> tuple[str, ...]:
        """Per level, in plain words: what each setup does with the task, and which is closest and quickest."""
        return self._summary.verdicts()

    def to_csv(self, path: PathLike | None = None, *, overwrite: bool = False) -> str:
        """The `rows` as CSV, each with its setup's ticks and failures.

        Returns the text, and writes it if given a `path`. A file that exists is replaced only with `overwrite`.
        """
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
        """Everything but the series over time as JSON, with null for NaN.

        Returns the text, and writes it if given a `path`. A file that exists is replaced only with `overwrite`.
        """
        document: dict[str, Any] = {"format": "sot-comparison", "version": 1}
        document |= {name: getattr(self, name) for name in ("title", "mode", "levels", "setups", "verdicts")}
        for name, entries in (("rows", self.rows), ("totals", self.totals.values())):
            document[name] = [{key: _plain(value) for key, value in vars(entry).items()} for entry in entries]
        return _written(json.dumps(document, indent=1, allow_nan=False) + "\n", path, overwrite)

    def to_html(self, path: PathLike | None = None, *, overwrite: bool = False) -> str:
        """The report: one page with the verdicts and charts, which needs no network. It takes the ``report`` extra.

        Returns the text, and writes it if given a `path`. A file that exists is replaced only with `overwrite`.
        """
        return _written(page(self.title, self._summary), path, overwrite)

    def __repr__(self) -> str:
        header, cells = self._summary.table()
        notes = "\n".join(map(printable, self._summary.notes()))
        return f"{printable(self._summary.method())}\n\n{table(header, cells, right=range(2, len(header)))}\n\n{notes}"

    def _repr_html_(self) -> str:
        summary = self._summary
        return notes_html([summary.method()]) + html_table(*summary.table()) + notes_html(summary.notes())


def _written(text: str, path: PathLike | None, overwrite: bool) -> str:
    if path is not None:
        with saving(path, overwrite) as file:
            file.write(text.encode())
    return text
