"""The report's charts, as Plotly's traces and layouts."""

import base64
import collections
import html
from typing import Any, NamedTuple

import numpy as np

from sot._support.tables import printable
from sot._support.types import Array
from sot.compare.history import Series, Track
from sot.compare.measure import FIGURES
from sot.compare.summary import Summary

# Okabe and Ito's colours, which stay apart for colour-blind readers.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#333333")
_DASHES = ("solid", "dash", "dot", "dashdot")
_LIMITS_SHOWN = 24
_AXES = {"residual": "residual", "direction": "direction error (°)", "scale": "scale"}


class Chart(NamedTuple):
    title: str
    traces: list[dict[str, Any]]
    layout: dict[str, Any]
    height: int = 300


def colour(index: int) -> str:
    return _COLOURS[index % len(_COLOURS)]


def _text(name: str, width: int = 40) -> str:
    """Plotly reads some tags in a label, and these three entities."""
    return html.escape(printable(name, width), quote=False)


def _packed(values: Any) -> dict[str, str]:
    with np.errstate(over="ignore"):
        packed = {"dtype": "f4", "bdata": base64.b64encode(values.astype("<f4").tobytes()).decode()}
    return packed | ({"shape": ",".join(map(str, values.shape))} if values.ndim > 1 else {})


def _layout(x: str, y: str, **more: Any) -> dict[str, Any]:
    def axis(title: str, name: str) -> dict[str, Any]:
        common = {"automargin": True, "gridcolor": "#eceef1", "zeroline": False, "exponentformat": "e"}
        return {"title": {"text": title, "standoff": 6}, **common, **more.pop(name, {})}

    legend = {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"}
    frame = {"margin": {"l": 10, "r": 10, "t": 28, "b": 10}, "legend": legend, "showlegend": True}
    return {"xaxis": axis(x, "xaxis"), "yaxis": axis(y, "yaxis"), "font": {"family": "sans-serif"}, **frame, **more}


class Charts:
    """Each chart of one comparison. `merged` neighbouring points are drawn as one, to make the page smaller."""

    def __init__(self, summary: Summary, merged: int) -> None:
        self._summary, self._tracks, self._merged = summary, summary.tracks, merged
        self._single = all(track.ticks + track.failures <= 1 for track in self._tracks)
        self._time = "tick" if self._tracks[0].duration is None else "time (s)"
        self.width = merged * max(track.clock.width for track in self._tracks)
        self._clocks = [self._means(track, track.clock) for track in self._tracks]
        self._figures = [self._means(track, track.figures) for track in self._tracks]

    def _merge(self, track: Track, bins: Array, merge: np.ufunc = np.add) -> Array:
        """The bins that the run filled, as wide as those of the longest run."""
        step, end = self.width // track.clock.width, -(-(track.ticks + track.failures) // track.clock.width)
        return merge.reduceat(bins[: max(end, 1)], np.arange(0, max(end, 1), step))

    @np.errstate(invalid="ignore")
    def _means(self, track: Track, series: Series) -> Array:
        return self._merge(track, series.total) / self._merge(track, series.count)

    def _name(self, index: int, level: int | None) -> str:
        """A setup's label, and the back end that took its place on this level, if one did."""
        track = self._tracks[index]
        return _text(track.label) + (
            f" ({track.backends[level]})" if level is not None and track.stands_in[level] else ""
        )

    def _line(self, index: int, x: Array, y: Array, level: int | None = None) -> dict[str, Any]:
        # Setups often agree, so each line is thinner than the one that it may hide.
        width = 1.3 + 1.7 * (1 - (index + 1) / len(self._tracks))
        line = {"color": colour(index), "width": width, "dash": _DASHES[index // len(_COLOURS) % len(_DASHES)]}
        mode = "lines" if len(x) > 40 else "lines+markers"
        return {"name": self._name(index, level), "x": _packed(x), "y": _packed(y), "mode": mode, "line": line}

    def _over_time(self, title: str, axis: str, values: list[Array], level: int | None = None, **more: Any) -> Chart:
        if self._single:
            bar: dict[str, Any] = {"type": "bar", "x": [self._name(index, level) for index in range(len(values))]}
            bar |= {"y": _packed(np.concatenate(values)), "marker": {"color": list(map(colour, range(len(values))))}}
            return Chart(title, [bar], _layout("", axis, showlegend=False, xaxis={"type": "category"}, **more))
        traces = [self._line(index, self._clocks[index], y, level) for index, y in enumerate(values)]
        return Chart(title, traces, _layout(self._time, axis, **more))

    def _level(self, name: str, k: int) -> Chart | None:
        values = [figures[:, k, FIGURES.index(name)] for figures in self._figures]
        everything = np.concatenate(values)
        if name != "residual" and not (everything < 1 if name == "scale" else everything >= 0).any():
            return None
        values = [np.degrees(angles) for angles in values] if name == "direction" else values
        axis: dict[str, Any] = {"range": [-0.03, 1.03]} if name == "scale" else {"rangemode": "tozero"}
        if name != "scale" and all(row.met == 1 for row in self._summary.level(k)):
            least = 1e-9 if name == "residual" else 1
            axis = {"autorangeoptions": {"include": [0, least]}}  # or rounding would fill the chart
        return self._over_time(f"Level {k}: {self._summary.levels[k]}", self._quantity(name, k), values, k, yaxis=axis)

    def _quantity(self, name: str, k: int) -> str:
        return "cost" if name == "residual" and self._tracks[0].linear[k] else _AXES[name]

    def figure(self, name: str) -> list[Chart]:
        """One of `FIGURES`, for each level on which it has something to show."""
        return [chart for k in range(len(self._summary.levels)) if (chart := self._level(name, k))]

    def lead(self) -> Chart:
        """For the first screen: the highest task that travels, or else the residual of the highest unmet level."""
        spans = [self._spans(index).max() for index in range(len(self._tracks[0].paths.names))]
        for index, span in enumerate(spans):
            if span > 1e-3:
                return self._path(index, 0)._replace(height=480)
        k = next((row.level for row in self._summary.rows if not (row.met >= 0.99 or np.isnan(row.residual))), 0)
        chart = self.figure("residual")[k]
        title = f"{self._quantity('residual', k).capitalize()} of level {k}: {self._summary.levels[k]}"
        return chart._replace(title=title, height=380)

    def _spans(self, index: int) -> Array:
        return np.ptp(np.concatenate([track.paths.of(index)[0] for track in self._tracks]), axis=0)

    def _path(self, index: int, view: int) -> Chart:
        """View 0 is along the world's axis in which the target, or else the task, moves least; view 1 is across."""
        paths = [track.paths.of(index) for track in self._tracks]
        target = max((target for _, target in paths), key=len)
        spread = np.nan_to_num(np.std(target - target[0], axis=0))
        order = np.argsort(-(spread + 1e-3 * self._spans(index)), kind="stable")
        across, up = sorted(order[[0, 1 + view]])
        traces = [self._line(place, *path[:: self._merged, [across, up]].T) for place, (path, _) in enumerate(paths)]
        aim = {
            "name": "target",
            "x": _packed(target[:: self._merged, across]),
            "y": _packed(target[:: self._merged, up]),
        }
        aim |= {"mode": "lines" if spread.any() else "markers", "marker": {"size": 12, "color": "#aab0b8"}}
        aim["line"] = {"color": "#d3d7dd", "width": 9}
        layout = _layout(f"{'xyz'[across]} (m)", f"{'xyz'[up]} (m)", yaxis={"scaleanchor": "x"})
        title = f"Path of {self._tracks[0].paths.names[index]}, in the {'xyz'[across]}-{'xyz'[up]} plane"
        return Chart(title, [aim, *traces], layout, 380)

    def paths(self) -> list[Chart]:
        """Two views of each task that leads a point, unless it stood still to a micrometre."""
        moved = [i for i in range(len(self._tracks[0].paths.names)) if self._spans(i).max() > 1e-6]
        return [self._path(index, view) for index in moved for view in (0, 1)]

    @np.errstate(invalid="ignore")
    def saturation(self) -> list[Chart]:
        """For each setup, the limits that were reached most often, over time."""
        counts: collections.Counter[str] = collections.Counter()
        for track in self._tracks:
            counts.update({name: int(bins.sum()) for name, bins in track.saturation.items()})
        names = sorted(name for name, _ in counts.most_common(_LIMITS_SHOWN))
        more = f" (the {len(names)} most frequent of {len(counts)})" if len(counts) > len(names) else ""
        rows = {"tickvals": list(range(len(names))), "ticktext": [_text(name, 32) for name in names], "showgrid": False}
        charts = []
        for index, track in enumerate(self._tracks if names else ()):
            ticks, never = self._merge(track, track.clock.count), np.zeros_like(track.clock.count)
            shares = np.array([self._merge(track, track.saturation.get(name, never)) / ticks for name in names])
            step = self.width * (1 if track.duration is None else track.duration / (track.ticks + track.failures))
            heat = {"type": "heatmap", "z": _packed(shares), "x0": step / 2, "dx": step or 1, "zmin": 0, "zmax": 1}
            heat |= {"colorscale": [[0, "#f6f7f9"], [1, colour(index)]], "showscale": False, "ygap": 2}
            heat["hovertemplate"] = "%{z:.0%} at %{x}<extra></extra>"
            layout = _layout(self._time, "", showlegend=False, yaxis={**rows, "autorange": "reversed"})
            charts.append(Chart(track.label + more, [heat], layout, 90 + 18 * len(names)))
        return charts

    def timing(self) -> list[Chart]:
        """The median and the worst time of each level, and the time of all levels as the run goes on."""
        levels, bars = self._summary.levels, []
        for index, track in enumerate(self._tracks):
            median, worst = 1e6 * np.array([(times.median(), times.worst()) for times in track.times[:-1]]).T
            whisker = {"symmetric": False, "array": _packed(worst - median), "thickness": 1, "color": colour(index)}
            places = np.arange(len(levels)) + 0.6 * ((index + 0.5) / len(self._tracks) - 0.5)
            dots = {"mode": "markers", "name": _text(track.label), "x": _packed(places), "y": _packed(median)}
            symbols = ["circle-open" if other else "circle" for other in track.stands_in]
            bars.append(dots | {"error_y": whisker, "marker": {"color": colour(index), "size": 11, "symbol": symbols}})
        names = {"tickvals": list(range(len(levels))), "ticktext": [_text(name, 20) for name in levels]}
        span = {"range": [-0.5, len(levels) - 0.5]}
        layout = _layout(
            "", "time (µs)", xaxis=names | span, yaxis={"type": "log", "dtick": 1, "exponentformat": "none"}
        )
        totals = [1e6 * figures[:, :, FIGURES.index("time")].sum(axis=1) for figures in self._figures]
        axis = {"type": "log", "exponentformat": "none"}
        course = [] if self._single else [self._over_time("All levels together", "time (µs)", totals, yaxis=axis)]
        return [Chart("Median, and up to the worst", bars, layout), *course]
