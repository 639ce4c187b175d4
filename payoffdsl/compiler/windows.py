"""Continuous windows: a grid of dates, and a term for what happens between them."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from payoffdsl.arrays import Floats, Shape
from payoffdsl.compiler import margins, past
from payoffdsl.compiler.algebra import Algebra
from payoffdsl.compiler.graph import Node, Slot
from payoffdsl.compiler.values import Context, Window, WindowSeries
from payoffdsl.compiler.workspace import Workspace
from payoffdsl.dates.schedule import Schedule
from payoffdsl.dates.tenor import SAME_DATE, count_before, count_through, show_time
from payoffdsl.errors import ScriptError
from payoffdsl.source import Span

OVERSHOOT = 0.5825971579390107
"""How far a path's maximum lies above that of its samples, in deviations of one step:
-zeta(1/2) / sqrt(2 pi), from Broadie, Glasserman and Kou (1999)."""

Quantity = Callable[[Context], Node]


class Crossing(NamedTuple):
    """A condition's coming true between two dates of a window."""

    happened: Node
    times: Floats
    """The dates that tell of it: each step's last on a bridge, and its first on a tree."""
    margin: Node
    moment: Node | None
    """On a bridge, the expected time of the crossing."""
    is_seamless: bool
    """The condition is the same on a date as just before it."""


def unfit_for_window(what: str, span: Span) -> ScriptError:
    return ScriptError(
        f"`{what}` has no meaning on a continuous window",
        span,
        "A window takes `end`, `exercise`, `max`, `min`, `mean`, `geomean`, `any` and `all`. "
        "For anything else, give dates: `every 1B to T`.",
    )


def dates(work: Workspace, window: Window) -> Schedule:
    ends = np.array([window.start, window.end])
    if work.grid is None:
        return Schedule.of(ends, "window")
    inside = slice(count_before(work.grid, ends)[0], count_through(work.grid, ends)[1])
    return Schedule.of(work.grid[inside], "window")


def item_shape(work: Workspace, series: WindowSeries, at: Context) -> Shape:
    return series.at(_watching(work, series.window, at)).shape


def crossing(work: Workspace, condition: Quantity, on: Context, span: Span) -> Crossing | None:
    """None where the engine looks at the dates alone."""
    graph, times, between = work.graph, on.schedule.times, work.monitoring.between
    if between == "ignored" or len(times) < 2:
        return None
    just_after, just_before = _sides(on)
    opening = margins.margin(graph, graph.truth(condition(just_after)), span)
    if between == "ahead":
        variance = _variance(graph, opening.node, times[:-1], np.diff(times))
        happened = graph.apply("chance", graph.apply("escape", opening.node, variance))
        return Crossing(happened, times[:-1], opening.node, None, False)
    holds = graph.truth(condition(just_before))
    closing = margins.margin(graph, holds, span)
    if not closing.is_exact or "clock" in closing.node.tags:
        work.is_rough = True
    work.has_band |= bool(closing.gaps)
    variance = _variance(graph, closing.node, times[1:], _steps_to_come(work, times))
    ends = (_at_step_start(graph, opening.node, times, span), closing.node, variance)
    chance = graph.apply("crossing", *ends, holds)
    happened = graph.apply("chance", chance, graph.apply("luck", closing.node))
    elapsed = graph.multiply(
        graph.table(times[1:], np.diff(times)), graph.apply("crossing_time", *ends)
    )
    moment = graph.add(graph.table(times[1:], times[:-1] - work.today), elapsed)
    return Crossing(happened, times[1:], closing.node, moment, holds is graph.truth(condition(on)))


def at_crossing(work: Workspace, node: Node, event: Crossing) -> Node:
    """`node` with the spots put back to where the condition came true."""
    graph = work.graph
    if event.moment is None:
        return node
    if node.tags & {"clock", "window", "stepped"}:
        work.is_rough = True
    shift = graph.apply("back_to_zero", event.margin, shape=(graph.assets,))
    if graph.in_logs:
        log_spots = graph.add(graph.market("log_spots"), shift)
        spots = graph.apply("exp", log_spots)
    else:
        spots = graph.add(graph.market("spots"), shift)
        log_spots = graph.apply("log", spots)
    swaps = {graph.market("log_spots"): log_spots, graph.market("spots"): spots}
    return graph.rebuild(node, swaps.get)


def reduce(work: Workspace, name: str, series: WindowSeries, span: Span, at: Context) -> Node:
    if name not in _REDUCTIONS:
        raise unfit_for_window(name, span)
    early = at.times < series.window.start - SAME_DATE
    if early.any() and name not in ("any", "all"):
        raise ScriptError(
            f"the series in `{span.brief()}` is still empty {at.first_where(early)}",
            span,
            f"Read it on a later date: {show_time(series.window.start)} or after.",
        )
    graph, on = work.graph, _watching(work, series.window, at)
    shape = series.at(on).shape
    if not shape:
        return _REDUCTIONS[name](work, series.at, on, span, at)

    def item(place: int) -> Quantity:
        return lambda inner: graph.scalar_item(series.at(inner), place)

    return graph.stack([_REDUCTIONS[name](work, item(i), on, span, at) for i in range(shape[0])])


