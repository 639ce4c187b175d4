"""Fits the exercise rule backwards through stored paths: Longstaff and Schwartz (2001).

Each date has two fits. One, over all paths, finds a hedge for the next step, as in Potters,
Bouchaud and Sestovic (2001). The other fits what the hedged paths really paid, and only where a
right could be used. With `up to n times`, each path is followed for every count of uses.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from payoffdsl.arrays import Array, Bools, Floats
from payoffdsl.engines.regression import basis
from payoffdsl.engines.regression.backward import Visit, no_worth, padded, revisit
from payoffdsl.engines.regression.policy import Rule, could_use, count_states, squared_surprise
from payoffdsl.engines.regression.variables import recipe_for
from payoffdsl.engines.simulation import Inputs
from payoffdsl.fusion import computed_once
from payoffdsl.models.model import Model
from payoffdsl.program.appraisal import Worth
from payoffdsl.program.frame import Frame
from payoffdsl.program.program import Program, Structure
from payoffdsl.runtime import compiled_quickly, run_kernel
from payoffdsl.sampling.brownian import Block, Layout, lay_out, prepare_draws

_STORED_NUMBERS = 2**27


class Setting(NamedTuple):
    scatter: Array  # [factors, paths]
    """Where the Brownian motions begin. A few begin far out, so that the rule is right there too."""
    entry_dates: dict[int, Array]
    """For each leg that takes arguments: the date on which each path pretends to enter it."""
    window_is_open: Array  # [dates]
    valued_date: Array
    """On it the worth is fitted on all paths, and not only where a right could be used."""


class _Later(NamedTuple):
    paid: Array  # [legs, uses, paths]
    increments: Array
    step: Array


def numbers_a_path(program: Program, factors: int) -> int:
    """What storing one path takes."""
    structure = program.structure
    state = max(sum(map(math.prod, step.gives)) for step in structure.steps)
    worths = 8 * structure.legs * count_states(structure)
    return len(program.times) * (2 * factors + state + 4) + worths


def affordable_paths(program: Program, factors: int, wanted: int) -> int:
    most = 2 ** math.floor(math.log2(_STORED_NUMBERS / numbers_a_path(program, factors)))
    return int(np.clip(most, 2**10, wanted))


def stored_paths(
    program: Program, model: Model, paths: int, seed: int, purpose: str = "training"
) -> tuple[Layout, Inputs]:
    layout = lay_out("pseudo", model.factors, len(program.times) - 1, paths)
    return layout, Inputs.of(program, model, prepare_draws(layout, program.times, seed, purpose))


def fit_rule(
    program: Program,
    model: Model,
    scatter: Floats,
    window_is_open: Bools,
    seed: int,
    valued_date: int = -1,
) -> Rule:
    structure, paths = program.structure, scatter.shape[1]
    random, dates = np.random.default_rng([seed, paths, 1]), range(len(program.times))
    entry_dates = {
        leg: random.choice(
            [d for d in dates if any(leg in a.into for a in program.step_on(d).actions)], paths
        )
        for leg in structure.legs_with_arguments
    }
    layout, inputs = stored_paths(program, model, paths, seed)
    setting = Setting(scatter, entry_dates, window_is_open, np.asarray(valued_date))
    rule: Rule = run_kernel(train, (structure, layout), inputs, setting)
    return rule


@compiled_quickly
def train(structure: Structure, layout: Layout, inputs: Inputs, setting: Setting) -> Rule:
    block = Block(layout, inputs.draws, jnp.zeros((), dtype=int))
    model, paths = inputs.model, layout.block

    def fit(visit: Visit, later: _Later) -> tuple[_Later, Rule]:
        paid, rule = _Fit(visit, setting, later).run()
        return _Later(paid, visit.increments, visit.date.time - visit.date.previous_time), rule

    last = _Later(no_worth(structure, paths), jnp.zeros((model.factors, paths)), jnp.zeros(()))
    start = model.start(paths, setting.scatter)
    rule: Rule = revisit(
        structure, inputs, block, setting.window_is_open, last, fit, start, setting.entry_dates
    )[1]
    return rule


class _Fit:
    def __init__(self, visit: Visit, setting: Setting, later: _Later) -> None:
        self.visit, self.setting, self.later = visit, setting, later
        self.structure, self.frame, self.date, self.alive = visit[:4]
        self.recipe = recipe_for(self.structure, self.frame.step)
        self.scale = basis.measure(self._seen_by(frozenset(setting.entry_dates)), self.recipe)
        self._seen_by = functools.cache(self._seen_by)  # type: ignore[method-assign]
        self._design = functools.cache(self._design)  # type: ignore[method-assign]

    def run(self) -> tuple[Array, Rule]:
        legs = range(self.structure.legs)
        fits = [self._fit_leg(leg) for leg in legs]
        paid = jnp.stack([self._paid_before(leg, fits) for leg in legs])
        worth, delta, gamma = [
            padded(jnp.stack([fit[part] for fit in fits]), basis.MOST_FUNCTIONS)
            for part in (1, 2, 3)
        ]
        return paid, Rule(self.scale.padded(), worth, delta, gamma, self.visit.window_is_open)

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
        frame, recipe = self._seen_by(entered), self.recipe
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
        frame = self._seen_by(self._arguments(leg))
        rights = [each for each in frame.step.actions if each.is_choice and each.leg == leg]
        if not rights:
            return None
        everywhere = self.date.number == self.setting.valued_date
        return functools.reduce(jnp.logical_or, [could_use(frame, a) for a in rights], everywhere)

    def _paid_before(self, leg: int, fits: Sequence[tuple[Array, ...]]) -> Array:
        arguments = self._arguments(leg)
        design, count = self._design(arguments)

        def ahead(other: int) -> Worth:
            estimate = fits[other][1] @ design[:count]
            # Along a stored path the other leg had other arguments than it would take today.
            return estimate, fits[other][0] if self._arguments(other) == arguments else estimate

        return self.visit._replace(frame=self._seen_by(arguments)).worth_before(leg, ahead)[1]
