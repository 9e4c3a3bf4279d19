"""The runs of a comparison as a table and in words, for the terminal and for the report."""

import math
from collections.abc import Sequence

from sot._support.tables import printable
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


class Summary:
    """The attributes are those of `Comparison`."""

    def __init__(self, mode: str, levels: Sequence[str], tracks: Sequence[Track]) -> None:
        self.mode, self.levels, self.tracks = mode, tuple(levels), tuple(tracks)
        self.setups = tuple(track.label for track in tracks)
        self.rows = tuple(row_of(track, k, name) for k, name in enumerate(levels) for track in tracks)
        self.totals = {track.label: total_of(track) for track in tracks}

    def verdicts(self) -> tuple[str, ...]:
        sentences = ((_verdict.sentence(self.findings(k)), self.remarks(k)) for k in range(len(self.levels)))
        return tuple(" ".join(pair).rstrip() for pair in sentences)

    def level(self, k: int) -> tuple[Row, ...]:
        return self.rows[k * len(self.setups) : (k + 1) * len(self.setups)]

    def _entries(self, k: int) -> list[tuple[Row, Standing]]:
        return [(row, standing_of(track, k)) for row, track in zip(self.level(k), self.tracks, strict=True)]

    def findings(self, k: int) -> list[_verdict.Finding]:
        course = "path" if self.mode == "closed-loop" else "direction"
        return [_verdict.finding(row, self.totals[row.setup], standing, course) for row, standing in self._entries(k)]

    def remarks(self, k: int) -> str:
        entries = self._entries(k)
        own = [
            (row, standing)
            for row, standing in entries
            if not (standing.stands_in or _verdict.leans_on_default(row, self.totals[row.setup]))
        ]
        return f"{_verdict.regulariser(entries)} {_verdict.extremes(own)}".strip()

    def method(self) -> str:
        ticks = max(total.ticks + total.failures for total in self.totals.values())
        text = _MODES[self.mode].format(ticks="tick" if ticks == 1 else f"{ticks:,} ticks")
        if self.mode != "closed-loop":
            return text
        if len({total.ticks for total in self.totals.values()}) == 1:
            return f"{text[:-1]}, for {self.tracks[0].duration:.4g} s."
        return f"{text[:-1]}: {', '.join(f'{t.setup} for {t.duration:.4g} s' for t in self.totals.values())}."

    def failures(self) -> list[str]:
        what = "stopped" if self.mode == "closed-loop" else "failed on {0.failures:,} of {1:,} ticks, first"
        failed = [total for total in self.totals.values() if total.failures]
        return [f"{total.setup} {what.format(total, total.failures + total.ticks)} {total.failure}" for total in failed]

    def notes(self) -> list[str]:
        verdicts = zip(self.levels, self.verdicts(), strict=True)
        return [
            *(f"{k} {printable(name, 40)}: {verdict}" for k, (name, verdict) in enumerate(verdicts)),
            *self.failures(),
        ]

    def table(self) -> tuple[Sequence[str], list[list[str]]]:
        def times(entry: Row | Total) -> list[str]:
            return [_number(1e6 * entry.time_median, ".1f"), _number(1e6 * entry.time_worst, ".1f")]

        standing_in = [track.stands_in[k] for k in range(len(self.levels)) for track in self.tracks]
        cells = [
            [
                f"{row.level} {printable(row.task, 24)}" if row.setup == self.setups[0] else "",
                printable(row.setup, 32) + (f" ({row.backend})" if stands_in or row.backend not in row.setup else ""),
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
            start = ["" if place else "command", printable(total.setup, 32), *[""] * 7]
            cells.append([*start, _number(total.distance, ".1e"), "", *times(total)])
        return _HEADER, cells
