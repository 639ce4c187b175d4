"""A chart in characters: lines in Braille dots, and bars in blocks."""

from __future__ import annotations

import itertools
import math
import textwrap
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from payoffdsl.arrays import Floats, Ints
from payoffdsl.dates.tenor import date_of, show_time
from payoffdsl.settings import check_whole
from payoffdsl.source import printable
from payoffdsl.ui.plots.chart import Chart, Panel, Scale, Series

_BRAILLE = np.array([[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]])
_MARKS, _FILLS, _RULES = "●◆▲■▼○◇△", "█▒░▓#+=%", "-=~_"
_MOST_PATHS = 4
_MOST_ROWS = 20


def as_text(chart: Chart, width: int = 72, height: int = 16) -> str:
    width, height = check_whole("width", width, 1, 1000), check_whole("height", height, 1, 1000)
    width, rows = max(width, 40), max(height // len(chart.panels), 6)
    lines = [printable(chart.title)]
    for panel in chart.panels:
        if panel.series[0].style == "bars":
            lines += _bars(chart.x, panel, width)
        else:
            lines += _Canvas(chart.x, panel, width, rows).lines()
    lines += textwrap.wrap(printable(chart.note), width)
    return "\n".join(line.rstrip() for line in lines)


class _Canvas:
    def __init__(self, x: Scale, panel: Panel, width: int, rows: int) -> None:
        self.x, self.y, self.series = x, panel.y, _few(panel.series)
        xs = np.concatenate([self._along(each.x) for each in self.series])
        ys = np.concatenate([part for s in self.series for part in (s.y, *(s.band or ()))])
        self.x_range, self.y_range = _range(xs), _range(ys)
        levels = np.linspace(*self.y_range[::-1], rows)
        shown = {0, rows // 2, rows - 1}
        step = self.y_range[1] - self.y_range[0]
        self.margin = [_tick(panel.y, v, step) if k in shown else "" for k, v in enumerate(levels)]
        self.rows, self.columns = rows, max(width - max(map(len, self.margin)) - 2, 10)
        self.dots = np.zeros((4 * rows, 2 * self.columns), dtype=bool)
        self.under: dict[tuple[int, int], str] = {}
        self.over: dict[tuple[int, int], str] = {}

    def lines(self) -> list[str]:
        legend = self._paint()
        cells = self.dots.reshape(self.rows, 4, self.columns, 2) * _BRAILLE[:, None, :]
        codes, indent = cells.sum(axis=(1, 3)), max(map(len, self.margin))
        lines = [printable(self.y.label)]
        for row, label in enumerate(self.margin):
            drawn = "".join(
                self.over.get((row, column))
                or (chr(0x2800 + code) if code else self.under.get((row, column), " "))
                for column, code in enumerate(codes[row].tolist())
            )
            lines.append(f"{label:>{indent}} {'┤' if label else '│'}{drawn}")
        low, high = self.x_range
        marks = [2**v if self.x.unit == "count" else v for v in (low, (low + high) / 2, high)]
        left, middle, right = (_tick(self.x, mark, high - low) for mark in marks)
        side = max(len(left), len(right))
        ticks = left.ljust(side) + middle.center(self.columns - 2 * side) + right.rjust(side)
        pad = " " * (indent + 1)
        lines += [f"{pad}└{'─' * self.columns}", f"{pad} {ticks}"]
        lines += [f"{pad} {printable(self.x.label).center(self.columns)}"] * bool(self.x.label)
        return lines + _wrapped(legend, indent + 2 + self.columns)

    def _paint(self) -> list[str]:
        marks, rules = itertools.cycle(_MARKS), itertools.cycle(_RULES)
        signs: dict[tuple[str, str], str] = {}
        has_paths, first = self.series[0].style == "path", self.series[0]
        for series in self.series:
            style, key = series.style, (series.label, series.style)
            if series.band:
                self._shade(series)
            if style == "guide":
                column = int(self._across(series.x)[0]) // 2
                self.under |= dict.fromkeys([(row, column) for row in range(self.rows)], "┊")
                signs[key] = "┊"
            elif style == "path" or (style == "line" and series is first):
                self.dots[self._traced(series.x, series.y)] = True
                signs |= {key: "⠒"} if style == "line" else {}
            else:
                is_rule = style in ("level", "ticks", "dashes")
                sign = signs.get(key) or signs.setdefault(key, next(rules if is_rule else marks))
                is_apart = style in ("dots", "ticks")
                rows, columns = self._traced(series.x, series.y, joins=not is_apart)
                cells = zip((rows // 4).tolist(), (columns // 2).tolist(), strict=True)
                (self.over if is_apart else self.under).update(dict.fromkeys(cells, sign))
        return [
            f"{sign} {printable(label)}{' level' * (has_paths and style != 'dots')}"
            for (label, style), sign in signs.items()
            if label
        ]

    def _shade(self, series: Series) -> None:
        assert series.band
        across = self._across(series.x)
        columns = np.arange(int(across[0]), int(across[-1]) + 1)
        low, high = (np.interp(columns, across, self._down(edge)) for edge in series.band)
        for column, top, bottom in zip(columns.tolist(), high, low, strict=True):
            if bottom - top >= 4:
                rows = range(round(top) // 4, round(bottom) // 4 + 1)
                self.under |= dict.fromkeys([(row, column // 2) for row in rows], "░")

    def _traced(self, x: Floats, y: Floats, joins: bool = True) -> tuple[Ints, Ints]:
        points = np.stack([self._down(y), self._across(x)], axis=1)
        parts = [points]
        for start, end in itertools.pairwise(points if joins else ()):
            if np.isfinite(length := np.abs(end - start).max()) and length > 1:
                parts.append(np.linspace(start, end, math.ceil(length) + 1))
        found = np.concatenate(parts)
        rows, columns = np.round(found[np.isfinite(found).all(axis=1)]).astype(int).T
        return rows, columns

    def _along(self, x: Floats) -> Floats:
        return np.log2(x) if self.x.unit == "count" else x

    def _across(self, x: Floats) -> Floats:
        low, high = self.x_range
        return (self._along(x) - low) / (high - low) * (2 * self.columns - 1)

    def _down(self, y: Floats) -> Floats:
        """The middle of each row stands for its label."""
        low, high = self.y_range
        return 1.5 + (high - y) / (high - low) * 4 * (self.rows - 1)


def _few(series: Sequence[Series]) -> list[Series]:
    """More paths than a handful would be a blot. The endings of the others go too."""
    paths = [each for each in series if each.style == "path"]
    if len(paths) <= _MOST_PATHS:
        return list(series)
    kept = paths[:_MOST_PATHS]
    for label in dict.fromkeys(each.label for each in kept):
        x, y = np.array([(p.x[-1], p.y[-1]) for p in paths[:_MOST_PATHS] if p.label == label]).T
        kept.append(Series(label, "dots", x, y))
    return kept + [each for each in series if each.style not in ("path", "dots")]


def _range(values: Floats) -> tuple[float, float]:
    known = values[np.isfinite(values)]
    low, high = (float(known.min()), float(known.max())) if len(known) else (0.0, 0.0)
    room = 0.0 if high - low > 1e-12 * abs(high) else abs(high) / 10 or 1.0
    return low - room, high + room


def _tick(scale: Scale, value: float, reach: float) -> str:
    """To three digits of the axis's reach."""
    if scale.origin:
        return date_of(scale.origin, value).isoformat()
    if scale.unit == "count":
        return f"{value:,.0f}"
    factor, sign = (100, "%") if scale.unit == "percent" else (1, "")
    digits = 2 - math.floor(math.log10(factor * reach))
    return f"{round(factor * value, digits) + 0.0:,.12g}{sign}"


def _bars(x: Scale, panel: Panel, width: int) -> Iterator[str]:
    """One row for each place, with its total."""
    bars = [each for each in panel.series if each.style == "bars"]
    rows: dict[float, Floats] = defaultdict(lambda: np.zeros(len(bars)))
    for number, series in enumerate(bars):
        for place, value in zip(series.x.tolist(), series.y.tolist(), strict=True):
            rows[place][number] += value
    places, size = sorted(rows), math.ceil(len(rows) / _MOST_ROWS)
    groups = [places[k : k + size] for k in range(0, len(places), size)]
    values = np.array([sum(rows[place] for place in group) for group in groups])
    reach = (places[-1] - places[0]) or abs(places[0]) or 1.0
    names = [_place(x, group, reach) for group in groups]
    below, above = (np.abs(part(values, 0).sum(axis=1)).max() for part in (np.minimum, np.maximum))
    totals = [_tick(panel.y, total, (below + above) or 1.0) for total in values.sum(axis=1)]
    indent = max(map(len, names))
    unit = max(width - indent - max(map(len, totals)) - 4, 10) / ((below + above) or 1.0)
    yield printable(f"{panel.y.label} by {'date' if x.unit == 'years' else x.label}")
    for name, row, total in zip(names, values, totals, strict=True):
        left, right = (_stack(np.maximum(side * row, 0) * unit) for side in (-1, 1))
        yield f"{name:>{indent}} {left[::-1]:>{round(below * unit)}}│{right} {total}"
    legend = [f"{_FILLS[k % len(_FILLS)]} {s.label}" for k, s in enumerate(bars) if s.label]
    legend += [each.label for each in panel.series if each.style == "guide"]
    yield from _wrapped([printable(each) for each in legend], width)


def _place(x: Scale, group: Sequence[float], reach: float) -> str:
    if x.unit == "years":
        return "to " * (len(group) > 1) + show_time(group[-1], x.origin)
    return " to ".join(dict.fromkeys(_tick(x, place, reach) for place in (group[0], group[-1])))


def _stack(lengths: Floats) -> str:
    counts = np.diff(np.round(np.cumsum(lengths)), prepend=0).astype(int)
    return "".join(fill * count for fill, count in zip(itertools.cycle(_FILLS), counts))


def _wrapped(entries: Sequence[str], width: int) -> list[str]:
    lines: list[str] = []
    for entry in entries:
        if lines and len(lines[-1]) + 3 + len(entry) <= width:
            lines[-1] += f"   {entry}"
        else:
            lines.append(entry)
    return lines
