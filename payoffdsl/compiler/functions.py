"""The built-in functions: which rule each call goes to, and the rules that are short."""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np

from payoffdsl.arrays import Floats
from payoffdsl.compiler import brackets, ordering, reductions
from payoffdsl.compiler.algebra import Algebra
from payoffdsl.compiler.elementwise import Operand, elementwise
from payoffdsl.compiler.environment import Environment, Reader
from payoffdsl.compiler.graph import Node
from payoffdsl.compiler.kinds import (
    as_amount,
    as_schedule,
    as_time,
    as_times,
    placing_faults,
    require_start,
)
from payoffdsl.compiler.operators import by_date, times_of
from payoffdsl.compiler.signatures import REDUCTIONS, keyword_of, word_of
from payoffdsl.compiler.values import Amount, Context, Text, Time, Times, Value
from payoffdsl.compiler.workspace import Workspace
from payoffdsl.dates import schedule as schedules
from payoffdsl.dates.daycount import DAY_COUNTS, MODEL_TIME, year_fraction
from payoffdsl.dates.tenor import SAME_DATE, count_through, show_time
from payoffdsl.errors import ScriptError, did_you_mean
from payoffdsl.source import Span
from payoffdsl.syntax import ast

_TAKES_DATES_FROM = {"years": 0, "bond": 0, "union": 0, "forward": 1}


def call_built_in(reader: Reader, call: ast.Call, where: Environment, at: Context) -> Value:
    name, work = call.function.lower(), reader.work
    if name == "prev":
        return brackets.previous(reader, call, where, at)
    if name == "uses":
        return _uses(work.graph, call, where, at)
    dates_from = _TAKES_DATES_FROM.get(name, len(call.arguments))
    operands = [
        Operand(
            (reader.read_dates if place >= dates_from else reader.read)(node, where, at), node.span
        )
        for place, node in enumerate(call.arguments)
    ]
    values = [operand.value for operand in operands]
    if name in ("max", "min") and len(values) > 1:
        return _extreme(work, name, operands, at)
    if reset := keyword_of(call, "reset"):
        dates = as_schedule(work, reader.read_dates(reset, where, at), reset.span, at)
        return reductions.reduce_by_period(work, name, values[0], dates.times, call, at)
    if name in REDUCTIONS:
        return reductions.reduce(work, name, values[0], call, at)
    if name in ("sort", "rank"):
        return ordering.arrange(work, name, values[0], call, at)
    if name in ("item", "kth"):
        return ordering.pick(work, name, values[0], values[1], call, at)
    if name == "tail":
        return ordering.tail(work, values[0], values[1], call, at)
    if name in _OF_TIME:
        return _OF_TIME[name](work, operands, call.span, at)
    return elementwise(work, _of_numbers(work.graph, name), operands, at)


def _of_numbers(graph: Algebra, name: str) -> Callable[..., Node]:
    def clip(x: Node, low: Node, high: Node) -> Node:
        return graph.apply("minimum", graph.apply("maximum", x, low), high)

    def round_to(x: Node, digits: Node | None = None) -> Node:
        if digits is None:
            return graph.round(x)
        scale = graph.apply("power", graph.literal(10.0), digits)
        return graph.divide(graph.round(graph.multiply(x, scale)), scale)

    composed: dict[str, Callable[..., Node]] = {
        "clip": clip, "round": round_to, "abs": graph.abs,
        "ceil": graph.ceil, "sign": graph.sign, "log": graph.log,
    }  # fmt: skip
    return composed.get(name) or functools.partial(graph.apply, name)


def _extreme(work: Workspace, name: str, operands: list[Operand], at: Context) -> Value:
    if any(isinstance(operand.value, Time) for operand in operands):
        pair = np.maximum if name == "max" else np.minimum
        return Time(np.asarray(functools.reduce(pair, times_of(work, operands, at))))
    op = functools.partial(work.graph.apply, "maximum" if name == "max" else "minimum")
    return elementwise(work, lambda *nodes: functools.reduce(op, nodes), operands, at)


def _for_each_time(work: Workspace, times: Time | Times, rule: Callable[[Time], Node]) -> Amount:
    if isinstance(times, Time):
        return Amount(rule(times))
    return Amount(work.graph.stack([rule(time) for time in times.items]))


def _years(work: Workspace, operands: list[Operand], span: Span, at: Context) -> Value:
    since = as_time(work, *operands[0], at).years if len(operands) == 2 else np.zeros(())
    end = operands[-1].value
    if len(operands) == 1 and isinstance(end, Time) and end.is_length:
        return by_date(work, end.years, at)
    if len(operands) == 1:
        require_start(work, span)

    def length(time: Time) -> Node:
        return by_date(work, np.asarray(time.years - since), at).node

    return _for_each_time(work, as_times(work, *operands[-1], at), length)


