"""Needs a checked script and its terms. Gives the value of any expression on given dates.

Reading goes from the top down with the dates in hand, so that a look ahead is caught where it
is written, and `now`, `period` and `accrual` are plain numbers.
"""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence

import numpy as np

from payoffdsl import limits
from payoffdsl.compiler import brackets, branches, operators
from payoffdsl.compiler.definitions import Definitions
from payoffdsl.compiler.elementwise import Operand, elementwise
from payoffdsl.compiler.environment import Environment
from payoffdsl.compiler.functions import call_built_in
from payoffdsl.compiler.graph import ALWAYS, Level
from payoffdsl.compiler.kinds import (
    as_count,
    as_fixed_time,
    as_length,
    as_number,
    as_time,
    checked_time,
    in_equal_steps,
    placing_faults,
)
from payoffdsl.compiler.names import bind_arguments
from payoffdsl.compiler.terms import Checked
from payoffdsl.compiler.values import Amount, Context, Text, Time, Times, Value, Window
from payoffdsl.compiler.workspace import Workspace
from payoffdsl.dates import schedule as schedules
from payoffdsl.dates.axis import Tenor, single, tenor_of
from payoffdsl.dates.schedule import Schedule
from payoffdsl.dates.tenor import SAME_DATE, show_time, tenor_years
from payoffdsl.errors import ScriptError
from payoffdsl.source import Span
from payoffdsl.syntax import ast


