"""Lengths of time, and when two times are the same date."""

from __future__ import annotations

import numpy as np

from payoffdsl.arrays import Floats, Ints

SAME_DATE = 1e-9
"""Times this close, in years, are one date."""

UNITS_PER_YEAR = {"Y": 1, "M": 12, "W": 52, "D": 365, "B": 252}


def tenor_years(count: float, unit: str) -> float:
    return count / UNITS_PER_YEAR[unit]


def show_time(years: float) -> str:
    """The time as a script would write it: `1Y`, `3M`, `0.37Y`."""
    if abs(years) < SAME_DATE:
        return "0"
    for unit, per_year in UNITS_PER_YEAR.items():
        count = round(years * per_year)
        if abs(years - count / per_year) < SAME_DATE:
            return f"{count}{unit}"
    return f"{years:.6g}Y"


def distinct_dates(times: Floats) -> Floats:
    """The times in order, each date once."""
    ordered = np.sort(times)
    return ordered[np.diff(ordered, prepend=-np.inf) > SAME_DATE]


def count_through(dates: Floats, times: Floats) -> Ints:
    """How many of the ordered `dates` fall on or before each time."""
    return np.searchsorted(dates, times + SAME_DATE, side="right")


def count_before(dates: Floats, times: Floats) -> Ints:
    """How many of the ordered `dates` fall strictly before each time."""
    return np.searchsorted(dates, times - SAME_DATE, side="left")


def same_dates(a: Floats, b: Floats) -> bool:
    return a.shape == b.shape and bool(np.all(np.abs(a - b) <= SAME_DATE))
