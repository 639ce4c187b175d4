"""Applies a function of numbers element by element, over vectors and series."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from payoffdsl.arrays import Shape
from payoffdsl.compiler import past
from payoffdsl.compiler.graph import Node
from payoffdsl.compiler.kinds import not_an_amount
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
from payoffdsl.dates.tenor import SAME_DATE, show_time
from payoffdsl.errors import ScriptError
from payoffdsl.source import Span


class Operand(NamedTuple):
    value: Value
    span: Span


def elementwise(
    work: Workspace, function: Callable[..., Node], operands: Sequence[Operand], at: Context
) -> Value:
    for value, span in operands:
        if not isinstance(value, Amount | AnySeries):
            raise not_an_amount(value, span)
    nodes = [value.node for value, _ in operands if isinstance(value, Amount)]
    if len(nodes) == len(operands):
        _common_shape([node.shape for node in nodes], operands)
        return Amount(function(*nodes))
    for value, span in operands:
        if isinstance(value, Amount):
            _check_against_series(work, value.node, span)
    if any(isinstance(value, WindowSeries) for value, _ in operands):
        return _on_window(function, operands)
    return _on_dates(work, function, operands, at)


def store(work: Workspace, series: Series | Stored, span: Span, at: Context) -> Stored:
    if isinstance(series, Stored):
        return series
    graph = work.graph
    slot = past.ring(graph, series.node, series.times, len(series), span)
    rows = graph.reshape(past.current(graph, slot, at), (len(series), series.node.size))
    return Stored(rows, past.count_so_far(graph, series.times, at), series.item_shape)


def _on_dates(
    work: Workspace, function: Callable[..., Node], operands: Sequence[Operand], at: Context
) -> Series | Stored:
    graph = work.graph
    values = [value for value, _ in operands if isinstance(value, Amount | Series | Stored)]
    shapes = [v.node.shape if isinstance(v, Amount) else v.item_shape for v in values]
    item_shape = _common_shape(shapes, operands)
    _check_lengths(operands)
    folded = [value for value in values if isinstance(value, Series)]
    if not any(isinstance(value, Stored) for value in values):
        # A pair is known on the later of its two dates.
        times = np.max([series.times for series in folded], axis=0)
        if all(v.node.fixed_from <= times[0] + SAME_DATE for v in values if isinstance(v, Amount)):
            nodes = [
                past.recall(graph, value.node, value.times, times, span)
                if isinstance(value, Series)
                else value.node
                for value, (_, span) in zip(values, operands, strict=True)
            ]
            return Series(function(*nodes), times)
    whole = [
        value if isinstance(value, Amount) else store(work, value, span, at)
        for value, (_, span) in zip(values, operands, strict=True)
    ]
    counts = list(dict.fromkeys(value.count for value in whole if isinstance(value, Stored)))
    count = graph.reduce("smallest", graph.stack(counts))
    return Stored(function(*[value.node for value in whole]), count, item_shape)


def _on_window(function: Callable[..., Node], operands: Sequence[Operand]) -> WindowSeries:
    window = next(value.window for value, _ in operands if isinstance(value, WindowSeries))
    for value, span in operands:
        if isinstance(value, Amount) and value.node.fixed_from > window.start + SAME_DATE:
            raise ScriptError(
                f"`{span.brief()}` is not fixed by {show_time(window.start)}, when the window opens",
                span,
                "Put it inside the brackets, as in `(A - B)[0 .. T]`, or outside the reduction.",
            )
        if not isinstance(value, Amount) and getattr(value, "window", None) != window:
            raise ScriptError(
                f"`{span.brief()}` does not run over the same window as the other series",
                span,
                "Reduce each series on its own, or give both one window.",
            )

    def at(inner: Context) -> Node:
        nodes = [
            value.at(inner) if isinstance(value, WindowSeries) else value.node
            for value, _ in operands
            if isinstance(value, Amount | WindowSeries)
        ]
        _common_shape([node.shape for node in nodes], operands)
        return function(*nodes)

    return WindowSeries(window, at)


def _check_against_series(work: Workspace, node: Node, span: Span) -> None:
    text = span.brief()
    remedy = (
        "To go date by date, put both inside the brackets, as in `(S >= trigger)[obs]`. "
        f"For its value on one date, write `({text})[T]`."
    )
    if "stepped" in node.tags:
        raise ScriptError(
            f"`{text}` steps by date, so the whole series would meet only its latest value",
            span,
            remedy,
        )
    if node.tags & {"state", "clock"}:
        work.doubt(f"the whole series meets only the current value of `{text}`", span, remedy)


def _common_shape(shapes: Sequence[Shape], operands: Sequence[Operand]) -> Shape:
    common: Shape = ()
    for shape, (_, span) in zip(shapes, operands, strict=True):
        if shape and common and shape != common:
            raise ScriptError(
                f"`{span.brief()}` has {shape[0]} items, and the vector before it has {common[0]}",
                span,
                "Give both the same length.",
            )
        common = shape or common
    return common


def _check_lengths(operands: Sequence[Operand]) -> None:
    lengths = [(len(v), span) for v, span in operands if isinstance(v, Series | Stored)]
    for length, span in lengths:
        if length != lengths[0][0]:
            raise ScriptError(
                f"`{span.brief()}` has {length} dates, and the series before it has {lengths[0][0]}",
                span,
                "Two series pair by position, so they need equal lengths: `S[2:m] / S[1:m-1]`.",
            )
