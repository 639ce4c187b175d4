"""Acts out a script's clauses along one path."""

import functools
import math
from dataclasses import dataclass, field

from payoffdsl.source import Source
from payoffdsl.syntax import ast
from payoffdsl.syntax.parser import parse_expression
from tests.reference import schedules
from tests.reference.evaluator import Evaluator
from tests.reference.scopes import Deferred, Scope, Taken
from tests.reference.values import START, UndefinedError, is_unknown, years_of


@dataclass
class Outcome:
    cashflows: list[tuple[float, str, float]] = field(default_factory=list)
    """Payment time, label and amount."""
    endings: list[tuple[float, str]] = field(default_factory=list)
    reports: dict[str, float] = field(default_factory=dict)

    @property
    def life(self):
        return max(time for time, _ in self.endings)


def interpret(script, path, /, **params):
    """`params` are numbers, lists or text in the language."""
    given = {name: parse_expression(Source(str(value))) for name, value in params.items()}
    scope = Scope(script.statements)
    scope.names.update((name, Deferred(value, scope)) for name, value in given.items())
    run = Run(Evaluator(path, _tickers(script, path)))
    for statement in script.statements:
        if isinstance(statement, ast.Require) and not run.number(statement.condition, scope, START):
            raise UndefinedError(statement.message)
        if isinstance(statement, ast.Report):
            (date,) = run.evaluator.schedule(statement.date, scope).dates
            run.outcome.reports[statement.name] = run.number(statement.value, scope, date)
    run.leg(scope, 1.0, START)
    return run.outcome


def _tickers(script, path):
    lines = [each for each in script.statements if isinstance(each, ast.Underlying)]
    declared = {asset.name: asset.ticker or asset.name for line in lines for asset in line.assets}
    if lines:
        return declared or {name: name for name in path.dividends}
    return dict(zip(["S"], path.dividends, strict=False))


class Run:
    def __init__(self, evaluator):
        self.evaluator, self.outcome = evaluator, Outcome()

    def number(self, node, scope, now):
        value = self.evaluator.value(node, scope, now)
        if not isinstance(value, float) or is_unknown(value):
            raise UndefinedError(f"`{node.span.text}` is {value} at {now.years} years")
        return value

    def leg(self, scope, quantity, entry):
        """The script or a sub-contract, from `entry` until it ends."""
        for statement in scope.statements:
            if isinstance(statement, ast.Hold):
                for amount, call in self._holdings(statement.portfolio, scope):
                    inside = self._enter(call, scope, functools.partial(Deferred, scope=scope))
                    self.leg(inside, quantity * amount, entry)
        timetable = [
            (clause, date)
            for clause in _clauses(scope)
            for date in self.evaluator.schedule(clause.schedule, scope).dates
            if entry.is_by(date)
        ]
        days = schedules.distinct(date for _, date in timetable)
        for today in days:
            for clause, date in timetable:
                if date.is_on(today) and self._act(clause, scope, quantity, date):
                    return
        if days:
            label = f"{scope.name} maturity" if scope.name else "maturity"
            self.outcome.endings.append((days[-1].years, label))

    def _act(self, clause, scope, quantity, now):
        """Whether the clause ended its leg."""
        if clause.condition and not self.number(clause.condition, scope, now):
            return False
        label = clause.label or scope.name or type(clause).__name__.lower()
        if clause.amount:
            amount = quantity * self.number(clause.amount, scope, now)
            if math.isinf(amount):
                raise UndefinedError(f"`{label}` pays an infinite amount")
            self.outcome.cashflows.append((self._payment_time(clause, scope, now), label, amount))
        if isinstance(clause, ast.Pay):
            return False
        self.outcome.endings.append((now.years, label))
        if clause.into:
            inside = self._enter(
                clause.into, scope, lambda node: Taken(self.evaluator.value(node, scope, now))
            )
            self.leg(inside, quantity, now)
        return True

    def _payment_time(self, clause, scope, now):
        if clause.settle is None:
            return now.years
        if clause.settle.how == "after":
            return now.years + years_of(self.evaluator.value(clause.settle.when, scope, now))
        due = self.evaluator.schedule(clause.schedule, scope).dates
        paid = self.evaluator.schedule(clause.settle.when, scope).dates
        if len(due) == len(paid):
            return paid[due.index(now)].years
        return next(date.years for date in paid if now.is_by(date))

    def _enter(self, call, scope, bind):
        name = _callee(call)
        owner = scope.nearest(lambda each: name in each.contracts)
        return owner.enter(owner.contracts[name], call, bind)

    def _holdings(self, node, scope):
        """Pairs of a quantity and a sub-contract's call. A plain quantity has none."""
        match node:
            case ast.Name() | ast.Call() if scope.nearest(lambda s: _callee(node) in s.contracts):
                return [(1.0, node)]
            case ast.Unary("+" | "-" as sign, operand):
                return _scaled(self._holdings(operand, scope), -1.0 if sign == "-" else 1.0)
            case ast.Arithmetic(operands, ("+" | "-", *_) as signs):
                return [
                    holding
                    for sign, operand in zip(("+", *signs), operands, strict=True)
                    for holding in _scaled(self._holdings(operand, scope), float(f"{sign}1"))
                ]
            case ast.Arithmetic(operands, signs):
                holdings, factor = [], 1.0
                for sign, operand in zip(("*", *signs), operands, strict=True):
                    if found := self._holdings(operand, scope):
                        holdings = found
                    else:
                        factor *= self.number(operand, scope, START) ** (1 if sign == "*" else -1)
                return _scaled(holdings, factor)
        return []


def _clauses(scope):
    for statement in scope.statements:
        if isinstance(statement, ast.Exercise):
            raise NotImplementedError("one path cannot decide a right")
        if isinstance(statement, ast.Bare):
            yield ast.Pay(statement.value, span=statement.span)
        elif isinstance(statement, ast.Clause):
            yield statement


def _callee(node):
    return node.function if isinstance(node, ast.Call) else node.name


def _scaled(holdings, factor):
    return [(factor * quantity, call) for quantity, call in holdings]
