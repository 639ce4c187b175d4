"""Arithmetic and comparisons, on amounts and on times."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from payoffdsl.arrays import Floats
from payoffdsl.compiler.algebra import BINARY
from payoffdsl.compiler.elementwise import Operand, elementwise
from payoffdsl.compiler.graph import Level, Node
from payoffdsl.compiler.kinds import (
    as_fixed_time,
    as_length,
    as_time,
    as_times,
    checked_time,
    known_numbers,
    moved_by,
    not_an_amount,
    placing_faults,
)
from payoffdsl.compiler.reductions import over_time
from payoffdsl.compiler.values import (
    Amount,
    AnySeries,
    Context,
    Series,
    Time,
    Times,
    Value,
    WindowSeries,
)
from payoffdsl.compiler.workspace import Workspace
from payoffdsl.dates.axis import joined, scaled, single
from payoffdsl.dates.schedule import Schedule
from payoffdsl.dates.tenor import SAME_DATE
from payoffdsl.errors import ScriptError
from payoffdsl.source import Span

_TIMED = Time | Times | Schedule
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}


def arithmetic(work: Workspace, operator: str, left: Operand, right: Operand, at: Context) -> Value:
    if isinstance(left.value, _TIMED) or isinstance(right.value, _TIMED):
        return _time_arithmetic(work, operator, left, right, at)

    def apply(a: Node, b: Node) -> Node:
        return work.graph.apply(BINARY[operator], a, b)

    result = elementwise(work, apply, [left, right], at)
    a, b = left.value, right.value
    if not (isinstance(result, Amount) and isinstance(a, Amount) and isinstance(b, Amount)):
        return result
    if (
        a.extreme
        and _is_fixed_for(b.node, a.extreme[1])
        and (operator in "+-" or work.graph.is_positive(b.node))
    ):
        series = elementwise(work, apply, [Operand(a.extreme[1], left.span), right], at)
        assert isinstance(series, Series | WindowSeries)
        return replace(result, extreme=(a.extreme[0], series))
    return replace(result, origins=a.origins | b.origins) if operator in "+-" else result


def negate(work: Workspace, operand: Operand, at: Context) -> Value:
    if isinstance(operand.value, Time):
        return _negated(operand.value)
    return elementwise(work, work.graph.negate, [operand], at)


def compare(work: Workspace, operator: str, left: Operand, right: Operand, at: Context) -> Value:
    if isinstance(left.value, Time) or isinstance(right.value, Time):
        return _compare_times(work, operator, left, right, at)
    if operator in _MIRRORED:
        flag = _barrier(work, operator, left, right, at)
        flag = flag or _barrier(work, _MIRRORED[operator], right, left, at)
        if flag:
            return flag
    return elementwise(work, lambda a, b: work.graph.compare(operator, a, b), [left, right], at)


def by_date(work: Workspace, values: Floats, at: Context, tag: str = "clock") -> Amount:
    """A number that the compiler knows, once or for each date."""
    if values.ndim == 0:
        return Amount(work.graph.constant(values))
    return Amount(work.graph.table(at.schedule.times, values, tag))


def times_of(work: Workspace, operands: list[Operand], at: Context) -> list[Floats]:
    check_times(operands)
    return [as_time(work, value, span, at).years for value, span in operands]


def check_times(operands: list[Operand]) -> None:
    """Beside a time, a plain number is years; anything else shows that the time was a slip."""
    if not all(isinstance(value, Time) or _is_known(value) for value, _ in operands):
        raise not_an_amount(*next(each for each in operands if isinstance(each.value, _TIMED)))


def _barrier(
    work: Workspace, operator: str, left: Operand, right: Operand, at: Context
) -> Amount | None:
    """`min(S[obs]) < B` is `any(S[obs] < B)`, which carries a flag in place of a number."""
    extreme, level = left.value, right.value
    if not (isinstance(extreme, Amount) and extreme.extreme and isinstance(level, Amount)):
        return None
    kind, series = extreme.extreme
    if not _is_fixed_for(level.node, series):
        return None
    flags = compare(work, operator, Operand(series, left.span), right, at)
    assert isinstance(flags, AnySeries)
    name = "any" if (kind == "max") == (operator in (">", ">=")) else "all"
    return Amount(over_time(work, name, flags, left.span, at))


def _is_fixed_for(node: Node, series: Series | WindowSeries) -> bool:
    first = series.times[0] if isinstance(series, Series) else series.window.start
    return node.fixed_from <= first + SAME_DATE and not node.tags - {"parameter"}


def _is_known(value: Value) -> bool:
    return isinstance(value, Amount) and value.node.level == Level.KNOWN


def _compare_times(
    work: Workspace, operator: str, left: Operand, right: Operand, at: Context
) -> Amount:
    a, b = times_of(work, [left, right], at)
    work.landmarks += [side.reshape(1) for side in (a, b) if side.ndim == 0]
    later, earlier = a - b > SAME_DATE, b - a > SAME_DATE
    truth = {
        "<": earlier, ">": later, "<=": ~later, ">=": ~earlier,
        "!=": later | earlier, "==": ~(later | earlier),
    }[operator]  # fmt: skip
    return by_date(work, np.asarray(truth, dtype=float), at)


def _time_arithmetic(
    work: Workspace, operator: str, left: Operand, right: Operand, at: Context
) -> Value:
    a, b = left.value, right.value
    if isinstance(b, Schedule) and operator == "+" and not isinstance(a, Schedule):
        left, right, a, b = right, left, b, a
    is_shift = operator in "+-" and not (_is_list(b) or (isinstance(b, Time) and b.years.ndim))
    if isinstance(a, Schedule) and is_shift:
        length = as_length(work, b, right.span, at)
        if length.varies:
            as_fixed_time(work, length, right.span, at)
        return _shifted(work, a, length if operator == "+" else _negated(length), left.span)
    lists = [_is_list(side.value) for side in (left, right)]
    if all(lists):
        raise ScriptError(
            "two lists of dates cannot be combined by arithmetic",
            right.span,
            "To merge them, write `union(a, b)`.",
        )
    if any(lists):
        return _each_time(work, operator, left, right, lists[0], at)
    if operator in "+-":
        return _sum(work, operator, left, right, at)
    return _scale(work, operator, left, right, at)


def _sum(work: Workspace, operator: str, left: Operand, right: Operand, at: Context) -> Time:
    check_times([left, right])
    a, b = as_length(work, *left, at), as_length(work, *right, at)
    if a.tenor and not b.tenor:
        a, b = (b, a) if operator == "+" else (as_time(work, a, left.span, at), b)
    is_length, b = b.is_length, b if operator == "+" else _negated(b)
    if a.tenor:
        return Time(np.asarray(a.years + b.years), tenor=joined(a.tenor, b.tenor))
    years = moved_by(work, a.years, b, left.span, is_exact=True)
    if work.axis and not b.tenor:
        return Time(years, is_length=operator == "-" and not is_length)
    keeps_place = a.place and not b.years.ndim and np.all(years >= 0)
    return Time(years, _shifted(work, a.place, b, left.span) if a.place and keeps_place else None)


def _negated(time: Time) -> Time:
    return Time(-time.years, tenor=scaled(time.tenor, -1.0))


def _shifted(work: Workspace, schedule: Schedule, length: Time, span: Span) -> Schedule:
    once = Time(np.asarray(length.single), tenor=single(length.tenor))
    with placing_faults(span):
        return schedule.shifted(lambda times: moved_by(work, times, once, span))


def _is_list(value: Value) -> bool:
    if isinstance(value, Amount):
        return bool(value.node.shape) and _is_known(value)
    return isinstance(value, Times | Schedule)


def _each_time(
    work: Workspace, operator: str, left: Operand, right: Operand, list_is_left: bool, at: Context
) -> Times:
    listed, span = left if list_is_left else right
    items: list[Value]
    if isinstance(listed, Amount):
        items = [Amount(work.graph.item(listed.node, i)) for i in range(listed.node.size)]
    else:
        times = listed if isinstance(listed, Times) else as_times(work, listed, span, at)
        assert isinstance(times, Times)
        items = list(times.items)
    pairs = [(Operand(i, span), right) if list_is_left else (left, Operand(i, span)) for i in items]
    results = [_time_arithmetic(work, operator, *pair, at) for pair in pairs]
    if not all(isinstance(result, Time) for result in results):
        raise not_an_amount(listed, span)
    return Times(tuple(result for result in results if isinstance(result, Time)))


def _scale(work: Workspace, operator: str, left: Operand, right: Operand, at: Context) -> Value:
    if operator == "*" and not isinstance(left.value, Time):
        left, right = right, left
    time, factor = left.value, right.value
    if not isinstance(time, Time):
        raise not_an_amount(*right)
    if isinstance(factor, Time) and operator == "/":
        by = factor.years
    elif isinstance(factor, Amount) and _is_known(factor):
        by = known_numbers(work, factor.node, right.span, at, "the factor of a time")
    else:
        raise not_an_amount(*left)
    if operator == "/" and not np.all(by):
        raise ScriptError("a time is divided by 0", right.span, "Divide by another value.")
    with np.errstate(over="ignore"):
        years = np.asarray(time.years * by if operator == "*" else time.years / by)
    if isinstance(factor, Time):
        return by_date(work, years, at)
    tenor = scaled(time.tenor, by if operator == "*" else 1 / by)
    return checked_time(Time(years, literal=time.literal, tenor=tenor), left.span)
