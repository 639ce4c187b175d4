"""The kinds of thing that an expression can stand for, and the dates on which it is read."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np

from payoffdsl.arrays import Bools, Floats, Shape
from payoffdsl.compiler.graph import Node
from payoffdsl.dates.axis import Tenor
from payoffdsl.dates.schedule import Schedule
from payoffdsl.dates.tenor import SAME_DATE, show_time
from payoffdsl.source import Span

NUDGE = 4 * SAME_DATE
"""Just before or after a date: enough to be another date, and too little to change a price."""


@dataclass(frozen=True, eq=False)
class Context:
    """The dates on which an expression is read. Its schedule is the one that `prev` follows."""

    schedule: Schedule
    purpose: str
    """Ends the sentence "... is not known yet on 1Y, when"."""
    horizon: float
    """The last date of the clause or state that asks."""
    side: int = 0
    """On a window: -1 just before each date, and +1 just after."""
    in_clause: bool = False
    rights_above: frozenset[int] = frozenset()
    """The `up to n times` rights that act before this clause on a date."""

    @cached_property
    def times(self) -> Floats:
        return self.schedule.times + self.side * NUDGE

    @cached_property
    def key(self) -> Hashable:
        return self.schedule.key, self.horizon, self.side, self.in_clause, self.rights_above

    def only(self, mask: Bools) -> Context:
        if mask.all():
            return self
        return replace(self, schedule=self.schedule.with_periods(self.schedule.periods[mask]))

    def looking_at(self, schedule: Schedule, purpose: str, side: int = 0) -> Context:
        return Context(schedule, purpose, self.horizon, side)

    def first_where(self, mask: Bools) -> str:
        date = self.schedule.times[int(np.argmax(mask))]
        return f"on {show_time(date) if date else 'the start date'}, when {self.purpose}"


@dataclass(frozen=True, eq=False)
class Amount:
    """A number, a condition or a vector."""

    node: Node
    origins: frozenset[str] = frozenset()
    """The constant names that it is a sum of, to catch one used as both index and time."""
    extreme: tuple[str, Series | WindowSeries] | None = None
    """Set if it is the `max` or `min` of a series: comparing it then needs only a flag."""


@dataclass(frozen=True, eq=False)
class Time:
    """Years from the start, or a length of time: one, or one for each date of the context."""

    years: Floats
    place: Schedule | None = None
    """For `obs[k]`, that date of `obs`."""
    literal: Span | None = None
    tenor: Tenor = ()
    """In a dated script, a length of time as written. `years` is then only its rough size."""
    unrolled: float | None = None
    is_length: bool = False
    """It is the difference of two dates."""

    @property
    def varies(self) -> bool:
        return self.years.ndim > 0 and bool(np.ptp(self.years) > SAME_DATE)

    @property
    def single(self) -> float:
        return float(self.years.flat[0])


@dataclass(frozen=True, eq=False)
class Times:
    items: tuple[Time, ...]


@dataclass(frozen=True)
class Window:
    start: float
    end: float


@dataclass(frozen=True, eq=False)
class Series:
    """`node` as it stands on each of `times`. It can be folded as the dates pass."""

    node: Node
    times: Floats

    @property
    def item_shape(self) -> Shape:
        return self.node.shape

    def __len__(self) -> int:
        return len(self.times)


@dataclass(frozen=True, eq=False)
class Stored:
    """A series kept whole, `[dates, items or 1]`. Only its first `count` rows are known."""

    node: Node
    count: Node
    item_shape: Shape

    def __len__(self) -> int:
        return self.node.shape[0]


@dataclass(frozen=True, eq=False)
class WindowSeries:
    window: Window
    at: Callable[[Context], Node]


@dataclass(frozen=True)
class Text:
    value: str


AnySeries: TypeAlias = Series | Stored | WindowSeries
Value: TypeAlias = Amount | Time | Times | Schedule | Window | AnySeries | Text


def describe(value: Value) -> str:
    if isinstance(value, Amount):
        return f"a vector of {value.node.size}" if value.node.shape else "a number"
    if isinstance(value, AnySeries):
        return "a series"
    return {
        Time: "a time",
        Times: "a list of times",
        Schedule: "a schedule",
        Window: "a continuous window",
        Text: "text",
    }[type(value)]
