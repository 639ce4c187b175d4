"""One block of a model's paths through a Program."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np

from payoffdsl.arrays import Array
from payoffdsl.models.model import Model
from payoffdsl.program.frame import Frame, Scene
from payoffdsl.program.ledger import Ledger
from payoffdsl.program.program import Numbers, Program, Structure
from payoffdsl.program.walk import Carry, Date, Records, Trail, walk
from payoffdsl.sampling.brownian import Draws, Layout
from payoffdsl.sampling.normals import REPLICATES
from payoffdsl.sampling.sums import by_replicate

BLOCK = 512
"""Paths at a time: their state stays in the cache."""
_BLOCK_NUMBERS = 2**22


class Finer(NamedTuple):
    """The dates on which the paths are drawn, for a walk on only some of them."""

    times: Array
    reached: Array
    """For each of the walk's dates, how many of those it has reached."""


class Inputs(NamedTuple):
    numbers: Numbers
    maturities: Array  # [legs]
    model: Model
    draws: Draws
    finer: Finer | None = None

    @staticmethod
    def of(program: Program, model: Model, draws: Draws) -> Inputs:
        maturities = np.array([leg.maturity or 0.0 for leg in program.legs])
        return Inputs(program.numbers, maturities, model, draws)


def block_size(structure: Structure) -> int:
    widest = max(
        [structure.assets, 1, *[math.prod(i.shape) for s in structure.steps for i in s.code]]
    )
    return int(np.clip(2 ** math.floor(math.log2(_BLOCK_NUMBERS / widest)), 2 * REPLICATES, BLOCK))


class World(NamedTuple):
    """One block of paths on one date."""

    state: Any
    increments: Array
    """Of the Brownian motions, over the step that led here."""
    bridge: Any


class Increments(Protocol):
    """What a walk needs of a `Block`."""

    @property
    def layout(self) -> Layout: ...

    def begin(self) -> Array: ...

    def increment(self, carry: Array, date: Array) -> tuple[Array, Array]: ...

    def noise(self, date: Array) -> Array: ...


def follow_paths(
    structure: Structure,
    inputs: Inputs,
    block: Increments,
    carry: Carry,
    act: Callable[[Frame, Date, World, Carry], tuple[Carry, Records]],
    keep: Callable[[World, Carry], Any] | None = None,
    start: Any = None,
    wrap: Callable[[Any], Any] = lambda body: body,
) -> tuple[Carry, list[Trail]]:
    """Walks the dates along one block of the model's paths."""
    model, paths = inputs.model, block.layout.block
    needs_noise = structure.uses("luck")

    def advance(world: World, date: Date) -> World:
        if inputs.finer:
            return _joined_step(model, block, inputs.finer, world, date)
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
    return walk(
        structure, inputs.numbers, paths, world, advance, look, carry, act_with_noise, keep, wrap
    )


def _joined_step(model: Model, block: Increments, finer: Finer, world: World, date: Date) -> World:
    def add(fine: Array, loop: tuple[Any, Any]) -> tuple[Any, Any]:
        increments, bridge = block.increment(loop[1], fine)
        drivers = model.drivers(finer.times[fine - 1], finer.times[fine], increments)
        return jax.tree.map(jnp.add, loop[0], drivers), bridge

    like = jax.eval_shape(model.drivers, date.previous_time, date.time, world.increments)
    start = (jax.tree.map(jnp.zeros_like, like), world.bridge)
    first, stop = finer.reached[date.number - 1], finer.reached[date.number]
    drivers, bridge = jax.lax.fori_loop(first, stop, add, start)
    state = model.driven(world.state, date.previous_time, date.time, drivers)
    return world._replace(state=state, bridge=bridge)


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
