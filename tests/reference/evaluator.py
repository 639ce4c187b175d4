"""The value of an expression on one date of one path."""

import functools
import itertools

from payoffdsl.syntax import ast
from tests.reference import calls, scalars, schedules
from tests.reference.scopes import Deferred, Taken
from tests.reference.values import (
    OPENING,
    START,
    UNKNOWN,
    Schedule,
    Series,
    Time,
    UndefinedError,
    elementwise,
    is_unknown,
    years_of,
)


class Evaluator:
    def __init__(self, path, tickers):
        self.path, self.tickers = path, tickers
        # Remembering values changes none of them, and keeps nested looks back from exploding.
        self._values, self._function_scopes = {}, {}

    def value(self, node, scope, now):
        key = id(node), scope, now
        if key not in self._values:
            self._values[key] = self._evaluate(node, scope, now)
        return self._values[key]

    def schedule(self, node, scope):
        value = self.named("T", scope, START) if node is None else self.value(node, scope, START)
        return schedules.as_schedule(value)

    def _evaluate(self, node, scope, now):
        def of(part):
            return None if part is None else self.value(part, scope, now)

        match node:
            case ast.Number(number):
                return float(number)
            case ast.Text(text):
                return text
            case ast.Tenor(count, unit):
                return schedules.tenor(count, unit)
            case ast.Name(name):
                return self.named(name, scope, now)
            case ast.List(items):
                return elementwise(lambda *row: row, *map(of, items))
            case ast.Unary("not", operand):
                return elementwise(scalars.negation, of(operand))
            case ast.Unary(sign, operand):
                return _combine(scalars.arithmetic, sign, 0.0, of(operand))
            case ast.Arithmetic(operands, signs):
                result = of(operands[0])
                for sign, operand in zip(signs, operands[1:], strict=True):
                    result = _combine(scalars.arithmetic, sign, result, of(operand))
                return result
            case ast.Power(base, exponent):
                return elementwise(scalars.power, of(base), of(exponent))
            case ast.Comparison(operands, signs):
                pairs = zip(signs, itertools.pairwise(map(of, operands)), strict=True)
                return _fold(scalars.both, [_combine(scalars.compare, s, *p) for s, p in pairs])
            case ast.Logic(word, operands):
                return _fold(scalars.both if word == "and" else scalars.either, map(of, operands))
            case ast.Conditional(then, condition, otherwise):
                # The untaken side gives only its shape: its value, even NaN, is dropped.
                return elementwise(scalars.choose, of(condition), of(then), of(otherwise))
            case ast.Every(step, start, end):
                return schedules.every(*(years_of(of(part)) for part in (step, start, end)))
            case ast.Steps(count, start, end):
                return schedules.steps(*(years_of(of(part)) for part in (count, start, end)))
            case ast.Index(target, index):
                return self._bracket(target, scope, now, of(index))
            case ast.Slice(target, first, last):
                return self._bracket(target, scope, now, slice(of(first), of(last)))
            case ast.Call():
                return self._call(node, scope, now)
        raise NotImplementedError(type(node).__name__)

    def named(self, name, scope, now):
        owner = scope.nearest(lambda each: name in each.names)
        if name == "T":
            return self._maturity(owner, scope, now)
        match owner and owner.names[name]:
            case Taken(value):
                return value
            case Deferred(expression, home):
                value = self.value(expression, home, now)
                return schedules.as_schedule(value) if name in owner.schedules else value
            case ast.State() as state:
                return self._state(state, owner, now)
            case ast.Stepped(_, values, schedule):
                past = schedules.dates_by(self.schedule(schedule, owner), now)
                return self.value(values, owner, past[-1])[len(past) - 1] if past else UNKNOWN
        if name in self.tickers:
            return self.path.price(self.tickers[name], now.years)
        return self._built_in_name(name.lower(), now)

    def _state(self, state, scope, now):
        initial = self.value(state.initial, scope, OPENING)
        past = schedules.dates_by(self.schedule(state.schedule, scope), now)
        if not past or now.before_updates:
            return initial
        latest = past[-1] if past[-1].parent else schedules.numbered([past[-1].years]).dates[0]
        # A vector stays a vector when one number is given for all its items.
        return elementwise(lambda new, _: new, self.value(state.update, scope, latest), initial)

    def _built_in_name(self, name, now):
        match name:
            case "assets":
                return tuple(self.path.price(each, now.years) for each in self.tickers.values())
            case "now":
                return Time(now.years)
            case "period":
                return float(now.period) if now.parent else UNKNOWN
            case "short_rate":
                return self.path.rate
        raise UndefinedError(f"nothing defines `{name}`")

    def _maturity(self, owner, scope, now):
        match owner and owner.names["T"]:
            case Taken(value):
                return Time(years_of(value))
            case Deferred(expression, home):
                return Time(years_of(self.value(expression, home, now)))
        owner = scope.nearest(lambda each: each.schedules)
        return Time(self.named(owner.schedules[0], owner, START).dates[-1].years)

    def _counted_dates(self, scope):
        owner = scope.nearest(lambda each: each.schedules)
        if owner:
            (name,) = owner.schedules
            return self.named(name, owner, START)
        count, maturity = self.named("m", scope, START), self.named("T", scope, START)
        return schedules.steps(count, None, maturity.years)

    def _bracket(self, target, scope, now, index):
        if is_unknown(index):
            return UNKNOWN
        own_dates = self._schedule_of(target, scope)
        if isinstance(index, slice):
            counted = own_dates or self._counted_dates(scope)
            index = schedules.between(counted, index.start, index.stop)
        elif index == 0 and not own_dates:
            index = Time(0.0, (0.0,), 0)
        elif isinstance(index, float):
            index = schedules.date_at(own_dates or self._counted_dates(scope), index)
        if own_dates:
            return index
        if isinstance(index, Time):
            known = START.is_by(index) and index.is_by(now)
            return self.value(target, scope, index) if known else UNKNOWN
        past = schedules.dates_by(schedules.as_schedule(index), now)
        items = tuple(self.value(target, scope, date) for date in past)
        return Series(items, items[0] if items else self.value(target, scope, OPENING))

    def _schedule_of(self, node, scope):
        """A schedule is the same on every date, so the start tells whether this is one."""
        if isinstance(node, ast.Name):
            owner = scope.nearest(lambda each: node.name in each.names)
            if owner and isinstance(owner.names[node.name], ast.State | ast.Stepped):
                return None
        value = self.value(node, scope, START)
        if isinstance(value, tuple) and isinstance(value[0], Time):
            return schedules.as_schedule(value)
        return value if isinstance(value, Schedule) else None

    def _call(self, call, scope, now):
        owner = scope.nearest(lambda each: call.function in each.functions)
        if owner is None:
            return calls.built_in(self, call, scope, now)
        function, key = owner.functions[call.function], (id(call), scope)
        if key not in self._function_scopes:
            bind = functools.partial(Deferred, scope=scope)
            self._function_scopes[key] = owner.enter(function, call, bind)
        return self.value(function.body, self._function_scopes[key], now)

    def ticker(self, node, scope):
        """The market's name for the asset that this name stands for, or a vector of them."""
        owner = scope.nearest(lambda each: node.name in each.names)
        if owner is None:
            return self.tickers.get(node.name, tuple(self.tickers.values()))
        return self.ticker(owner.names[node.name].expression, owner.names[node.name].scope)


def _combine(function, sign, left, right):
    return elementwise(functools.partial(function, sign), left, right)


def _fold(function, values):
    return functools.reduce(functools.partial(elementwise, function), values)
