"""Needs each date's draft. Gives the Program: like steps merged, and their numbers set apart."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from payoffdsl import limits
from payoffdsl.arrays import Floats, Ints
from payoffdsl.compiler.emitter import Cell, Draft
from payoffdsl.compiler.graph import Node, Slot, reachable
from payoffdsl.compiler.legs import Legs
from payoffdsl.compiler.timeline import too_much_code
from payoffdsl.dates.tenor import SAME_DATE
from payoffdsl.errors import ScriptError
from payoffdsl.program.monitoring import Windows
from payoffdsl.program.program import (
    Event,
    Numbers,
    Program,
    Replayed,
    Segment,
    SlotInfo,
    Step,
    Structure,
)
from payoffdsl.source import Span

_MOST_RUNS = 6
"""Up to so many runs of like dates each get a loop. More share one loop, which picks the step."""


def lower(
    legs: Legs,
    times: Floats,
    drafts: Sequence[Draft],
    windows: Windows | None,
    span: Span,
    replayed: Callable[[Callable[[Node], Ints]], Replayed] | None = None,
) -> Program:
    """The Program's times count from today."""
    today = legs.work.today
    dates_of: dict[Draft, list[int]] = {}
    for date, draft in enumerate(drafts):
        dates_of.setdefault(draft, []).append(date)
    alike: dict[Step, list[Draft]] = {}
    for draft in dates_of:
        alike.setdefault(draft.step, []).append(draft)
    _check_size(list(alike), span)

    pool = _Pool(times)
    steps, step_of_date = [], np.zeros(len(times), dtype=np.int32)
    for number, group in enumerate(alike.values()):
        dates = [np.array(dates_of[draft]) for draft in group]
        steps.append(pool.place_numbers(group, dates))
        step_of_date[np.concatenate(dates)] = number
    values, shared_index, row_index = pool.finish()

    event_numbers = {draft: number for number, draft in enumerate(dates_of)}
    cells = dict.fromkeys(cell for draft in dates_of for cell in draft.carries)
    described = {cell: _described(number, cell, legs) for number, cell in enumerate(cells)}
    scope, structural = legs.reader.definitions.script.scope, legs.work.structural
    first_clause = legs.clauses[0].info.span if legs.clauses else span
    structure = Structure(
        tuple(steps),
        _segments(steps, step_of_date),
        legs.graph.assets,
        len(legs.legs),
        legs.opening,
        tuple(legs.rights),
    )
    return Program(
        structure,
        Numbers(_from(today, times), step_of_date, values[shared_index], values[row_index]),
        tuple(
            Event(draft.clauses, tuple(described[cell] for cell in draft.carries))
            for draft in dates_of
        ),
        np.array([event_numbers[draft] for draft in drafts]),
        tuple(clause.info for clause in legs.clauses),
        {number: _from(today, clause.settlements) for number, clause in enumerate(legs.clauses)},
        tuple(
            leg if leg.maturity is None else leg._replace(maturity=leg.maturity - today)
            for leg in legs.legs
        ),
        values,
        shared_index,
        row_index,
        {
            node.attr: pool.places(node)
            for node in pool.starts
            if node.op == "parameter" and isinstance(node.attr, str) and node.attr not in structural
        },
        frozenset(structural),
        windows,
        first_clause,
        scope.underlying[0].span if scope.underlying else first_clause,
        replayed(pool.places) if replayed else None,
    )


def _from(today: float, times: Floats) -> Floats:
    return np.where(np.abs(times - today) <= SAME_DATE, 0.0, times - today) if today else times


class _Pool:
    def __init__(self, times: Floats) -> None:
        self.times = times
        self.starts: dict[Node, int] = {}
        self._values: list[Floats] = [np.zeros(1)]
        self._size = 1
        self._shared: list[int] = []
        self._columns: list[tuple[Ints, int, Ints]] = []
        self._width = 0

    def place_numbers(self, group: Sequence[Draft], dates: Sequence[Ints]) -> Step:
        """The group's step, reading each number from the shared vector or from its date's row."""
        code, column = list(group[0].step.code), 0
        has_one_date = len(dates) == len(dates[0]) == 1
        for place, instruction in enumerate(code):
            if instruction.op != "number":
                continue
            assert isinstance(instruction.attr, int)
            nodes = [draft.numbers[instruction.attr] for draft in group]
            # Constants of several drafts go by date even if equal, so that no value shapes the code.
            is_one_term = nodes[0].op == "parameter" and len(set(nodes)) == 1
            if has_one_date or is_one_term or (len(group) == 1 and nodes[0].op != "table"):
                code[place] = instruction._replace(op="shared", attr=len(self._shared))
                self._shared += self._indexes(nodes[0], dates[0][:1])[0].tolist()
            else:
                code[place] = instruction._replace(op="dated", attr=column)
                for node, days in zip(nodes, dates, strict=True):
                    self._columns.append((days, column, self._indexes(node, days)))
                column += nodes[0].size
        self._width = max(self._width, column)
        return replace(group[0].step, code=tuple(code))

    def places(self, node: Node) -> Ints:
        return self.starts[node] + np.arange(node.size).reshape(node.shape)

    def finish(self) -> tuple[Floats, Ints, Ints]:
        rows = np.zeros((len(self.times), self._width), dtype=np.int64)
        for dates, column, indexes in self._columns:
            rows[dates, column : column + indexes.shape[1]] = indexes
        return np.concatenate(self._values), np.array(self._shared, dtype=np.int64), rows

    def _indexes(self, node: Node, dates: Ints) -> Ints:
        """`[dates or 1, size]`."""
        if node not in self.starts:
            self.starts[node] = self._size
            values = node.attr.values if node.value is None else node.value
            self._values.append(values.reshape(-1))
            self._size += values.size
        if node.op == "table":
            places: Ints = node.attr.places(self.times[dates])
            return self.starts[node] + places[:, None]
        return self.starts[node] + np.arange(node.size)[None, :]


def _segments(steps: Sequence[Step], step_of_date: np.ndarray) -> tuple[Segment, ...]:
    """The first date stands alone: no time passes before it."""
    count = len(step_of_date)
    cuts = sorted({0, 1, count, *(np.flatnonzero(np.diff(step_of_date)) + 1).tolist()})
    if len(cuts) > _MOST_RUNS + 2:
        cuts = [0, 1, cuts[-2], count]
    return tuple(
        Segment(
            first,
            stop,
            tuple(np.unique(step_of_date[first:stop]).tolist()),
            steps[step_of_date[stop - 1]].gives,
        )
        for first, stop in itertools.pairwise(cuts)
    )


def _described(number: int, cell: Cell, legs: Legs) -> SlotInfo:
    node = below = legs.graph.read(cell) if isinstance(cell, Slot) else cell
    while not isinstance(below.attr, Slot):
        below = max(below.args, key=lambda arg: (arg.level, arg.fixed_from))
    sources = reachable([node], through_slots=True) if legs.rights else []
    return SlotInfo(
        number, below.attr.span, node.shape, any(each.op == "decision" for each in sources)
    )


def _check_size(steps: Sequence[Step], span: Span) -> None:
    if sum(len(step.code) for step in steps) > limits.COMPILED_OPERATIONS:
        raise too_much_code(span)
    largest = max((math.prod(each.shape) for step in steps for each in step.code), default=0)
    largest = max(largest, *[sum(map(math.prod, step.gives)) for step in steps])
    if largest > limits.STATE_NUMBERS:
        raise ScriptError(
            f"a path needs {largest:,} numbers at once, past the limit of {limits.STATE_NUMBERS:,}",
            span,
            "Reduce over the items first, or use fewer dates.",
        )
