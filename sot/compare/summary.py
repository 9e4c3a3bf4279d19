"""The runs of a comparison as a table and in words, for the terminal and for the report."""

import math
from collections.abc import Sequence

from sot._support.tables import listed, printable
from sot.compare import verdict as _verdict
from sot.compare.history import Track
from sot.compare.rows import Row, Standing, Total, row_of, standing_of, total_of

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


def _joined(*sentences: str) -> str:
    return " ".join(filter(None, sentences))


class Summary:
    """The attributes are those of `Comparison`."""

    def __init__(self, mode: str, levels: Sequence[str], tracks: Sequence[Track]) -> None:
        self.mode, self.levels, self.tracks = mode, tuple(levels), tuple(tracks)
        self.setups = tuple(track.label for track in tracks)
        self.rows = tuple(row_of(track, k, name) for k, name in enumerate(levels) for track in tracks)
        self.totals = {track.label: total_of(track) for track in tracks}

    def verdicts(self) -> tuple[str, ...]:
        """Each stands alone, so unlike the `notes` they may repeat each other."""
        return tuple(
            _joined(_verdict.sentence(self._findings(k)), self.remarks(k), _verdict.quickest([self._ranked(k)]))
            for k in range(len(self.levels))
        )

    def level(self, k: int) -> tuple[Row, ...]:
        return self.rows[k * len(self.setups) : (k + 1) * len(self.setups)]

    def _entries(self, k: int) -> list[tuple[Row, Standing]]:
        return [(row, standing_of(track, k)) for row, track in zip(self.level(k), self.tracks, strict=True)]

    def _findings(self, k: int) -> list[_verdict.Finding]:
        course = "path" if self.mode == "closed-loop" else "direction"
        return [_verdict.finding(row, self.totals[row.setup], standing, course) for row, standing in self._entries(k)]

    def findings(self, k: int) -> list[_verdict.Finding]:
        """Without the setups that solved no tick, unless all are such: `failures` says so once for all levels."""
        findings = self._findings(k)
        return [found for found in findings if self.totals[found.setup].ticks] or findings

    def everyone(self) -> str:
        """A name for all the setups that `findings` has."""
        return "Every remaining setup" if len(self.findings(0)) < len(self.setups) else "Every setup"

    def _ranked(self, k: int) -> list[tuple[Row, Standing]]:
        """The setups whose figures on this level are their own."""
        return [
            (row, standing)
            for row, standing in self._entries(k)
            if not (standing.stands_in or _verdict.leans_on_default(row, self.totals[row.setup]))
        ]

    def remarks(self, k: int) -> str:
        return _joined(_verdict.regulariser(self._entries(k)), _verdict.closest(self._ranked(k)))

    def quickest(self) -> str:
        return _verdict.quickest([self._ranked(k) for k in range(len(self.levels))])

    def method(self) -> str:
        ticks = max(total.ticks + total.failures for total in self.totals.values())
        text = _MODES[self.mode].format(ticks="tick" if ticks == 1 else f"{ticks:,} ticks")
        if self.mode != "closed-loop":
            return text
        if len({total.ticks for total in self.totals.values()}) == 1:
            return f"{text[:-1]}, for {self.tracks[0].duration:.4g} s."
        runs = _verdict.grouped((f"{total.duration:.4g}", total.setup) for total in self.totals.values())
        return f"{text[:-1]}: {', '.join(f'{listed(names, len(names))} for {time} s' for time, names in runs.items())}."

    def failures(self) -> list[str]:
        what = "stopped" if self.mode == "closed-loop" else "failed on {0.failures:,} of {1:,} ticks, first"
        failed = [total for total in self.totals.values() if total.failures]
        ways = _verdict.grouped((f"{what.format(t, t.failures + t.ticks)} {t.failure}", t.setup) for t in failed)
        return [f"{listed(names, len(names))} {how}" for how, names in ways.items()]

    def notes(self) -> list[str]:
        """The failures, each verdict once with the levels that earn it, and who is quickest."""
        said = _verdict.grouped(
            (
                _joined(_verdict.sentence(self.findings(k), self.everyone()), self.remarks(k)),
                f"{k} {printable(name, 40)}",
            )
            for k, name in enumerate(self.levels)
        )
        lines, quickest = [f"{', '.join(levels)}: {verdict}" for verdict, levels in said.items()], self.quickest()
        if len(self.levels) == 1:
            lines, quickest = [_joined(*lines, quickest)], ""
        return list(filter(None, [*self.failures(), *lines, quickest]))

    def table(self, whole_names: bool = False) -> tuple[Sequence[str], list[list[str]]]:
        def name(text: str, width: int) -> str:
            return printable(text, None if whole_names else width)

        def times(entry: Row | Total) -> list[str]:
            return [_number(1e6 * entry.time_median, ".1f"), _number(1e6 * entry.time_worst, ".1f")]

        standing_in = [track.stands_in[k] for k in range(len(self.levels)) for track in self.tracks]
        cells = [
            [
                f"{row.level} {name(row.task, 24)}" if row.setup == self.setups[0] else "",
                name(row.setup, 32) + (f" ({row.backend})" if stands_in or row.backend not in row.setup else ""),
                _number(row.residual, ".2e"),
                _number(row.direction_error, ".4f"),
                _number(row.scale, ".3f"),
                *(_number(round(count, 1), ".4g") for count in (row.rank, row.active)),
                *(_number(size, ".1e") for size in (row.disturbance, row.overshoot, row.distance)),
                str(row.fallbacks),
                *times(row),
            ]
            for row, stands_in in zip(self.rows, standing_in, strict=True)
        ]
        for place, total in enumerate(self.totals.values() if self.mode != "isolated" else ()):
            start = ["" if place else "command", name(total.setup, 32), *[""] * 7]
            cells.append([*start, _number(total.distance, ".1e"), "", *times(total)])
        return _HEADER, cells
