"""A dated contract's time: ACT/365F years from an origin, with calendar arithmetic on them."""

from __future__ import annotations

import datetime
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from payoffdsl.arrays import Floats, Ints
from payoffdsl.dates.calendar import Calendar, add_months, checked
from payoffdsl.dates.schedule import Schedule, ScheduleFault, check_count, check_order, off_the_grid
from payoffdsl.dates.tenor import DAYS_A_YEAR, SAME_DATE, UNITS_PER_YEAR

Tenor: TypeAlias = tuple[tuple[Floats, str], ...]
"""Counts of months `M`, days `D` or business days `B`, to be added in turn."""


def tenor_of(count: Floats | float, unit: str) -> Tenor:
    factor, unit = {"Y": (12, "M"), "W": (7, "D")}.get(unit, (1, unit))
    return ((np.asarray(count * factor, dtype=float), unit),)


def scaled(tenor: Tenor, factor: Floats | float) -> Tenor:
    return tuple((count * factor, unit) for count, unit in tenor)


def single(tenor: Tenor) -> Tenor:
    """Of one that is the same on every date."""
    return tuple((np.asarray(count.flat[0]), unit) for count, unit in tenor)


def joined(first: Tenor, second: Tenor) -> Tenor:
    if first[-1][1] != second[0][1]:
        return first + second
    return (*first[:-1], (first[-1][0] + second[0][0], second[0][1]), *second[1:])


@dataclass(frozen=True)
class Axis:
    origin: int
    """The day of time 0: the start as it rolls, or without one a day before all others."""
    anchor: int | None
    """The start as written, from which tenors count."""
    calendar: Calendar
    convention: str

    def time_of(self, date: datetime.date) -> float:
        return (date.toordinal() - self.origin) / DAYS_A_YEAR

    def days(self, times: Floats) -> tuple[Ints, Floats]:
        """The day of each time, and the years since that day began, which a window may have."""
        whole = np.floor((times + SAME_DATE) * DAYS_A_YEAR)
        rest = times - whole / DAYS_A_YEAR
        return checked(whole + self.origin), np.where(rest > SAME_DATE, rest, 0.0)

    def rolled(self, times: Floats) -> Floats:
        """Each on its nearest day, and then as the convention says."""
        days = checked(np.round(times * DAYS_A_YEAR) + self.origin)
        return self._times(self.calendar.roll(days, self.convention))

    def shifted(self, times: Floats, tenor: Tenor, rolls: bool = True) -> Floats:
        days, rest = self.days(times)
        for place, (count, unit) in enumerate(tenor):
            days = self._added(days, count, unit)
            if rolls or place + 1 < len(tenor):
                days = self.calendar.roll(days, self.convention)
        return np.asarray(self._times(days) + rest)

    def start(self) -> float:
        if self.anchor is None:
            raise ScheduleFault(
                "this counts from the start, and a dated script must say when that is",
                "Add a line such as `start 2026-01-15`.",
            )
        return (self.anchor - self.origin) / DAYS_A_YEAR

    def every(
        self, step: Tenor, start: float | None, end: float, stub: bool, lead: Tenor = ()
    ) -> Schedule:
        """Each date is counted from `start` as it was before rolling; `end` has rolled.

        `lead` is the tenor that `start` was written as. Months then count from the contract's own
        start, so that a short month on the way does not move every later date.
        """
        anchor = np.asarray(self.start() if start is None else start)
        length = sum(float(count) / UNITS_PER_YEAR[unit] for count, unit in step)
        if length < 0.999 / DAYS_A_YEAR:
            raise ScheduleFault("the step must be a day or longer", "Write one such as `every 3M`.")
        check_order(float(self.rolled(anchor)), end, may_meet=start is not None)
        check_count((end - anchor) / length)
        most = int(1.1 * (end - anchor) / length) + 8
        counts = np.arange(1.0 if start is None else 0.0, most)
        rough = anchor + counts * length * (0.9 if step[0][1] == "B" else 0.998)
        tenor = scaled(step, counts[rough < end + 8 / DAYS_A_YEAR])
        if [unit for _, unit in (*lead, *step)] == ["M", "M"]:
            anchor, tenor = np.asarray(self.start()), joined(lead, tenor)
        times = self.shifted(anchor, tenor)
        times = times[times <= end + SAME_DATE]
        if not (len(times) and times[-1] >= end - SAME_DATE):
            if not stub:
                steps = " + ".join(f"{float(count):g}{unit}" for count, unit in step)
                raise off_the_grid(end, steps, start)
            times = np.append(times, end)
        return Schedule.of(times, "list" if start is None else "from")

    def _added(self, days: Ints, count: Floats, unit: str) -> Ints:
        checked(days + count * DAYS_A_YEAR / UNITS_PER_YEAR[unit])
        whole = np.round(count).astype(np.int64)
        if unit == "B":
            return self.calendar.advance(*np.broadcast_arrays(days, whole))
        if unit == "D":
            return days + whole
        in_days = np.round(count * DAYS_A_YEAR / 12).astype(np.int64)
        return np.where(np.abs(count - whole) < 1e-6, add_months(days, whole), days + in_days)

    def _times(self, days: Ints) -> Floats:
        return np.asarray((days - self.origin) / DAYS_A_YEAR)
