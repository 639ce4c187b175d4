"""Brackets and `prev`: reading an expression on other dates than the current one."""

from __future__ import annotations

import numpy as np

from payoffdsl.arrays import Ints
from payoffdsl.compiler import past, windows
from payoffdsl.compiler.environment import Environment, Reader
from payoffdsl.compiler.graph import ALWAYS
from payoffdsl.compiler.kinds import (
    as_amount,
    as_schedule,
    as_time,
    as_whole_number,
    as_whole_numbers,
    placing_faults,
    require_start,
)
from payoffdsl.compiler.values import (
    Amount,
    AnySeries,
    Context,
    Series,
    Stored,
    Time,
    Times,
    Value,
    Window,
    WindowSeries,
    describe,
)
from payoffdsl.dates.schedule import Schedule
from payoffdsl.dates.tenor import SAME_DATE, count_through, distinct_dates, show_time
from payoffdsl.errors import ScriptError
from payoffdsl.source import Span
from payoffdsl.syntax import ast

START = Schedule(np.zeros(0), np.zeros(1, dtype=np.int64), "list")
Brackets = ast.Index | ast.Slice


def select_dates(
    reader: Reader, dates: Value, node: Brackets, where: Environment, at: Context
) -> Value:
    """`obs[2]` or `obs[2:]`."""
    schedule = as_schedule(reader.work, dates, node.target.span, at)
    if isinstance(node, ast.Slice):
        return _slice(reader, schedule, node, where, at)
    return _numbered(reader, schedule, reader.read(node.index, where, at), node, at)


def read_on_dates(reader: Reader, node: Brackets, where: Environment, at: Context) -> Value:
    """`x[1Y]`, `x[3]`, `x[obs]`, `x[1:m]` or `x[0 .. T]`."""
    dates: Value
    if isinstance(node, ast.Slice):
        dates = _slice(reader, reader.default_schedule(where, node.span), node, where, at)
    else:
        dates = reader.read_dates(node.index, where, at)
    if isinstance(node, ast.Index) and isinstance(dates, Amount) and not dates.node.shape:
        is_start = dates.node.value is not None and dates.node.value == 0
        if is_start:
            require_start(reader.work, node.span)
        schedule = START if is_start else _schedule_for_index(reader, dates, node, where, at)
        dates = _numbered(reader, schedule, dates, node, at)
    if isinstance(dates, Time):
        return _on_time(reader, as_time(reader.work, dates, node.span, at), node, where, at)
    if isinstance(dates, Window):
        return _on_window(reader, dates, node, where, at)
    if isinstance(node, ast.Index):
        _check_not_numbers(node.index)
    span = node.index.span if isinstance(node, ast.Index) else node.span
    return _on_schedule(reader, as_schedule(reader.work, dates, span, at), node, where, at)


def previous(reader: Reader, call: ast.Call, where: Environment, at: Context) -> Value:
    require_periods("prev", call.span, at)
    schedule = at.schedule
    periods = np.maximum(schedule.periods - 1, 0)
    opens = schedule.form == "from" and periods[0] == 0
    inner = schedule.with_periods(np.unique(periods))
    value = reader.read(call.arguments[0], where, at.looking_at(inner, "`prev` reads it"))
    if opens and not (isinstance(value, Amount) and past.is_state(value.node)):
        raise no_period_yet("prev", call.span, at)
    if schedule.periods[0] == 0 and at.purpose.startswith("the brackets"):
        reader.work.doubt(
            "the start has no previous date, so `prev` there is the value itself",
            call.span,
            "Begin the slice at 1, as in `[1:m]`.",
        )
    sources = schedule.with_periods(periods).times
    if isinstance(value, Time):
        return _time_on(value, inner, sources)
    node = as_amount(value, call.arguments[0].span)
    return Amount(past.previous(reader.work.graph, node, sources, at, call.span))