class ExpressionReader:
    def __init__(
        self, work: Workspace, script: Checked, terms: Mapping[str, ast.Expr], assets: Sequence[str]
    ) -> None:
        self.work = work
        self.definitions = Definitions(self, script, terms, assets)
        self._depth = self._reads = 0

    def read(self, node: ast.Expr, where: Environment, at: Context) -> Value:
        self._depth += 1
        self._reads += 1
        try:
            if self._depth > limits.EXPANDED_DEPTH or self._reads > limits.READ_TERMS:
                raise ScriptError(
                    "with its definitions written out, the script is past the limit of "
                    f"{limits.EXPANDED_DEPTH:,} levels or {limits.READ_TERMS:,} terms",
                    node.span,
                    "Use a `state` or a series in place of a long chain of definitions.",
                )
            return self._read(node, where, at)
        finally:
            self._depth -= 1

    def read_dates(self, node: ast.Expr, where: Environment, at: Context) -> Value:
        if isinstance(node, ast.Index | ast.Slice):
            return self._brackets(node, where, at, numbers_are_years=True)
        return self.read(node, where, at)

    def default_schedule(self, where: Environment, span: Span) -> Schedule:
        return self.definitions.default_schedule(where, span)

    def _operand(self, node: ast.Expr, where: Environment, at: Context) -> Operand:
        return Operand(self.read(node, where, at), node.span)

    def _read(self, node: ast.Expr, where: Environment, at: Context) -> Value:
        work = self.work
        match node:
            case ast.Name():
                return self.definitions.look_up(node.name, node.span, where, at)
            case ast.Number():
                return Amount(work.graph.constant(node.value))
            case ast.Arithmetic():
                left = self._operand(node.operands[0], where, at)
                for operator, operand in zip(node.operators, node.operands[1:], strict=True):
                    value = operators.arithmetic(
                        work, operator, left, self._operand(operand, where, at), at
                    )
                    left = Operand(value, left.span.through(operand.span))
                return left.value
            case ast.Call():
                return self._call(node, where, at)
            case ast.Index() | ast.Slice():
                return self._brackets(node, where, at, numbers_are_years=False)
            case ast.Comparison():
                return self._comparison(node, where, at)
            case ast.Conditional():
                return branches.conditional(self, node, where, at)
            case ast.Logic():
                parts = [functools.partial(self._operand, part, where) for part in node.operands]
                return branches.chain(self, node.operator, parts, at)
            case ast.Unary():
                return self._unary(node, where, at)
            case ast.Power():
                operands = [self._operand(part, where, at) for part in (node.base, node.exponent)]
                return elementwise(work, work.graph.power, operands, at)
            case ast.Tenor():
                years = np.asarray(tenor_years(node.count, node.unit))
                tenor = tenor_of(node.count, node.unit) if work.axis else ()
                return checked_time(Time(years, literal=node.span, tenor=tenor), node.span)
            case ast.Date():
                assert work.axis
                written = work.axis.time_of(node.value)
                with placing_faults(node.span):
                    return Time(work.axis.rolled(np.asarray(written)), unrolled=written)
            case ast.List():
                return self._list(node, where, at)
            case ast.Text():
                return Text(node.value)
            case _:
                assert isinstance(node, ast.Every | ast.Steps | ast.Window)
                return self._schedule(node, where, at)

    def _unary(self, node: ast.Unary, where: Environment, at: Context) -> Value:
        operand = self._operand(node.operand, where, at)
        if node.operator == "+":
            return operand.value
        if node.operator == "-":
            return operators.negate(self.work, operand, at)
        return elementwise(self.work, self.work.graph.negation, [operand], at)

    def _comparison(self, node: ast.Comparison, where: Environment, at: Context) -> Value:
        def link(place: int, dates: Context) -> Operand:
            left, right = [
                self._operand(side, where, dates) for side in node.operands[place : place + 2]
            ]
            flag = operators.compare(self.work, node.operators[place], left, right, dates)
            return Operand(flag, left.span.through(right.span))

        if len(node.operators) == 1:
            return link(0, at).value
        links = [functools.partial(link, place) for place in range(len(node.operators))]
        return branches.chain(self, "and", links, at)

    def _call(self, call: ast.Call, where: Environment, at: Context) -> Value:
        for home in where.outward():
            function = home.scope.functions.get(call.function) if home.scope else None
            if function:
                break
        else:
            return call_built_in(self, call, where, at)
        given = bind_arguments(call.function, function.parameters, call)
        local = Environment(home, None)
        for parameter in function.parameters:
            argument = given.get(parameter.name) or parameter.default
            assert argument is not None
            origin = where if parameter.name in given else home
            local.arguments[parameter.name] = self.definitions.standing_for(argument, origin)
        return self.read(function.body, local, at)

    def _brackets(
        self, node: ast.Index | ast.Slice, where: Environment, at: Context, numbers_are_years: bool
    ) -> Value:
        """What stands before the brackets is either dates to choose from, or a value to look at."""
        if self.definitions.may_be_dates(node.target, where, numbers_are_years):
            try:
                target = self.read_dates(node.target, where, at)
            except ScriptError:
                target = None  # it is no schedule, and the fault may not hold on other dates
            is_list = isinstance(target, Amount) and numbers_are_years and bool(target.node.shape)
            if isinstance(target, Amount) and is_list:
                is_list = target.node.level == Level.KNOWN and target.node.fixed_from == ALWAYS
            if target is not None and (is_list or isinstance(target, Schedule | Times | Window)):
                return brackets.select_dates(self, target, node, where, at)
        return brackets.read_on_dates(self, node, where, at)

    def _list(self, node: ast.List, where: Environment, at: Context) -> Value:
        if not node.items:
            raise ScriptError("this list is empty", node.span, "Give it an item.")
        items = [self._operand(item, where, at) for item in node.items]
        for value, span in items:
            if isinstance(value, Schedule | Times):
                raise ScriptError(
                    "a list cannot hold a schedule", span, "To merge, write `union(a, b)`."
                )
        if any(isinstance(item.value, Time) for item in items):
            operators.check_times(items)
            return Times(tuple(as_length(self.work, *item, at) for item in items))
        return Amount(self.work.graph.stack([as_number(*item) for item in items]))

    def _schedule(
        self, node: ast.Every | ast.Steps | ast.Window, where: Environment, at: Context
    ) -> Value:
        def time(part: ast.Expr) -> float:
            return as_fixed_time(self.work, self.read_dates(part, where, at), part.span, at)

        start, end = time(node.start) if node.start else None, time(node.end)
        with placing_faults(node.span):
            if isinstance(node, ast.Every) and (axis := self.work.axis):
                step = as_length(self.work, self.read(node.step, where, at), node.step.span, at)
                lead: Tenor = ()
                if node.start:
                    first = self.read_dates(node.start, where, at)
                    written = as_time(self.work, first, node.start.span, at).unrolled
                    start = start if written is None else written
                    lead = single(as_length(self.work, first, node.start.span, at).tenor)
                if step.varies:
                    time(node.step)
                counts = step.tenor or tenor_of(step.years * 365, "D")
                return axis.every(single(counts), start, end, node.stub, lead)
            if isinstance(node, ast.Every):
                return schedules.every(time(node.step), start, end, node.stub)
            if isinstance(node, ast.Steps):
                count = as_count(self.work, self.read(node.count, where, at), node.count.span, at)
                return in_equal_steps(self.work, count, start, end)
            assert start is not None
            if end < start - SAME_DATE:
                raise ScriptError(
                    f"the window ends on {show_time(end)}, before it opens on {show_time(start)}",
                    node.span,
                    "Put the earlier time first.",
                )
            ends = Schedule.of([start, end]).times
            return Window(*ends.tolist()) if len(ends) == 2 else Schedule.of(ends)
