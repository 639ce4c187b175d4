"""What a chart shows, apart from how it is drawn."""

from __future__ import annotations

import datetime
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from payoffdsl.arrays import Floats
from payoffdsl.engines.methods import Method
from payoffdsl.estimate import Estimate
from payoffdsl.market.market import Market
from payoffdsl.valuation.contract import Contract

Style = Literal["line", "dashes", "dots", "bars", "path", "level", "ticks", "guide"]
"""A `path` is one of many thin lines. A `level` is watched all along, and `ticks` on their dates
alone. A `guide` is an upright line at `x[0]`. Bars stack."""


class Request(NamedTuple):
    contract: Contract
    market: Market
    kind: str
    over: str | None = None
    between: Sequence[Any] | None = None
    values: Sequence[Any] | None = None
    method: Method | None = None
    paths: int | None = None
    seed: int | None = None


class Scale(NamedTuple):
    label: str
    unit: Literal["number", "percent", "count", "years"] = "number"
    """A `count` runs in powers of two."""
    origin: datetime.date | None = None
    """With it, years are shown as dates."""


class Series(NamedTuple):
    """Those with one label share a colour and a line of the legend. NaN breaks a line."""

    label: str
    style: Style
    x: Floats
    y: Floats
    band: tuple[Floats, Floats] | None = None


class Panel(NamedTuple):
    y: Scale
    series: Sequence[Series]


class Chart(NamedTuple):
    title: str
    x: Scale
    panels: Sequence[Panel]
    note: str = ""
    """What was assumed."""


def estimated(label: str, x: Any, estimates: Sequence[Estimate | None]) -> Series:
    """A line with its 95% band."""
    rows = [(each.value, *each.interval()) if each else (np.nan,) * 3 for each in estimates]
    values, low, high = np.array(rows).T
    return Series(label, "line", np.asarray(x, dtype=float), values, (low, high))


def guide(label: str, x: float) -> Series:
    return Series(label, "guide", np.array([x]), np.array([np.nan]))


def time_scale(origin: datetime.date | None) -> Scale:
    return Scale("" if origin else "years", "years", origin)


def as_dict(part: Any) -> Any:
    """A chart, or a part of one, as JSON would hold it."""
    if hasattr(part, "_asdict"):
        return {name: as_dict(value) for name, value in part._asdict().items()}
    if isinstance(part, np.ndarray):
        return [value if np.isfinite(value) else None for value in part.tolist()]
    if isinstance(part, list | tuple):
        return [as_dict(each) for each in part]
    return part.isoformat() if isinstance(part, datetime.date) else part
