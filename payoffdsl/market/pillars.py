"""The labels of a curve's pillars: a tenor, a number of years, or a date."""

from __future__ import annotations

import datetime
import re

import numpy as np

from payoffdsl import limits
from payoffdsl.dates.axis import Axis, tenor_of
from payoffdsl.dates.calendar import Calendar
from payoffdsl.dates.tenor import DAYS_A_YEAR, tenor_years
from payoffdsl.market.faults import Fault, Key, dotted, shown
from payoffdsl.market.values import plain

_PART = re.compile(r"(\d+\.?\d*|\.\d+)([DBWMY])")
_TENOR = re.compile(rf"(?:{_PART.pattern})+")
_YEARS = re.compile(r"\d{1,4}(\.\d*)?|\.\d+")


def read_label(written: object, key: Key) -> str:
    """A pillar in one spelling: `6M`, `0.5Y` or `2027-03-15`."""
    value = plain(written)
    text = value.isoformat() if isinstance(value, datetime.date) else str(value)
    compact = "".join(text.split()).upper()
    label = f"{float(compact):.15g}Y" if _YEARS.fullmatch(compact) else compact
    if _TENOR.fullmatch(label) and _exact_years(label) <= limits.YEARS:
        return label
    try:
        return datetime.datetime.fromisoformat(text.strip()).date().isoformat()
    except ValueError:
        raise Fault(
            key,
            f"{dotted(key)} has {shown(written)} where a time should stand. Write a tenor such as "
            f'"6M", up to {limits.YEARS:,} years, or a date such as "2027-03-15".',
        ) from None


def years_to(label: str, today: datetime.date | None, is_dated: bool, key: Key) -> float:
    """A tenor is calendar arithmetic for a dated contract, and an exact fraction for another."""
    if not _TENOR.fullmatch(label):
        if today is None:
            raise Fault(
                key,
                f"{dotted(key)} has the date {label}, so the market needs its own `date`. "
                'Give it, as in `date = "2026-12-18"`, or use tenors such as "6M".',
            )
        return (datetime.date.fromisoformat(label) - today).days / DAYS_A_YEAR
    if today is None or not is_dated:
        return _exact_years(label)
    axis = Axis(today.toordinal(), None, Calendar(), "unadjusted")
    tenor = sum((tenor_of(float(count), unit) for count, unit in _PART.findall(label)), ())
    return float(axis.shifted(np.zeros(()), tenor))


def _exact_years(label: str) -> float:
    return sum(tenor_years(float(count), unit) for count, unit in _PART.findall(label))
