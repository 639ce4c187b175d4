"""One reverse pass over blocks of paths: the price's slope by every number that can move."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from payoffdsl.arrays import Array
from payoffdsl.engines.greeks.jumps import SAVED, Bands, Pick, on_side, picked
from payoffdsl.engines.greeks.slopes import Mask, with_leaves
from payoffdsl.engines.montecarlo.kernel import Aids, control_sums
from payoffdsl.engines.regression.policy import Follower, Rule
from payoffdsl.engines.simulation import Inputs, World, follow_paths
from payoffdsl.fusion import computed_once
from payoffdsl.program.frame import Frame
from payoffdsl.program.ledger import Ledger, book, open_ledger
from payoffdsl.program.program import Structure
from payoffdsl.program.walk import Date, Records
from payoffdsl.sampling.brownian import Block, Layout
from payoffdsl.sampling.normals import REPLICATES
from payoffdsl.sampling.sums import Outcome, Share, Sums, add_blocks

FITTED = 128
"""So many of the slopes get control variates."""
NARROWER = 1.5
"""The later half of the replicates take kernels this much narrower, which shows their bias."""


_RECOMPUTED = functools.partial(
    jax.checkpoint, prevent_cse=False, policy=jax.checkpoint_policies.save_only_these_names(SAVED)
)
"""The reverse pass works each date out again from its state: storing costs more on a CPU."""


class Task(NamedTuple):
    """What is compiled in."""

    structure: Structure
    leaves: Mask
    moving: tuple[frozenset[int], ...]
    """For each step, the instructions that read a parameter."""


class Terms(NamedTuple):
    pool: Array
    places: Array
    """In the pool, of the numbers that move."""
    shared_index: Array
    row_index: Array
    lapse: Array
    until: Array
    """Time that passes shortens the steps up to this time alike."""
    rules: Rule | None
    bands: Bands | None


def slope_blocks(
    task: Task, layout: Layout, inputs: Inputs, aids: Aids, terms: Terms, share: Share
) -> Sums:
    """The only record is the slopes by the lapse, the pool's numbers and the model's leaves."""

    def one_block(number: Array, counted: Array) -> Outcome:
        block = Block(layout, inputs.draws, number)
        weights = counted * (1.0 if block.weights is None else block.weights)
        bands = terms.bands
        if bands:
            factor = jnp.where(number % REPLICATES < REPLICATES // 2, 1.0, NARROWER)
            bands = bands._replace(inverse_widths=bands.inverse_widths * factor)
        run = _Run(task, inputs, terms._replace(bands=bands), _Stored.of(block), weights)
        leaves = [
            x for x, moves in zip(jax.tree.leaves(inputs.model), task.leaves, strict=True) if moves
        ]
        point = (terms.lapse, terms.pool[terms.places], leaves)
        (values, _), pull_back, pick = jax.vjp(run.with_pick, *point, has_aux=True)
        jumps = jnp.zeros_like(values)
        if bands:
            sides = jax.vmap(functools.partial(run.on_side, pick.final(bands)))(
                jnp.array([True, False])
            )
            sides = computed_once(sides)
            jumps = jnp.where(pick.total > 0, pick.weight * (sides[0] - sides[1]), 0.0)
        parts = jax.tree.leaves(pull_back((jnp.ones_like(values), jumps)))
        slopes = jnp.concatenate([part.reshape(-1) for part in parts])[:, None]
        rows = [
            row.sum(axis=1, keepdims=True) for row in control_sums(aids, block, weights, counted)
        ]
        table = jnp.concatenate([slopes[:FITTED], *rows]) / REPLICATES if rows else None
        return Outcome(
            values, values, None if table is None else jnp.tile(table, REPLICATES), [[slopes]]
        )

    return add_blocks(one_block, layout.sampler, share)


def value_blocks(task: Task, layout: Layout, inputs: Inputs, terms: Terms, share: Share) -> Sums:
    """The same paths with no derivative, for bumping."""

    def one_block(number: Array, counted: Array) -> Outcome:
        block = Block(layout, inputs.draws, number)
        weights = counted * (1.0 if block.weights is None else block.weights)
        run = _Run(task, inputs, terms, _Stored.of(block), weights)
        values = run.follow(inputs, terms.lapse, None)[0].value
        return Outcome(values, values, None)

    return add_blocks(one_block, layout.sampler, share)


class _Stored(NamedTuple):
    """A block's increments, drawn once for all the passes over it."""

    block: Block
    increments: Array  # [dates after the first, factors, paths]
    scales: Array = None  # [dates]

    @staticmethod
    def of(block: Block) -> _Stored:
        return _Stored(block, block.all_increments() if block.layout.steps else None)

    @property
    def layout(self) -> Layout:
        return self.block.layout

    def begin(self) -> Array:
        return ()

    def noise(self, date: Array) -> Array:
        return self.block.noise(date)

    def increment(self, carry: Array, date: Array) -> tuple[Array, Array]:
        increments = lax.dynamic_index_in_dim(self.increments, date - 1, keepdims=False)
        return increments if self.scales is None else increments * self.scales[date], carry


