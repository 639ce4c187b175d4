"""The Monte Carlo kernels: blocks of paths through a Program, with their weights and controls."""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from payoffdsl.arrays import Array
from payoffdsl.engines.montecarlo import conditioning
from payoffdsl.engines.montecarlo.controls import Controls, evaluate
from payoffdsl.engines.simulation import Inputs, World, follow_paths, summarise
from payoffdsl.program.frame import Frame
from payoffdsl.program.ledger import Ledger, book, open_ledger
from payoffdsl.program.program import Structure
from payoffdsl.program.walk import Date, Records, Trail
from payoffdsl.runtime import compiled_quickly
from payoffdsl.sampling.brownian import Block, Layout
from payoffdsl.sampling.sums import Outcome, Share, Sums, add_blocks, by_replicate


class Scheme(NamedTuple):
    """What is compiled in."""

    structure: Structure
    fans_out: bool = False
    scripts: tuple[Structure, ...] = ()
    """The user's controls."""
    has_martingales: bool = False


class Aids(NamedTuple):
    base: Array
    """What most paths are worth. Importance weights apply to the rest of a path's value."""
    controls: Controls | None = None
    uses_controls: Array = np.True_
    cuts: conditioning.Cuts | None = None
    scripts: tuple[Inputs, ...] = ()
    script_means: Array = None


def price_blocks(scheme: Scheme, layout: Layout, inputs: Inputs, aids: Aids, share: Share) -> Sums:
    def one_block(number: Array, counted: Array) -> Outcome:
        block = Block(layout, inputs.draws, number)
        if aids.cuts is None:
            return _outcome(
                scheme,
                inputs,
                aids,
                block,
                counted * (1.0 if block.weights is None else block.weights),
                counted,
            )

        def stratum(drawn: tuple[Array, Array]) -> Outcome:
            weights = counted * drawn[1]
            return _outcome(
                scheme,
                inputs,
                aids,
                block.with_normals(block.normals.at[0].set(drawn[0].astype(jnp.float32))),
                weights,
                weights,
            )

        outcomes = lax.map(stratum, conditioning.strata(aids.cuts, inputs, block))
        return jax.tree.map(lambda each: each.sum(axis=0), outcomes)  # type: ignore[no-any-return]

    return add_blocks(one_block, layout.sampler, share)


@compiled_quickly
def values_at(
    structure: Structure, layout: Layout, inputs: Inputs, leading: Array, number: Array
) -> Array:
    """Each path's value, with its first normals as given."""
    block = Block(layout, inputs.draws, number)
    block = block.with_normals(block.normals.at[: len(leading)].set(leading.astype(jnp.float32)))
    return run_paths(Scheme(structure), inputs, block, jnp.ones(layout.block))[0].value


def run_paths(
    scheme: Scheme, inputs: Inputs, block: Block, weights: Array
) -> tuple[Ledger, list[Trail], list[Array]]:
    """Also gives the model's martingales on the last date, if the scheme has them."""
    structure, model = scheme.structure, inputs.model
    last_step = structure.steps[structure.segments[-1].steps[0]]

    def act(
        frame: Frame, date: Date, world: World, carry: tuple[Ledger, Any]
    ) -> tuple[Any, Records]:
        run = functools.partial(book, time=date.time, ledger=carry[0], counted=weights)
        is_fanned = scheme.fans_out and frame.step is last_step
        ledger, records = conditioning.fan_out(frame, date, world, run) if is_fanned else run(frame)
        state = world.state if scheme.has_martingales else None
        return (ledger, state), [by_replicate(record) for record in records]

    state = model.start(block.layout.block) if scheme.has_martingales else None
    start = (open_ledger(structure, weights), state)
    (ledger, state), trails = follow_paths(structure, inputs, block, start, act)
    return (
        ledger,
        trails,
        [] if state is None else model.martingales(state, inputs.numbers.times[-1]),
    )


def control_sums(aids: Aids, block: Block, weights: Array, counted: Array) -> list[Array]:
    """Rows `[controls, replicates]` whose mean is 0."""
    controls = aids.controls
    if controls is None:
        return []

    def compute() -> Array:
        return by_replicate(evaluate(controls, block.normals) * weights) - controls.means[
            :, None
        ] * by_replicate(counted)

    rows = [
        lax.cond(
            aids.uses_controls,
            compute,
            lambda: jnp.zeros((len(controls.means), len(by_replicate(counted)))),
        )
    ]
    return rows + ([] if block.weights is None else [by_replicate(weights - counted)[None]])


def _outcome(
    scheme: Scheme, inputs: Inputs, aids: Aids, block: Block, weights: Array, counted: Array
) -> Outcome:
    ledger, trails, martingales = run_paths(scheme, inputs, block, weights)
    rows = [by_replicate(each * weights)[None] for each in martingales]
    rows += control_sums(aids, block, weights, counted)
    for place, (structure, script) in enumerate(zip(scheme.scripts, aids.scripts, strict=True)):
        paid = run_paths(Scheme(structure), script, block, weights)[0].value
        rows.append(by_replicate(paid - aids.script_means[place] * counted)[None])
    beyond_base = ledger.value - aids.base * weights
    squares = jnp.where(weights > 0, beyond_base**2 / weights, 0.0)
    values = ledger.value if block.weights is None else beyond_base + aids.base * counted
    return Outcome(
        values,
        squares,
        jnp.concatenate(rows) if rows else None,
        *summarise(inputs, ledger, trails, weights),
    )
