"""Gives a sub-contract its arguments: as expressions for `hold`, and as values for `into`."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np

from payoffdsl.compiler import past, windows
from payoffdsl.compiler.environment import Binding, Environment
from payoffdsl.compiler.expressions import ExpressionReader
from payoffdsl.compiler.graph import Node
from payoffdsl.compiler.names import bind_arguments, called_name
from payoffdsl.compiler.values import Amount, AnySeries, Context, Time, Times, Value
from payoffdsl.dates.axis import single
from payoffdsl.dates.tenor import SAME_DATE, show_time
from payoffdsl.errors import ScriptError
from payoffdsl.source import Span
from payoffdsl.syntax import ast


def name_of(instance: Environment) -> str:
    assert instance.scope and isinstance(instance.scope.node, ast.SubContract)
    return instance.scope.node.name


def standing_for(reader: ExpressionReader, call: ast.Expr, where: Environment) -> Environment:
    instance, given = _instance(call, where, None)
    assert instance.scope
    own = {node.name for node in instance.scope.node.walk() if isinstance(node, ast.Name)}
    for name, argument in given.items():
        instance.arguments[name] = reader.definitions.standing_for(argument, where)
        if isinstance(argument, ast.Name) and argument.name in own & set(reader.definitions.assets):
            reader.work.doubt(
                f"`{name}` follows `{argument.name}` from date to date, and is not fixed at the start",
                argument.span,
                f"For its value at the start, write `{argument.name}[0]`.",
            )
    return instance


def split_by_times(
    reader: ExpressionReader, call: ast.Expr, where: Environment, at: Context
) -> list[Context]:
    """All the dates together, or each alone if an argument such as `now + 1Y` differs by date."""
    for argument in _instance(call, where, None)[1].values():
        value = reader.read(argument, where, at)
        times = value.items if isinstance(value, Times) else (value,)
        if any(isinstance(time, Time) and time.varies for time in times):
            if at.schedule.form == "window":
                raise windows.unfit_for_window(argument.span.brief(), argument.span)
            return [at.only(at.times == time) for time in at.times]
    return [at]


def taken_on(
    reader: ExpressionReader,
    call: ast.Expr,
    where: Environment,
    at: Context,
    leg: int,
    event: windows.Crossing | None,
) -> Environment:
    instance, given = _instance(call, where, float(at.times[0]))
    for name, argument in given.items():
        value = reader.read(argument, where, at)
        if isinstance(value, AnySeries):
            raise ScriptError(
                "an argument of `into` cannot be a series",
                argument.span,
                "Reduce it, as in `mean(S[obs])`.",
            )
        if isinstance(value, Time):
            value = Time(np.asarray(value.single), value.place, tenor=single(value.tenor))
        if isinstance(value, Amount) and value.node.fixed_from > at.times[0] + SAME_DATE:
            frozen = _frozen(reader, value.node, at, leg, event, argument.span)
            instance.arguments[name] = _once_taken(frozen, at)
        else:
            instance.arguments[name] = _constant(value, at)
    return instance


def _instance(
    call: ast.Expr, where: Environment, entry: Hashable
) -> tuple[Environment, dict[str, ast.Expr]]:
    assert isinstance(call, ast.Call | ast.Name)
    name = called_name(call) or ""
    home = next(e for e in where.outward() if e.scope and name in e.scope.contracts)
    assert home.scope
    scope = home.scope.contracts[name]
    assert isinstance(scope.node, ast.SubContract)
    instance = Environment(home, scope, (*where.path, (id(call), entry)))
    return instance, bind_arguments(name, scope.node.parameters, call)


def _frozen(
    reader: ExpressionReader,
    node: Node,
    at: Context,
    leg: int,
    event: windows.Crossing | None,
    span: Span,
) -> Node:
    """Follows `node` over the dates of entry, and stops once the leg has been entered."""
    graph = reader.work.graph
    if len(at.times) == 1:
        return past.recall(graph, node, at.times, at.times, span)
    if event and event.moment is not None:
        crossed = graph.both(graph.table(at.times, at.times > at.times[0]), event.happened)
        node = graph.select(crossed, windows.at_crossing(reader.work, node, event), node)
    entered = graph.engine_flag("entered", leg)
    slot = past.fold(
        graph, (entered, node), graph.widen(graph.zero, node.shape), at.times, span,
        lambda kept: graph.select(entered, kept, node), node.is_flag,
    )  # fmt: skip
    return graph.read(slot)


def _constant(value: Value, entries: Context) -> Binding:
    if isinstance(value, Amount) and value.node.fixed_from > 0:
        return _once_taken(value.node, entries)
    return lambda *_: value


def _once_taken(node: Node, entries: Context) -> Binding:
    last = min(float(entries.times[-1]), node.fixed_from)

    def binding(at: Context, span: Span) -> Value:
        early = at.times < last - SAME_DATE
        if early.any() and not at.in_clause:
            raise ScriptError(
                f"the argument `{span.brief()}` may not be taken yet {at.first_where(early)}",
                span,
                f"It is certain only from {show_time(last)}. Use it in a clause, outside any "
                "brackets, `prev` or state.",
            )
        return Amount(node)

    return binding
