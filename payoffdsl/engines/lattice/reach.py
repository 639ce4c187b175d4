"""Needs a Program. Gives the values that each piece of state can reach, where they are few.

Sets are followed through the code one operation at a time, so they may hold values that no path
reaches, but never lack one. A vector has one set for all its items.
"""

from __future__ import annotations

import functools
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from payoffdsl.arrays import Floats
from payoffdsl.program.operations import Operations
from payoffdsl.program.program import Instruction, Program, Step

FEW = 800
"""More values than this make a running quantity, which lives on an interpolated grid."""

Values = Floats | None
_NUMPY = Operations()
_FLAG = np.array([0.0, 1.0])
_FREE_FLAGS = frozenset({"chance", "decision", "entered"})
_REARRANGING = frozenset(
    {"remembered", "item", "reshape", "widen", "transpose", "sort", "largest", "smallest"}
    | {"take", "row", "rows_from"}
)
_REPEATED = {"total": "add", "product": "multiply"}


class Reach(NamedTuple):
    values: dict[int, dict[int, Floats]]
    """By slot and date, for the slots that take few values."""
    walls: dict[int, list[float]]
    """By slot, the fixed levels that the script compares it with."""


def find_reach(program: Program, struck: Floats) -> Reach:
    values: dict[int, dict[int, Floats]] = defaultdict(dict)
    walls: dict[int, set[float]] = defaultdict(set)
    running: set[int] = set()
    if not any(step.carries for step in program.structure.steps):
        return Reach({}, {})
    state: list[Values] = []
    received: tuple[int, ...] = ()
    seen: set[int] = set()
    last: tuple[Any, ...] = ()
    for date in range(len(program.times)):
        step, event = program.step_on(date), int(program.event_of_date[date])
        carried = tuple(slot.number for slot in program.event_on(date).carried)
        key = (event, program.numbers.rows[date, _columns(step)].tobytes(), *map(id, state))
        if key != last:
            sets = _Sets(program, step, program.numbers.rows[date], state, struck)
            if event not in seen:
                seen.add(event)
                for slot, level in sets.levels(received, carried):
                    walls[slot].add(level)
            new = [sets.carried_on(place) for place in range(len(carried))]
            if len(new) != len(state) or not all(map(_same, new, state)):
                state, key = new, ()
        last, received = key, carried
        for slot, reached in zip(carried, state, strict=True):
            if reached is None:
                running.add(slot)
            else:
                values[slot][date] = reached
    few = {slot: by_date for slot, by_date in values.items() if slot not in running}
    return Reach(few, {slot: sorted(levels) for slot, levels in walls.items()})


@functools.lru_cache(maxsize=256)
def _columns(step: Step) -> list[int]:
    """The numbers by date that can change a set."""
    pending, seen = list(step.carries), set(step.carries)
    columns: list[int] = []
    pending += [
        action.condition
        for action in step.actions
        if action.kind == "end" and action.condition is not None
    ]
    while pending:
        each = step.code[pending.pop()]
        if each.op == "dated":
            assert isinstance(each.attr, int)
            columns += range(each.attr, each.attr + int(np.prod(each.shape)))
        if each.op not in _FREE_FLAGS:
            pending += set(each.args) - seen
            seen.update(each.args)
    return columns


def _same(a: Values, b: Values) -> bool:
    return a is b or (a is not None and b is not None and np.array_equal(a, b))


