"""From what each action did on each date to a result's cash flows, endings, life and reports."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from payoffdsl.arrays import Floats, Ints
from payoffdsl.dates.tenor import SAME_DATE, count_before, count_through, distinct_dates
from payoffdsl.engines.result import CashFlow, Chance, Details
from payoffdsl.errors import ScriptError
from payoffdsl.estimate import Estimate
from payoffdsl.frozen import Frozen
from payoffdsl.models.model import Model
from payoffdsl.program.program import Action, Program


class Books(NamedTuple):
    """An engine's expectations. Each array ends in an axis of samples, such as replicates."""

    program: Program
    records: Sequence[Sequence[Floats]]
    """For each segment and record `[dates, samples]`, in the order of `Action.records`."""
    certain: Floats
    """A probability of 1."""
    life: Floats | None = None
    """Where legs run side by side, only a path can tell which lives longest."""


Estimator = Callable[[Floats], list[Estimate]]
"""From samples `[rows, samples]` to an estimate for each row."""


class Entry(NamedTuple):
    """One record of one clause, on all its dates."""

    clause: int
    action: Action
    dates: Ints
    samples: Floats


def entries(books: Books, kind: str) -> list[Entry]:
    """The `amount` or `chance` records, in the order in which the clauses act."""
    program = books.program
    found: dict[int, list[tuple[Action, Ints, Floats]]] = defaultdict(list)
    for segment, records in zip(program.structure.segments, books.records, strict=True):
        events = program.event_of_date[segment.first : segment.stop]
        order = np.argsort(events, kind="stable")
        for places in np.split(order, np.flatnonzero(np.diff(events[order])) + 1):
            dates, row = segment.first + places, 0
            actions, clauses = program.step_on(dates[0]).actions, program.event_on(dates[0]).clauses
            for action, clause in zip(actions, clauses, strict=True):
                if kind in action.records:
                    found[clause].append(
                        (action, dates, records[row + action.records.index(kind)][places])
                    )
                row += len(action.records)
    result = []
    for clause, parts in sorted(found.items()):
        dates, samples = (np.concatenate([part[k] for part in parts]) for k in (1, 2))
        order = np.argsort(dates)
        result.append(Entry(clause, parts[0][0], dates[order], samples[order]))
    return result


def check_finite(books: Books) -> None:
    if all(np.isfinite(record).all() for records in books.records for record in records):
        return
    faults = [
        (int(entry.dates[np.argmin(finite)]), entry.clause, kind == "amount", entry)
        for kind in ("chance", "amount")
        for entry in entries(books, kind)
        if not (finite := np.isfinite(entry.samples).all(axis=-1)).all()
    ]
    date, clause, is_amount, entry = min(faults, key=lambda fault: fault[:3])
    what = "this report" if entry.action.kind == "report" else "this payment"
    what = what if is_amount else "the condition of this clause"
    how = "not a number (NaN)" if np.isnan(entry.samples[entry.dates == date]).any() else "infinite"
    raise ScriptError(
        f"{what} is {how} on some paths on {books.program.show(books.program.times[date])}",
        books.program.clauses[clause].span,
        "Look for a division by 0, an overflow, an `item` out of range, or `log`, `sqrt` or `^` of a "
        "negative number, and guard it, as in `log(x) if x > 0 else 0`.",
    )


def details(all_books: Sequence[Books], model: Model, estimate: Estimator) -> Details:
    """Several books, from finer and finer grids, give their samples side by side on the first's dates."""
    flows, endings, exercises, reports = (_Table(all_books) for _ in range(4))
    lives = []
    for column, books in enumerate(all_books):
        program = books.program
        for entry in entries(books, "amount"):
            table = reports if entry.action.kind == "report" else flows
            table.add(
                column,
                program.clauses[entry.clause].label,
                program.settlements[entry.clause],
                entry,
            )
        chances = entries(books, "chance")
        for entry in chances:
            for table in [endings] * entry.action.ends + [exercises] * entry.action.is_choice:
                table.add(
                    column, program.clauses[entry.clause].label, program.times[entry.dates], entry
                )
        survivors = _survivors(books, chances)
        for leg, reaches in zip(program.legs, survivors, strict=True):
            if leg.maturity is not None:
                endings.add_rows(
                    column, f"{leg.name} maturity".strip(), np.array([leg.maturity]), reaches[None]
                )
        lives.append(_life(books, chances, survivors))
    times, labels, values = flows.merged()
    amounts = values / model.discount_factors(np.array(times))[:, None]
    least, most = estimate(np.concatenate(lives, axis=-1))
    _, names, reported = reports.merged()
    return Details(
        tuple(map(CashFlow, times, labels, estimate(amounts), estimate(values))),
        _chances(endings, estimate),
        _chances(exercises, estimate),
        Estimate(
            (least.value + most.value) / 2,
            least.error + abs(most.value - least.value) / 2,
            least._freedom,
        ),
        Frozen(dict(zip(names, estimate(reported), strict=True))),
    )


