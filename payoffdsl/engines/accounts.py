"""From what each action did on each date to a result's cash flows, endings, life and reports."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from payoffdsl.arrays import Array, Floats, Ints
from payoffdsl.dates.tenor import SAME_DATE, distinct_dates, show_time
from payoffdsl.engines.estimate import Estimate
from payoffdsl.engines.result import CashFlow, Chance, Frozen
from payoffdsl.errors import ScriptError
from payoffdsl.models.model import Model
from payoffdsl.program.program import Action, Program


class Books(NamedTuple):
    """An engine's expectations. Each array ends in an axis of samples, such as replicates."""

    records: Sequence[Array | None]
    """For each segment `[dates, records, samples]`, in the order of `Action.records`."""
    survivors: Mapping[int, Floats]
    """The weight that reaches its maturity, for the legs that can end or begin late."""
    certain: Floats
    """A probability of 1."""
    life: Floats | None = None


Estimator = Callable[[Floats], list[Estimate]]
"""From samples `[rows, samples]` to an estimate for each row."""


class Entry(NamedTuple):
    """One record of one clause, on all its dates."""

    clause: int
    action: Action
    dates: Ints
    samples: Floats


def entries(program: Program, books: Books, kind: str) -> list[Entry]:
    """The `amount` or `chance` records, in the order in which the clauses act."""
    found: dict[int, list[tuple[Action, Ints, Floats]]] = defaultdict(list)
    for segment, records in zip(program.structure.segments, books.records, strict=True):
        if records is None:
            continue
        events = program.event_of_date[segment.first : segment.stop]
        order = np.argsort(events, kind="stable")
        for places in np.split(order, np.flatnonzero(np.diff(events[order])) + 1):
            dates, row = segment.first + places, 0
            for action, clause in zip(
                program.step_on(dates[0]).actions, program.event_on(dates[0]).clauses, strict=True
            ):
                if kind in action.records:
                    found[clause].append(
                        (action, dates, records[places, row + action.records.index(kind)])
                    )
                row += len(action.records)
    result = []
    for clause, parts in sorted(found.items()):
        dates = np.concatenate([part[1] for part in parts])
        order = np.argsort(dates)
        result.append(
            Entry(clause, parts[0][0], dates[order], np.concatenate([p[2] for p in parts])[order])
        )
    return result


def check_finite(program: Program, books: Books) -> None:
    if all(records is None or np.isfinite(records).all() for records in books.records):
        return
    faults = [
        (int(entry.dates[np.argmin(finite)]), entry.clause, kind == "amount", entry)
        for kind in ("chance", "amount")
        for entry in entries(program, books, kind)
        if not (finite := np.isfinite(entry.samples).all(axis=-1)).all()
    ]
    date, clause, is_amount, entry = min(faults, key=lambda fault: fault[:3])
    is_nan = np.isnan(entry.samples[entry.dates == date]).any()
    what = "this report" if entry.action.kind == "report" else "this payment"
    what = what if is_amount else "the condition of this clause"
    raise ScriptError(
        f"{what} is {'not a number (NaN)' if is_nan else 'infinite'} on some paths on {show_time(program.times[date])}",
        program.clauses[clause].span,
        "Look for a division by 0, an overflow, or `log`, `sqrt` or `^` of a negative number, "
        "and guard it, as in `log(x) if x > 0 else 0`.",
    )


def details(program: Program, model: Model, books: Books, estimate: Estimator) -> dict[str, Any]:
    """The fields of a `Result` that tell where its value comes from."""
    check_finite(program, books)
    flows, reports = _Table(), {}
    for entry in entries(program, books, "amount"):
        label = program.clauses[entry.clause].label
        if entry.action.kind == "report":
            reports[label] = estimate(entry.samples)[0]
        else:
            flows.add(label, program.settlements[entry.clause], entry.samples)
    times, labels, values = flows.merged()
    amounts = values / model.discount_factors(np.array(times))[:, None]
    cashflows = tuple(map(CashFlow, times, labels, estimate(amounts), estimate(values)))

    endings, life = _Table(), np.zeros_like(books.certain)
    for entry in entries(program, books, "chance"):
        if entry.action.ends:
            info, when = program.clauses[entry.clause], program.times[entry.dates]
            endings.add(info.label, when, entry.samples)
            if info.step_offset:  # between two dates: on average halfway
                when = (when + program.times[entry.dates + info.step_offset]) / 2
            life = life + when @ entry.samples
    for number, leg in enumerate(program.legs):
        if leg.maturity is not None:
            reaches = books.survivors.get(number, books.certain)
            endings.add(f"{leg.name} maturity".strip(), np.array([leg.maturity]), reaches[None])
            life = life + leg.maturity * reaches
    if len(program.legs) > 1:
        last = max(leg.maturity or 0.0 for leg in program.legs)
        life = last * books.certain if books.life is None else books.life
    times, labels, chances = endings.merged()
    return {
        "cashflows": cashflows,
        "endings": tuple(map(Chance, times, labels, estimate(chances))),
        "expected_life": estimate(life[None])[0],
        "reports": Frozen(reports),
    }


class _Table:
    """Rows by time and label. Rows that share both are added."""

    def __init__(self) -> None:
        self._labels: dict[str, int] = {}
        self._parts: list[tuple[Floats, Ints, Floats]] = []

    def add(self, label: str, times: Floats, samples: Floats) -> None:
        number = self._labels.setdefault(label, len(self._labels))
        self._parts.append((times, np.full(len(times), number), samples))

    def merged(self) -> tuple[list[float], list[str], Floats]:
        if not self._parts:
            return [], [], np.zeros((0, 1))
        times, labels, samples = (
            np.concatenate(column) for column in zip(*self._parts, strict=True)
        )
        dates, names = distinct_dates(times), list(self._labels)
        keys = np.searchsorted(dates, times + SAME_DATE, side="right") - 1
        keys, rows = np.unique(keys * len(names) + labels, return_inverse=True)
        totals = np.zeros((len(keys), samples.shape[1]))
        np.add.at(totals, rows, samples)
        return dates[keys // len(names)].tolist(), [names[key] for key in keys % len(names)], totals
