"""`if`, `and` and `or`. A side is read only on the dates where it can be taken."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from payoffdsl.arrays import Bools
from payoffdsl.compiler.elementwise import Operand, elementwise
from payoffdsl.compiler.environment import Environment, Reader
from payoffdsl.compiler.graph import Level, Node, known_values
from payoffdsl.compiler.kinds import as_time
from payoffdsl.compiler.values import Amount, Context, Time, Value
from payoffdsl.errors import ScriptError
from payoffdsl.syntax import ast


def known_truth(value: Value, at: Context) -> Bools | None:
    """The dates on which a condition holds, if the compiler can tell."""
    if not isinstance(value, Amount) or value.node.shape or value.node.level != Level.KNOWN:
        return None
    values = known_values(value.node, at.schedule.times)
    return None if np.isnan(values).any() else values != 0


def possible_dates(condition: Node, at: Context) -> Bools:
    """False on the dates where a part of an `and` that the compiler knows is false."""
    possible = np.ones(len(at.times), dtype=bool)
    pending = [condition]
    while pending:
        node = pending.pop()
        truth = known_truth(Amount(node), at)
        if truth is not None:
            possible &= truth
        elif node.op == "select" and node.args[2].op == "literal" and node.args[2].attr == 0:
            pending += node.args[:2]
        elif node.op == "select" and node.args[1].op == "literal" and node.args[1].attr == 0:
            never = known_truth(Amount(node.args[0]), at)
            possible &= True if never is None else ~never
            pending.append(node.args[2])
    return possible


def conditional(reader: Reader, node: ast.Conditional, where: Environment, at: Context) -> Value:
    work = reader.work
    condition = Operand(reader.read(node.condition, where, at), node.condition.span)
    truth = known_truth(condition.value, at)
    if truth is not None and (truth.all() or not truth.any()):
        return reader.read(node.then if truth.all() else node.otherwise, where, at)
    dates = (at, at) if truth is None else (at.only(truth), at.only(~truth))
    if truth is None and isinstance(condition.value, Amount) and not condition.value.node.shape:
        possible = possible_dates(condition.value.node, at)
        dates = (at.only(possible) if possible.any() else at, at)
    then = Operand(reader.read(node.then, where, dates[0]), node.then.span)
    otherwise = Operand(reader.read(node.otherwise, where, dates[1]), node.otherwise.span)
    if truth is not None and (isinstance(then.value, Time) or isinstance(otherwise.value, Time)):
        years = np.empty(len(truth))
        years[truth] = as_time(work, *then, dates[0]).years
        years[~truth] = as_time(work, *otherwise, dates[1]).years
        return Time(years)
    if isinstance(then.value, Time) and isinstance(otherwise.value, Time):
        raise ScriptError(
            "a time cannot depend on prices",
            node.span,
            "Choose between numbers: `years(6M) if ... else years(1Y)`.",
        )
    return elementwise(work, work.graph.select, [condition, then, otherwise], at)


def chain(
    reader: Reader, operator: str, parts: Sequence[Callable[[Context], Operand]], at: Context
) -> Value:
    """`a and b and c`, or the same with `or`."""
    work, graph = reader.work, reader.work.graph
    join = graph.both if operator == "and" else graph.either
    result: Operand | None = None
    undecided = at
    for read_part in parts:
        part = read_part(undecided)
        truth = known_truth(part.value, undecided)
        if result is None:
            result = Operand(elementwise(work, graph.truth, [part], at), part.span)
        else:
            joined = elementwise(work, join, [result, part], at)
            result = Operand(joined, result.span.through(part.span))
        if truth is not None:
            still_open = truth if operator == "and" else ~truth
            if not still_open.any():
                break
            undecided = undecided.only(still_open)
    assert result is not None
    return result.value
