"""Stored paths, revisited from the last date to the first. Every estimator works on this loop."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import jax.numpy as jnp

from payoffdsl.arrays import Array
from payoffdsl.engines.regression.policy import count_states, for_count
from payoffdsl.engines.simulation import Increments, Inputs, World, follow_paths
from payoffdsl.program.appraisal import Appraisal, Judge, Worth
from payoffdsl.program.frame import Frame
from payoffdsl.program.ledger import weigh
from payoffdsl.program.program import Step, Structure
from payoffdsl.program.walk import Date, Records, walk_back

Later = TypeVar("Later")


class Visit(NamedTuple):
    """One date of the stored paths."""

    structure: Structure
    frame: Frame
    date: Date
    alive: Array
    increments: Array
    """Of the Brownian motions, over the step that led here."""
    window_is_open: Array

    def worth_before(
        self, leg: int, ahead: Callable[[int], Worth], judge: Judge | None = None
    ) -> Worth:
        """A leg's worth before the date, from each leg's after it. All are `[uses, paths]`."""
        structure = self.structure

        def after(frame: Frame, other: int) -> Worth:
            return tuple(for_count(structure, frame, each) for each in ahead(other))

        frame = _for_every_count(structure, self.frame) if structure.rights else self.frame
        worth = Appraisal(after, window_is_open=self.window_is_open, judge=judge).worth(frame, leg)
        shape = (count_states(structure), len(self.alive))
        return tuple(jnp.broadcast_to(each, shape) for each in worth)

    def worths_before(self, *after: Array, judge: Judge | None = None) -> Array:
        """`[legs, uses, paths]`: the last of `after`, carried back by choices made on the first."""
        legs = range(self.structure.legs)
        found = [
            self.worth_before(leg, lambda k: tuple(a[k] for a in after), judge) for leg in legs
        ]
        worths = jnp.stack([worth[-1] for worth in found])
        return jnp.where(jnp.isfinite(worths), worths, 0.0)


def no_worth(structure: Structure, paths: int) -> Array:
    return jnp.zeros((structure.legs, count_states(structure), paths))


def opening_worth(structure: Structure, worths: Array) -> Array:
    """`[paths]`, from `[legs, uses, paths]` before the first date."""
    return sum(worths[leg, 0] for leg in structure.opening_legs)


def revisit(
    structure: Structure,
    inputs: Inputs,
    block: Increments,
    window_is_open: Array,
    last: Later,
    visit: Callable[[Visit, Later], tuple[Later, Any]],
    start: Any = None,
    entry_dates: Mapping[int, Array] | None = None,
) -> tuple[Later, Any]:
    """What the first date's `visit` hands on, and what each tells, with a first axis of dates."""

    def act(frame: Frame, date: Date, _: World, alive: Array) -> tuple[Array, Records]:
        for leg, day in (entry_dates or {}).items():
            frame.given["entered", leg] = 1.0 * (day < date.number)
        for action in frame.step.actions:
            if action.kind == "end" and structure.legs == 1:
                alive = alive - weigh(frame, alive, frame.condition(action))
        return alive, ()

    def keep(world: World, alive: Array) -> Any:
        return world.state, world.increments, alive

    def look_back(step: Step, date: Date, kept: Any, state: Sequence[Array], later: Later) -> Any:
        scene = inputs.model.scene(kept[0], date.time)
        frame = Frame(step, scene, inputs.numbers.shared, date.row, state)
        if structure.uses("luck"):
            frame.given["noise", None] = block.noise(date.number)
        is_open = window_is_open[date.number]
        return visit(
            Visit(structure, frame, date, jnp.nan_to_num(kept[2]), kept[1], is_open), later
        )

    _, trails = follow_paths(
        structure, inputs, block, jnp.ones(block.layout.block), act, keep, start
    )
    return walk_back(structure, inputs.numbers, trails, last, look_back)


def padded(array: Array, size: int) -> Array:
    """To one length on the last axis, since all dates must tell arrays of one shape."""
    return jnp.pad(array, [(0, 0)] * (array.ndim - 1) + [(0, size - array.shape[-1])])


def _for_every_count(structure: Structure, frame: Frame) -> Frame:
    """The frame with a lane axis before the paths, for the counts of uses."""
    states = jnp.arange(count_states(structure))[:, None]
    state = []
    for value, right in zip(frame.state, frame.step.counts_in, strict=True):
        stride = math.prod(most + 1 for most in structure.rights[: max(right, 0)])
        state.append(
            value[..., None, :]
            if right < 0
            else 1.0 * (states // stride % (structure.rights[right] + 1))
        )
    given = {key: value[..., None, :] for key, value in frame.given.items()}
    return frame.fork(scene=frame.scene.with_lane_axis(), state=state, given=given)
