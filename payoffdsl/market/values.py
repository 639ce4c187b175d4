"""Numbers and dates, from any of the forms in which they are given."""

from __future__ import annotations

import datetime
import math
import re
import unicodedata
from decimal import Decimal
from numbers import Real

import numpy as np

from payoffdsl.market.faults import Fault, Key, dotted, shown
from payoffdsl.tables.dates import certain_date

_DIGITS = r"\d+(?:_\d+)*"
_NUMBER = re.compile(
    rf"(?P<digits>[+-]?(?:{_DIGITS}(?:\.(?:{_DIGITS})?)?|\.{_DIGITS}))"
    r"(?:e(?P<exponent>[+-]?\d{1,4}))?\s*(?P<unit>%|bps?)?",
    re.IGNORECASE,
)
_REALS = (float, int, Real, Decimal)
_UNIT_EXPONENTS = {"": 0, "%": -2, "bp": -4, "bps": -4}
_TYPOGRAPHIC_SIGNS = str.maketrans("−–－％", "---%")


class Known(float):
    """A number that has been checked before, and draws no second warning."""


def plain(value: object) -> object:
    """A NumPy or JAX scalar or array as Python numbers and lists; anything else as it is."""
    if type(value) in (float, str):  # a file of fixings has a great many
        return value
    if isinstance(value, np.datetime64 | np.timedelta64):
        return str(value)  # `tolist` would give a count of nanoseconds
    try:
        return value.tolist()  # type: ignore[attr-defined]
    except (AttributeError, TypeError):  # a JAX tracer has no value to give
        return value


def read_number(value: object, key: Key) -> float:
    """A finite number, from a number or a string such as "0.2", "20%" or "25bp"."""
    value = plain(value)
    if isinstance(value, str):
        number = _parse(value, key)
    elif isinstance(value, _REALS) and not isinstance(value, bool):
        try:
            number = float(value)
        except (OverflowError, ValueError):
            number = math.nan
    else:
        raise _not_a_number(value, key)
    if not math.isfinite(number):
        raise Fault(key, f"{dotted(key)} is {shown(value)}. Give a finite number.")
    return number + 0.0  # no negative zero


def has_unit(value: object) -> bool:
    """Whether a number was written with % or bp, which leaves no doubt of its scale."""
    match = _match(value) if isinstance(value, str) else None
    return bool(match and match["unit"])


def read_date(value: object, key: Key) -> datetime.date | None:
    if value is None or type(value) is datetime.date:
        return value
    value = plain(value)
    text = value.isoformat() if isinstance(value, datetime.date) else value
    try:
        if isinstance(text, str):
            return datetime.datetime.fromisoformat(text.strip()).date()
    except ValueError:
        if date := certain_date(str(text)):
            return date
    raise Fault(
        key,
        f"{dotted(key)} must be a date, not {shown(value)}. "
        'Write year, month and day, as in "2026-12-18".',
    )


def _match(text: str) -> re.Match[str] | None:
    visible = "".join(c for c in text if unicodedata.category(c) != "Cf")
    return _NUMBER.fullmatch(visible.translate(_TYPOGRAPHIC_SIGNS).strip())


def _parse(text: str, key: Key) -> float:
    match = _match(text)
    if not match:
        raise _not_a_number(text, key)
    # Shifting the exponent rounds once, so "70%" is the same float as 0.7.
    exponent = int(match["exponent"] or 0) + _UNIT_EXPONENTS[(match["unit"] or "").lower()]
    return float(f"{match['digits']}e{exponent}")


def _not_a_number(value: object, key: Key) -> Fault:
    remedy = 'Write it as in 100, 0.2, "20%" or "25bp".'
    if isinstance(value, str) and re.search(r"\d[,'’\s]\d", value):
        remedy = "Write it with a decimal point and no thousands separator, as in 1234.5."
    return Fault(key, f"{dotted(key)} must be a number, not {shown(value)}. {remedy}")
