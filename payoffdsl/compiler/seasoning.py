"""Needs the whole contract's Program and its past. Gives the Program of what is left today.

The past's state becomes numbers, the legs that have ended are dropped, and what is fixed but not
yet paid is paid by new clauses.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace

import numpy as np

from payoffdsl.arrays import Floats, Ints
from payoffdsl.compiler.clauses import Clause
from payoffdsl.compiler.emitter import Cell, Draft, Known
from payoffdsl.compiler.graph import Node, Slot
from payoffdsl.compiler.kinds import as_schedule
from payoffdsl.compiler.legs import Legs
from payoffdsl.compiler.states import AT_START
from payoffdsl.dates.tenor import SAME_DATE, count_before, show_time
from payoffdsl.errors import ScriptError, did_you_mean
from payoffdsl.program.history import History, Past, Use
from payoffdsl.program.program import Program, Replayed
from payoffdsl.syntax import ast

_BUMP = 1e-6


def exercise_dates(legs: Legs) -> list[tuple[ast.Exercised, float]]:
    reader, root = legs.reader, legs.reader.definitions.root
    assert root.scope
    return [
        (line, time)
        for line in root.scope.exercised
        for dates in [reader.read_dates(line.date, root, AT_START)]
        for time in as_schedule(legs.work, dates, line.date.span, AT_START).times.tolist()
    ]


def past_uses(legs: Legs, has_market: bool) -> list[Use]:
    rights = {n: c for n, c in enumerate(legs.clauses) if c.kind in ("exercise", "use")}
    uses, today = [], legs.work.today
    for line, time in exercise_dates(legs):
        found = {
            number: clause
            for number, clause in rights.items()
            if line.label in (None, clause.info.label)
            and np.any(np.abs(clause.times - time) <= SAME_DATE)
        }
        labels = [clause.info.label for clause in rights.values()]
        if not found:
            named = f" `{line.label}`" if line.label else ""
            remedy = did_you_mean(line.label or "", labels) + "Give a date of an `exercise` clause."
            raise ScriptError(f"there is no right{named} on {show_time(time)}", line.span, remedy)
        if len({clause.info.span.start for clause in found.values()}) > 1:
            remedy = "Give each its own label with `as`, and add the one that was used."
            raise ScriptError(f"there are several rights on {show_time(time)}", line.span, remedy)
        if has_market and time > today - SAME_DATE:
            raise ScriptError(
                f"{show_time(time)} has not happened yet: the market's date is {show_time(today)}",
                line.span,
                "Leave this line out, or use a market of a later date.",
            )
        uses.append(Use(time - today, frozenset(found), line.span))
    return uses


class Seasoning:
    """Leaves in `legs` only what is still to happen."""

    def __init__(
        self, legs: Legs, whole: Program, drafts: Sequence[Draft], past: Past, uses: Sequence[Use]
    ) -> None:
        self.legs, self.whole, self.past, self.uses = legs, whole, past, uses
        self.graph, self.today = legs.graph, legs.work.today
        self.numbers: dict[Node, Callable[[History], Floats]] = {}
        """Each number that comes from the past, and how to read it off a history."""
        self._keys: dict[Node, Hashable] = {}
        passed = int(count_before(whole.times, np.zeros(1))[0])
        self._cells = drafts[passed - 1].carries if passed else ()
        opening = dict.fromkeys(legs.opening, 1.0)
        self.history = past.replay(whole, uses) if passed else History((), opening, frozenset(), {})
        if np.isnan(list(self.history.alive.values())).any():
            past.lacks_fixings(whole, uses)
        self._cut()

    def known(self) -> Known:
        return Known(self.today, self._cell, self.history.entered, self.past.fixed_today)

    def replayed(self, places: Callable[[Node], Ints]) -> Replayed:
        """Call it last: only the numbers that are needed must have their fixings."""
        if any(node.value is not None and np.isnan(node.value).any() for node in self.numbers):
            self.past.lacks_fixings(self.whole, self.uses)
        counts = {
            cell.right: int(value)
            for cell, value in zip(self._cells, self.history.state, strict=True)
            if isinstance(cell, Slot) and cell.right >= 0 and not np.isnan(value)
        }
        indexes = np.concatenate([np.zeros(0, int), *[places(n).ravel() for n in self.numbers]])
        keys = tuple((self._keys[node], k) for node in self.numbers for k in range(node.size))
        return Replayed(indexes, keys, functools.cache(self._slopes), counts)

    def _cut(self) -> None:
        legs, today = self.legs, self.today
        alive = [leg for leg, weight in sorted(self.history.alive.items()) if weight]
        self._warn_of_lapsed_rights(alive)
        reachable, left = set(alive), []
        for clause in sorted(legs.clauses, key=lambda each: each.leg):
            if clause.leg in reachable and clause.times[-1] > today - SAME_DATE:
                reachable.update(clause.into)
        for clause in legs.clauses:
            kept = clause.times > today - SAME_DATE
            if kept.any() and (clause.leg in reachable or clause.kind == "report"):
                left.append(
                    replace(clause, times=clause.times[kept], settlements=clause.settlements[kept])
                )
        legs.opening = tuple(alive) or (0,)
        legs.clauses = [*[self._owed(*key) for key in sorted(self.history.owed)], *left]
        legs.legs = [
            leg
            if number in reachable and (leg.maturity or 0) > today - SAME_DATE
            else leg._replace(maturity=None)
            for number, leg in enumerate(legs.legs)
        ]

    def _owed(self, number: int, paid: float) -> Clause:
        clause, times = self.legs.clauses[number], np.array([self.today])
        amount = self._number(
            (number, paid), lambda history: np.asarray(history.owed.get((number, paid), 0.0))
        )
        self._keys[amount] = (clause.info.span.start, paid)
        info = clause.info._replace(step_offset=0)
        if clause.kind == "report":
            return Clause("report", 0, info, times, None, amount, None, times)
        settle = self.graph.table(times, [paid])
        return Clause("pay", self.legs.opening[0], info, times, None, amount, settle, times + paid)

    def _cell(self, cell: Cell) -> Node:
        place = self._cells.index(cell)
        node = self._number(place, lambda history: history.state[place])
        span = cell.span if isinstance(cell, Slot) else None
        self._keys[node] = (span and (span.start, span.end), np.asarray(node.value).tobytes())
        return node

    def _number(self, key: object, read: Callable[[History], Floats]) -> Node:
        node = self.graph.parameter(("past", key), np.asarray(read(self.history), dtype=float))
        self.numbers[node] = read
        return node

    def _slopes(self) -> dict[str, Floats]:
        """By parameter `[*shape, numbers]`. NaN where the past itself would have gone otherwise."""

        def flat(history: History) -> Floats:
            values = np.concatenate([np.ravel(read(history)) for read in self.numbers.values()])
            is_alike = history.alive == self.history.alive
            return np.where(is_alike, np.clip(values, -1e300, 1e300), np.nan)

        def change(index: int, step: float) -> Floats:
            pool = self.whole.pool.copy()
            pool[index] += step
            return (flat(self.past.replay(self.whole.with_pool(pool), self.uses)) - base) / step

        def slope(index: int) -> Floats:
            step = _BUMP * (abs(self.whole.pool[index]) or 1.0)
            up, down = change(index, step), change(index, -step)
            agree = np.abs(up - down) <= 1e-3 * np.abs(up) + 1e-11 * np.abs(base) / step
            return np.where(agree, (up + down) / 2, np.nan)

        if not self.numbers:
            return {}
        base = flat(self.history)
        return {
            name: np.array([slope(index) for index in indexes.ravel().tolist()]).reshape(
                *indexes.shape, -1
            )
            for name, indexes in self.whole.parameters.items()
        }

    def _warn_of_lapsed_rights(self, alive: Sequence[int]) -> None:
        for leg in alive:
            rights = {
                number: clause
                for number, clause in enumerate(self.legs.clauses)
                if clause.leg == leg and clause.kind in ("exercise", "use")
            }
            last = max(rights.values(), key=lambda clause: clause.times[-1], default=None)
            is_recorded = any(use.clauses & rights.keys() for use in self.uses)
            if last and last.times[-1] < self.today - SAME_DATE and not is_recorded:
                self.legs.work.doubt(
                    f"the last right lapsed on {show_time(last.times[-1])}, and counts as unused",
                    last.info.span,
                    f"If it was used, add a line such as `exercised on {show_time(last.times[-1])}`.",
                )
