"""Dupire's (1994) local volatility from implied vols, in Gatheral's form for total variance.

Each expiry's total variance is a natural cubic spline in log moneyness, and between expiries it
is linear in time. Past the last strike it goes on straight if it rises, and levels off if it falls.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from payoffdsl.arrays import Floats
from payoffdsl.dates.tenor import show_time
from payoffdsl.errors import MarketError, warn
from payoffdsl.models.localvol import LocalVol

_ROWS_AN_EXPIRY = 8
_POINTS = 321
_LEAST_DENSITY = 0.02
"""Of the lognormal's. It bounds the local vol where the spline leaves no room."""
_MOST_NAMED = 6

Slice = Callable[[Floats], Floats]
"""From log moneyness to the total variance and its first two derivatives, stacked."""


class Quotes(NamedTuple):
    name: str
    expiries: Floats
    strikes: Floats
    vols: Floats  # [expiries, strikes]
    forwards: Floats

    @property
    def moneyness(self) -> Floats:
        return np.log(self.strikes / self.forwards[:, None])

    @property
    def variances(self) -> Floats:
        return np.maximum(self.vols**2 * self.expiries[:, None], 1e-12)


def local_vol(quotes: Quotes, checks: bool) -> LocalVol:
    slices = [_slice(*each) for each in zip(quotes.moneyness, quotes.variances, strict=True)]
    if checks:
        _check_arbitrage(quotes, slices)
    last = slices[-1]
    times = np.concatenate([[0.0], quotes.expiries, 3 * quotes.expiries[-1:]])
    ends: list[Slice] = [lambda y: np.zeros((3, len(y))), *slices, lambda y: 3 * last(y)]
    shares = np.arange(_ROWS_AN_EXPIRY) / _ROWS_AN_EXPIRY
    starts, widths, vols, strained = [], [], [], []
    for place, length in enumerate(np.diff(times)):
        width = 10 * np.sqrt(ends[place + 1](np.zeros(1))[0, 0])
        y = np.linspace(-width, width, _POINTS)
        early, late = ends[place](y), ends[place + 1](y)
        middles = (shares + 0.5 / _ROWS_AN_EXPIRY)[:, None]
        w, slope, bend = early[:, None] + middles * (late - early)[:, None]
        density = (1 - y * slope / (2 * w)) ** 2 - slope**2 / 4 * (1 / w + 0.25) + bend / 2
        rise = (late[0] - early[0]) / length
        vols.append(np.sqrt(np.maximum(rise, 1e-8) / np.maximum(density, _LEAST_DENSITY)))
        starts.append(times[place] + shares * length)
        widths.append(np.full(_ROWS_AN_EXPIRY, width))
        if place < len(slices):
            quoted = quotes.moneyness[place]
            matters = (y >= quoted[0]) & (y <= quoted[-1]) & (y * y < 9 * late[0])
            bad = y[matters & ((density < 0).any(axis=0) | (rise < -1e-6))]
            strikes = quotes.forwards[place] * np.exp(bad)
            strained += [
                f"strike {k:.4g} before {show_time(times[place + 1])}" for k in strikes[:1]
            ]
    if checks and strained:
        warn(
            f"the vols of `{quotes.name}` allow arbitrage once interpolated, near "
            f"{_listed(strained)}. Prices there will miss the quotes: smooth them."
        )
    return LocalVol(quotes.expiries, *map(np.concatenate, (starts, widths, vols)))


def _slice(knots: Floats, variances: Floats) -> Slice:
    from scipy.interpolate import CubicSpline

    if len(knots) == 1:
        knots, variances = knots + np.array([-1.0, 1.0]), np.repeat(variances, 2)
    spline = CubicSpline(knots, variances, bc_type="natural")

    def at(y: Floats) -> Floats:
        inside = np.clip(y, knots[0], knots[-1])
        w, slope, bend = (spline(inside, order) for order in range(3))
        w = np.maximum(w, variances.min() / 10)
        rise = slope * (y - inside)
        eased = np.tanh(np.minimum(2 * rise / w, 0.0))
        flatter = 1 - eased**2
        bend = bend - 4 * slope**2 / w * eased * flatter
        return np.array([w + np.maximum(rise, 0.0) + w / 2 * eased, slope * flatter, bend])

    return at


def _check_arbitrage(quotes: Quotes, slices: Sequence[Slice]) -> None:
    strikes, y, w = quotes.strikes, quotes.moneyness, quotes.variances
    dates, found = [show_time(time) for time in quotes.expiries], []
    up = -y / np.sqrt(w) + np.sqrt(w) / 2
    calls = quotes.forwards[:, None] * ndtr(up) - strikes * ndtr(up - np.sqrt(w))
    slopes = np.diff(calls) / np.diff(strikes)
    for date, place in np.argwhere((slopes > 1e-7) | (slopes < -1 - 1e-7)):
        found.append(f"the spread {strikes[place]:g}/{strikes[place + 1]:g} at {dates[date]}")
    for date, place in np.argwhere(np.diff(slopes) < -1e-6):
        around = "/".join(f"{strike:g}" for strike in strikes[place : place + 3])
        found.append(f"the butterfly at strikes {around} at {dates[date]}")
    for date in range(1, len(dates)):
        overlaps = (y[date] >= y[date - 1, 0] - 0.05) & (y[date] <= y[date - 1, -1] + 0.05)
        falls = overlaps & (w[date] < slices[date - 1](y[date])[0] * (1 - 1e-4))
        found += [
            f"total variance falling from {dates[date - 1]} to {dates[date]} at strike {strike:g}"
            for strike in strikes[falls]
        ]
    if found:
        raise MarketError(
            f"the vols of `{quotes.name}` allow arbitrage: {_listed(found)}. "
            "No local volatility fits them: correct those quotes."
        )


def _listed(places: Sequence[str]) -> str:
    rest = len(places) - _MOST_NAMED
    return "; ".join(places[:_MOST_NAMED]) + (f"; and {rest} more" if rest > 0 else "")
