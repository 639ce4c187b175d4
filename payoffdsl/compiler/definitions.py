"""What a name stands for: an asset, a term, a definition, a schedule or a state."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from payoffdsl.compiler import brackets, past
from payoffdsl.compiler.environment import Binding, Environment, Reader
from payoffdsl.compiler.graph import ALWAYS, Level, Node
from payoffdsl.compiler.kinds import (
    as_count,
    as_fixed_time,
    as_length,
    as_schedule,
    in_equal_steps,
    placing_faults,
)
from payoffdsl.compiler.operators import by_date
from payoffdsl.compiler.scopes import Named
from payoffdsl.compiler.states import AT_START, States, read_stepped
from payoffdsl.compiler.terms import Checked, MissingParameter, missing_parameters
from payoffdsl.compiler.values import Amount, Context, Time, Value, Window
from payoffdsl.dates.schedule import Schedule
from payoffdsl.dates.tenor import SAME_DATE, show_time
from payoffdsl.errors import ScriptError
from payoffdsl.source import Span
from payoffdsl.syntax import ast

_Result = TypeVar("_Result")


class Definitions:
    def __init__(
        self, reader: Reader, script: Checked, terms: Mapping[str, ast.Expr], assets: Sequence[str]
    ) -> None:
        self.reader, self.script, self.terms = reader, script, terms
        self.assets = {name: place for place, name in enumerate(assets)}
        self.root = Environment(None, script.scope)
        self.states = States(reader)
        self.terms_used: set[str] = set()
        self._open: set[Hashable] = set()

    def look_up(self, name: str, span: Span, where: Environment, at: Context) -> Value:
        if name == "T":
            return self.maturity(where, span, at)
        for home in where.outward():
            if name in home.arguments:
                return home.arguments[name](at, span)
            if home.scope and name in home.scope.names:
                return self._named(home.scope.names[name], span, home, at)
        if name in self.terms:
            return self._term(name, self.terms[name], span)
        if (
            name.lower() == "now"
            and at is AT_START
            and any(home.is_entered for home in where.outward())
        ):
            raise ScriptError(
                "a sub-contract's dates count from the script's start, not from its entry",
                span,
                "Pass the date of entry, as in `into c(now)`, and count from that argument.",
            )
        return self._built_in(name, span, at)

    def standing_for(self, node: ast.Expr, where: Environment) -> Binding:
        """An argument that is read wherever, and on whatever dates, its name is used."""
        values: dict[Hashable, Value] = {}

        def binding(at: Context, _: Span) -> Value:
            if at.key not in values:
                values[at.key] = self.reader.read(node, where, at)
            return values[at.key]

        return binding

    def may_be_dates(self, node: ast.Expr, where: Environment, numbers_are_years: bool) -> bool:
        """False if the form alone shows a value, which spares reading it a second time."""
        if isinstance(node, ast.Index | ast.Slice):
            return isinstance(node, ast.Slice) and self.may_be_dates(
                node.target, where, numbers_are_years
            )
        if isinstance(node, ast.Arithmetic):
            return True in [
                self.may_be_dates(part, where, numbers_are_years) for part in node.operands
            ]
        if isinstance(node, ast.Call):
            is_users = any(e.scope and node.function in e.scope.functions for e in where.outward())
            return is_users or node.function.lower() == "union"
        return not isinstance(node, ast.Comparison | ast.Logic | ast.Power | ast.Unary | ast.Number)

    def maturity(self, where: Environment, span: Span, at: Context = AT_START) -> Value:
        value: Value | None = None
        for home in where.outward():
            named = home.scope.names.get("T") if home.scope else None
            if "T" in home.arguments:
                value = home.arguments["T"](at, span)
                if home.scope is None:
                    return value
                break
            if named and (not isinstance(named, ast.Parameter) or named.default):
                value = self._named(named, span, home, AT_START)
                break
        if value is None and "T" in self.terms:
            span = self.terms["T"].span
            value = self._term("T", self.terms["T"], span)
        if value is None:
            return self._end_of_schedules(where, span)
        years = as_fixed_time(self.reader.work, value, span, AT_START)
        if years < -SAME_DATE:
            raise ScriptError(
                f"the maturity `T` is {show_time(years)}", span, "It must be 0 or more."
            )
        time = as_length(self.reader.work, value, span, AT_START)
        return replace(time, years=np.asarray(time.single), literal=None)

    def default_schedule(self, where: Environment, span: Span) -> Schedule:
        """The dates that a number in brackets counts."""
        work = self.reader.work
        for home in where.outward():
            named = home.scope.schedules if home.scope else []
            if len(named) > 1:
                raise ScriptError(
                    f"the script has {len(named)} schedules, so an index must say which it counts",
                    span,
                    f"Write `S[{named[0].name}[3]]`, or `S[{named[0].name}[1:3]]`.",
                )
            if named:
                return as_schedule(
                    work, self._named(named[0], span, home, AT_START), span, AT_START
                )
        homes = [
            e for e in where.outward() if "m" in e.arguments or (e.scope and "m" in e.scope.names)
        ]
        if not homes and "m" not in self.terms:
            raise MissingParameter(
                "the parameter `m` has no value, and an index counts the dates of `m steps to T`",
                span,
                "Give `m`, or add a `dates` line. For a time, give its unit: `S[1Y]`.",
            )
        given = self.terms["m"].span if "m" in self.terms else span
        count = as_count(work, self.look_up("m", span, where, AT_START), given, AT_START)
        end = as_fixed_time(work, self.maturity(where, span), span, AT_START)
        key = ("m steps to T", count, end)
        if key not in self.root.values:
            with placing_faults(span):
                self.root.values[key] = in_equal_steps(work, count, None, end)
        schedule = self.root.values[key]
        assert isinstance(schedule, Schedule)
        return schedule

    def _end_of_schedules(self, where: Environment, span: Span) -> Time:
        home = next((e for e in where.outward() if e.scope and e.scope.schedules), self.root)
        assert home.scope is not None
        named = home.scope.schedules
        why = "the script names no schedule to take it from"
        if any((id(home), dates.name) in self._open for dates in named):
            why = "a schedule needs it"
        elif named:
            values = [self._named(dates, span, home, AT_START) for dates in named]
            ends = [value.times[-1] for value in values if isinstance(value, Schedule)]
            if len(ends) == len(values) and np.ptp(ends) <= SAME_DATE:
                return Time(np.asarray(ends[0]))
            why = (
                "the schedules end on different dates"
                if len(ends) == len(values)
                else "a schedule is a window"
            )
        raise MissingParameter(
            f"the maturity `T` has no value, and {why}",
            span,
            'Give it one: `--set T=1Y`, `T="1Y"` in Python, or a line `T = 1Y`.',
        )

    def _named(self, named: Named, span: Span, home: Environment, at: Context) -> Value:
        reader, graph = self.reader, self.reader.work.graph
        match named:
            case ast.Asset():
                return self._spot(named.name)
            case ast.State():
                slot = self._once(home, named.name, span, lambda: self.states.slot(named, home))
                return Amount(past.current(graph, slot, at))
            case ast.Parameter() if home is self.root:
                expression = self.terms.get(named.name) or named.default
                if expression is None:
                    raise missing_parameters(self.script, {named.name: span}, self.terms)
                return self._term(named.name, expression, span)
        key = (named.name, None if isinstance(named, ast.Dates) else at.key)
        if key in home.values:
            return home.values[key]

        def read() -> Value:
            if isinstance(named, ast.Stepped):
                return read_stepped(reader, named, span, home, at)
            if isinstance(named, ast.Dates):
                dates = reader.read_dates(named.schedule, home, AT_START)
                if isinstance(dates, Window):
                    return dates
                schedule = as_schedule(reader.work, dates, named.schedule.span, AT_START)
                return replace(schedule, form="list") if schedule.form == "lone" else schedule
            expression = named.value if isinstance(named, ast.Definition) else named.default
            assert expression is not None
            return _named_constant(reader.read(expression, home, at), named.name)

        home.values[key] = value = self._once(home, named.name, span, read)
        return value

    def _once(
        self, home: Environment, name: str, span: Span, read: Callable[[], _Result]
    ) -> _Result:
        """Reads a definition, catching a cycle that only the given terms or `T` close."""
        key = (id(home), name)
        if key in self._open:
            raise ScriptError(
                f"`{name}` depends on itself, in a cycle", span, "Define it another way."
            )
        self._open.add(key)
        try:
            return read()
        finally:
            self._open.discard(key)

    def _term(self, name: str, expression: ast.Expr, span: Span) -> Value:
        self.terms_used.add(name)
        if name not in self.root.values:
            value = self._once(
                self.root, name, span, lambda: self.reader.read(expression, self.root, AT_START)
            )
            if isinstance(value, Amount):
                if value.node.fixed_from > 0:
                    raise ScriptError(
                        f"a parameter has one value, and that of `{name}` would change by date",
                        expression.span,
                        f"Read it at the start, as in `S[0]`, or make it a definition: `{name} = ...`.",
                    )
                value = Amount(self._differentiable(name, value.node))
            self.root.values[name] = _named_constant(value, name)
        return self.root.values[name]

    def _differentiable(self, name: str, node: Node) -> Node:
        graph = self.reader.work.graph
        if node.level == Level.KNOWN and node.value is not None and "parameter" not in node.tags:
            return graph.parameter(name, node.value)
        # A default that follows other terms moves with them, and by an offset of its own.
        return graph.add(node, graph.parameter(name, np.zeros(node.shape)))

    def _spot(self, name: str) -> Amount:
        graph = self.reader.work.graph
        return Amount(graph.item(graph.market("spots"), self.assets[name]))

    def _built_in(self, name: str, span: Span, at: Context) -> Value:
        work = self.reader.work
        if name in self.assets:
            return self._spot(name)
        match name.lower():
            case "now":
                return Time(at.times)
            case "period":
                brackets.require_periods("period", span, at)
                return by_date(work, at.schedule.periods.astype(float), at, "stepped")
            case "assets":
                return Amount(work.graph.market("spots"))
            case "short_rate":
                return Amount(work.graph.market("short_rate"))
        raise missing_parameters(self.script, {name: span}, self.terms)


def _named_constant(value: Value, name: str) -> Value:
    if isinstance(value, Amount) and value.node.fixed_from == ALWAYS:
        return replace(value, origins=value.origins | {name})
    return value
