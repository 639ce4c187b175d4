"""A chart as a matplotlib figure. It knows nothing of pyplot, and changes no setting."""

from __future__ import annotations

import io
import textwrap
from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from payoffdsl.arrays import Floats
from payoffdsl.dates.tenor import DAYS_A_YEAR, show_time
from payoffdsl.source import printable
from payoffdsl.ui.plots.chart import Chart, Panel, Scale, Series

_COLOURS = ("#1f66a8", "#e07b1a", "#1b9a77", "#c2405a", "#7d5bb0", "#8a6d3b", "#2aa5c9", "#b5a000")
_INK, _FAINT, _GRID, _QUIET = "#22272e", "#66707a", "#e6e9ec", "#8d99a6"
_LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
_WIDTH = 7.2
_NOTE_LINE, _LEGEND_LINE, _TICK_LINE = 115, 90, 66
"""The characters that fit across a figure."""
_MOST_NAMED_DATES = 16


class ChartFigure(Figure):
    """A notebook shows it even if pyplot has never set up a back end."""

    def _repr_png_(self) -> bytes:
        drawn = io.BytesIO()
        self.savefig(drawn, format="png", dpi=100)
        return drawn.getvalue()


def as_figure(chart: Chart) -> Figure:
    size = (_WIDTH, 2.9 + 1.3 * len(chart.panels))
    figure = ChartFigure(size, layout="constrained", facecolor="white")
    FigureCanvasAgg(figure)
    rows = figure.subplots(len(chart.panels), sharex=True, squeeze=False)[:, 0]
    colours, handles = _colours(chart), dict[str, Any]()
    for axes, panel in zip(rows, chart.panels, strict=True):
        _dress(axes, panel.y)
        handles |= _draw(axes, chart, panel, colours)
    rows[-1].set_xlabel(printable(chart.x.label), color=_FAINT, fontsize=9, **_LITERAL)
    if chart.x.unit == "count":
        rows[-1].set_xscale("log", base=2)
        rows[-1].set_xticks(chart.panels[0].series[0].x)
        rows[-1].minorticks_off()
    _format(rows[-1].xaxis, chart.x)
    if chart.x.unit == "years" and 0 < len(bars := _bar_places(chart)) <= _MOST_NAMED_DATES:
        _name_dates(rows[-1], chart.x, bars)
    lines = _legend(rows[0], handles)
    title: dict[str, Any] = {"loc": "left", "fontsize": 12, "fontweight": "bold", "color": _INK}
    rows[0].set_title(printable(chart.title), pad=10 + 15 * lines, **title, **_LITERAL)
    if chart.note:
        note = textwrap.fill(printable(chart.note), _NOTE_LINE)
        figure.supxlabel(note, x=0.01, ha="left", fontsize=8, color=_FAINT, **_LITERAL)
    return figure


def _colours(chart: Chart) -> dict[str, str]:
    every = [each for panel in chart.panels for each in panel.series if each.style != "guide"]
    has_paths = any(each.style == "path" for each in every)
    labels = dict.fromkeys(each.label for each in every)
    # Paths that simply mature stay in the background, unless that is all there is.
    quiet = {"maturity": _QUIET} if has_paths and len(labels) > 1 else {}
    others = [label for label in labels if label not in quiet]
    return quiet | {label: _COLOURS[k % len(_COLOURS)] for k, label in enumerate(others)}


def _dress(axes: Axes, scale: Scale) -> None:
    axes.set_facecolor("white")
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.spines["bottom"].set_color(_QUIET)
    axes.grid(axis="y", color=_GRID, linewidth=0.8)
    axes.set_axisbelow(True)
    axes.tick_params(colors=_FAINT, labelsize=9)
    axes.tick_params(axis="y", length=0)
    axes.margins(x=0.02)
    axes.set_ylabel(printable(scale.label), color=_FAINT, fontsize=9, **_LITERAL)
    _format(axes.yaxis, scale)


def _format(axis: Axis, scale: Scale) -> None:
    if scale.origin:
        locator = dates.AutoDateLocator(minticks=3, maxticks=8)  # type: ignore[no-untyped-call]
        axis.set_major_locator(locator)
        axis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    elif scale.unit == "percent":
        axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: _plain(100 * value) + "%"))
    else:
        axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: _plain(value)))


