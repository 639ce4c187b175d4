"""Values a date's actions backwards, given what each leg is worth after the date.

A worth is a tuple of arrays. The first one makes the choices, and any others follow it: the
regression decides on an estimate, and keeps what was really paid beside it.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import jax.numpy as jnp

from payoffdsl.arrays import Array
from payoffdsl.program.frame import Frame
from payoffdsl.program.operations import ROUNDING
from payoffdsl.program.program import Action

Worth: TypeAlias = tuple[Array, ...]
Judge: TypeAlias = Callable[[Frame, int, Array], Array]
"""From a right's place and what it gains on each path, to a gain whose sign decides."""


class Choice(NamedTuple):
    taken: Worth
    left: Worth
    gain: Array
    """What using the right gains its owner. It is used where this is above 0."""


@dataclass(eq=False)
class Appraisal:
    ahead: Callable[[Frame, int], Worth]
    """A leg's worth after the date, in the state that the frame leads to."""
    payment: Callable[[Frame, int], Array] = lambda frame, place: frame.payment(
        frame.step.actions[place]
    )
    acts_for: Callable[[Action], int | None] = lambda action: (
        None if action.kind == "report" else action.leg
    )
    window_is_open: Array = True
    """False on the dates that a coarser grid of a window's rights leaves out."""
    judge: Judge | None = None
    choices: dict[int, Choice] = field(default_factory=dict)
    """By the action's place: as last appraised."""

    def worth(self, frame: Frame, leg: int, first: int = 0) -> Worth:
        """A leg's worth just before its actions from `first` on."""
        actions = frame.step.actions
        places = [p for p in range(first, len(actions)) if self.acts_for(actions[p]) == leg]
        worth = self.ahead(frame, leg)
        for place in reversed(places):
            condition = frame.condition(actions[place])
            if actions[place].is_choice:
                choice = self.choose(frame, place, worth)
                taken = choice.taken
                condition = frame.operations.select(condition, _is_above_zero(choice.gain), 0.0)
            else:
                taken = self._taken(frame, place, worth)
            worth = tuple(
                frame.operations.blend(condition, a, b) for a, b in zip(taken, worth, strict=True)
            )
        return worth

    def choose(self, frame: Frame, place: int, left: Worth | None = None) -> Choice:
        action = frame.step.actions[place]
        left = left or self.worth(frame, action.leg, place + 1)
        taken = self._taken(frame, place, left)
        side = -1.0 if action.by_issuer else 1.0
        gain = side * (taken[0] - left[0]) - ROUNDING * jnp.abs(left[0])
        if self.judge:
            gain = self.judge(frame, place, gain)
        if action.waiting_is_free and action.kind == "exercise":
            gain = jnp.minimum(gain, side * taken[0])
        if action.on_window:
            gain = jnp.where(self.window_is_open, gain, -1.0)
        self.choices[place] = Choice(taken, left, gain)
        return self.choices[place]

    def decide(self, frame: Frame, place: int) -> Array:
        # A fork, so that what is worked out for this choice does not outlive it.
        return _is_above_zero(self.choose(frame.fork(values=dict(frame.values)), place).gain)

    def _taken(self, frame: Frame, place: int, rest: Worth) -> Worth:
        action = frame.step.actions[place]
        parts = [rest]
        if action.kind == "use":
            used = frame.fork(
                given={**frame.given, ("decision", action.right): frame.constant(1.0)}
            )
            used.values.update(
                {i: v for i, v in frame.values.items() if frame.step.code[i].op == "chance"}
            )
            parts = [self.worth(used, action.leg, place + 1)]
        elif action.kind == "exercise":
            parts = [self.ahead(frame, leg) for leg in action.into]
        elif action.kind == "end":
            parts = [self.worth(frame, leg, place + 1) for leg in action.into]
        payment = self.payment(frame, place)
        return tuple(sum((part[k] for part in parts), payment) for k in range(len(rest)))


def _is_above_zero(gain: Array) -> Array:
    return jnp.where(gain > 0, 1.0, jnp.where(gain <= 0, 0.0, jnp.nan))
