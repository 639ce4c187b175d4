"""Day counts. An undated contract's year has 365 days and twelve equal months."""

from __future__ import annotations

import numpy as np

from payoffdsl.arrays import Floats, Ints
from payoffdsl.dates.axis import Axis
from payoffdsl.dates.calendar import first_of, months_of

DAY_COUNTS = {"ACT/365F": 1.0, "ACT/360": 365 / 360, "ACT/ACT": 1.0, "30/360": 1.0, "30E/360": 1.0}
MODEL_TIME = "ACT/365F"


def year_fraction(day_count: str, since: Floats, until: Floats, axis: Axis | None) -> Floats:
    """`ACT/ACT` is ISDA's, and `30/360` the bond basis."""
    if axis is None or day_count in ("ACT/365F", "ACT/360"):
        return (until - since) * DAY_COUNTS[day_count]
    (first, first_rest), (last, last_rest) = axis.days(since), axis.days(until)
    if day_count == "ACT/ACT":
        return _in_years(last) - _in_years(first) + last_rest - first_rest
    first_day, last_day = (days - first_of(months_of(days)) + 1 for days in (first, last))
    first_day = np.minimum(first_day, 30)
    last_day = np.where(
        (first_day == 30) | (day_count == "30E/360"), last_day.clip(0, 30), last_day
    )
    days = 30 * (months_of(last) - months_of(first)) + last_day - first_day
    return np.asarray(days / 360 + last_rest - first_rest)


def _in_years(days: Ints) -> Floats:
    years = months_of(days) // 12
    begins, ends = first_of(12 * years), first_of(12 * years + 12)
    return np.asarray(years + (days - begins) / (ends - begins))
