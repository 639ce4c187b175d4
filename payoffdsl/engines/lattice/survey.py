"""Looks a Program over before any tree is built: what state it needs, and whether that fits."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np

from payoffdsl.arrays import Floats
from payoffdsl.engines.lattice.needs import Cast, Needs, Places, needs_by_date
from payoffdsl.engines.lattice.reach import Reach, find_reach
from payoffdsl.errors import MethodError
from payoffdsl.program.program import Program, SlotInfo
from payoffdsl.source import Span

MOST_ASSETS = 3
MOST_RUNNING = 2
_MOST_AXES = 12


@dataclass(frozen=True, eq=False)
class Survey:
    program: Program
    cast: Cast
    needs: list[Needs]
    reach: Reach
    kinds: Counter[tuple[Needs, int]]
    """How many dates have each pair of needs and event."""

    def slots(self, event: int, places: Places) -> list[SlotInfo]:
        """The slots after an event, once for each item."""
        carried = self.program.events[event].carried
        return [
            carried[place] for place in places or () for _ in range(math.prod(carried[place].shape))
        ]

    def states(self) -> list[list[SlotInfo]]:
        """Every set of axes that some leg has after some date."""
        return [self.slots(event, places) for needs, event in self.kinds for places in needs.after]

    def running(self, slots: list[SlotInfo]) -> list[SlotInfo]:
        return [slot for slot in slots if slot.number not in self.reach.values]

    @property
    def most_running(self) -> int:
        return max(len(self.running(slots)) for slots in self.states())

    def size(self, slots: list[SlotInfo], points: int) -> int:
        values = self.reach.values
        return math.prod(
            max(map(len, values[slot.number].values())) if slot.number in values else points
            for slot in slots
        )

    def largest_slot(self) -> Span:
        slots = max(self.states(), key=lambda each: self.size(each, 100))
        return (
            max(slots, key=lambda slot: self.size([slot], 100)).span if slots else self.program.span
        )


def survey(program: Program, struck: Floats) -> Survey:
    if program.structure.assets > MOST_ASSETS:
        message = f"the lattice carries up to {MOST_ASSETS} assets, and this has {program.structure.assets}"
        raise refusal(program, program.assets_span, message)
    cast = Cast.of(program.structure)
    needs = needs_by_date(program, cast)
    # Equal needs are one object, and comparing them date by date would take longer than the tree.
    numbered = {id(each): each for each in needs}
    counts = Counter(zip(map(id, needs), program.event_of_date.tolist(), strict=True))
    kinds: Counter[tuple[Needs, int]] = Counter()
    for (identity, event), count in counts.items():
        kinds[numbered[identity], event] += count
    found = Survey(program, cast, needs, find_reach(program, np.asarray(struck)), kinds)
    for slots in found.states():
        running = found.running(slots)
        if len(running) > MOST_RUNNING:
            named = ", ".join(dict.fromkeys(f"`{slot.span.brief()}`" for slot in running[:4]))
            message = (
                f"the lattice carries up to {MOST_RUNNING} running quantities, "
                f"and this needs {len(running)}: {named}"
            )
            raise refusal(program, running[MOST_RUNNING].span, message)
        if len(slots) > _MOST_AXES:
            raise refusal(
                program,
                slots[-1].span,
                f"the lattice cannot carry {len(slots)} flags and counters at once",
            )
    _check_reports(found)
    return found


def refusal(program: Program, span: Span, message: str, remedy: str = "") -> MethodError:
    other = (
        "`LSM()` (`--method lsm`)"
        if program.structure.has_choices
        else "`MonteCarlo()` (`--method mc`)"
    )
    return MethodError(
        span.annotate(message, f"{remedy} or use {other}." if remedy else f"Use {other}.")
    )


def _check_reports(found: Survey) -> None:
    leg, program = found.cast.report_leg, found.program
    for needs, event in found.kinds if leg else ():
        step = program.step_on(int(np.argmax(program.event_of_date == event)))
        if any(step.code[index].op == "decision" for index in needs.read[leg]):
            report = next(info for info in reversed(program.clauses))
            raise refusal(
                program,
                report.span,
                "the lattice cannot report on the uses of a contract that can also end",
            )
