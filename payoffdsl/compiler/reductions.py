"""Reductions: over a vector's items, over a stored series, or folded as the dates pass."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from payoffdsl.arrays import Floats, Ints
from payoffdsl.compiler import past, windows
from payoffdsl.compiler.algebra import PAIRWISE, Algebra
from payoffdsl.compiler.graph import Node, known_values
from payoffdsl.compiler.kinds import not_an_amount
from payoffdsl.compiler.signatures import over
from payoffdsl.compiler.values import (
    Amount,
    AnySeries,
    Context,
    Series,
    Stored,
    Value,
    WindowSeries,
)
from payoffdsl.compiler.workspace import Workspace
from payoffdsl.dates.tenor import count_before, count_through, show_time
from payoffdsl.errors import ScriptError
from payoffdsl.source import Span
from payoffdsl.syntax import ast

_NEEDS = {"mean": 1, "geomean": 1, "max": 1, "min": 1, "first": 1, "last": 1, "var": 2, "stdev": 2}
_NEUTRAL = {"total": 0.0, "product": 1.0, "largest": -math.inf, "smallest": math.inf}
_PLAIN = {"sum": "total", "prod": "product", "max": "largest", "min": "smallest"}

Combine = Callable[[str, Node], Node]
"""Applies `total`, `product`, `largest` or `smallest` across the things that are reduced."""


class _Periods(NamedTuple):
    numbers: Ints
    """Each date's place in its period, from 1."""
    so_far: Node
    """The count of the current period's dates so far."""
    is_never_empty: bool


def reduce(work: Workspace, name: str, value: Value, call: ast.Call, at: Context) -> Value:
    graph = work.graph
    if runs_over_items(work, value, call, at):
        return on_items(graph, value, lambda node, axis: _of_axis(graph, name, node, axis, call))
    assert isinstance(value, AnySeries)
    if name in ("max", "min") and isinstance(value, Series | WindowSeries):
        return Amount(over_time(work, name, value, call.span, at), extreme=(name, value))
    return Amount(over_time(work, name, value, call.span, at))


def reduce_by_period(
    work: Workspace, name: str, value: Value, resets: Floats, call: ast.Call, at: Context
) -> Value:
    """`reset=`: the series begins again after each of these dates."""
    if runs_over_items(work, value, call, at) or not isinstance(value, Series):
        raise ScriptError(
            "`reset` needs a series on a schedule, reduced over time",
            call.span,
            f"Write it as in `{name}(S[weeks], reset=coupons)`.",
        )
    graph, times = work.graph, value.times

    def counts(dates: Floats) -> Ints:
        opened = np.append(-np.inf, resets)[count_before(resets, dates)]
        return np.asarray(count_through(times, dates) - count_through(times, opened))

    read = np.maximum(counts(at.schedule.times) - (at.side < 0) * _is_among(times, at), 0)
    if (short := read < _NEEDS.get(name, 0)).any():
        raise ScriptError(
            f"the period of `{call.span.brief()}` has too few dates {at.first_where(short)}",
            call.span,
            "Read it on a later date, or give each period more dates.",
        )
    periods = _Periods(counts(times), graph.table(at.schedule.times, read), bool(read.all()))
    return Amount(_folded(graph, name, value, call.span, at, periods))


def _is_among(times: Floats, at: Context) -> Ints:
    return count_through(times, at.schedule.times) - count_before(times, at.schedule.times)


def over_time(work: Workspace, name: str, series: AnySeries, span: Span, at: Context) -> Node:
    if isinstance(series, WindowSeries):
        return windows.reduce(work, name, series, span, at)
    require_dates(series, _NEEDS.get(name, 0), span, at)
    if isinstance(series, Series):
        return _folded(work.graph, name, series, span, at)
    return work.graph.reshape(_of_stored(work.graph, name, series), series.item_shape)


