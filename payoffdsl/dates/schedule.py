"""Schedules: ordered dates, in years from the start, that remember where they were cut from."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from payoffdsl import limits
from payoffdsl.arrays import Floats, Ints
from payoffdsl.dates.tenor import SAME_DATE, distinct_dates, show_time

Form = Literal["list", "from", "lone", "window"]
"""A list's first period runs from the start. A `from` schedule's first date closes no period, a
lone date has no periods at all, and a window's dates are only an engine's grid."""


class ScheduleFault(Exception):
    """Arguments: what is wrong, and the remedy. The compiler adds the place."""


@dataclass(frozen=True, eq=False)
class Schedule:
    """The dates numbered `periods` of `parent`. Number 0 is the start."""

    parent: Floats
    periods: Ints
    form: Form
    collapsed: bool = False
    """Steps to time 0: they are all one date, yet each keeps its number."""

    @staticmethod
    def of(times: Floats | Sequence[float], form: Form = "list") -> Schedule:
        dates = np.asarray(times, dtype=float)
        check_count(len(dates))
        gaps = np.diff(dates)
        if np.any(gaps < -SAME_DATE):
            late = int(np.argmax(gaps < -SAME_DATE))
            raise ScheduleFault(
                f"{show_time(dates[late + 1])} stands after {show_time(dates[late])}",
                "List the dates in order, or merge them with `union(a, b)`.",
            )
        if dates[0] < -SAME_DATE:
            raise ScheduleFault(
                f"{show_time(dates[0])} is before the start", "Use a time of 0 or more."
            )
        if dates[-1] > limits.YEARS:
            raise ScheduleFault(
                f"{show_time(dates[-1])} is past the limit of {limits.YEARS:,} years",
                "A plain number that stands for a time counts years.",
            )
        dates = distinct_dates(np.where(dates < SAME_DATE, 0.0, dates))
        return Schedule(dates, np.arange(1, len(dates) + 1), form)

    @cached_property
    def times(self) -> Floats:
        return np.concatenate([[0.0], self.parent])[self.periods]

    @cached_property
    def key(self) -> tuple[bytes, bytes, Form]:
        return self.parent.tobytes(), self.periods.tobytes(), self.form

    def __len__(self) -> int:
        return len(self.periods)

    def with_periods(self, periods: Ints) -> Schedule:
        return replace(self, periods=periods)

    def between(self, first: int, last: int) -> Schedule:
        """Its dates numbered `first` to `last`, both included. Number 0 is the start."""
        periods = self.periods[max(first, 1) - 1 : last]
        if first == 0 and (last == 0 or self.collapsed or self.times[0] > 0):
            periods = np.concatenate([[0], periods])
        return self.with_periods(periods)

    def distinct(self) -> Schedule:
        return self.with_periods(self.periods[-1:]) if self.collapsed else self

    def shifted(self, move: Callable[[Floats], Floats]) -> Schedule:
        """It keeps its numbering, unless dates merge or fall before the start."""
        moved = Schedule.of(move(self.times), self.form)
        if self.collapsed or self.periods[0] == 0:
            return moved
        parent = move(self.parent)
        if parent[0] < 0 or np.any(np.diff(parent) <= SAME_DATE):
            return moved
        return Schedule(np.where(parent < SAME_DATE, 0.0, parent), self.periods, self.form)


def every(step: float, start: float | None, end: float, stub: bool) -> Schedule:
    """Each date is counted from the anchor, so that rounding does not build up."""
    anchor = start or 0.0
    if step <= SAME_DATE:
        raise ScheduleFault("the step must be longer than 0", "Write one such as `every 3M`.")
    check_order(anchor, end, may_meet=start is not None)
    check_count((end - anchor) / step)
    count = math.floor((end - anchor + SAME_DATE) / step)
    times = anchor + step * np.arange(1 if start is None else 0, count + 1)
    if abs(anchor + count * step - end) <= SAME_DATE:
        times[-1] = end
    elif stub:
        times = np.append(times, end)
    else:
        raise off_the_grid(end, show_time(step), start)
    return Schedule.of(times, "list" if start is None else "from")


def off_the_grid(end: float, step: str, start: float | None) -> ScheduleFault:
    return ScheduleFault(
        f"{show_time(end)} is not a whole number of steps of {step} "
        f"from {show_time(start) if start else 'the start'}",
        "End on a step, or add `stub` to make the end a date too.",
    )


def equal_steps(count: int, start: float | None, end: float) -> Schedule:
    check_count(count)
    check_order(start or 0.0, end, may_meet=True)
    times = np.linspace(start or 0.0, end, count + 1)
    if start is None:
        if end <= SAME_DATE:
            return Schedule(np.zeros(count), np.arange(1, count + 1), "list", collapsed=True)
        return Schedule.of(times[1:])
    return Schedule.of(times, "from")


def union(schedules: Sequence[Schedule]) -> Schedule:
    earliest = min(schedules, key=lambda schedule: schedule.times[0])
    opens = earliest.form == "from" and earliest.periods[0] == 1
    times = distinct_dates(np.concatenate([schedule.times for schedule in schedules]))
    return Schedule.of(times, "from" if opens else "list")


def check_order(start: float, end: float, may_meet: bool) -> None:
    if end < start - SAME_DATE or (not may_meet and end <= start + SAME_DATE):
        raise ScheduleFault(
            f"the schedule has no dates: it runs from {show_time(start)} to {show_time(end)}",
            "Give it a later end.",
        )


def check_count(count: float) -> None:
    if count > limits.DATES + 0.5:
        raise ScheduleFault(
            f"{count:,.0f} dates are past the limit of {limits.DATES:,}", "Use a longer step."
        )
