"""The script's own expressions along a path.

What a Program carries is not what the script says: an average is kept as a sum. So each expression
is compiled as a payment on the path's dates, and traced like the contract.
"""

from __future__ import annotations

import bisect
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from payoffdsl.arrays import Floats
from payoffdsl.dates.tenor import count_before, count_through
from payoffdsl.engines.tracing import MOST_ITEMS, Traced
from payoffdsl.errors import ScriptError
from payoffdsl.program.program import Program
from payoffdsl.program.reading import RATE_OPS
from payoffdsl.syntax import ast
from payoffdsl.valuation.contract import script_of
from payoffdsl.valuation.explanation.outline import DERIVED, name_of, slot_kinds
from payoffdsl.valuation.explanation.subject import Subject

_MOST_EXPRESSIONS = 24
Tracer = Callable[[Program, float], list[Traced]]
"""Runs a Program, whose times are short of the contract's by so much, along the path."""


class _Watch(NamedTuple):
    expression: str
    heading: str
    clause: str


def watched(
    subject: Subject, program: Program, days: list[Traced], run: Tracer
) -> dict[str, Floats]:
    """By heading, a value for each of the Program's dates. It is NaN where there is none."""
    watches, times = list(_watches(subject, program)), program.times
    columns = {watch.heading: np.full(len(times), np.nan) for watch in watches}
    if watches:
        clauses = [f'{watch.clause} as "{k}"' for k, watch in enumerate(watches)]
        beside, offset = subject.beside(clauses, times)
        first, stop = (
            count(times, beside.times + offset) for count in (count_before, count_through)
        )
        for date, day in enumerate(run(beside, offset)):
            for acted in day.actions:
                heading = watches[int(beside.clauses[acted.clause].label)].heading
                columns[heading][first[date] : stop[date]] = acted.amount[0]
    columns = {heading: column for heading, column in columns.items() if np.isfinite(column).any()}
    shown = {watch.expression for watch in watches if watch.heading in columns}
    return columns | _as_carried(subject, program, days, shown)


def _watches(subject: Subject, program: Program) -> Iterator[_Watch]:
    scope = script_of(subject.contract).scope
    times = program.times[0 if subject.has_start else 1 :]
    if program.date and len(times):  # a date of the path that would roll cannot be written
        kept = subject.times_of(f"[{subject.written(times)}]")
        times = times[count_through(kept, times) > count_before(kept, times)]
    for expression in _expressions(subject, program)[: _MOST_EXPRESSIONS * bool(len(times))]:
        # Only an expression that is the same on any schedule can stand on a lone date.
        schedules = [subject.written(times[-1:])]
        schedules += [each.name for each in scope.schedules if len(scope.schedules) == 1]
        for schedule in schedules:
            items = _items(subject, expression, schedule)
            for item in items:
                if schedule != schedules[0]:
                    yield _Watch(expression, f"{item} on {schedule}", f"pay {item} on {schedule}")
                elif clause := _from_its_first_date(subject, item, times):
                    yield _Watch(expression, item, clause)
            if items:
                break


def _expressions(subject: Subject, program: Program) -> list[str]:
    """Those of the top level: in a function or a sub-contract, a name may mean something else,
    and an argument of `into` is taken only once.
    """
    scope = script_of(subject.contract).scope
    bodies = [f.span for f in scope.functions.values()]
    bodies += [inner.node.span for inner in scope.contracts.values()]
    bodies += [c.into.span for c in scope.clauses if isinstance(c, ast.Clause) and c.into]
    named = [
        name
        for name, node in scope.names.items()
        if isinstance(node, ast.Definition | ast.Stepped | ast.State)
    ]
    defined = {
        name_of(subject, node.value.span)
        for node in scope.names.values()
        if isinstance(node, ast.Definition)
    }
    remembered = [
        name_of(subject, slot.span)
        for event in program.events
        for slot in event.carried
        if not any(body.start <= slot.span.start < body.end for body in bodies)
    ]
    return list(dict.fromkeys([*named, *[each for each in remembered if each not in defined]]))


def _compiled(subject: Subject, clause: str) -> Program | None:
    try:
        return subject.beside([clause])[0]
    except ScriptError:
        return None


def _items(subject: Subject, expression: str, schedule: str) -> list[str]:
    """The expression, or the items of a short vector. None if it is a mere constant."""
    named = script_of(subject.contract).scope.names.get(expression)
    items: list[str] = []
    for place in range(MOST_ITEMS + 2):
        item = f"item({expression}, {place})" if place else expression
        program = _compiled(subject, f"pay {item} on {schedule}")
        if program is None and place:
            return items
        if program is not None:
            moves = program.structure.uses("spots", "log_spots", "carried", *RATE_OPS)
            items += [item] * (moves or not isinstance(named, ast.Definition))
            if not place:
                return items
    return []


def _from_its_first_date(subject: Subject, item: str, times: Floats) -> str | None:
    def clause(first: int) -> str:
        return f"pay {item} on [{subject.written(times[first:])}]"

    def is_known(first: int) -> bool:
        return _compiled(subject, clause(first)) is not None

    first = next((k for k in range(min(2, len(times))) if is_known(k)), None)
    first = bisect.bisect_left(range(len(times)), True, key=is_known) if first is None else first
    return clause(first) if first < len(times) else None


def _as_carried(
    subject: Subject, program: Program, days: list[Traced], shown: set[str]
) -> dict[str, Floats]:
    """The state that has no column yet, as the Program hands it on."""
    scope, kinds = script_of(subject.contract).scope, slot_kinds(program)
    shown = shown | {
        name_of(subject, node.value.span)
        for name, node in scope.names.items()
        if isinstance(node, ast.Definition) and name in shown
    }
    slots = {slot.number: slot for event in program.events for slot in event.carried}
    names = {number: name_of(subject, slot.span) for number, slot in slots.items()}
    columns: dict[tuple[int, int], Floats] = {}
    for date, day in enumerate(days):
        for slot, items in zip(program.event_on(date).carried, day.state, strict=True):
            if items is not None and names[slot.number] not in shown:
                for place, item in enumerate(items[:, 0].tolist()):
                    key = slot.number, place
                    if key not in columns:
                        columns[key] = np.full(len(days), np.nan)
                    columns[key][date] = item
    found: dict[str, Floats] = {}
    states = {
        name
        for inner in scope.inward()
        for name, node in inner.names.items()
        if isinstance(node, ast.State)
    }
    for (number, _), column in columns.items():
        name, kind = names[number], kinds[number]
        is_itself = kind == "a count" or (name in states and kind != DERIVED)
        heading = name if is_itself else f"carried for {name}"
        copies = sum(each.partition(" #")[0] == heading for each in found)
        found[f"{heading} #{copies + 1}" if copies else heading] = column
    return found