def runs_over_items(work: Workspace, value: Value, call: ast.Call, at: Context) -> bool:
    """Whether a call works across items, or else through time. It must have one of the two."""
    name, argument, asked = call.function.lower(), call.arguments[0].span, over(call)
    if not isinstance(value, Amount | AnySeries):
        raise not_an_amount(value, argument)
    if isinstance(value, WindowSeries):
        has_items = bool(windows.item_shape(work, value, at))
    else:
        has_items = bool(value.node.shape if isinstance(value, Amount) else value.item_shape)
    has_time = not isinstance(value, Amount)
    text = argument.brief()
    if not (has_items or has_time):
        remedy = f"Read it over a schedule, as in `{name}(({text})[obs])`"
        if name in ("any", "all"):
            remedy += f" or `{name}(S[obs] < B)`"
        if name in ("max", "min"):
            remedy = (
                f"Give a second argument, as in `{name}({text}, 0)`, or a series: `{name}(S[obs])`"
            )
        raise ScriptError(f"`{name}` has only one number to work on", call.span, remedy + ".")
    if asked and not (has_items if asked == "items" else has_time):
        kind = "series of numbers" if has_time else "vector"
        raise ScriptError(
            f"`{text}` is a {kind}, so `{name}` cannot run over {asked}",
            call.keywords[0].span,
            "Leave out `over`.",
        )
    if has_items and has_time and not asked:
        raise ScriptError(
            f"`{text}` is a series of vectors, so `{name}` must say which way it runs",
            call.span,
            "Add `over=time` or `over=items`. For one weight a date, "
            "define `w = [...] on obs` and write `(w * S)[obs]`.",
        )
    return asked == "items" or not has_time


def on_items(graph: Algebra, value: Value, function: Callable[[Node, int], Node]) -> Value:
    """Applies a function of an array and its axis of items to a vector, or to a series of them."""
    if isinstance(value, Stored):
        node = function(value.node, 1)
        item_shape = node.shape[1:]
        return Stored(
            graph.reshape(node, (len(value), math.prod(item_shape))), value.count, item_shape
        )
    if isinstance(value, WindowSeries):
        return WindowSeries(value.window, lambda inner: function(value.at(inner), 0))
    if isinstance(value, Series):
        return Series(function(value.node, 0), value.times)
    assert isinstance(value, Amount)
    return Amount(function(value.node, 0))


def dates_so_far(series: Series | Stored, at: Context) -> np.ndarray:
    if isinstance(series, Series):
        return count_through(series.times, at.times)
    return known_values(series.count, at.schedule.times).astype(np.int64)


def require_dates(
    series: Series | Stored, needed: int | np.ndarray, span: Span, at: Context
) -> None:
    counts = dates_so_far(series, at)
    short = counts < needed
    if not short.any():
        return
    first = int(np.argmax(short))
    have, need = counts[first], np.broadcast_to(needed, counts.shape)[first]
    state = "is still empty" if have == 0 else f"has only {have} of the {need} dates needed"
    remedy = "Read it on a later date."
    if need > len(series):
        remedy = f"The whole series has {len(series)}."
    elif isinstance(series, Series):
        remedy = f"Read it on a later date: {show_time(series.times[need - 1])} or after."
    raise ScriptError(
        f"the series in `{span.brief()}` {state} {at.first_where(short)}", span, remedy
    )


def known_rows(graph: Algebra, series: Stored, filler: float) -> Node:
    """The rows of a stored series, with `filler` in those still to come."""
    unknown = graph.compare(">=", graph.places((len(series), 1)), series.count)
    return graph.select(unknown, graph.literal(filler), series.node)


def _statistic(graph: Algebra, name: str, node: Node, combine: Combine, count: Node) -> Node:
    """Every reduction that is one pass over its input."""
    if name in _PLAIN:
        return combine(_PLAIN[name], node)
    if name == "count":
        return combine("total", graph.truth(node))
    if name == "all":
        return combine("product", graph.truth(node))
    if name == "any":
        return graph.negation(combine("product", graph.negation(node)))
    if name == "mean":
        return graph.divide(combine("total", node), count)
    return graph.apply("exp", graph.divide(combine("total", graph.log(node)), count))


