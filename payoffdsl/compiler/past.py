"""Turns a look at the past into the least state that carries it."""

from __future__ import annotations

from collections.abc import Callable, Hashable

import numpy as np

from payoffdsl import limits
from payoffdsl.arrays import Floats
from payoffdsl.compiler.algebra import Algebra
from payoffdsl.compiler.graph import MARKET_OPS, Level, Node, Slot, reachable
from payoffdsl.compiler.values import NUDGE, Context
from payoffdsl.dates.tenor import SAME_DATE, count_before, count_through, distinct_dates
from payoffdsl.errors import ScriptError
from payoffdsl.source import Span


def fold(
    graph: Algebra,
    key: Hashable,
    initial: Node,
    times: Floats,
    span: Span,
    update: Callable[[Node], Node],
    is_flag: bool = False,
    is_continuous: bool = False,
) -> Slot:
    """The slot that becomes `update(its last value)` on each of `times`."""
    slot = graph.slot(
        (key, initial, times.tobytes()),
        lambda: Slot(span, initial, times, is_flag, is_continuous=is_continuous),
    )
    if slot.update is None:
        slot.update = update(graph.before(slot))
    return slot


def latch(
    graph: Algebra, node: Node, times: Floats, span: Span, initial: Node | None = None
) -> Slot:
    """The slot that copies `node` on each of `times`."""
    initial = initial or graph.widen(graph.zero, node.shape)
    return fold(graph, ("latch", node), initial, times, span, lambda _: node, node.is_flag)


def ring(graph: Algebra, node: Node, times: Floats, size: int, span: Span) -> Slot:
    """The slot `[size, *shape]` that writes `node` into one row after another, going round."""
    if size * node.size > limits.STATE_NUMBERS:
        raise ScriptError(
            f"this stores {size * node.size:,} numbers a path, past the limit of "
            f"{limits.STATE_NUMBERS:,}",
            span,
            "Reduce over the items first, or use fewer dates.",
        )
    shape = (size, *node.shape)
    row = graph.table(times, np.arange(len(times)) % size)

    def write(rows: Node) -> Node:
        return graph.apply("put", rows, row, node, shape=shape)

    return fold(graph, ("ring", node), graph.widen(graph.zero, shape), times, span, write)


def current(graph: Algebra, slot: Slot, at: Context) -> Node:
    return graph.before(slot) if at.side < 0 else graph.read(slot)


def count_so_far(graph: Algebra, times: Floats, at: Context) -> Node:
    steps = np.concatenate([[-np.inf], times + (NUDGE if at.side < 0 else 0.0)])
    return graph.table(steps, np.arange(len(steps)), fixed_from=float(steps[-1]))


def recall(graph: Algebra, node: Node, sources: Floats, times: Floats, span: Span) -> Node:
    """On each of `times`, the value that `node` had on the matching one of `sources`."""
    if node.fixed_from <= sources.min() + SAME_DATE:
        return node
    if node.level < Level.RANDOM:
        return _with_tables_moved(graph, node, sources, times)
    dates = distinct_dates(sources)
    if len(dates) == 1:
        if dates[0] <= SAME_DATE and not _reads_state_set_at_start(node):
            return opening(graph, node)
        return graph.read(latch(graph, node, dates, span))
    if np.all(times - sources <= SAME_DATE):
        return node
    wanted = count_through(dates, sources)
    newer = count_through(dates, times) - wanted
    if not newer.any():
        return graph.read(latch(graph, node, dates, span))
    if np.all(count_before(dates, times) == wanted):
        return graph.before(latch(graph, node, dates, span))
    size = int(newer.max()) + 1
    rows = graph.read(ring(graph, node, dates, size, span))
    return graph.take(rows, graph.table(times, (wanted - 1) % size))


def previous(graph: Algebra, node: Node, sources: Floats, at: Context, span: Span) -> Node:
    """`prev`: like `recall`, but it never reads the current date, so a state may use it."""
    if node.level < Level.RANDOM or node.fixed_from < sources.min():
        return recall(graph, node, sources, at.times, span)
    if is_state(node):
        dates = node.attr.times
        if np.all(count_before(dates, at.times) <= count_through(dates, sources)):
            return graph.before(node.attr)
    initial = opening(graph, node) if at.times[0] <= SAME_DATE else None
    dates = distinct_dates(np.concatenate([[0.0], at.schedule.parent]))
    return graph.before(latch(graph, node, dates, span, initial))


def is_state(node: Node) -> bool:
    return node.op == "read" and node.attr.is_state


def opening(graph: Algebra, root: Node) -> Node:
    """The value at the start, from the struck fixings and the states' initial values."""

    def replace(node: Node) -> Node | None:
        if node.op in MARKET_OPS:
            return graph.market(node.op, *[opening(graph, arg) for arg in node.args], struck=True)
        if node.op == "table":
            return graph.constant(node.attr.values[node.attr.places(np.zeros(1))[0]])
        if node.op in ("entered", "decision"):
            return graph.zero
        if not isinstance(node.attr, Slot):
            return None
        slot = node.attr
        if node.op == "read" and slot.update and not slot.is_state and slot.times[0] <= SAME_DATE:
            return opening(graph, slot.update)
        initial: Node = slot.initial
        return initial

    return root if root.value is not None else graph.rebuild(root, replace)


def _reads_state_set_at_start(node: Node) -> bool:
    return any(
        is_state(below) and below.attr.times[0] <= SAME_DATE
        for below in reachable([node], through_slots=True)
    )


def _with_tables_moved(graph: Algebra, root: Node, sources: Floats, times: Floats) -> Node:
    def replace(node: Node) -> Node | None:
        if node.op != "table":
            return None
        values = node.attr.values[node.attr.places(sources)]
        if np.ptp(sources) <= SAME_DATE:
            return graph.constant(values[0])
        return graph.table(times, values, next(iter(node.tags), ""))

    return graph.rebuild(root, replace)
