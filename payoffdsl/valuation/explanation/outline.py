"""The timeline and the state, read off the Program."""

from __future__ import annotations

import itertools
import math
import re
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from payoffdsl.dates.tenor import SAME_DATE, count_before, count_through
from payoffdsl.program.monitoring import Monitoring
from payoffdsl.program.program import Program, SlotInfo, Step
from payoffdsl.source import Span, printable
from payoffdsl.syntax import ast
from payoffdsl.valuation.contract import script_of
from payoffdsl.valuation.explanation.rows import Memory, Stretch
from payoffdsl.valuation.explanation.subject import Subject, readings

_FOLDS = {
    "add": "a running sum",
    "multiply": "a running product",
    "maximum": "a running maximum",
    "minimum": "a running minimum",
}
DERIVED = "a number worked out from it"


def timeline(subject: Subject) -> tuple[Stretch, ...]:
    program, today = subject.program, subject.today
    windows = _windows(subject)
    names, reads = (*subject.assets.in_script, "rate"), readings(program)
    by_event = {
        event: _happenings(subject, program, date)
        for event, date in zip(*np.unique(program.event_of_date, return_index=True), strict=True)
    }

    def likeness(date: int) -> tuple[tuple[str, ...], tuple[str, ...], bool]:
        time = program.times[date]
        happens = [text for text in by_event[program.event_of_date[date]] if text not in windows]
        happens = ["start"] * (date == 0 and subject.has_start) + happens
        read = tuple(itertools.compress(names, reads[date]))
        return read, tuple(happens), today is not None and time < today - SAME_DATE

    rows = []
    for (read, happens, _), run in itertools.groupby(range(len(program.times)), likeness):
        times = program.times[list(run)]
        if happens:
            ends = program.show(times[0]), program.show(times[-1])
            rows.append((times[0], Stretch(*ends, len(times), read, happens)))
    for text, (first, last, read) in windows.items():
        rows.append((first, Stretch(program.show(first), program.show(last), None, read, (text,))))
    if today is not None:
        day = program.show(today)
        rows.append((today - 2 * SAME_DATE, Stretch(day, day, 1, (), ("the market's date",))))
    return tuple(row for _, row in sorted(rows, key=lambda pair: pair[0]))


def memories(subject: Subject) -> tuple[Memory, ...]:
    program = _with_inner_dates(subject)
    kinds = slot_kinds(program)
    dates: dict[SlotInfo, list[int]] = defaultdict(list)
    for event, found in enumerate(program.events):
        days = np.flatnonzero(program.event_of_date == event)
        for slot in found.carried:
            dates[slot] += [days[0], days[-1] + 1]
    grouped: dict[str, list[SlotInfo]] = defaultdict(list)
    for slot in dates:
        grouped[name_of(subject, slot.span)].append(slot)
    rows = []
    for name, slots in grouped.items():
        days = np.concatenate([dates[slot] for slot in slots])
        own, (first, last) = subject.program.times, program.times[[days.min(), days.max()]]
        first = own[count_through(own, np.array([first]))[0] - 1]
        kept_as = ", ".join(dict.fromkeys(kinds[slot.number] for slot in slots))
        rows.append(Memory(name, kept_as, program.show(first), program.show(last)))
    return tuple(rows)


def slot_kinds(program: Program) -> dict[int, str]:
    """By a slot's number, what it holds."""
    kinds: dict[int, str] = {}
    for date in np.sort(np.unique(program.event_of_date, return_index=True)[1]).tolist():
        step = program.step_on(date)
        for place, slot in enumerate(program.event_on(date).carried):
            kind = _kind(step, place)
            if slot.number not in kinds or kind in _FOLDS.values():
                kinds[slot.number] = kind
    return kinds


def name_of(subject: Subject, span: Span) -> str:
    """A state by its name, a right's count as the script reads it, and all else as written."""
    for scope in script_of(subject.contract).scope.inward():
        for named in scope.names.values():
            if isinstance(named, ast.State) and _same(named.span, span):
                return named.name
        for clause in scope.clauses:
            if isinstance(clause, ast.Exercise) and _same(clause.span, span):
                return f"uses({clause.label or ''})"
    return _one_line(span)


def _same(a: Span, b: Span) -> bool:
    return (a.start, a.end) == (b.start, b.end)


def _one_line(span: Span) -> str:
    uncommented = re.sub(r"""("[^"\n]*"|'[^'\n]*')|#.*""", lambda m: m[1] or "", span.text)
    return printable(" ".join(uncommented.split()))


def _kind(step: Step, place: int) -> str:
    kept = step.code[step.carries[place]]
    size = math.prod(kept.shape)
    if step.counts_out[place] >= 0:
        return "a count"
    if size > 1:
        return f"{size:,} {'flags' if kept.is_flag else 'numbers'}"
    if kept.op != "remembered":
        return DERIVED
    if kept.is_flag:
        return "a flag"
    update = step.code[kept.args[0]]
    folds = any(step.code[arg].op == "carried" for arg in update.args)
    return _FOLDS.get(update.op, "a number") if folds else "a number"


def _happenings(subject: Subject, program: Program, date: int) -> tuple[str, ...]:
    step, event = program.step_on(date), program.event_on(date)
    texts, received = [], program.event_on(date - 1).carried if date else ()
    for slot, index, right in zip(event.carried, step.carries, step.counts_out, strict=True):
        kept = step.code[index]
        if kept.op != "remembered" or right >= 0:
            continue
        # An opening value is written on the date before the first update, whichever that is.
        if kept.random or slot in received or not (date or step.code[kept.args[0]].op == "literal"):
            texts.append(f"{'update' if date else 'set'} {name_of(subject, slot.span)}")
    for clause, action in zip(event.clauses, step.actions, strict=True):
        text, leg = _one_line(program.clauses[clause].span), program.legs[action.leg].name
        if action.kind == "pay" and not re.match(r"pay\b", text, re.IGNORECASE):
            text = f"pay {text}"
        texts.append(f"{leg}: {text}" if leg else text)
    return tuple(dict.fromkeys(texts))


def _with_inner_dates(subject: Subject) -> Program:
    """With a date between each two of a window's, which only what is continuous can touch."""
    return subject.cut(Monitoring("ignored", steps=1, split=2))


def _windows(subject: Subject) -> dict[str, tuple[float, float, tuple[str, ...]]]:
    """What happens continuously: from when, to when, and what is read meanwhile."""
    found: dict[str, tuple[float, float, tuple[str, ...]]] = {}
    for text, before, after, read in _between_dates(subject):
        found[text] = (found.get(text, (before,))[0], after, read)
    return found


def _between_dates(subject: Subject) -> Iterator[tuple[str, float, float, tuple[str, ...]]]:
    if not subject.program.windows:
        return
    program, own = _with_inner_dates(subject), subject.program.times
    is_inner = count_before(own, program.times) == count_through(own, program.times)
    names, reads, times = (*subject.assets.in_script, "rate"), readings(program), program.times
    for date in np.flatnonzero(is_inner[:-1]).tolist():
        read = tuple(itertools.compress(names, reads[date]))
        for text in _happenings(subject, program, date):
            yield text, float(times[date - 1]), float(times[date + 1]), read