def _any(work: Workspace, condition: Quantity, on: Context, span: Span, at: Context) -> Node:
    graph, times = work.graph, on.schedule.times
    clear_now = graph.negation(condition(on))
    event = crossing(work, condition, on, span)
    clear = clear_now
    if event:
        clear = graph.negation(event.happened)
        clear = clear if event.is_seamless else graph.multiply(clear, clear_now)
        has_step = graph.table(times, np.isin(times, event.times))
        clear = graph.select(has_step, clear, clear_now)
    slot = _running(graph, "multiply", graph.one, clear, times, span)
    if event and event.moment is None:  # the step ahead has not happened yet
        so_far = _while_open(graph, slot, graph.multiply(graph.before(slot), clear_now), at)
        return graph.negation(so_far)
    return graph.negation(graph.read(slot))


def _all(work: Workspace, condition: Quantity, on: Context, span: Span, at: Context) -> Node:
    graph = work.graph
    return graph.negation(_any(work, lambda inner: graph.negation(condition(inner)), on, span, at))


def _extreme(direction: float) -> Callable[[Workspace, Quantity, Context, Span, Context], Node]:
    op = "maximum" if direction > 0 else "minimum"

    def reduction(
        work: Workspace, quantity: Quantity, on: Context, span: Span, at: Context
    ) -> Node:
        graph, times, between = work.graph, on.schedule.times, work.monitoring.between
        now = quantity(on)
        is_first = graph.table(times, times == times[0])
        reached = now
        if between == "ahead":
            level = margins.coordinate(graph, now, direction)
            steps = np.gradient(times)
            steps[:-1] = np.where(times[:-1] < work.today + SAME_DATE, np.diff(times), steps[:-1])
            variance = _variance(graph, level.node, times, steps)
            lift = graph.multiply(graph.literal(OVERSHOOT), graph.apply("sqrt", variance))
            reached = level.undo(graph.add(level.node, lift))
        elif between != "ignored":
            opening, closing = [
                margins.coordinate(graph, quantity(side), direction) for side in _sides(on)
            ]
            if not closing.is_exact or "clock" in now.tags:
                work.is_rough = True
            variance = _variance(graph, closing.node, times[1:], _steps_to_come(work, times))
            start = _at_step_start(graph, opening.node, times, span)
            peak = graph.apply(
                "peak", start, closing.node, variance, graph.apply("luck", closing.node)
            )
            reached = closing.undo(peak)
            if quantity(_sides(on)[1]) is not now:
                reached = graph.apply(op, reached, now)
            reached = graph.select(is_first, now, reached)
        slot = _running(graph, op, graph.literal(-direction * math.inf), reached, times, span)
        if between == "ahead" and at.times[0] <= times[0] + SAME_DATE:
            return graph.select(is_first, now, graph.read(slot))
        return graph.read(slot)

    return reduction


def _mean(work: Workspace, quantity: Quantity, on: Context, span: Span, at: Context) -> Node:
    """The trapezoid rule. The slot counts each date's whole weight, so that one number carries it."""
    graph, times, now = work.graph, on.schedule.times, quantity(on)
    work.has_average = True
    behind, ahead = np.diff(times, prepend=times[0]) / 2, np.diff(times, append=times[-1]) / 2
    term = graph.multiply(graph.table(times, behind + ahead), now)
    slot = _running(graph, "add", graph.zero, term, times, span)
    behind[0], elapsed = 1.0, np.append(1.0, times[1:] - times[0])
    partial = graph.add(graph.before(slot), graph.multiply(graph.table(times, behind), now))
    length = graph.table(times, elapsed, fixed_from=float(times[-1]))
    return graph.divide(_while_open(graph, slot, partial, at), length)


def _geomean(work: Workspace, quantity: Quantity, on: Context, span: Span, at: Context) -> Node:
    graph = work.graph
    return graph.apply("exp", _mean(work, lambda inner: graph.log(quantity(inner)), on, span, at))


def _running(graph: Algebra, op: str, initial: Node, item: Node, times: Floats, span: Span) -> Slot:
    def update(so_far: Node) -> Node:
        return graph.apply(op, so_far, item)

    is_flag = op == "multiply"
    return past.fold(graph, (op, item), initial, times, span, update, is_flag, is_continuous=True)


def _while_open(graph: Algebra, slot: Slot, partial: Node, at: Context) -> Node:
    """`partial` on the dates inside the slot's window, and the slot itself on the others."""
    dates = at.schedule.times
    is_open = (dates >= slot.times[0] - SAME_DATE) & (dates < slot.times[-1] - SAME_DATE)
    if not is_open.any():
        return graph.read(slot)
    return graph.select(graph.table(dates, is_open), partial, graph.read(slot))


def _watching(work: Workspace, window: Window, at: Context) -> Context:
    return at.looking_at(dates(work, window), "the brackets around it read it")


def _sides(on: Context) -> tuple[Context, Context]:
    """The two ends of each step, seen from inside the step."""
    place = np.arange(len(on.times))
    return replace(on.only(place < place[-1]), side=1), replace(on.only(place > 0), side=-1)


def _steps_to_come(work: Workspace, times: Floats) -> Floats:
    """Between two past fixings, nothing is taken to have happened."""
    return np.diff(times) * (times[1:] > work.today + SAME_DATE)


def _variance(graph: Algebra, node: Node, times: Floats, lengths: Floats) -> Node:
    return graph.multiply(graph.apply("variance_rate", node), graph.table(times, lengths))


def _at_step_start(graph: Algebra, node: Node, times: Floats, span: Span) -> Node:
    slot = past.fold(
        graph, ("step", node), graph.zero, times[:-1], span, lambda _: node, is_continuous=True
    )
    return graph.before(slot)


_REDUCTIONS = {
    "any": _any, "all": _all, "max": _extreme(1.0), "min": _extreme(-1.0),
    "mean": _mean, "geomean": _geomean,
}  # fmt: skip