def _chances(table: _Table, estimate: Estimator) -> tuple[Chance, ...]:
    times, labels, samples = table.merged()
    clipped = [Estimate(max(e.value, 0.0), e.error, e._freedom) for e in estimate(samples)]
    return tuple(map(Chance, times, labels, clipped))


def _survivors(books: Books, chances: Sequence[Entry]) -> list[Floats]:
    """For each leg, the weight that enters it and never leaves."""
    structure = books.program.structure
    weights = [books.certain * (leg in structure.opening_legs) for leg in range(structure.legs)]
    for entry in chances:
        if entry.action.ends:
            weights[entry.action.leg] = weights[entry.action.leg] - entry.samples.sum(axis=0)
            for leg in entry.action.into:
                weights[leg] = weights[leg] + _goes_on(books.program, entry, [leg]) @ entry.samples
    return weights


def _goes_on(program: Program, entry: Entry, legs: Sequence[int]) -> Floats:
    """1 on the entry's dates after which one of the legs that it enters has something left to do."""
    last = max(
        (-1.0 if (end := program.legs[leg].maturity) is None else end for leg in legs), default=-1.0
    )
    margin = SAME_DATE if entry.action.kind == "end" else -SAME_DATE
    return (program.times[entry.dates] < last + margin).astype(float)


def _life(books: Books, chances: Sequence[Entry], survivors: Sequence[Floats]) -> Floats:
    """The least and the most that the expected life can be."""
    program = books.program
    if books.life is not None:
        return np.stack([books.life, books.life])
    lives = [
        (leg.maturity or 0.0) * weight for leg, weight in zip(program.legs, survivors, strict=True)
    ]
    for entry in chances:
        if entry.action.ends:
            # What happens between two dates happens on average halfway.
            other = entry.dates + program.clauses[entry.clause].step_offset
            when = (program.times[entry.dates] + program.times[other]) / 2
            when = when * (1 - _goes_on(program, entry, entry.action.into))
            lives[entry.action.leg] = lives[entry.action.leg] + when @ entry.samples
    groups = [
        program.structure.opening_legs,
        *[action.into for action in program.structure.actions],
    ]
    if all(sum(program.legs[leg].maturity is not None for leg in group) <= 1 for group in groups):
        return np.stack([sum(lives)] * 2)
    longest = max(leg.maturity or 0.0 for leg in program.legs) * books.certain
    return np.stack([np.max(lives, axis=0), np.minimum(sum(lives), longest)])


class _Table:
    """Rows by time and label. Rows that share both are added."""

    def __init__(self, all_books: Sequence[Books]) -> None:
        self._first_times: dict[int, Floats] = {}
        self._columns = np.cumsum([0, *[len(books.certain) for books in all_books]])
        self._labels: dict[str, int] = {}
        self._parts: list[tuple[Floats, Ints, Floats]] = []

    def add(self, column: int, label: str, times: Floats, entry: Entry) -> None:
        """A finer grid's rows on a window join the first grid's next row."""
        coarse = self._first_times.setdefault(entry.clause, times)
        if column and entry.action.on_window:
            times = coarse[np.minimum(count_before(coarse, times), len(coarse) - 1)]
        self.add_rows(column, label, times, entry.samples)

    def add_rows(self, column: int, label: str, times: Floats, samples: Floats) -> None:
        wide = np.zeros((len(times), self._columns[-1]))
        wide[:, self._columns[column] : self._columns[column + 1]] = samples
        number = self._labels.setdefault(label, len(self._labels))
        self._parts.append((times, np.full(len(times), number), wide))

    def merged(self) -> tuple[list[float], list[str], Floats]:
        if not self._parts:
            return [], [], np.zeros((0, self._columns[-1]))
        times, labels, samples = (
            np.concatenate(column) for column in zip(*self._parts, strict=True)
        )
        dates, names = distinct_dates(times), list(self._labels)
        keys, rows = np.unique(
            (count_through(dates, times) - 1) * len(names) + labels, return_inverse=True
        )
        totals = np.zeros((len(keys), samples.shape[1]))
        np.add.at(totals, rows, samples)
        return dates[keys // len(names)].tolist(), [names[key] for key in keys % len(names)], totals