def _plain(value: float) -> str:
    """With no offset or power of ten in a corner, where it would be overlooked."""
    return f"{value if abs(value) > 1e-14 else 0:,.12g}".replace("-", "−")


def _draw(axes: Axes, chart: Chart, panel: Panel, colours: dict[str, str]) -> dict[str, Any]:
    handles: dict[str, Any] = {}
    stacked: dict[tuple[float, bool], float] = defaultdict(float)
    for series in panel.series:
        x, colour = _placed(chart.x, series.x), colours.get(series.label, _INK)
        if series.style == "bars":
            keys = list(zip(x.tolist(), (series.y >= 0).tolist(), strict=True))
            bottoms = [stacked[key] for key in keys]
            drawn: Any = axes.bar(x, series.y, _bar_width(chart), bottoms, color=colour)
            for key, height in zip(keys, series.y.tolist(), strict=True):
                stacked[key] += height
        elif series.style == "guide":
            drawn = axes.axvline(x[0], color=_FAINT, linewidth=1, linestyle=":")
        else:
            (drawn,) = axes.plot(x, series.y, color=colour, **_pen(series))
        if series.band:
            axes.fill_between(x, *series.band, color=colour, alpha=0.18, linewidth=0)
        if series.label and series.style != "path":
            is_level = series.style in ("level", "ticks") and panel.series[0].style == "path"
            handles[f"{series.label} level" if is_level else series.label] = drawn
    return handles


def _pen(series: Series) -> dict[str, Any]:
    pens: dict[str, dict[str, Any]] = {
        "line": {"linewidth": 2.0, "solid_joinstyle": "round"},
        "dashes": {"linewidth": 1.6, "linestyle": (0, (3, 2))},
        "path": {"linewidth": 0.8, "alpha": 0.5},
        "level": {"linewidth": 1.3, "linestyle": (0, (5, 3)), "zorder": 3},
        "dots": {
            "linestyle": "",
            "marker": "o",
            "ms": 5.5,
            "mec": "white",
            "mew": 0.6,
            "zorder": 4,
        },
        "ticks": {"linestyle": "", "marker": "_", "ms": 14, "mew": 2.2, "zorder": 3},
    }
    return pens[series.style]


def _placed(scale: Scale, x: Floats) -> Floats:
    if scale.origin is None:
        return x
    return np.asarray(dates.date2num(scale.origin) + x * DAYS_A_YEAR)  # type: ignore[no-untyped-call]


def _bar_places(chart: Chart) -> Floats:
    every = [each.x for panel in chart.panels for each in panel.series if each.style == "bars"]
    return np.unique(np.concatenate([np.zeros(0), *every]))


def _name_dates(axes: Axes, scale: Scale, times: Floats) -> None:
    """A few bars are each marked with their date, if there is room."""
    names = [show_time(time, scale.origin) for time in times]
    room = np.diff(times).min(initial=np.inf) / (np.ptp(times) or 1.0) * _TICK_LINE
    if room > max(map(len, names)):
        axes.set_xticks(_placed(scale, times), names)
        axes.set_xlabel("")


def _bar_width(chart: Chart) -> float:
    places = _bar_places(chart)
    reach = float(np.ptp(places)) or float(abs(places[0])) or 1.0
    gap = float(np.diff(places).min(initial=reach))
    width = 0.9 * gap if chart.x.unit != "years" else np.clip(0.7 * gap, reach / 90, reach / 8)
    return float(width) * (DAYS_A_YEAR if chart.x.origin else 1)


def _legend(axes: Axes, handles: dict[str, Any]) -> int:
    """Above the plot, where it hides nothing. Returns its number of lines."""
    if not handles:
        return 0
    labels = [textwrap.shorten(printable(label), 44, placeholder="...") for label in handles]
    columns = len(labels)
    if sum(len(label) + 7 for label in labels) > _LEGEND_LINE:
        columns = max(_LEGEND_LINE // (max(map(len, labels)) + 7), 1)
    legend = axes.legend(
        handles.values(), ["label"] * len(labels),
        loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, frameon=False, fontsize=9,
        borderaxespad=0.1, borderpad=0.2, handletextpad=0.5, columnspacing=1.4, labelcolor=_INK,
    )  # fmt: skip
    # Set afterwards, as matplotlib would drop a label that begins with an underscore.
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, **_LITERAL)
    return -(-len(labels) // columns)
