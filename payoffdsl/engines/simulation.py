"""The Monte Carlo kernel: blocks of paths through a Program, and their sums by replicate."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from payoffdsl.arrays import Array
from payoffdsl.models.model import Model
from payoffdsl.program.frame import Frame, Scene
from payoffdsl.program.ledger import Ledger, book, open_ledger
from payoffdsl.program.program import Numbers, Program, Structure
from payoffdsl.program.walk import Carry, Date, Records, Trail, walk
from payoffdsl.sampling.brownian import REPLICATES, Block, Draws, Layout

BLOCK = 512
"""Paths at a time: their state stays in the cache."""
_BLOCK_NUMBERS = 2**22


class Inputs(NamedTuple):
    numbers: Numbers
    maturities: Array  # [legs]
    model: Model
    draws: Draws

    @staticmethod
    def of(program: Program, model: Model, draws: Draws) -> Inputs:
        maturities = np.array([leg.maturity or 0.0 for leg in program.legs])
        return Inputs(program.numbers, maturities, model, draws)


class Sums(NamedTuple):
    """Over some paths. Every array but `centre` ends in an axis of replicates."""

    centre: Array
    """One path's value. The others are measured from it, so that their variance loses no digits."""
    deviations: Array
    squares: Array
    records: list[Records]
    life: Array | None


def block_size(structure: Structure) -> int:
    widest = max(
        [structure.assets, 1, *[math.prod(i.shape) for s in structure.steps for i in s.code]]
    )
    return int(np.clip(2 ** math.floor(math.log2(_BLOCK_NUMBERS / widest)), REPLICATES, BLOCK))


class World(NamedTuple):
    """One block of paths on one date."""

    state: Any
    increments: Array
    """Of the Brownian motions, over the step that led here."""
    bridge: Any


def follow_paths(
    structure: Structure,
    inputs: Inputs,
    block: Block,
    carry: Carry,
    act: Callable[[Frame, Date, World, Carry], tuple[Carry, Records]],
    keep: Callable[[World, Carry], Any] | None = None,
    start: Any = None,
) -> tuple[Carry, list[Trail]]:
    """Walks the dates along one block of the model's paths."""
    model, paths = inputs.model, block.layout.block
    needs_noise = structure.uses("luck")

    def advance(world: World, date: Date) -> World:
        increments, bridge = block.increment(world.bridge, date.number)
        return World(
            model.advance(world.state, date.previous_time, date.time, increments),
            increments,
            bridge,
        )

    def look(world: World, date: Date) -> Scene:
        return model.scene(world.state, date.time)

    def act_with_noise(
        frame: Frame, date: Date, world: World, carry: Carry
    ) -> tuple[Carry, Records]:
        if needs_noise:
            frame.given["noise", None] = block.noise(date.number)
        return act(frame, date, world, carry)

    start = model.start(paths) if start is None else start
    world = World(start, jnp.zeros((model.factors, paths)), block.begin())
    return walk(structure, inputs.numbers, paths, world, advance, look, carry, act_with_noise, keep)


def by_replicate(values: Array) -> Array:
    return values.reshape(-1, REPLICATES).sum(axis=0)


def summarise(
    inputs: Inputs, ledger: Ledger, trails: list[Trail], counted: Array
) -> tuple[Any, ...]:
    """A block's records and life, as in `Sums`."""
    life = None
    if ledger.last_ending is not None:
        lives = [
            ledger.alive.get(leg, counted) * maturity
            for leg, maturity in enumerate(inputs.maturities)
        ]
        life = by_replicate(functools.reduce(jnp.maximum, lives, ledger.last_ending))
    return [trail.records for trail in trails], life


def add_blocks(
    one_block: Callable[[Array, Array], tuple[Array, Any]],
    layout: Layout,
    first: Array,
    stop: Array,
    paths: Array,
) -> Sums:
    """Sums `one_block(number, counted)` over the blocks `first:stop`, leaving out paths from `paths` on."""

    @jax.jit
    def run(number: Array) -> tuple[Array, Array, Any]:
        counted = (number * layout.block + jnp.arange(layout.block) < paths).astype(float)
        return counted, *one_block(number, counted)

    def add(number: Array, sums: Sums) -> Sums:
        counted, values, others = run(number)
        centre = jnp.where(number == first, values[0], sums.centre)
        gap = (values - centre) * counted
        new = Sums(0.0, by_replicate(gap), by_replicate(gap * gap), *others)
        return jax.tree.map(jnp.add, sums, new)._replace(centre=centre)  # type: ignore[no-any-return]

    others = jax.tree.map(jnp.zeros_like, jax.eval_shape(run, first)[2])
    nothing = Sums(jnp.zeros(()), jnp.zeros(REPLICATES), jnp.zeros(REPLICATES), *others)
    return lax.fori_loop(first, stop, add, nothing)  # type: ignore[no-any-return]


def price_blocks(
    structure: Structure, layout: Layout, inputs: Inputs, first: Array, stop: Array, paths: Array
) -> Sums:
    def one_block(number: Array, counted: Array) -> tuple[Array, Any]:
        def act(frame: Frame, date: Date, _: World, ledger: Ledger) -> tuple[Ledger, Records]:
            ledger, records = book(frame, date.time, ledger, counted)
            return ledger, [by_replicate(record) for record in records]

        block = Block(layout, inputs.draws, number)
        ledger, trails = follow_paths(
            structure, inputs, block, open_ledger(structure, counted), act
        )
        return ledger.value, summarise(inputs, ledger, trails, counted)

    return add_blocks(one_block, layout, first, stop, paths)
