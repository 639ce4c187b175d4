"""Needs the expression reader. Gives one written clause as what it does on each of its dates."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from payoffdsl.arrays import Floats
from payoffdsl.compiler import windows
from payoffdsl.compiler.branches import known_truth, possible_dates
from payoffdsl.compiler.environment import Environment
from payoffdsl.compiler.expressions import ExpressionReader
from payoffdsl.compiler.graph import Node
from payoffdsl.compiler.kinds import as_length, as_number, as_schedule, as_time, moved_by
from payoffdsl.compiler.states import AT_START
from payoffdsl.compiler.values import Amount, Context, Time, Window
from payoffdsl.dates.schedule import Schedule
from payoffdsl.dates.tenor import SAME_DATE, count_before, show_time
from payoffdsl.errors import ScriptError
from payoffdsl.program.program import ActionKind, ClauseInfo
from payoffdsl.source import Span
from payoffdsl.syntax import ast

BEFORE_DATE, ON_DATE, AFTER_DATE = range(3)


@dataclass(eq=False)
class Clause:
    kind: ActionKind
    leg: int
    info: ClauseInfo
    times: Floats
    condition: Node | None
    amount: Node | None
    settle: Node | None
    settlements: Floats
    phase: int = ON_DATE
    into: tuple[int, ...] = ()
    by_issuer: bool = False
    right: int = -1
    on_window: bool = False
    waiting_is_free: bool = False

    @property
    def nodes(self) -> list[Node]:
        return [node for node in (self.condition, self.amount, self.settle) if node]


class Entry(NamedTuple):
    """The earliest time at which a sub-contract can begin to act."""

    time: float = 0.0
    strictly_after: bool = False


def clause_dates(
    reader: ExpressionReader, node: ast.Expr | None, where: Environment, span: Span
) -> Schedule:
    work = reader.work
    if node is None:
        return as_schedule(work, reader.definitions.maturity(where, span), span, AT_START)
    dates = reader.read_dates(node, where, AT_START)
    if isinstance(dates, Window):
        work.windows.setdefault(dates, node.span)
        return windows.dates(work, dates)
    return as_schedule(work, dates, node.span, AT_START).distinct()


class ClauseReader:
    def __init__(
        self,
        reader: ExpressionReader,
        node: ast.Clause,
        where: Environment,
        rights_above: frozenset[int],
    ) -> None:
        self.reader, self.node, self.where = reader, node, where
        self.work, self.graph = reader.work, reader.work.graph
        self.kind: ActionKind = (
            "pay" if isinstance(node, ast.Pay)
            else "end" if isinstance(node, ast.End)
            else "use" if id(node) in where.rights
            else "exercise"
        )  # fmt: skip
        self.schedule = clause_dates(reader, node.schedule, where, node.span)
        self.on_window = self.schedule.form == "window"
        if self.on_window and self.kind in ("pay", "use"):
            assert node.schedule
            raise windows.unfit_for_window(
                "pay" if self.kind == "pay" else "up to n times", node.schedule.span
            )
        if self.kind == "use" and node.into:
            raise ScriptError(
                "a right with `up to n times` ends nothing, so it cannot go `into` a sub-contract",
                node.into.span,
                "Leave out one of the two.",
            )
        if self.on_window and self.kind == "end":
            self.work.watched.add(Window(*self.schedule.times[[0, -1]].tolist()))
        self.work.has_american_right |= self.on_window and self.kind == "exercise"
        purpose = "this is paid" if self.kind == "pay" else "this clause acts"
        horizon = float(self.schedule.times[-1])
        self.all_dates = Context(self.schedule, purpose, horizon, 0, True, rights_above)

    def dates_from(self, entry: Entry) -> Context | None:
        strict = entry.strictly_after and not (self.on_window and self.kind == "end")
        kept = self.schedule.times > entry.time + (SAME_DATE if strict else -SAME_DATE)
        return self.all_dates.only(kept) if kept.any() else None

    def on_dates(self, at: Context, leg: int, label: str) -> tuple[Clause, Context] | None:
        """What the clause does on the dates themselves. None if it can never act."""
        condition = self._condition(at) if self.node.condition else None
        if condition:
            possible = possible_dates(condition, at)
            if not possible.any():
                return None
            at = at.only(possible)
            condition = None if known_truth(Amount(condition), at) is not None else condition
        amount = self._amount(at)
        settlements = self._settlements(at)
        settle = self.graph.table(at.times, settlements - self.work.today) if amount else None
        info = ClauseInfo(self.node.label or label, self.node.span)
        return Clause(self.kind, leg, info, at.times, condition, amount, settle, settlements), at

    def crossing(self, at: Context) -> windows.Crossing | None:
        if not (self.on_window and self.kind == "end" and self.node.condition):
            return None
        return windows.crossing(self.work, self._condition, at, self.node.condition.span)

    def between_dates(self, at: Context, event: windows.Crossing, leg: int, label: str) -> Clause:
        """What an `end` on a window does between two of its dates."""
        graph, settle = self.graph, self.node.settle
        is_bridge = event.moment is not None
        steps = at.only(np.isin(at.times, event.times))
        amount = self._amount(replace(steps, side=-1 if is_bridge else 1))
        amount = amount and windows.at_crossing(self.work, amount, event)
        # A payment date is looked up from inside the step, where the crossing is.
        inside = (at.times[:-1] + at.times[1:]) / 2
        is_lag = settle is None or settle.how == "after"
        settlements = self._settlements(steps, inside)
        paid = graph.table(event.times, settlements - self.work.today)
        if event.moment is not None and is_lag:
            paid = graph.add(event.moment, graph.table(event.times, settlements - event.times))
        info = ClauseInfo(self.node.label or label, self.node.span, -1 if is_bridge else 1)
        return Clause(
            "end", leg, info, event.times, event.happened, amount, paid if amount else None,
            settlements, BEFORE_DATE if is_bridge else AFTER_DATE,
        )  # fmt: skip

    def _condition(self, at: Context) -> Node:
        node = self.node.condition
        assert node
        return self.graph.truth(
            as_number(self.reader.read(node, self.where, at), node.span, "one condition")
        )

    def _amount(self, at: Context) -> Node | None:
        node = self.node.amount
        return as_number(self.reader.read(node, self.where, at), node.span) if node else None

    def _settlements(self, at: Context, inside: Floats | None = None) -> Floats:
        """On a window, a schedule's next date is looked up from `inside` each step."""
        settle, times = self.node.settle, at.times
        if settle is None:
            return times
        span = settle.when.span
        value = self.reader.read_dates(settle.when, self.where, at)
        if settle.how == "after":
            paid = moved_by(self.work, times, as_length(self.work, value, span, at), span)
        elif isinstance(value, Time):
            paid = as_time(self.work, value, span, at).years + 0 * times
        else:
            dates = as_schedule(self.work, value, span, at).times
            if len(dates) == len(self.schedule) and not self.on_window:
                paid = dates[count_before(self.schedule.times, times)]
            else:
                paid = dates[
                    np.minimum(
                        count_before(dates, times if inside is None else inside), len(dates) - 1
                    )
                ]
        times = times if inside is None or settle.how == "after" else inside
        early = paid < times - SAME_DATE
        if early.any():
            first = int(np.argmax(early))
            raise ScriptError(
                f"what falls due on {show_time(times[first])} would be settled before that, "
                f"on {show_time(paid[first])}",
                span,
                "Settle on the clause's date or later.",
            )
        return np.maximum(paid, times)
