"""Needs the clauses. Gives each date's code, carrying only the state that a later date reads.

The sweep runs backwards, and drafts a step once for all dates that are alike.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from payoffdsl import limits
from payoffdsl.arrays import Floats, Ints
from payoffdsl.compiler.algebra import Algebra
from payoffdsl.compiler.clauses import Clause
from payoffdsl.compiler.emitter import NOTHING, Cell, Draft, Known, Plan, draft_step
from payoffdsl.compiler.graph import Node, Slot
from payoffdsl.dates.tenor import SAME_DATE, count_before, distinct_dates
from payoffdsl.errors import ScriptError
from payoffdsl.source import Span


def all_dates(clauses: Sequence[Clause], nodes: Sequence[Node]) -> Floats:
    last = max((clause.times[-1] for clause in clauses), default=0.0)
    times = distinct_dates(
        np.concatenate([[0.0], *[c.times for c in clauses], *[s.times for s in _slots(nodes)]])
    )
    return times[times <= last + SAME_DATE]


class Sweep(NamedTuple):
    graph: Algebra
    nodes: Sequence[Node]
    settled: Collection[Node]
    weighted: Collection[Node]
    span: Span
    kept: Floats
    """Other dates on which nothing happens are dropped. Some may lie before a future start."""
    outlasts: bool
    """They stay even if the past has ended the contract."""

    def run(
        self, clauses: Sequence[Clause], known: Known | None = None
    ) -> tuple[Floats, list[Draft]]:
        """From the start, or with what is `known` from today."""
        own, kept = all_dates(clauses, self.nodes), self.kept
        if known and not self.outlasts:
            kept = kept[kept <= max(own[-1], known.today) + SAME_DATE]
        early = distinct_dates(kept[kept < -SAME_DATE])
        times = distinct_dates(np.append(own, kept[kept > SAME_DATE]))
        if len(times) > limits.DATES + 1:
            message = f"the script has {len(times) - 1:,} dates, past the limit of {limits.DATES:,}"
            raise ScriptError(message, self.span, "Use longer steps.")
        drafts = self._drafts(times, clauses, known)
        first, is_kept = len(times) - len(drafts), set(count_before(times, kept).tolist())
        idle = {draft for draft in set(drafts) if draft.step.is_idle}
        busy = [k for k, d in enumerate(drafts) if not k or d not in idle or first + k in is_kept]
        return (
            np.append(early, times[first:][busy]),
            [NOTHING] * len(early) + [drafts[place] for place in busy],
        )

    def _drafts(self, times: Floats, clauses: Sequence[Clause], known: Known | None) -> list[Draft]:
        dates: dict[Cell, Ints] = {s: count_before(times, s.times) for s in _slots(self.nodes)}
        for node in self.nodes:
            if node in self.settled:
                dates[node] = count_before(times, np.array([node.fixed_from]))
        first_update = {cell: int(days[0]) for cell, days in dates.items()}
        updates = {cell: frozenset(days.tolist()) for cell, days in dates.items()}
        order = {cell: place for place, cell in enumerate(dates)}
        today = int(count_before(times, np.array([known.today]))[0]) if known else 0
        final = {cell for cell, days in dates.items() if days[-1] < today}
        plan = Plan(self.graph, updates, first_update, order, self.weighted, known, today, final)

        acting: dict[int, dict[int, Clause]] = defaultdict(dict)
        clause_dates = [count_before(times, clause.times) for clause in clauses]
        for number, days in enumerate(clause_dates):
            for day in days.tolist():
                acting[day][number] = clauses[number]
        births = [*first_update.values(), today, today + 1]
        likeness = _likeness(len(times), [*dates.values(), *clause_dates], births)

        drafts: list[Draft] = []
        made: dict[tuple[int, tuple[Cell, ...]], Draft] = {}
        needed: tuple[Cell, ...] = ()
        written = 0
        for date in reversed(range(today, len(times))):
            key = (likeness[date], needed)
            if key not in made:
                made[key] = draft_step(plan, date, acting[date], needed)
                written += len(made[key].step.code)
                if written > 20 * limits.COMPILED_OPERATIONS:
                    raise too_much_code(self.span)
            drafts.append(made[key])
            needed = drafts[-1].receives
        return drafts[::-1]


def too_much_code(span: Span) -> ScriptError:
    return ScriptError(
        f"the script compiles to more than the limit of {limits.COMPILED_OPERATIONS:,} operations",
        span,
        "Write repeated terms as a series, as in `sum(S[obs])`, or as a vector.",
    )


def _slots(nodes: Sequence[Node]) -> list[Slot]:
    return list(dict.fromkeys(node.attr for node in nodes if isinstance(node.attr, Slot)))


def _likeness(count: int, date_sets: Sequence[Ints], births: Sequence[int]) -> list[int]:
    """Equal numbers for dates that are in the same sets, with no cell born between them."""
    born = np.zeros(count + 1, dtype=np.int64)
    born[[0, min(1, count), *births]] = 1
    group = np.cumsum(born)
    unused = count + 2
    for days in date_sets:
        kinds = np.unique(group[days], return_inverse=True)[1] if len(days) > 1 else 0
        group[days] = unused + kinds
        unused += len(days)
    return list(group[:count].tolist())
