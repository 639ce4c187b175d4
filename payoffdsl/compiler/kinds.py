"""Takes a value as the kind that its place needs, or says what to write instead."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from payoffdsl import limits
from payoffdsl.arrays import Floats, Ints
from payoffdsl.compiler.graph import Level, Node, known_values, reachable
from payoffdsl.compiler.values import (
    Amount,
    AnySeries,
    Context,
    Time,
    Times,
    Value,
    Window,
    describe,
)
from payoffdsl.compiler.workspace import Workspace
from payoffdsl.dates.axis import tenor_of
from payoffdsl.dates.schedule import Schedule, ScheduleFault, equal_steps
from payoffdsl.errors import ScriptError
from payoffdsl.source import Span


def as_amount(value: Value, span: Span) -> Node:
    """A number or a vector."""
    if isinstance(value, Amount):
        return value.node
    raise not_an_amount(value, span)


def as_number(value: Value, span: Span, role: str = "one number") -> Node:
    if isinstance(value, Amount) and not value.node.shape:
        return value.node
    if not isinstance(value, Amount | AnySeries):
        raise not_an_amount(value, span)
    text = span.brief()
    first, second = ("any", "all") if role == "one condition" else ("sum", "mean")
    raise ScriptError(
        f"`{text}` is {describe(value)}, where {role} is needed",
        span,
        f"Reduce it, as in `{first}({text})` or `{second}({text})`.",
    )


def not_an_amount(value: Value, span: Span) -> ScriptError:
    text = span.brief()
    remedy = "Write a number here."
    if isinstance(value, Time | Times):
        remedy = f"For its length in years, write `years({text})`."
    if isinstance(value, Time) and value.literal and value.literal.text[-1] in "MmBb":
        is_months = value.literal.text[-1] in "Mm"
        count = float(value.literal.text[:-1])
        unit, scale = ("months", 1e6) if is_months else ("business days", 1e9)
        remedy += f" `{value.literal.text}` means {unit}; the amount is `{count * scale:_.0f}`."
    if isinstance(value, Schedule | Window):
        remedy = f"To read a value on its dates, write `S[{text}]`."
    if isinstance(value, AnySeries):
        remedy = f"Reduce it, as in `mean({text})` or `last({text})`."
    return ScriptError(f"`{text}` is {describe(value)}, not an amount", span, remedy)


def known_numbers(work: Workspace, node: Node, span: Span, at: Context, role: str) -> Floats:
    """The value of a term that shapes the contract, with the dates last if it varies by date."""
    if node.level != Level.KNOWN:
        raise ScriptError(
            f"`{span.brief()}` depends on the market, so it cannot be {role}",
            span,
            "Use a number or a parameter.",
        )
    if "parameter" in node.tags:
        work.structural.update(n.attr for n in reachable([node]) if n.op == "parameter")
    values = node.value if node.value is not None else known_values(node, at.schedule.times)
    if not np.all(np.isfinite(values)):
        raise ScriptError(f"`{span.brief()}` is not a finite number", span, f"It must be {role}.")
    return values


def as_whole_numbers(work: Workspace, value: Value, span: Span, at: Context, role: str) -> Ints:
    values = known_numbers(work, as_number(value, span), span, at, role)
    whole = np.round(values)
    if np.any(np.abs(values - whole) > 1e-9):
        shown = float(values.flat[int(np.argmax(np.abs(values - whole)))])
        remedy = f"For a time, give its unit: `{shown:g}Y`." if role == "an index" else "Round it."
        raise ScriptError(f"{role} must be a whole number, and this is {shown:.10g}", span, remedy)
    return np.asarray(np.clip(whole, -1e15, 1e15), dtype=np.int64)


def as_whole_number(work: Workspace, value: Value, span: Span, at: Context, role: str) -> int:
    numbers = as_whole_numbers(work, value, span, at, role)
    if np.ptp(numbers):
        raise ScriptError(
            f"`{span.brief()}` changes from date to date, so it cannot be {role}",
            span,
            "Use a fixed number. A series already stops at the current date.",
        )
    return int(numbers.flat[0])


def as_count(work: Workspace, value: Value, span: Span, at: Context) -> int:
    count = as_whole_number(work, value, span, at, "a count")
    if count < 1:
        raise ScriptError(f"a count must be 1 or more, and this is {count}", span, "Raise it.")
    return count


def as_time(work: Workspace, value: Value, span: Span, at: Context) -> Time:
    """A point in time. A tenor counts from the start."""
    time = as_length(work, value, span, at)
    if not (work.axis and time.tenor):
        return time
    with placing_faults(span):
        start = np.asarray(work.axis.start())
        unrolled = work.axis.shifted(start, time.tenor, rolls=False)
        years = work.axis.rolled(unrolled)
    return Time(years, literal=time.literal, unrolled=float(unrolled.flat[0]))


def require_start(work: Workspace, span: Span) -> None:
    if work.axis:
        with placing_faults(span):
            work.axis.start()


def moved_by(
    work: Workspace, times: Floats, length: Time, span: Span, is_exact: bool = False
) -> Floats:
    """In a dated script the result is a date that has rolled, unless it `is_exact`ly a difference."""
    with placing_faults(span):
        if work.axis and length.tenor:
            return work.axis.shifted(times, length.tenor)
        years = np.asarray(times + length.years)
        return work.axis.rolled(years) if work.axis and not is_exact else years


def in_equal_steps(work: Workspace, count: int, start: float | None, end: float) -> Schedule:
    schedule = equal_steps(count, start, end)
    if not work.axis or schedule.collapsed:
        return schedule
    if start is None:
        work.axis.start()
    rolled = Schedule.of(work.axis.rolled(schedule.times), schedule.form)
    if len(rolled) < len(schedule):
        raise ScheduleFault(
            f"{count} steps fall on only {len(rolled)} different days",
            "Take fewer, or write `every 1B`.",
        )
    return rolled


def as_length(work: Workspace, value: Value, span: Span, at: Context) -> Time:
    """A time that may still be a tenor."""
    if isinstance(value, Time):
        return value
    if isinstance(value, Amount) and not value.node.shape:
        return _in_years(work, _years(work, value, span, at))
    remedy = "Write one such as `6M`"
    remedy += f", or pick a date: `{span.brief()}[-1]`." if isinstance(value, Schedule) else "."
    raise ScriptError(
        f"`{span.brief()}` is {describe(value)}, where a time is needed", span, remedy
    )


def checked_time(time: Time, span: Span) -> Time:
    """Far looser than the limit on dates, so that `10000M` is still told to be an amount."""
    if not np.all(np.abs(time.years) < 1e30):
        raise ScriptError(
            f"this time is past the limit of {limits.YEARS:,} years", span, "Use a shorter one."
        )
    return time


def as_fixed_time(work: Workspace, value: Value, span: Span, at: Context) -> float:
    time = as_time(work, value, span, at)
    if time.varies:
        raise ScriptError(
            f"`{span.brief()}` changes from date to date, where a fixed time is needed",
            span,
            "A series stops at the current date by itself; for its latest n, write `tail(series, n)`.",
        )
    return time.single


def as_times(work: Workspace, value: Value, span: Span, at: Context) -> Time | Times:
    if isinstance(value, Schedule):
        return Times(tuple(Time(np.asarray(time)) for time in value.times))
    if isinstance(value, Amount) and value.node.shape:
        value = Times(tuple(_in_years(work, row) for row in _years(work, value, span, at)))
    if isinstance(value, Times):
        return Times(tuple(as_time(work, item, span, at) for item in value.items))
    return as_time(work, value, span, at)


def as_schedule(work: Workspace, value: Value, span: Span, at: Context) -> Schedule:
    if isinstance(value, Schedule):
        return value
    if isinstance(value, Window):
        raise ScriptError(
            "a continuous window cannot stand here",
            span,
            "A window takes `end`, `exercise`, `max`, `min`, `mean`, `geomean`, `any` and `all`. "
            "For anything else, give dates: `every 1B to T`.",
        )
    times = as_times(work, value, span, at)
    with placing_faults(span):
        items = times.items if isinstance(times, Times) else (times,)
        years = np.array([as_fixed_time(work, item, span, at) for item in items])
        years = work.axis.rolled(years) if work.axis else years
        if isinstance(times, Times):
            return Schedule.of(years)
        return times.place or Schedule.of(years, "lone")


@contextmanager
def placing_faults(span: Span) -> Iterator[None]:
    try:
        yield
    except ScheduleFault as fault:
        raise ScriptError(fault.args[0], span, fault.args[1]) from None


def _in_years(work: Workspace, years: Floats) -> Time:
    return Time(np.asarray(years), tenor=tenor_of(years, "Y") if work.axis else ())


def _years(work: Workspace, value: Amount, span: Span, at: Context) -> Floats:
    years = known_numbers(work, value.node, span, at, "a time")
    if np.any(np.abs(years) > limits.YEARS):
        raise ScriptError(
            f"`{span.brief()}` stands for a time here, and is past the limit of {limits.YEARS:,} years",
            span,
            "A plain number beside a time counts years. `10M` is ten months, not `10_000_000`.",
        )
    for name in value.origins:
        work.times.setdefault(name, span)
    return years