def _from_squares(graph: Algebra, name: str, squares: Node, count: Node) -> Node:
    variance = graph.divide(squares, graph.subtract(count, graph.one))
    return variance if name == "var" else graph.apply("sqrt", variance)


def _of_axis(graph: Algebra, name: str, node: Node, axis: int, call: ast.Call) -> Node:
    size = node.shape[axis]
    count = graph.literal(float(size))
    if name in ("first", "last"):
        return graph.item(graph.items_first(node, axis), 0 if name == "first" else size - 1)
    if name not in ("var", "stdev"):
        return _statistic(graph, name, node, lambda op, x: graph.reduce(op, x, axis), count)
    if size < 2:
        raise ScriptError(
            f"`{name}` needs two items or more", call.span, "Give it a longer vector."
        )
    mean = graph.divide(graph.reduce("total", node, axis), count)
    gap = graph.subtract(node, graph.reshape(mean, (*mean.shape, 1)) if axis else mean)
    return _from_squares(graph, name, graph.reduce("total", graph.multiply(gap, gap), axis), count)


def _of_stored(graph: Algebra, name: str, series: Stored) -> Node:
    def combine(op: str, node: Node) -> Node:
        return graph.reduce(op, known_rows(graph, Stored(node, series.count, ()), _NEUTRAL[op]))

    if name == "first":
        return graph.item(series.node, 0)
    if name == "last":
        return graph.take(series.node, graph.subtract(series.count, graph.one))
    if name not in ("var", "stdev"):
        return _statistic(graph, name, series.node, combine, series.count)
    gap = graph.subtract(series.node, graph.divide(combine("total", series.node), series.count))
    return _from_squares(graph, name, combine("total", graph.multiply(gap, gap)), series.count)


def _folded(
    graph: Algebra,
    name: str,
    series: Series,
    span: Span,
    at: Context,
    periods: _Periods | None = None,
) -> Node:
    node, times = series.node, series.times
    numbers = periods.numbers if periods else np.arange(1, len(times) + 1)
    count = periods.so_far if periods else past.count_so_far(graph, times, at)
    key = numbers.tobytes() if periods else None

    def combine(op: str, item: Node) -> Node:
        initial = graph.widen(graph.literal(_NEUTRAL[op]), item.shape)

        def update(so_far: Node) -> Node:
            both = graph.apply(PAIRWISE[op], so_far, item)
            return graph.select(graph.table(times, numbers > 1), both, item) if periods else both

        is_flag = item.is_flag and op != "total"
        slot = past.fold(graph, (op, item, key), initial, times, span, update, is_flag)
        value = past.current(graph, slot, at)
        if not periods or periods.is_never_empty:
            return value
        return graph.select(graph.truth(count), value, initial)

    if name == "first" and not periods:
        return past.recall(graph, node, times[:1], at.times, span)
    if name in ("first", "last"):
        latched = times[numbers == 1] if name == "first" else times
        return past.current(graph, past.latch(graph, node, latched, span), at)
    if name not in ("var", "stdev"):
        return _statistic(graph, name, node, combine, count)
    # Welford's recurrence: a sum of squares would cancel badly when the mean is large.
    number = graph.table(times, numbers)
    mean = past.fold(
        graph, ("mean", node, key), graph.widen(graph.zero, node.shape), times, span,
        lambda so_far: graph.add(so_far, graph.divide(graph.subtract(node, so_far), number)),
    )  # fmt: skip
    gap = graph.subtract(node, graph.before(mean))
    share = graph.table(times, 1 - 1 / numbers)
    squares = combine("total", graph.multiply(graph.multiply(gap, gap), share))
    return _from_squares(graph, name, squares, count)
