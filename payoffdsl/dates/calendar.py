"""Business days, from the `holidays` package. A day is a proleptic ordinal, as `date.toordinal`."""

from __future__ import annotations

import datetime
import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from payoffdsl.arrays import Ints
from payoffdsl.dates.schedule import ScheduleFault
from payoffdsl.errors import did_you_mean

ROLLS = ("following", "modified_following", "preceding", "modified_preceding", "unadjusted")
WEEKENDS = "WEEKENDS"
# The package's plain GB has only what all four nations share, and so no Easter Monday.
_OTHER_NAMES = {"TARGET": "XECB", "TARGET2": "XECB", "GB": "GB-ENG", "UK": "GB-ENG"}
_EPOCH = datetime.date(1970, 1, 1).toordinal()
_FIRST, _LAST = datetime.date(2, 1, 1).toordinal(), datetime.date(9997, 12, 31).toordinal()


@dataclass(frozen=True)
class Calendar:
    """A day is a business day if it is one in each of `names`, and not among `closed`."""

    names: tuple[str, ...] = (WEEKENDS,)
    closed: tuple[int, ...] = ()

    @staticmethod
    def of(items: tuple[str, ...]) -> Calendar:
        """From names of exchanges or countries, and ISO dates."""
        names, closed = [], []
        for item in items:
            try:
                closed.append(datetime.date.fromisoformat(item).toordinal())
            except ValueError:
                names.append(_OTHER_NAMES.get(item.upper(), item.upper()))
                _holidays(names[-1])
        return Calendar(tuple(names) or (WEEKENDS,), tuple(closed))

    def roll(self, days: Ints, convention: str) -> Ints:
        if convention == "unadjusted":
            return days
        open_days = self._around(days, days)
        after = open_days[np.searchsorted(open_days, days)]
        before = open_days[np.searchsorted(open_days, days, side="right") - 1]
        first, other = (after, before) if convention.endswith("following") else (before, after)
        leaves_month = months_of(first) != months_of(days)
        return self._checked(np.where(leaves_month & convention.startswith("mod"), other, first))

    def advance(self, days: Ints, counts: Ints) -> Ints:
        """So many business days on, or back. 0 gives the first that is not earlier."""
        open_days = self._around(days, checked(days + 2 * counts))
        on_or_after = np.searchsorted(open_days, days)
        after = np.searchsorted(open_days, days, side="right")
        return self._checked(open_days[np.where(counts > 0, after - 1, on_or_after) + counts])

    def _around(self, days: Ints, others: Ints) -> Ints:
        ends = [
            int(pick(each)) for each in (self._checked(days), others) for pick in (np.min, np.max)
        ]
        first, last = (datetime.date.fromordinal(pick(ends)).year for pick in (min, max))
        return np.concatenate([self._year(year) for year in range(first - 1, last + 2)])

    def _year(self, year: int) -> Ints:
        days = functools.reduce(np.intersect1d, [_open_days(name, year) for name in self.names])
        return np.setdiff1d(days, self.closed) if self.closed else days

    def _checked(self, days: Ints) -> Ints:
        """The package knows no holidays outside its years, and would not say so."""
        dates = [datetime.date.fromordinal(int(pick(checked(days)))) for pick in (np.min, np.max)]
        for name in self.names:
            known = _holidays(name)
            for date in dates if known is not None else ():
                if not known.start_year <= date.year <= known.end_year:
                    raise ScheduleFault(
                        f"{date} is outside the calendar {name}, which covers "
                        f"{known.start_year} to {known.end_year}",
                        "Use `calendar weekends`, with any holidays listed after it.",
                    )
        return days


def checked(days: Any) -> Ints:
    if not np.all((days >= _FIRST) & (days <= _LAST)):
        raise ScheduleFault("this date is not within the years 2 to 9997", "Use a nearer one.")
    return np.asarray(days, dtype=np.int64)


def months_of(days: Ints) -> Ints:
    """Counted from January 1970."""
    return np.asarray(days - _EPOCH).astype("M8[D]").astype("M8[M]").astype(np.int64)


def first_of(months: Ints) -> Ints:
    return np.asarray(np.asarray(months).astype("M8[M]").astype("M8[D]").astype(np.int64) + _EPOCH)


def add_months(days: Ints, counts: Ints) -> Ints:
    """A day that the new month lacks becomes its last."""
    months = months_of(days)
    moved = days - first_of(months) + first_of(months + counts)
    return checked(np.minimum(moved, first_of(months + counts + 1) - 1))


@functools.lru_cache(maxsize=4096)
def _open_days(name: str, year: int) -> Ints:
    days = np.arange(*[datetime.date(each, 1, 1).toordinal() for each in (year, year + 1)])
    known = _holidays(name)
    if known is None:
        return days[(days - 1) % 7 < 5]
    return days[[known.is_working_day(datetime.date.fromordinal(day)) for day in days.tolist()]]


@functools.cache
def _holidays(name: str) -> Any:
    if name == WEEKENDS:
        return None
    import holidays

    exchanges = holidays.list_supported_financial()
    country, _, region = name.partition("-")
    try:
        if name in exchanges:
            return holidays.financial_holidays(name)
        if len(country) in (2, 3) and country.isalpha():
            return holidays.country_holidays(country, subdiv=region or None)
    except NotImplementedError:
        pass
    raise ScheduleFault(
        f"there is no calendar `{name}`",
        did_you_mean(name, [*exchanges, *_OTHER_NAMES, WEEKENDS])
        + 'Name an exchange such as XNYS or XECB, a country such as GB or "US-NY", or `weekends`.',
    )
