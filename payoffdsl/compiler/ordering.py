"""The functions of order: `sort`, `rank`, `kth`, `item` and `tail`."""

from __future__ import annotations

import math

import numpy as np

from payoffdsl.arrays import Ints
from payoffdsl.compiler import past
from payoffdsl.compiler.algebra import Algebra
from payoffdsl.compiler.elementwise import store
from payoffdsl.compiler.graph import Level, Node
from payoffdsl.compiler.kinds import as_count, as_number, as_whole_numbers
from payoffdsl.compiler.reductions import (
    dates_so_far,
    known_rows,
    on_items,
    over_time,
    require_dates,
    runs_over_items,
)
from payoffdsl.compiler.values import Amount, Context, Series, Stored, Value, WindowSeries, describe
from payoffdsl.compiler.windows import unfit_for_window
from payoffdsl.compiler.workspace import Workspace
from payoffdsl.errors import ScriptError
from payoffdsl.source import Span
from payoffdsl.syntax import ast


def arrange(work: Workspace, name: str, value: Value, call: ast.Call, at: Context) -> Value:
    """`sort` or `rank`."""
    graph = work.graph
    if runs_over_items(work, value, call, at):
        return on_items(graph, value, lambda node, axis: graph.apply(name, node, attr=axis))
    return _arranged(work, name, _on_dates(value, call), call.span, at)


def pick(
    work: Workspace, name: str, value: Value, place: Value, call: ast.Call, at: Context
) -> Value:
    """`item` or `kth`."""
    graph, span = work.graph, call.arguments[1].span
    position = as_number(place, span)
    known = None
    if position.level == Level.KNOWN:
        known = as_whole_numbers(work, place, span, at, "a position")
        if np.any(known == 0):
            raise ScriptError(
                f"`{name}` counts from 1", span, "Write 1 for the first, or -1 for the last."
            )
    if not runs_over_items(work, value, call, at):
        return Amount(
            _pick_in_time(work, name, _on_dates(value, call), position, known, call.span, at)
        )
    if position.value is None and isinstance(value, Series | WindowSeries):
        value = store(work, _on_dates(value, call), call.span, at)

    def pick_item(node: Node, axis: int) -> Node:
        size = node.shape[axis]
        if known is not None and np.any(np.abs(known) > size):
            raise ScriptError(
                f"there is no item {known.flat[int(np.argmax(np.abs(known)))]}: the vector has {size}",
                span,
                f"Count from 1 to {size}, or from -1 to -{size}.",
            )
        if name == "kth" and position.value is not None and abs(position.value) == 1:
            return graph.reduce("smallest" if position.value == 1 else "largest", node, axis)
        node = graph.apply("sort", node, attr=axis) if name == "kth" else node
        index = _index(graph, position, graph.literal(float(size)))
        return graph.take(graph.items_first(node, axis), index)

    return on_items(graph, value, pick_item)


def tail(work: Workspace, value: Value, length: Value, call: ast.Call, at: Context) -> Value:
    graph = work.graph
    series = _on_dates(value, call)
    size = min(as_count(work, length, call.arguments[1].span, at), len(series))
    return _latest(graph, series, size, call.span, at)


def _latest(
    graph: Algebra, series: Series | Stored, size: int, span: Span, at: Context
) -> Series | Stored:
    counts = dates_so_far(series, at)
    if isinstance(series, Series):
        if counts.max() <= size or not np.ptp(counts):
            last = max(int(counts.max()), size)
            return Series(series.node, series.times[last - size : last])
        slot = past.ring(graph, series.node, series.times, size, span)
        rows = graph.reshape(past.current(graph, slot, at), (size, series.node.size))
    else:
        rows = series.node
    dates = at.schedule.times
    oldest = graph.table(dates, np.maximum(counts - size, 0))
    rows = graph.apply("rows_from", rows, oldest, attr=size, shape=(size, rows.shape[1]))
    return Stored(rows, graph.table(dates, np.minimum(counts, size)), series.item_shape)


def _on_dates(value: Value, call: ast.Call) -> Series | Stored:
    if isinstance(value, WindowSeries):
        raise unfit_for_window(call.function, call.span)
    if not isinstance(value, Series | Stored):
        raise ScriptError(
            f"`{call.function}` needs a series, and this is {describe(value)}",
            call.arguments[0].span,
            "Write one such as `S[obs]`.",
        )
    return value


def _arranged(
    work: Workspace, name: str, series: Series | Stored, span: Span, at: Context
) -> Stored:
    stored = store(work, series, span, at)
    rows = work.graph.apply(name, known_rows(work.graph, stored, math.inf), attr=0)
    return Stored(rows, stored.count, stored.item_shape)


def _pick_in_time(
    work: Workspace,
    name: str,
    series: Series | Stored,
    position: Node,
    known: Ints | None,
    span: Span,
    at: Context,
) -> Node:
    graph = work.graph
    if known is not None:
        require_dates(series, np.abs(known), span, at)
        if name == "kth" and abs(known.min()) == 1 and not np.ptp(known):
            return over_time(work, "min" if known.min() == 1 else "max", series, span, at)
        if name == "item" and isinstance(series, Series) and not at.side:
            places = np.where(known > 0, known - 1, dates_so_far(series, at) + known)
            return past.recall(graph, series.node, series.times[places], at.times, span)
    stored = (
        _arranged(work, "sort", series, span, at)
        if name == "kth"
        else store(work, series, span, at)
    )
    rows = stored.node if known is not None else known_rows(graph, stored, math.nan)
    return graph.reshape(graph.take(rows, _index(graph, position, stored.count)), stored.item_shape)


def _index(graph: Algebra, position: Node, count: Node) -> Node:
    """From a position that counts from 1, or back from -1, to an index that counts from 0."""
    from_end = graph.compare("<", position, graph.zero)
    index = graph.select(from_end, graph.add(count, position), graph.subtract(position, graph.one))
    return graph.round(index) if index.level == Level.KNOWN else index
