"""Needs the clauses. Gives each date's code, carrying only the state that a later date reads.

The sweep runs backwards, and drafts a step once for all dates that are alike.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Sequence

import numpy as np

from payoffdsl import limits
from payoffdsl.arrays import Floats, Ints
from payoffdsl.compiler.algebra import Algebra
from payoffdsl.compiler.clauses import Clause
from payoffdsl.compiler.emitter import Cell, Draft, Plan, draft_step
from payoffdsl.compiler.graph import Node, Slot
from payoffdsl.compiler.settling import settled_nodes
from payoffdsl.dates.tenor import SAME_DATE, count_before, distinct_dates
from payoffdsl.errors import ScriptError
from payoffdsl.source import Span


def slots_of(nodes: Sequence[Node]) -> list[Slot]:
    return list(dict.fromkeys(node.attr for node in nodes if isinstance(node.attr, Slot)))


def all_dates(clauses: Sequence[Clause], slots: Sequence[Slot]) -> Floats:
    last = max((clause.times[-1] for clause in clauses), default=0.0)
    times = distinct_dates(
        np.concatenate([[0.0], *[c.times for c in clauses], *[s.times for s in slots]])
    )
    return times[times <= last + SAME_DATE]


def sweep(
    graph: Algebra,
    nodes: Sequence[Node],
    clauses: Sequence[Clause],
    weighted: Collection[Node],
    span: Span,
    kept: Sequence[float] = (),
) -> tuple[Floats, list[Draft]]:
    """Dates on which nothing happens are dropped, unless some are to be `kept`."""
    slots = slots_of(nodes)
    times = distinct_dates(np.append(all_dates(clauses, slots), kept))
    if len(times) > limits.DATES + 1:
        message = f"the script has {len(times) - 1:,} dates, past the limit of {limits.DATES:,}"
        raise ScriptError(message, span, "Use longer steps.")
    settled = settled_nodes(nodes, [node for clause in clauses for node in clause.nodes])
    dates: dict[Cell, Ints] = {slot: count_before(times, slot.times) for slot in slots}
    for node in nodes:
        if node in settled:
            dates[node] = count_before(times, np.array([node.fixed_from]))
    first_update = {cell: int(days[0]) for cell, days in dates.items()}
    updates = {cell: frozenset(days.tolist()) for cell, days in dates.items()}
    plan = Plan(
        graph, updates, first_update, {cell: place for place, cell in enumerate(dates)}, weighted
    )

    acting: dict[int, dict[int, Clause]] = defaultdict(dict)
    clause_dates = [count_before(times, clause.times) for clause in clauses]
    for number, days in enumerate(clause_dates):
        for day in days.tolist():
            acting[day][number] = clauses[number]
    likeness = _likeness(len(times), [*dates.values(), *clause_dates], list(first_update.values()))

    drafts: list[Draft] = []
    known: dict[tuple[int, tuple[Cell, ...]], Draft] = {}
    needed: tuple[Cell, ...] = ()
    written = 0
    for date in reversed(range(len(times))):
        key = (likeness[date], needed)
        if key not in known:
            known[key] = draft_step(plan, date, acting[date], needed)
            written += len(known[key].step.code)
            if written > 20 * limits.COMPILED_OPERATIONS:
                raise too_much_code(span)
        drafts.append(known[key])
        needed = drafts[-1].receives
    drafts.reverse()
    idle = {draft for draft in known.values() if draft.is_idle and not kept}
    busy = [date for date, draft in enumerate(drafts) if date == 0 or draft not in idle]
    return times[busy], [drafts[date] for date in busy]


def too_much_code(span: Span) -> ScriptError:
    return ScriptError(
        f"the script compiles to more than the limit of {limits.COMPILED_OPERATIONS:,} operations",
        span,
        "Write repeated terms as a series, as in `sum(S[obs])`, or as a vector.",
    )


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
