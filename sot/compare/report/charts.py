"""The report's charts, as Plotly's traces and layouts."""

import base64
import collections
import html
import re
from collections.abc import Sequence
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
_LABEL_WIDTH, _LABEL_LINES = 20, 3  # of a label beside a chart, so that a phone has room for both
_TOOLBAR = 30  # pixels above each chart that only its toolbar uses
_ZERO = {"residual": 1e-9, "direction": 1e-4}  # a chart of less would show only rounding
_STILL = 1e-4  # m: a shorter path is not drawn
_AXES = {"residual": "residual", "direction": "direction error (°)", "scale": "scale"}


class Chart(NamedTuple):
    title: str
    traces: list[dict[str, Any]]
    layout: dict[str, Any]
    height: int = 280


def colour(index: int) -> str:
    return _COLOURS[index % len(_COLOURS)]


def _text(name: str) -> str:
    """Plotly reads some tags in a label, and these three entities."""
    return html.escape(printable(name), quote=False)


def _lines(name: str) -> list[str]:
    """A label broken between words. One that is too long loses its middle, since names often differ at their ends."""
    lines = [""]
    for word in re.findall(rf"[^ _/,(\[]{{1,{_LABEL_WIDTH - 1}}}[ _/,(\[]?|.", printable(name)):
        if len(lines[-1] + word.rstrip()) > _LABEL_WIDTH:
            lines.append("")
        lines[-1] += word
    if len(lines) > _LABEL_LINES:
        lines[_LABEL_LINES - 2 : -1] = [lines[_LABEL_LINES - 2].rstrip() + "…"]
    return [line.strip() for line in lines]


def _rows(names: Sequence[str], least: int) -> tuple[dict[str, Any], int]:
    """A vertical axis with a row of at least so many pixels for each name, and the height of its chart."""
    labels = list(map(_lines, names))
    axis = {"tickvals": list(range(len(names))), "ticktext": ["<br>".join(map(_text, lines)) for lines in labels]}
    rows = len(names) * max(least, 4 + 16 * max(map(len, labels)))
    height = _TOOLBAR + max(rows, 80) + 50  # for a lower chart, Plotly would take room from the toolbar
    return axis | {"range": [len(names) - 0.5, -0.5], "showgrid": False, "ticks": ""}, height


def _packed(values: Any) -> dict[str, str]:
    with np.errstate(over="ignore"):
        packed = {"dtype": "f4", "bdata": base64.b64encode(values.astype("<f4").tobytes()).decode()}
    return packed | ({"shape": ",".join(map(str, values.shape))} if values.ndim > 1 else {})


def _layout(x: str, y: str, **more: Any) -> dict[str, Any]:
    def axis(title: str, name: str) -> dict[str, Any]:
        common = {"gridcolor": "#eceef1", "zeroline": False, "exponentformat": "e", "hoverformat": ".4~g"}
        common["automargin"] = "bottom" if name == "xaxis" else "left"
        return {"title": {"text": title, "standoff": 6}, "ticklabelstandoff": 4, **common, **more.pop(name, {})}

    # The page makes the legend, as text that wraps. Plotly's own is cut off in a narrow chart, under the toolbar.
    frame = {"margin": {"l": 10, "r": 20, "t": _TOOLBAR, "b": 10}, "showlegend": False}
    frame["hoverlabel"] = {"bgcolor": "#fff", "font": {"color": "#1c2128"}}
    return {"xaxis": axis(x, "xaxis"), "yaxis": axis(y, "yaxis"), "font": {"family": "sans-serif"}, **frame, **more}


