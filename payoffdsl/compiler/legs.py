"""Needs the expression reader. Gives the contract as legs, each with its clauses in order.

The script is one leg, and each sub-contract that it holds, or can turn into, is another.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from payoffdsl.compiler import arguments, past, traps, windows
from payoffdsl.compiler.clauses import Clause, ClauseReader, Entry, clause_dates
from payoffdsl.compiler.environment import Environment, Right
from payoffdsl.compiler.expressions import ExpressionReader
from payoffdsl.compiler.graph import NEVER, Level, Node, known_values
from payoffdsl.compiler.kinds import as_amount, as_count, as_number
from payoffdsl.compiler.names import holds_contract
from payoffdsl.compiler.states import AT_START
from payoffdsl.compiler.values import Context
from payoffdsl.dates.tenor import show_time
from payoffdsl.errors import ScriptError
from payoffdsl.program.program import ClauseInfo, Leg
from payoffdsl.source import Span
from payoffdsl.syntax import ast


class Holding(NamedTuple):
    """How a sub-contract is held."""

    size: Node
    sign: int
    """+1 if long, -1 if short, and 0 if only a path can tell."""
    entry: Entry
    span: Span | None = None


class Legs:
    def __init__(self, reader: ExpressionReader) -> None:
        self.reader, self.work, self.graph = reader, reader.work, reader.work.graph
        self.legs: list[Leg] = []
        self.clauses: list[Clause] = []
        self.rights: list[int] = []
        self._can_cost: set[int] = set()
        root = reader.definitions.root
        self.opening = self._add(root, "", Holding(self.graph.one, 1, Entry()))
        self._add_reports(root)
        self.clauses.sort(key=lambda clause: (clause.phase, clause.kind == "report", clause.leg))

    def _add(self, where: Environment, name: str, holding: Holding) -> tuple[int, ...]:
        """Adds a contract, and returns the legs that come alive with it."""
        assert where.scope
        self._check_requirements(where)
        leg, ends = len(self.legs), []
        self.legs.append(Leg(name, None))
        alive, written, above = [leg], [], frozenset[int]()
        self._declare_rights(where)
        for node in where.scope.clauses:
            if isinstance(node, ast.Hold):
                for call, held in self._positions(node.portfolio, where, holding):
                    inner = arguments.standing_for(self.reader, call, where)
                    alive += self._add(inner, arguments.name_of(inner), held)
                continue
            clause = ClauseReader(self.reader, node, where, above)
            if id(node) in where.rights:
                above |= {where.rights[id(node)].number}
            at = clause.dates_from(holding.entry)
            if at:
                ends.append(float(at.times[-1]))
                written += self._add_clause(clause, at, leg, name or clause.kind, holding)
        self.legs[leg] = Leg(name, max(ends, default=None))
        for each in written:
            is_holders = each.by_issuer == (holding.sign < 0)
            each.waiting_is_free = (
                each.kind in ("exercise", "use") and is_holders and leg not in self._can_cost
            )
        traps.check_order(self.work, written, holding.sign)
        return tuple(alive)

    def _add_clause(
        self, reader: ClauseReader, at: Context, leg: int, label: str, holding: Holding
    ) -> list[Clause]:
        node, graph = reader.node, self.graph
        event = reader.crossing(at)
        # An unchanged condition needs no second look on a date that a bridge has reached.
        dates = at.only(at.times == at.times[0]) if event and event.is_seamless else at
        found = reader.on_dates(dates, leg, label)
        made = [found[0]] if found else []
        if event:
            made.append(reader.between_dates(at, event, leg, label))
        for clause in made:
            is_owed = not (isinstance(node, ast.Exercise) and not node.by_issuer)
            if is_owed and (
                node.into
                or (clause.amount and not self.graph.is_positive(clause.amount, or_zero=True))
            ):
                self._can_cost.add(leg)
            clause.on_window = reader.on_window
            clause.amount = clause.amount and graph.multiply(holding.size, clause.amount)
            if isinstance(node, ast.Exercise):
                self._set_right(clause, node, reader.where, holding)
        if node.into and made:
            entries = at if event or not found else found[1]
            made = list(self._entering(made, node.into, reader.where, entries, event, holding))
        self.clauses += made
        return made

    def _entering(
        self,
        clauses: list[Clause],
        call: ast.Name | ast.Call,
        where: Environment,
        at: Context,
        event: windows.Crossing | None,
        holding: Holding,
    ) -> Iterator[Clause]:
        for dates in arguments.split_by_times(self.reader, call, where, at):
            first = float(dates.times[0])
            inner = arguments.taken_on(self.reader, call, where, dates, len(self.legs), event)
            entry = Entry(first, strictly_after=clauses[0].kind == "exercise")
            legs = self._add(inner, arguments.name_of(inner), holding._replace(entry=entry))
            if first == at.times[0] and all(self.legs[leg].maturity is None for leg in legs):
                self.work.doubt(
                    f"`{call.span.brief()}` has nothing left to do after {show_time(first)}",
                    call.span,
                    "Its times count from the script's start. Give it later dates, or pay with `for`.",
                )
            for clause in clauses:
                kept = np.isin(clause.times, dates.times)
                yield replace(
                    clause,
                    into=legs,
                    times=clause.times[kept],
                    settlements=clause.settlements[kept],
                )

    def _declare_rights(self, where: Environment) -> None:
        assert where.scope
        graph = self.graph
        for node in where.scope.clauses:
            if isinstance(node, ast.Exercise) and node.times:
                number = len(self.rights)
                most = self.reader.read(node.times, where, AT_START)
                times = clause_dates(self.reader, node.schedule, where, node.span).times
                self.rights.append(
                    min(as_count(self.work, most, node.times.span, AT_START), len(times))
                )
                decision = graph.engine_flag("decision", number)
                uses = past.fold(
                    graph, decision, graph.zero, times, node.span,
                    lambda so_far, decision=decision: graph.add(so_far, decision),  # type: ignore[misc]
                )  # fmt: skip
                uses.right = number
                where.rights[id(node)] = Right(number, node.label, uses)

    def _set_right(
        self, clause: Clause, node: ast.Exercise, where: Environment, holding: Holding
    ) -> None:
        graph = self.graph
        if not holding.sign:
            raise ScriptError(
                "the sign of this quantity is not known, so it is unclear whose rights these are",
                holding.span,
                "Use a quantity that is plainly positive or negative.",
            )
        clause.by_issuer = node.by_issuer != (holding.sign < 0)
        if node.times:
            right = where.rights[id(node)]
            most = self.rights[right.number]
            is_left = graph.compare("<", graph.before(right.uses), graph.constant(float(most)))
            clause.condition = (
                graph.both(is_left, clause.condition) if clause.condition else is_left
            )
            clause.right = right.number

    def _positions(
        self, node: ast.Expr, where: Environment, holding: Holding
    ) -> Iterator[tuple[ast.Expr, Holding]]:
        assert where.scope
        graph = self.graph
        short = holding._replace(size=graph.negate(holding.size), sign=-holding.sign)
        if isinstance(node, ast.Unary) and node.operator != "not":
            yield from self._positions(
                node.operand, where, short if node.operator == "-" else holding
            )
        elif isinstance(node, ast.Arithmetic) and node.operators[0] in "+-":
            for operator, part in zip(("+", *node.operators), node.operands, strict=True):
                yield from self._positions(part, where, short if operator == "-" else holding)
        elif isinstance(node, ast.Arithmetic):
            parts = list(zip(("*", *node.operators), node.operands, strict=True))
            held = [(sign, part) for sign, part in parts if holds_contract(where.scope, part)]
            if len(held) != 1 or held[0][0] == "/":
                raise _not_a_portfolio(node)
            for operator, part in parts:
                if part is not held[0][1]:
                    holding = self._scaled(holding, operator, part, where)
            yield from self._positions(held[0][1], where, holding)
        elif isinstance(node, ast.Call | ast.Name):
            yield node, holding
        else:
            raise _not_a_portfolio(node)

    def _scaled(
        self, holding: Holding, operator: str, node: ast.Expr, where: Environment
    ) -> Holding:
        graph = self.graph
        at = replace(AT_START, purpose="the quantity is set", in_clause=True)
        factor = as_number(self.reader.read(node, where, at), node.span)
        if factor.fixed_from == NEVER:
            raise ScriptError(
                f"a quantity must be fixed, and `{node.span.brief()}` moves",
                node.span,
                "Read it at the start, as in `100 / S[0]`, or put it in the sub-contract's payments.",
            )
        sign = int(self.graph.is_positive(factor))
        if factor.op == "negate":
            sign = -int(self.graph.is_positive(factor.args[0]))
        if factor.value is not None:
            sign = -1 if factor.value < 0 else 1
        size = (graph.multiply if operator == "*" else graph.divide)(holding.size, factor)
        return Holding(size, holding.sign * sign, holding.entry, node.span)

    def _check_requirements(self, where: Environment) -> None:
        assert where.scope
        for requirement in where.scope.requirements:
            span = requirement.condition.span
            node = as_amount(self.reader.read(requirement.condition, where, AT_START), span)
            if node.level != Level.KNOWN:
                raise ScriptError(
                    "`require` checks the parameters, and this reads the market",
                    span,
                    "To depend on the market, use `when` on a clause.",
                )
            if not np.all(np.abs(known_values(node, AT_START.times)) > 0):
                message = requirement.message or f"`{span.brief()}` does not hold"
                raise ScriptError(message, span, "The script requires this: change the parameters.")

    def _add_reports(self, root: Environment) -> None:
        assert root.scope
        for report in root.scope.reports.values():
            date = clause_dates(self.reader, report.date, root, report.span)
            if len(date) > 1:
                raise ScriptError(
                    "a report is for one date",
                    report.span,
                    "Pick one, as in `on obs[-1]`, and reduce a series there.",
                )
            every_right = frozenset(right.number for right in root.rights.values())
            at = Context(date, "this is reported", float(date.times[0]), 0, True, every_right)
            amount = as_number(self.reader.read(report.value, root, at), report.value.span)
            info = ClauseInfo(report.name, report.span)
            self.clauses.append(
                Clause("report", 0, info, date.times, None, amount, None, date.times)
            )


def _not_a_portfolio(node: ast.Expr) -> ScriptError:
    return ScriptError(
        "`hold` takes a sum of sub-contracts, each times a quantity",
        node.span,
        "Write `hold 2 * call(100) - call(110)`.",
    )