class _Run(NamedTuple):
    task: Task
    inputs: Inputs
    terms: Terms
    block: _Stored
    weights: Array

    def with_pick(self, lapse: Array, numbers: Array, leaves: list[Array]) -> Any:
        terms, inputs = self.terms, self.inputs
        pool = terms.pool.at[terms.places].set(numbers)
        changes = {"shared": pool[terms.shared_index], "rows": pool[terms.row_index]}
        inputs = inputs._replace(
            numbers=inputs.numbers._replace(**changes),
            model=with_leaves(inputs.model, self.task.leaves, leaves),
        )
        luck = self.block.block.uniforms() if terms.bands else None
        ledger, pick = self.follow(
            inputs, lapse, None if luck is None else Pick.none(computed_once(luck))
        )
        return (ledger.value, pick.margin if pick else jnp.zeros_like(ledger.value)), pick

    def on_side(self, pick: Pick, is_above: Array) -> Array:
        def override(date: Date) -> Callable[[Frame, int], Array | None]:
            assert self.terms.bands
            return functools.partial(on_side, pick, is_above, date.number, self.terms.bands)

        return self.follow(self.inputs, None, None, override)[0].value

    def follow(
        self,
        inputs: Inputs,
        lapse: Array,
        pick: Pick | None,
        override: Callable[[Date], Callable[[Frame, int], Array | None]] | None = None,
    ) -> tuple[Ledger, Pick | None]:
        structure, terms, block = self.task.structure, self.terms, self.block
        is_early = inputs.numbers.times <= terms.until
        if lapse is not None:
            pace, times = 1 - lapse / terms.until, inputs.numbers.times
            numbers = inputs.numbers._replace(
                times=jnp.where(is_early, lapse + pace * times, times)
            )
            inputs = inputs._replace(numbers=numbers, model=inputs.model.later_by(lapse))
            block = block._replace(scales=jnp.where(is_early, jnp.sqrt(pace), 1.0))

        def act(frame: Frame, date: Date, _: World, carry: Any) -> tuple[Any, Records]:
            ledger, pick = carry
            frame.override = override(date) if override else self._holding_constants
            if lapse is not None:
                frame.given["pace", None] = jnp.where(is_early[date.number], pace, 1.0)
            decide = Follower(structure, terms.rules, frame, date).decide if terms.rules else None
            booked = book(frame, date.time, ledger, self.weights, decide)[0]
            if pick and terms.bands:
                alive = sum(ledger.alive.get(leg, self.weights) for leg in range(structure.legs))
                pick = picked(pick, frame, date.number, terms.bands, lax.stop_gradient(alive) > 0)
            return (booked, pick), ()

        start = (open_ledger(structure, self.weights), pick)
        return follow_paths(structure, inputs, block, start, act, wrap=_RECOMPUTED)[0]

    def _holding_constants(self, frame: Frame, index: int) -> Array | None:
        """Each slope by a number costs a sum over the paths on every date."""
        moving = self.task.moving[self.task.structure.steps.index(frame.step)]
        if frame.step.code[index].op not in ("shared", "dated") or index in moving:
            return None
        return lax.stop_gradient(frame.fork(override=None)[index])