def require_periods(name: str, span: Span, at: Context) -> None:
    if at.schedule.form == "window":
        raise windows.unfit_for_window(name, span)
    if at.schedule.form == "lone":
        raise ScriptError(
            f"`{name}` needs a schedule, and {show_time(at.times[0])} is a lone date",
            span,
            "Take the date from its schedule, as in `on obs[-1]`.",
        )


def no_period_yet(name: str, span: Span, at: Context) -> ScriptError:
    return ScriptError(
        f"`{name}` has no earlier date {at.first_where(at.schedule.periods <= 1)}",
        span,
        "The first date of a `from` schedule only opens a period. Leave it out, as in `flows[2:]`.",
    )


def _schedule_for_index(
    reader: Reader, index: Amount, node: ast.Index, where: Environment, at: Context
) -> Schedule:
    """The script's schedule, once the faults that would hide behind its absence are ruled out."""
    as_whole_numbers(reader.work, index, node.index.span, at, "an index")
    if isinstance(node.target, ast.Name):
        try:
            target = reader.read(node.target, where, at)
        except ScriptError:
            pass  # it may still be readable on the indexed date, and is checked there
        else:
            _check_target(target, node)
    return reader.default_schedule(where, node.span)


def _slice(
    reader: Reader, schedule: Schedule, node: ast.Slice, where: Environment, at: Context
) -> Schedule:
    ends = []
    for end, default in ((node.first, 1), (node.last, len(schedule))):
        if end is None:
            ends.append(default)
            continue
        value = reader.read(end, where, at)
        if isinstance(value, Time):
            raise ScriptError(
                f"a slice counts dates, and `{end.span.brief()}` is a time",
                end.span,
                "Write a schedule in the brackets, as in `S[every 1M from 6M to 1Y]`.",
            )
        as_whole_number(reader.work, value, end.span, at, "an index")
        ends.append(int(_positions(reader, schedule, value, end.span, at).flat[0]))
    if ends[0] > ends[1]:
        raise ScriptError(
            f"`{node.span.brief()}` has no dates: it runs from number {ends[0]} to {ends[1]}",
            node.span,
            "Put the earlier date first. Both ends are included.",
        )
    return schedule.between(*ends)


def _positions(reader: Reader, schedule: Schedule, index: Value, span: Span, at: Context) -> Ints:
    numbers = as_whole_numbers(reader.work, index, span, at, "an index")
    count = len(schedule)
    if np.any(np.abs(numbers) > count):
        raise ScriptError(
            f"index {numbers.flat[int(np.argmax(np.abs(numbers)))]} is out of range: "
            f"the schedule has {count} date(s)",
            span,
            f"Count from 1 to {count}, or back from -1. A time needs its unit, as in `2Y`.",
        )
    if numbers.ndim and numbers.min() < 0:
        raise ScriptError(
            f"this index falls to {numbers.min()} {at.first_where(numbers < 0)}",
            span,
            "Only a fixed index counts from the end. Begin later, as in `on obs[2:]`.",
        )
    for name in index.origins if isinstance(index, Amount) else ():
        reader.work.indexes.setdefault(name, span)
    return np.where(numbers < 0, numbers + count + 1, numbers)


def _numbered(
    reader: Reader, schedule: Schedule, index: Value, node: ast.Index, at: Context
) -> Time:
    positions = _positions(reader, schedule, index, node.index.span, at)
    periods = np.concatenate([[0], schedule.periods])[positions.reshape(-1)]
    years = schedule.with_periods(periods).times.reshape(positions.shape)
    return Time(years, schedule.with_periods(np.unique(periods)))


