"""Fits the exercise rule backwards through stored paths: Longstaff and Schwartz (2001).

Each date has two fits. One, over all paths, finds a hedge for the next step, as in Potters,
Bouchaud and Sestovic (2001). The other fits what the hedged paths really paid, and only where a
right could be used. With `up to n times`, each path is followed for every count of uses.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from payoffdsl.arrays import Array
from payoffdsl.engines.regression import basis
from payoffdsl.engines.regression.policy import (
    Rule,
    count_state,
    count_states,
    squared_surprise,
)
from payoffdsl.engines.regression.variables import MOST_VARIABLES, recipe_for
from payoffdsl.engines.simulation import Inputs, World, follow_paths
from payoffdsl.fusion import computed_once
from payoffdsl.program.appraisal import Appraisal, Worth
from payoffdsl.program.frame import Frame, Scene
from payoffdsl.program.ledger import weigh
from payoffdsl.program.program import Step, Structure
from payoffdsl.program.walk import Date, Records, walk_back
from payoffdsl.sampling.brownian import Block, Layout

MOST_FUNCTIONS = 256


class Setting(NamedTuple):
    scatter: Array  # [factors, paths]
    """Where the Brownian motions begin. A few begin far out, so that the rule is right there too."""
    entry_dates: dict[int, Array]
    """For each leg that takes arguments: the date on which each path pretends to enter it."""
    window_is_open: Array  # [dates]


class _Later(NamedTuple):
    paid: Array  # [legs, uses, paths]
    increments: Array
    step: Array


def train(structure: Structure, layout: Layout, inputs: Inputs, setting: Setting) -> Rule:
    block = Block(layout, inputs.draws, jnp.zeros((), dtype=int))
    model, paths = inputs.model, layout.block

    def act(frame: Frame, date: Date, _: World, alive: Array) -> tuple[Array, Records]:
        frame.given.update(
            {
                ("entered", leg): 1.0 * (day < date.number)
                for leg, day in setting.entry_dates.items()
            }
        )
        for action in frame.step.actions:
            if action.kind == "end" and structure.legs == 1:
                alive = alive - weigh(frame, alive, frame.condition(action))
        return alive, ()

    start = model.start(paths, setting.scatter)
    _, trails = follow_paths(
        structure,
        inputs,
        block,
        jnp.ones(paths),
        act,
        lambda world, alive: (world.state, world.increments, alive),
        start,
    )

    def look_back(
        step: Step, date: Date, kept: Any, state: Sequence[Array], later: _Later
    ) -> tuple[_Later, Rule]:
        frame = Frame(step, model.scene(kept[0], date.time), inputs.numbers.shared, date.row, state)
        if structure.uses("luck"):
            frame.given["noise", None] = block.noise(date.number)
        paid, rule = _Fit(structure, setting, frame, date, jnp.nan_to_num(kept[2]), later).run()
        return _Later(paid, kept[1], date.time - date.previous_time), rule

    nothing = jnp.zeros((structure.legs, count_states(structure), paths))
    last = _Later(nothing, jnp.zeros((model.factors, paths)), jnp.zeros(()))
    return walk_back(structure, inputs.numbers, trails, last, look_back)[1]  # type: ignore[no-any-return]


class _Fit:
    def __init__(
        self,
        structure: Structure,
        setting: Setting,
        frame: Frame,
        date: Date,
        alive: Array,
        later: _Later,
    ) -> None:
        self.structure, self.setting, self.frame = structure, setting, frame
        self.date, self.alive, self.later = date, alive, later
        self.is_open = setting.window_is_open[date.number]
        self.scale = basis.measure(
            self._seen_by(frozenset(setting.entry_dates)), recipe_for(structure, frame.step)
        )
        self._seen_by = functools.cache(self._seen_by)  # type: ignore[method-assign]
        self._design = functools.cache(self._design)  # type: ignore[method-assign]

    def run(self) -> tuple[Array, Rule]:
        legs = range(self.structure.legs)
        fits = [self._fit_leg(leg) for leg in legs]
        paid = jnp.stack([self._paid_before(leg, fits) for leg in legs])

        def padded(array: Array, size: int) -> Array:
            return jnp.pad(array, [(0, 0)] * (array.ndim - 1) + [(0, size - array.shape[-1])])

        worth, delta, gamma = [
            padded(jnp.stack([fit[part] for fit in fits]), MOST_FUNCTIONS) for part in (1, 2, 3)
        ]
        scale = basis.Scale(*[padded(part, MOST_VARIABLES) for part in self.scale])
        return paid, Rule(scale, worth, delta, gamma, self.is_open)

    def _arguments(self, leg: int) -> frozenset[int]:
        return self.structure.entries_of(leg) & frozenset(self.setting.entry_dates)

    def _seen_by(self, entered: frozenset[int]) -> Frame:
        """The frame in which only these legs may have taken their arguments."""
        flags = {
            ("entered", leg): 1.0 * (day < self.date.number) * (leg in entered)
            for leg, day in self.setting.entry_dates.items()
        }
        return self.frame.fork(given={**self.frame.given, **flags})

    def _design(self, entered: frozenset[int]) -> tuple[Array, int]:
        """The functions, then their changes over the next step; and how many functions there are."""
        increments = self.later.increments
        frame, recipe = self._seen_by(entered), recipe_for(self.structure, self.frame.step)
        frame.next_state()
        curved: list[int] = []

        def functions(shift: Array) -> Array:
            terms, chosen = basis.design(frame.shifted(shift), recipe, self.scale)
            curved.extend(chosen.curved if len(increments) == 1 else ())
            return terms

        terms, changes = jax.jvp(functions, (jnp.zeros_like(increments),), (increments,))
        bends = terms[np.array(curved, dtype=int)] * squared_surprise(increments, self.later.step)
        return computed_once(jnp.concatenate(computed_once([terms, changes, bends]))), len(terms)

    def _fit_leg(self, leg: int) -> tuple[Array, Array, Array, Array]:
        """What the hedged paths pay after the date, and the coefficients of `Rule`."""
        design, count = self._design(self._arguments(leg))
        valid = math.prod(
            (self.setting.entry_dates[each] <= self.date.number for each in self._arguments(leg)),
            start=1.0,
        )
        # The other paths together count as a few, so that a fit exists where no path qualifies.
        floor = count / len(self.alive)
        paid = self.later.paid[leg]
        paid = jnp.where(jnp.isfinite(paid), paid, 0.0)
        hedge = basis.least_squares(design, valid * (self.alive + floor), paid)
        paid = paid - hedge[:, count:] @ design[count:]
        worth, matters = hedge[:, :count], self._where_it_matters(leg)
        if matters is not None:
            worth = basis.least_squares(
                design[:count], valid * (self.alive * matters + floor), paid
            )
        return paid, worth, hedge[:, count : 2 * count], hedge[:, 2 * count :]

    def _where_it_matters(self, leg: int) -> Array | None:
        frame, matters = self._seen_by(self._arguments(leg)), None
        for action in frame.step.actions:
            if action.is_choice and action.leg == leg:
                could = frame.condition(action) > 0
                if action.waiting_is_free and not action.into:
                    could &= (-1 if action.by_issuer else 1) * frame.payment(action) > 0
                matters = could if matters is None else matters | could
        return matters

    def _paid_before(self, leg: int, fits: Sequence[tuple[Array, ...]]) -> Array:
        structure, arguments = self.structure, self._arguments(leg)
        design, count = self._design(arguments)

        def ahead(frame: Frame, other: int) -> Worth:
            estimate = fits[other][1] @ design[:count]
            # Along a stored path the other leg had other arguments than it would take today.
            worth = (estimate, fits[other][0] if self._arguments(other) == arguments else estimate)
            if not structure.rights:
                return tuple(each[0] for each in worth)
            state = jnp.broadcast_to(count_state(structure, frame), estimate.shape)
            return tuple(jnp.take_along_axis(each, state, axis=0, mode="clip") for each in worth)

        frame = self._seen_by(arguments)
        frame = _for_every_count(structure, frame) if structure.rights else frame
        paid = Appraisal(ahead, window_is_open=self.is_open).worth(frame, leg)[1]
        return jnp.broadcast_to(paid, self.later.paid.shape[1:])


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
    scene: Scene = frame.scene.with_lane_axis()
    return frame.fork(
        scene=scene,
        state=state,
        given={key: value[..., None, :] for key, value in frame.given.items()},
    )
