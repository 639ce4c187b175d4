"""What an expression can be: a float, a time, a vector (a tuple), a schedule or a series."""

import math
from dataclasses import dataclass

UNKNOWN = math.nan
SAME_DATE = 1e-9


class UndefinedError(Exception):
    """The script has no meaning on this path."""


@dataclass(frozen=True)
class Time:
    """A date or a length of time. A date of a schedule keeps its parent's dates and its number."""

    years: float
    parent: tuple[float, ...] | None = None
    period: int = 0
    before_updates: bool = False

    def is_by(self, other):
        return self.years <= other.years + SAME_DATE

    def is_on(self, other):
        return abs(self.years - other.years) <= SAME_DATE

    def previous(self):
        if self.is_on(START):
            return OPENING
        if self.period <= 1:
            return Time(0.0, self.parent, 0)
        return Time(self.parent[self.period - 2], self.parent, self.period - 1)

    def shifted(self, years):
        parent = self.parent and tuple(date + years for date in self.parent)
        return Time(self.years + years, parent, self.period)


START = Time(0.0)
OPENING = Time(0.0, (0.0,), 0, before_updates=True)
"""The start, before any state that is dated on it has been updated."""


@dataclass(frozen=True)
class Schedule:
    dates: tuple[Time, ...]


@dataclass(frozen=True)
class Series:
    """The items that are known so far."""

    items: tuple
    blank: object = UNKNOWN
    """A value with the shape of an item, which an empty series needs too."""


def is_unknown(value):
    return isinstance(value, float) and math.isnan(value)


def years_of(value):
    return value.years if isinstance(value, Time) else value


def elementwise(function, *values):
    """Series pair by position and vectors item by item. Anything else meets every item."""
    lengths = [len(value.items) for value in values if isinstance(value, Series)]
    if lengths:
        rows = (
            [value.items[position] if isinstance(value, Series) else value for value in values]
            for position in range(min(lengths))
        )
        blank = elementwise(lambda *_: UNKNOWN, *(getattr(v, "blank", v) for v in values))
        return Series(tuple(elementwise(function, *row) for row in rows), blank)
    lengths = [len(value) for value in values if isinstance(value, tuple)]
    if lengths:
        columns = [v if isinstance(v, tuple) else (v,) * lengths[0] for v in values]
        return tuple(function(*row) for row in zip(*columns, strict=True))
    return function(*values)
