"""Books a date's actions along paths. An ending is a weight that falls, never a branch."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp

from payoffdsl.arrays import Array
from payoffdsl.program.frame import Frame
from payoffdsl.program.program import Action, Structure

Decide = Callable[[Frame, int], Array]
"""From a frame and the place of a right among its actions: 1 on the paths that would use it."""


class Ledger(NamedTuple):
    """Each array has one number for each path."""

    value: Array
    alive: dict[int, Array]
    """For the legs that can end, or begin late."""
    entered: dict[int, Array]
    """For the legs whose arguments are taken on entry."""
    last_ending: Array | None
    """With several legs, the latest time at which one ended."""


def open_ledger(structure: Structure, counted: Array) -> Ledger:
    """`counted` is 1 on the paths that count, and 0 on those that only fill a block."""
    nothing = jnp.zeros_like(counted)
    mortal = {action.leg for action in structure.actions if action.ends}
    mortal |= set(range(structure.legs)) - set(structure.opening_legs)
    return Ledger(
        nothing,
        {leg: counted if leg in structure.opening_legs else nothing for leg in sorted(mortal)},
        dict.fromkeys(structure.legs_with_arguments, nothing),
        nothing if structure.legs > 1 and mortal else None,
    )


def book(
    frame: Frame, time: Array, ledger: Ledger, counted: Array, decide: Decide | None = None
) -> tuple[Ledger, list[Array]]:
    """The ledger after the date, and for each action what `Action.records` lists."""
    value, alive, entered, last_ending = (
        ledger.value,
        dict(ledger.alive),
        dict(ledger.entered),
        ledger.last_ending,
    )
    frame.given.update({("entered", leg): weight for leg, weight in entered.items()})
    records, later = [], []

    def enter(action: Action, weight: Array) -> None:
        for leg in action.into:
            alive[leg] = alive[leg] + weight
            if leg in entered:
                entered[leg] = entered[leg] + weight

    for place, action in enumerate(frame.step.actions):
        weight: Array = alive.get(action.leg, counted)
        weight = counted if action.kind == "report" else weight
        if action.condition is not None:
            weight = weigh(frame, weight, frame[action.condition])
        if action.is_choice:
            assert decide
            weight = weigh(frame, weight, decide(frame, place))
        if action.kind == "use":
            frame.given["decision", action.right] = jnp.where(weight > 0, 1.0, 0 * weight)
        if action.amount is not None:
            records.append(weigh(frame, weight, frame.payment(action)))
            value = value if action.kind == "report" else value + records[-1]
        if action.kind not in ("pay", "report"):
            records.append(weight)
        if action.ends:
            alive[action.leg] = alive[action.leg] - weight
            if last_ending is not None:
                last_ending = jnp.maximum(last_ending, weight * time)
            if action.kind == "end":
                enter(action, weight)
            else:
                later.append((action, weight))
    for action, weight in later:
        enter(action, weight)
    return Ledger(value, alive, entered, last_ending), records


def weigh(frame: Frame, weight: Array, amount: Array) -> Array:
    """A product in which a weight of 0 cancels even a NaN."""
    return jnp.where(
        (weight == 0) & ~jnp.isfinite(amount), 0.0, frame.operations.multiply(weight, amount)
    )