def _maturity(work: Workspace, time: Time, span: Span, at: Context) -> Node:
    passed = time.years < at.schedule.times - SAME_DATE - abs(at.side) * 1e-8
    if passed.any():
        raise ScriptError(
            f"`{span.brief()}` has passed {at.first_where(passed)}",
            span,
            "Times count from the start. For one counted from the current date, write `now + 6M`.",
        )
    return by_date(work, np.asarray(time.years - work.today), at).node


def _bond(work: Workspace, operands: list[Operand], _: Span, at: Context) -> Value:
    def price(time: Time) -> Node:
        return work.graph.market("bond", _maturity(work, time, operands[0].span, at))

    return _for_each_time(work, as_times(work, *operands[0], at), price)


def _forward(work: Workspace, operands: list[Operand], _: Span, at: Context) -> Value:
    graph = work.graph
    spot, times = as_amount(*operands[0]), as_times(work, *operands[1], at)
    is_one = spot.op == "item" and spot.args[0] is graph.market("spots")
    if not (is_one or (spot is graph.market("spots") and isinstance(times, Time))):
        raise ScriptError(
            "`forward` needs an asset, or `assets` with one time",
            operands[0].span,
            "Write `forward(S, t)`, and do arithmetic on the result.",
        )

    def price(time: Time) -> Node:
        growth = graph.market("growth", _maturity(work, time, operands[1].span, at))
        return graph.multiply(spot, graph.item(growth, spot.attr) if is_one else growth)

    return _for_each_time(work, times, price)


def _union(work: Workspace, operands: list[Operand], span: Span, at: Context) -> Value:
    with placing_faults(span):
        return schedules.union([as_schedule(work, *operand, at) for operand in operands])


def _accrual(work: Workspace, operands: list[Operand], span: Span, at: Context) -> Value:
    day_count = MODEL_TIME
    if operands and (len(operands) == 2 or isinstance(operands[0].value, Text)):
        day_count, operands = _day_count(*operands[0]), operands[1:]
    if operands:
        since = _latest_dates(as_schedule(work, *operands[0], at), span, at)
        work.landmarks.append(since)
    else:
        brackets.require_periods("accrual", span, at)
        if at.schedule.form == "from" and at.schedule.periods[0] <= 1:
            raise brackets.no_period_yet("accrual", span, at)
        since = at.schedule.with_periods(np.maximum(at.schedule.periods - 1, 0)).times
    if not since.all():
        require_start(work, span)
    return by_date(work, year_fraction(day_count, since, at.times, work.axis), at, "stepped")


def _latest_dates(schedule: schedules.Schedule, span: Span, at: Context) -> Floats:
    passed = count_through(schedule.times, at.times)
    if schedule.form == "from" and schedule.periods[0] == 1 and not passed.all():
        raise ScriptError(
            f"nothing accrues yet {at.first_where(passed == 0)}",
            span,
            f"The schedule opens on {show_time(schedule.times[0])}: use it from then on.",
        )
    before_first = schedule.with_periods(np.maximum(schedule.periods[:1] - 1, 0)).times
    before_first = np.where(before_first <= at.times[0] + SAME_DATE, before_first, 0.0)
    return np.concatenate([before_first, schedule.times])[passed]


def _day_count(value: Value, span: Span) -> str:
    name = "".join(value.value.upper().split()) if isinstance(value, Text) else ""
    if name not in DAY_COUNTS:
        choices = ", ".join(f'"{known}"' for known in DAY_COUNTS)
        remedy = f"{did_you_mean(name, DAY_COUNTS)}Write one of {choices}, in quotes."
        raise ScriptError(f"`{span.brief()}` is not a day count", span, remedy)
    return name


def _uses(graph: Algebra, call: ast.Call, where: Environment, at: Context) -> Value:
    label = word_of(call.arguments[0]) if call.arguments else None
    for environment in where.outward():
        rights = [r for r in environment.rights.values() if label in (None, r.label)]
        if rights:
            counts = [
                graph.read(right.uses)
                if right.number in at.rights_above or at.side > 0
                else graph.before(right.uses)
                for right in rights
            ]
            return Amount(functools.reduce(graph.add, counts))
    labels = [r.label for e in where.outward() for r in e.rights.values() if r.label]
    raise ScriptError(
        f"`{call.span.brief()}` names no right that can be used more than once",
        call.span,
        did_you_mean(label or "", labels)
        + "Label one: `exercise up to 5 times on obs for x as swing`.",
    )


_OF_TIME = {
    "years": _years,
    "bond": _bond,
    "forward": _forward,
    "union": _union,
    "accrual": _accrual,
}