class _Sets:
    def __init__(
        self, program: Program, step: Step, row: Floats, state: Sequence[Values], struck: Floats
    ) -> None:
        self.program, self.step = program, step
        self.sets: list[Values] = []
        for each in step.code:
            self.sets.append(
                self._leaf(each, row, state, struck) if not each.args else self._apply(each)
            )

    def carried_on(self, place: int) -> Values:
        """A carried value's set, less the values at which the contract has certainly ended."""
        index, structure = self.step.carries[place], self.program.structure
        values, right = self.sets[index], self.step.counts_out[place]
        if values is None:
            return None
        is_possible = (
            values <= structure.rights[right] if right >= 0 else np.ones(len(values), dtype=bool)
        )
        if structure.legs == 1 and not any(action.kind == "report" for action in structure.actions):
            for action in self.step.actions:
                if action.kind == "end" and action.condition is not None:
                    is_possible &= ~self._certain(action.condition, index, values)
        return values[is_possible] if is_possible.any() else values[:1]

    def levels(self, received: Sequence[int], carried: Sequence[int]) -> list[tuple[int, float]]:
        """Where a comparison, `max` or `min` of one slot and fixed numbers changes sides."""
        code = self.step.code
        slots = dict(zip(self.step.carries, carried, strict=True))
        lines: dict[int, tuple[int, float, float]] = {}
        found = []
        for index, each in enumerate(code):
            moving = [arg for arg in each.args if arg in lines]
            fixed = [self.sets[arg] for arg in each.args if arg not in lines]
            if each.op == "carried" and isinstance(each.attr, int):
                lines[index] = (received[each.attr], 1.0, 0.0)
            elif index in slots:
                lines[index] = (slots[index], 1.0, 0.0)
            elif each.op == "remembered":  # an update on the last date stands for the slot itself
                update = code[each.args[0]]
                earlier = [
                    lines[arg][0]
                    for arg in (each.args[0], *update.args)
                    if code[arg].op == "carried"
                ]
                if earlier:
                    lines[index] = (earlier[0], 1.0, 0.0)
            elif len(moving) == 1 and all(value is not None and len(value) == 1 for value in fixed):
                slot, slope, offset = lines[moving[0]]
                probes = [
                    np.array([offset, offset + slope]) if arg in lines else self.sets[arg]
                    for arg in each.args
                ]
                is_linear = each.op in ("add", "subtract", "negate", "multiply")
                if is_linear or (each.op == "divide" and each.args[0] in lines):
                    at_zero, at_one = _compute(each.op, probes, None)
                    lines[index] = (slot, at_one - at_zero, at_zero)
                elif (
                    each.op in ("at_least", "maximum", "minimum") and slope and fixed[0] is not None
                ):
                    found.append((slot, float((fixed[0][0] - offset) / slope)))
        return [(slot, level) for slot, level in found if np.isfinite(level)]

    def _certain(self, condition: int, index: int, values: Floats) -> np.ndarray:
        each = self.step.code[condition]
        is_negated = each.op == "subtract"
        each = self.step.code[each.args[1]] if is_negated else each
        sides = [values if arg == index else self.sets[arg] for arg in each.args]
        others = [side for arg, side in zip(each.args, sides, strict=True) if arg != index]
        if each.op != "at_least" or len(others) != 1 or others[0] is None or len(others[0]) != 1:
            return np.zeros(len(values), dtype=bool)
        return np.asarray(_compute("at_least", sides, None) == (0 if is_negated else 1))

    def _leaf(self, each: Any, row: Floats, state: Sequence[Values], struck: Floats) -> Values:
        if each.op in ("shared", "dated"):
            source = row if each.op == "dated" else self.program.numbers.shared
            return _distinct(source[each.attr : each.attr + int(np.prod(each.shape))])
        if each.op == "carried":
            return state[each.attr]  # type: ignore[no-any-return]
        if each.op == "literal":
            return np.array([each.attr])
        if each.op == "spots" and each.attr == "struck":
            return _distinct(struck)
        return _FLAG if each.op in _FREE_FLAGS else None

    def _apply(self, each: Instruction) -> Values:
        args = [self.sets[arg] for arg in each.args]
        if each.op in _REARRANGING:
            return args[0]
        if each.op == "rank":
            return np.arange(1.0, max(each.shape) + 1)
        if each.op == "select":
            condition = _FLAG if args[0] is None else args[0]
            return _union(
                [side for side, case in zip(args[1:], (1, 0), strict=True) if case in condition]
            )
        if each.op in ("stack", "put"):
            return _union(args if each.op == "stack" else args[::2])
        known = [arg for arg in args if arg is not None]
        if each.op in _FREE_FLAGS or len(known) < len(args) or not hasattr(_NUMPY, each.op):
            return _FLAG if each.is_flag else None
        if each.op in _REPEATED:
            assert isinstance(each.attr, int)
            total: Values = known[0]
            for _ in range(self.step.code[each.args[0]].shape[each.attr] - 1):
                total = (
                    None
                    if total is None
                    else _combined(_REPEATED[each.op], [total, known[0]], None)
                )
            return total
        return _combined(each.op, known, each.attr)


def _combined(op: str, args: Sequence[Floats], attr: Any) -> Values:
    if np.prod([float(len(arg)) for arg in args]) > 40 * FEW:
        return _FLAG if op == "at_least" else None
    return _distinct(_compute(op, np.ix_(*args), attr))


def _compute(op: str, args: Sequence[Any], attr: Any) -> Floats:
    with np.errstate(all="ignore"):
        return np.asarray(_NUMPY.apply(op, args, attr), dtype=float)


def _union(parts: Sequence[Values]) -> Values:
    known = [part for part in parts if part is not None]
    return _distinct(np.concatenate(known)) if parts and len(known) == len(parts) else None


def _distinct(values: Floats) -> Values:
    if values.size == 1:
        return None if np.isnan(values).all() else values.reshape(1)
    ordered = np.unique(values[~np.isnan(values)])
    with np.errstate(invalid="ignore"):
        is_close = np.diff(ordered) <= 1e-13 * np.minimum(np.abs(ordered[1:]), np.abs(ordered[:-1]))
    ordered = ordered[np.append(True, ~is_close)[: len(ordered)]]
    return ordered if 0 < len(ordered) <= FEW else None
