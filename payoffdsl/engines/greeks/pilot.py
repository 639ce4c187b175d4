"""A few paths, to learn how each margin is spread, and where a derivative does not exist."""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from payoffdsl.arrays import Array, Floats
from payoffdsl.engines.greeks.sites import margins, most_items, sites_of
from payoffdsl.engines.simulation import Inputs, World, follow_paths
from payoffdsl.models.model import Model
from payoffdsl.program.frame import Frame
from payoffdsl.program.ledger import Ledger, book, open_ledger
from payoffdsl.program.program import Program, Structure
from payoffdsl.program.walk import Date, Records
from payoffdsl.runtime import compiled_quickly, run_kernel
from payoffdsl.sampling.brownian import Block, Draws, Layout, lay_out, prepare_draws
from payoffdsl.sampling.normals import prepare_seeds

_MOST_PATHS, _FEWEST_PATHS = 2048, 256
_STORED_NUMBERS = 2**23


class Sample(NamedTuple):
    values: Floats  # [paths]
    margins: Floats  # [dates, items, paths]


class Pilot:
    def __init__(
        self, program: Program, model: Model, like: tuple[Layout, Draws] | None = None
    ) -> None:
        """`like` is a simulation whose importance sampling the paths are to follow."""
        self.program, self.model = program, model
        stored = len(program.times) * max(most_items(program.structure), 1)
        paths = 2 ** math.floor(math.log2(max(_STORED_NUMBERS / stored, _FEWEST_PATHS)))
        paths = min(paths, _MOST_PATHS)
        self._layout = lay_out("pseudo", model.factors, len(program.times) - 1, paths)
        self._draws = prepare_draws(self._layout, program.times, 0, "pilot")
        self.depth = 0.0
        """How many deviations out importance sampling has gone."""
        if like and like[1].mixture:
            sampler = like[0].sampler._replace(name="pseudo", block=paths, whole_replicates=False)
            self._layout = like[0]._replace(sampler=sampler)
            self._draws = like[1]._replace(seeds=prepare_seeds(sampler, 0, "pilot"))
            mixture = like[1].mixture
            self.depth = float(np.linalg.norm(mixture.shifts[np.argmax(mixture.shares)]))

    @functools.cached_property
    def margins(self) -> Floats:
        if not most_items(self.program.structure):
            return np.zeros((len(self.program.times), 0, 1))
        return self.run(self.program, self.model, is_eager=False).margins

    def run(self, program: Program, model: Model, is_eager: bool) -> Sample:
        """A right is used at the first gain if `is_eager`, and else never."""
        inputs, fixed = Inputs.of(program, model, self._draws), (program.structure, self._layout)
        return Sample(*run_kernel(_sample, fixed, inputs, np.asarray(is_eager)))

    @functools.cached_property
    def has_ties(self) -> bool:
        return any(
            (rows[: sum(site.size for site in sites_of(self.program.step_on(date)))] == 0).any()
            for date, rows in enumerate(self.margins)
        )

    def is_kinked(self, up: tuple[Program, Model], down: tuple[Program, Model]) -> bool:
        """Whether tiny changes each way move many paths' values by different amounts."""
        higher, lower = (self.run(*side, is_eager=True).values for side in (up, down))
        bend = np.abs(higher + lower - 2 * self._values)
        is_bent = bend > 1e-2 * np.abs(higher - lower) + 1e-12 * np.abs(self._values).max()
        return bool(np.count_nonzero(is_bent) >= 4)

    def opens_alike(self, model: Model) -> bool:
        """Whether each of today's margins is on the same side as in this other model."""
        today = self.margins[0, :, 0]
        if not today.any():
            return True
        other = self.run(self.program, model, is_eager=False).margins[0, :, 0]
        return bool(np.all(np.sign(today) * np.sign(other) >= 0))

    @functools.cached_property
    def _values(self) -> Floats:
        return self.run(self.program, self.model, is_eager=True).values


@compiled_quickly
def _sample(structure: Structure, layout: Layout, inputs: Inputs, is_eager: Array) -> Array:
    counted, items = jnp.ones(layout.block), most_items(structure)

    def act(frame: Frame, date: Date, _: World, ledger: Ledger) -> tuple[Ledger, Records]:
        def decide(frame: Frame, place: int) -> Array:
            # Not today: where a right begins to pay, nobody uses it, so the price has no kink.
            return 1.0 * (
                is_eager & (date.time > 0) & (frame.payment(frame.step.actions[place]) > 0)
            )

        ledger = book(frame, date.time, ledger, counted, decide)[0]
        rows = [margins(frame, site) for site in sites_of(frame.step)]
        spare = jnp.zeros((items - sum(map(len, rows)), layout.block))
        return ledger, [jnp.concatenate([*rows, spare])]

    block = Block(layout, inputs.draws, jnp.zeros((), dtype=int))
    ledger, trails = follow_paths(structure, inputs, block, open_ledger(structure, counted), act)
    return ledger.value, jnp.concatenate([trail.records[0] for trail in trails])
