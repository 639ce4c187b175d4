"""Needs a Program. Gives, for each date and leg, the state on which the leg's worth depends."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple, TypeAlias

import numpy as np

from payoffdsl.program.program import Action, Program, Step, Structure

Places: TypeAlias = tuple[int, ...] | None
"""Places in a step's state. None if the leg is not alive, or has nothing left to do."""


class Cast(NamedTuple):
    """The legs that the lattice values. Reports are paid by a leg that never ends."""

    entries: tuple[frozenset[int], ...]
    report_leg: int

    @staticmethod
    def of(structure: Structure) -> Cast:
        entries = tuple(structure.entries_of(leg) for leg in range(structure.legs))
        own = [action for action in structure.actions if action.leg == 0]
        if any(action.kind == "use" for action in own) and not any(action.ends for action in own):
            return Cast(entries, 0)  # so that a report can count the uses
        return Cast((*entries, frozenset()), structure.legs)

    def acts_for(self, action: Action) -> int:
        return self.report_leg if action.kind == "report" else action.leg


class Needs(NamedTuple):
    before: tuple[Places, ...]
    after: tuple[Places, ...]
    read: tuple[tuple[int, ...], ...]
    """The instructions that each leg's worth is computed from."""


def needs_by_date(program: Program, cast: Cast) -> list[Needs]:
    structure, steps = program.structure, program.numbers.steps
    first_dates = np.unique(steps, return_index=True)[1].tolist()
    opens = [
        -1 if leg in (*structure.opening_legs, cast.report_leg) else len(steps)
        for leg in range(len(cast.entries))
    ]
    for step, date in zip(structure.steps, first_dates, strict=True):
        for leg in [leg for action in step.actions for leg in action.into]:
            opens[leg] = min(opens[leg], date)
    opened = np.searchsorted(np.sort(opens), np.arange(len(steps)), side="left").tolist()
    result: list[Needs] = []
    known: dict[object, Needs] = {}
    after: tuple[Places, ...] = (None,) * len(cast.entries)
    for date, number in reversed(list(enumerate(steps.tolist()))):
        key = (number, after, opened[date])
        if key not in known:
            known[key] = _needs(structure.steps[number], cast, after, [day < date for day in opens])
        result.append(known[key])
        after = known[key].before
    return result[::-1]


def _needs(step: Step, cast: Cast, after: tuple[Places, ...], is_open: list[bool]) -> Needs:
    before: list[Places] = []
    read = []
    for leg, entered in enumerate(cast.entries):
        has_work = after[leg] is not None or any(
            cast.acts_for(action) == leg for action in step.actions
        )
        cone = (
            _cone(step, _roots(step, cast, after, leg), entered)
            if has_work and is_open[leg]
            else None
        )
        places = [step.code[index].attr for index in cone or () if step.code[index].op == "carried"]
        before.append(
            None if cone is None else tuple(sorted(p for p in places if isinstance(p, int)))
        )
        read.append(tuple(cone or ()))
    return Needs(tuple(before), after, tuple(read))


def _roots(step: Step, cast: Cast, after: tuple[Places, ...], leg: int) -> set[int | None]:
    roots: set[int | None] = {step.carries[place] for place in after[leg] or ()}
    for action in step.actions:
        if cast.acts_for(action) == leg:
            roots |= {action.condition, action.amount, action.settle}
            for target in action.into:
                acts_today = action.kind == "end"
                roots |= (
                    _roots(step, cast, after, target)
                    if acts_today
                    else {step.carries[p] for p in after[target] or ()}
                )
    return roots


def _cone(step: Step, roots: Iterable[int | None], entered: frozenset[int]) -> list[int]:
    """Like `Step.cone`, knowing which arguments have been taken."""
    seen = {root for root in roots if root is not None}
    for index in reversed(range(len(step.code))):
        if index in seen:
            op, args = step.code[index][:2]
            if op == "select" and step.code[args[0]].op == "entered":
                args = (args[1 if step.code[args[0]].attr in entered else 2],)
            seen.update(args)
    return sorted(seen)
