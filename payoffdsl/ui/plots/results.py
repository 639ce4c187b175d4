"""Charts of one pricing's details: cash flows, endings and the exercise boundary."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from payoffdsl.dates.tenor import SAME_DATE, distinct_dates
from payoffdsl.engines.result import Row
from payoffdsl.errors import MethodError
from payoffdsl.estimate import Estimate
from payoffdsl.ui.plots.chart import Chart, Panel, Request, Scale, Series, time_scale
from payoffdsl.valuation.binding import bind_assets
from payoffdsl.valuation.pricing import price

_MOST_BARS = 64
_PERIODS = 32
_FEWEST_FOR_A_LINE = 16
_FAR_LARGER = 8


def cashflows(request: Request) -> Chart:
    result = price(request.contract, request.market, request.method)
    rows = result.cashflows
    if not rows:
        raise MethodError("the contract has nothing left to pay, so there is nothing to plot.")
    bars, note = _bars(rows, [row.amount.value for row in rows])
    panels = _panels(Scale("expected amount"), bars)
    note = f"Not discounted. The price is {Estimate.__str__(result)}. {note}"
    return Chart("Expected cash flows", _time(request, rows), panels, note.strip())


def endings(request: Request) -> Chart:
    result = price(request.contract, request.market, request.method)
    rows = result.endings
    if not rows:
        raise MethodError("the contract has already ended, so there is nothing to plot.")
    bars, note = _bars(rows, [row.probability.value for row in rows])
    note = f"Risk-neutral. The expected life is {result.expected_life.value:.3g} years. {note}"
    panels = _panels(Scale("probability", "percent"), bars)
    return Chart("When the contract ends", _time(request, rows), panels, note.strip())


def boundary(request: Request) -> Chart:
    rows = price(request.contract, request.market, request.method).boundary
    if not rows:
        raise MethodError(
            "this contract has no exercise boundary: that needs a right whose use depends on one "
            "spot alone, and is worthwhile at some. Plot its `endings` or `paths`."
        )
    series = []
    for label in dict.fromkeys(row.label for row in rows):
        own = sorted((row for row in rows if row.label == label), key=lambda row: row.time)
        for side in ("below", "above"):
            levels = np.array([getattr(row, side) for row in own], dtype=float)
            known = int(np.isfinite(levels).sum())
            if known:
                times, name = np.array([row.time for row in own]), f"{label} at or {side}"
                is_line = known >= _FEWEST_FOR_A_LINE
                series.append(Series(name, "line" if is_line else "dots", times, levels))
    asset = bind_assets(request.contract, request.market).in_script[0]
    return Chart("Exercise boundary", _time(request, rows), [Panel(Scale(asset), series)])


def _time(request: Request, rows: Sequence[Row]) -> Scale:
    return time_scale(request.market.date if rows[0].date else None)


def _panels(scale: Scale, bars: Sequence[Series]) -> list[Panel]:
    """Beside a redemption, coupons would be too small to read."""
    sizes = [float(np.abs(each.y).max()) for each in bars]
    is_small = [0 < _FAR_LARGER * size < max(sizes) for size in sizes]
    groups = [[b for b, s in zip(bars, is_small, strict=True) if s == small] for small in (0, 1)]
    return [Panel(scale, group) for group in groups if group]


def _bars(rows: Sequence[Row], values: Sequence[float]) -> tuple[list[Series], str]:
    times, note = np.array([row.time for row in rows]), ""
    if len(distinct_dates(times)) > _MOST_BARS:
        width = times.max() / _PERIODS
        times = np.maximum(np.ceil((times - SAME_DATE) / width), 1) * width
        note = "Each bar adds up the dates since the one before."
    sums: dict[str, dict[float, float]] = defaultdict(lambda: defaultdict(float))
    for row, time, value in zip(rows, times.tolist(), values, strict=True):
        sums[row.label][time] += value
    return [
        Series(label, "bars", np.array(list(bars)), np.array(list(bars.values())))
        for label, bars in sums.items()
    ], note