class Charts:
    """Each chart of one comparison. `merged` neighbouring points are drawn as one, to make the page smaller."""

    def __init__(self, summary: Summary, merged: int) -> None:
        self._summary, self._tracks, self._merged = summary, summary.tracks, merged
        self._shown = [index for index, track in enumerate(self._tracks) if track.ticks] or [0]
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
        return track.label + (f" ({track.backends[level]})" if level is not None and track.stands_in[level] else "")

    def _line(self, index: int, x: Array, y: Array, level: int | None = None) -> dict[str, Any]:
        # Setups often agree, so each line is thinner than the one that it may hide.
        width = 1.3 + 1.7 * (1 - (index + 1) / len(self._tracks))
        line = {"color": colour(index), "width": width, "dash": _DASHES[index // len(_COLOURS) % len(_DASHES)]}
        mode = "lines" if len(x) > 40 else "lines+markers"
        return {"name": _text(self._name(index, level)), "x": _packed(x), "y": _packed(y), "mode": mode, "line": line}

    def _over_time(self, title: str, quantity: str, values: list[Array], level: int | None, axis: Any) -> Chart:
        """A line for each setup, or a bar if there was only one tick."""
        if self._single:
            rows, height = _rows([self._name(index, level) for index in self._shown], 28)
            bar: dict[str, Any] = {"type": "bar", "orientation": "h", "hoverinfo": "x"}
            bar["x"] = _packed(np.concatenate([values[index] for index in self._shown]))
            bar["marker"] = {"color": list(map(colour, self._shown))}
            return Chart(title, [bar], _layout(quantity, "", xaxis=axis, yaxis=rows), height)
        traces = [self._line(index, self._clocks[index], values[index], level) for index in self._shown]
        return Chart(title, traces, _layout(self._time, quantity, yaxis=axis))

    def _values(self, name: str, k: int) -> list[Array]:
        return [figures[:, k, FIGURES.index(name)] for figures in self._figures]

    def _level(self, name: str, k: int) -> Chart:
        values = self._values(name, k)
        values = [np.degrees(angles) for angles in values] if name == "direction" else values
        axis: dict[str, Any] = {"range": [-0.03, 1.03]} if name == "scale" else {"rangemode": "tozero"}
        if name != "scale" and all(row.met == 1 for row in self._summary.level(k)):
            least = _ZERO[name] if name == "residual" else 1
            axis = {"autorangeoptions": {"include": [0, least]}}  # or rounding would fill the chart
        return self._over_time(f"Level {k}: {self._summary.levels[k]}", self._quantity(name, k), values, k, axis)

    def _quantity(self, name: str, k: int) -> str:
        return "cost" if name == "residual" and self._tracks[0].linear[k] else _AXES[name]

    def _departures(self, name: str) -> list[float]:
        """Per level, how far a figure gets from that of a task that is met. NaN where it never applies."""
        series = (np.concatenate(self._values(name, k)) for k in range(len(self._summary.levels)))
        return [np.fmax.reduce(np.abs(values - (name == "scale"))) for values in series]

    def flat(self, name: str) -> list[int]:
        """The levels on which the residual or the direction error stays at zero."""
        return [k for k, most in enumerate(self._departures(name)) if most <= _ZERO[name]]

    def figure(self, name: str) -> list[Chart]:
        """One of `FIGURES`, for each level on which it has something to show."""
        return [self._level(name, k) for k, most in enumerate(self._departures(name)) if most > _ZERO.get(name, 0)]

    def lead(self) -> Chart:
        """For the first screen: the highest task that travels, or else the residual of the highest unmet level."""
        spans = [self._spans(index).max() for index in range(len(self._tracks[0].paths.names))]
        for index, span in enumerate(spans):
            if span > 1e-3:
                return self._path(index, 0)._replace(height=480)
        k = next((row.level for row in self._summary.rows if not (row.met >= 0.99 or np.isnan(row.residual))), 0)
        chart = self._level("residual", k)
        title = f"{self._quantity('residual', k).capitalize()} of level {k}: {self._summary.levels[k]}"
        return chart._replace(title=title, height=chart.height if self._single else 380)

    def _spans(self, index: int) -> Array:
        return np.ptp(np.concatenate([track.paths.of(index)[0] for track in self._tracks]), axis=0)

    def _path(self, index: int, view: int) -> Chart:
        """View 0 is along the world's axis in which the target, or else the task, moves least; view 1 is across."""
        paths = [track.paths.of(index) for track in self._tracks]
        target = max((target for _, target in paths), key=len)
        spread = np.nan_to_num(np.std(target - target[0], axis=0))
        order = np.argsort(-(spread + 1e-3 * self._spans(index)), kind="stable")
        across, up = sorted(order[[0, 1 + view]])
        traces = [self._line(place, *paths[place][0][:: self._merged, [across, up]].T) for place in self._shown]
        for place, trace in zip(self._shown, list(traces), strict=True):  # a dot shows where a setup ended, or stuck
            trace["legendgroup"] = str(place)
            end = self._line(place, *paths[place][0][-1:, [across, up]].T)
            end |= {"name": f"{end['name']} (end)", "legendgroup": str(place), "showlegend": False}
            traces.append(end | {"marker": {"size": 9}})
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
        """Two views of each task that leads a point, unless it stood still."""
        moved = [i for i in range(len(self._tracks[0].paths.names)) if self._spans(i).max() > _STILL]
        return [self._path(index, view) for index in moved for view in (0, 1)]

    @np.errstate(invalid="ignore")
    def saturation(self) -> list[Chart]:
        """For each setup, the limits that were reached most often, over time."""
        counts: collections.Counter[str] = collections.Counter()
        for track in self._tracks:
            counts.update({name: int(bins.sum()) for name, bins in track.saturation.items()})
        names = sorted(name for name, _ in counts.most_common(_LIMITS_SHOWN))
        if not names:
            return []
        more = f" (the {len(names)} most frequent of {len(counts)})" if len(counts) > len(names) else ""
        parts = [re.fullmatch(r"(.+?)\[(.+)\]", name) for name in names]
        labels, owners = names, {part and part[1] for part in parts}
        if len(owners) == 1 and None not in owners and max(map(len, names)) > _LABEL_WIDTH:
            labels, more = [part[2] for part in parts if part], f": {owners.pop()}{more}"
        rows, height = _rows(labels, 20)
        charts = []
        for index in self._shown:
            track = self._tracks[index]
            ticks, never = self._merge(track, track.clock.count), np.zeros_like(track.clock.count)
            shares = np.array([self._merge(track, track.saturation.get(name, never)) / ticks for name in names])
            step = self.width * (1 if track.duration is None else track.duration / (track.ticks + track.failures))
            heat = {"type": "heatmap", "z": _packed(shares), "x0": step / 2, "dx": step or 1, "zmin": 0, "zmax": 1}
            heat |= {"colorscale": [[0, "#f6f7f9"], [1, colour(index)]], "showscale": False, "ygap": 2}
            heat["hovertemplate"] = "%{z:.0%} at %{x}<extra></extra>"
            layout = _layout(self._time, "", xaxis={"visible": not self._single}, yaxis=rows)
            charts.append(Chart(track.label + more, [heat], layout, height - 40 * self._single))
        return charts

    def timing(self) -> list[Chart]:
        """The median and the worst time of each level, and the time of all levels as the run goes on."""
        levels, bars = self._summary.levels, []
        for place, index in enumerate(self._shown):
            track = self._tracks[index]
            median, worst = 1e6 * np.array([(times.median(), times.worst()) for times in track.times[:-1]]).T
            whisker = {"symmetric": False, "array": _packed(worst - median), "thickness": 1, "color": colour(index)}
            places = np.arange(len(levels)) + 0.7 * ((place + 0.5) / len(self._shown) - 0.5)
            dots = {"mode": "markers", "name": _text(track.label), "x": _packed(median), "y": _packed(places)}
            symbols = ["circle-open" if other else "circle" for other in track.stands_in]
            marker = {"color": colour(index), "size": 10, "symbol": symbols}
            hover = {"customdata": _packed(worst), "hovertemplate": "%{x:.1f}, at worst %{customdata:.1f}"}
            bars.append(dots | hover | {"error_x": whisker, "marker": marker})
        rows, height = _rows([f"{k} {name}" for k, name in enumerate(levels)], 16 * len(self._shown) + 12)
        axis = {"type": "log", "exponentformat": "none", "minorloglabels": "complete", "hoverformat": ""}
        layout = _layout("time (µs)", "", xaxis=axis | {"dtick": 1}, yaxis=rows)
        totals = [1e6 * figures[:, :, FIGURES.index("time")].sum(axis=1) for figures in self._figures]
        course = [] if self._single else [self._over_time("All levels together", "time (µs)", totals, None, axis)]
        return [Chart("Median, and up to the worst", bars, layout, height), *course]
