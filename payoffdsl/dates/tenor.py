"""Lengths of time, and when two times are the same date."""

from __future__ import annotations

import datetime
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from payoffdsl.arrays import Floats, Ints

SAME_DATE = 1e-9
"""Times this close, in years, are one date."""

INSTANT = 5e-8
"""The shortest step: another date, and too little time to change a price."""
DAYS_A_YEAR = 365
UNITS_PER_YEAR = {"Y": 1, "M": 12, "W": 52, "D": 365, "B": 252}


_origin: ContextVar[datetime.date | None] = ContextVar("origin", default=None)


@contextmanager
def showing_dates(origin: datetime.date | None) -> Iterator[None]:
    """Within it, `show_time` gives calendar dates, with time 0 on `origin`."""
    token = _origin.set(origin)
    try:
        yield
    finally:
        _origin.reset(token)


def date_of(origin: datetime.date, years: float) -> datetime.date:
    day = origin.toordinal() + int(np.floor((years + 2 * INSTANT) * DAYS_A_YEAR))
    return datetime.date.fromordinal(min(max(day, 1), datetime.date.max.toordinal()))


def tenor_years(count: float, unit: str) -> float:
    return count / UNITS_PER_YEAR[unit]


def show_time(years: float, origin: datetime.date | None = None) -> str:
    """The time as a script would write it: `1Y`, `3M`, `0.37Y`, or a date."""
    if origin := origin or _origin.get():
        return date_of(origin, years).isoformat()
    if abs(years) < SAME_DATE:
        return "0"
    for unit, per_year in UNITS_PER_YEAR.items():
        count = round(years * per_year)
        if abs(years - count / per_year) < SAME_DATE:
            return f"{count}{unit}"
    return f"{years:.6g}Y"


def distinct_dates(times: Floats) -> Floats:
    """The times in order, each date once. What rounding has put beside 0 is 0."""
    ordered = np.sort(np.where(np.abs(times) <= SAME_DATE, 0.0, times))
    return ordered[np.diff(ordered, prepend=-np.inf) > SAME_DATE]


def count_through(dates: Floats, times: Floats) -> Ints:
    """How many of the ordered `dates` fall on or before each time."""
    return np.searchsorted(dates, times + SAME_DATE, side="right")


def count_before(dates: Floats, times: Floats) -> Ints:
    """How many of the ordered `dates` fall strictly before each time."""
    return np.searchsorted(dates, times - SAME_DATE, side="left")


def same_dates(a: Floats, b: Floats) -> bool:
    return a.shape == b.shape and bool(np.all(np.abs(a - b) <= SAME_DATE))