def _on_time(reader: Reader, time: Time, node: Brackets, where: Environment, at: Context) -> Value:
    sources = np.broadcast_to(time.years, at.times.shape)
    if time.varies and at.schedule.form == "window":
        raise windows.unfit_for_window(node.span.brief(), node.span)
    with placing_faults(node.span):
        inner = time.place or Schedule.of(distinct_dates(sources), "lone")
    value = reader.read(node.target, where, _inside(at, inner))
    _check_target(value, node)
    if isinstance(value, Time):
        return _time_on(value, inner, sources)
    target = as_amount(value, node.target.span)
    ahead = sources > at.times + SAME_DATE
    if ahead.any() and (target.level > 0 and target.fixed_from > at.times[0] + SAME_DATE):
        when = show_time(sources[int(np.argmax(ahead))])
        verb = "Pay" if at.purpose == "this is paid" else "Use it"
        raise ScriptError(
            f"`{node.span.brief()}` is not known yet {at.first_where(ahead)}",
            node.span,
            f"{verb} on {when} or a later date, or read an earlier date.",
        )
    return Amount(past.recall(reader.work.graph, target, sources, at.schedule.times, node.span))


def _on_schedule(
    reader: Reader, schedule: Schedule, node: Brackets, where: Environment, at: Context
) -> Value:
    work = reader.work
    value = reader.read(node.target, where, _inside(at, schedule))
    _check_target(value, node)
    item = as_amount(value, node.target.span)
    if schedule.collapsed:
        rows = past.recall(work.graph, item, np.zeros(1), at.times, node.span)
        rows = work.graph.widen(rows, (len(schedule), item.size))
        return Stored(rows, work.graph.literal(float(len(schedule))), item.shape)
    _note_reading(reader, (item, schedule.key), node.span, float(schedule.times[-1]), at)
    return Series(item, schedule.times)


def _on_window(
    reader: Reader, window: Window, node: Brackets, where: Environment, at: Context
) -> Value:
    reader.work.windows.setdefault(window, node.span)
    reader.work.watched.add(window)
    value = reader.read(node.target, where, _inside(at, windows.dates(reader.work, window)))
    _check_target(value, node)
    _note_reading(reader, (as_amount(value, node.target.span), window), node.span, window.end, at)
    return WindowSeries(
        window, lambda inner: as_amount(reader.read(node.target, where, inner), node.span)
    )


def _inside(at: Context, schedule: Schedule) -> Context:
    return at.looking_at(schedule, "the brackets around it read it")


def _note_reading(reader: Reader, key: object, span: Span, last: float, at: Context) -> None:
    seen = reader.work.series_seen.setdefault(key, (span, last, at.horizon))
    reader.work.series_seen[key] = (seen[0], last, max(seen[2], at.horizon))


def _time_on(time: Time, read_on: Schedule, sources: np.ndarray) -> Time:
    if time.years.ndim == 0:
        return time
    places = count_through(read_on.times, sources) - 1
    tenor = tuple((count[places] if count.ndim else count, unit) for count, unit in time.tenor)
    return Time(time.years[places], tenor=tenor)


def _check_target(value: Value, node: Brackets) -> None:
    text = node.target.span.brief()
    if isinstance(value, Amount) and value.node.shape and value.node.fixed_from == ALWAYS:
        place = node.index.span.brief() if isinstance(node, ast.Index) else "i"
        raise ScriptError(
            f"brackets mean time, and the vector `{text}` is the same on every date",
            node.span,
            f"For one of its items, write `item({text}, {place})`.",
        )
    if isinstance(value, AnySeries | Times | Schedule):
        raise ScriptError(
            f"`{text}` is already {describe(value)}",
            node.span,
            f"Cut its dates, as in `S[obs[2:]]`, or write `item({text}, i)` or `tail({text}, n)`.",
        )


def _check_not_numbers(index: ast.Expr) -> None:
    if isinstance(index, ast.List) and all(
        isinstance(item, ast.Number) and item.value.is_integer() for item in index.items
    ):
        raise ScriptError(
            f"`{index.span.brief()}` could count years or dates",
            index.span,
            "Write `[1Y, 2Y]` for times, or `[obs[1], obs[2]]` for dates of a schedule.",
        )
