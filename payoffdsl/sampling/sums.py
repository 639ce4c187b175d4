"""What a kernel adds up over its blocks of paths. Only these small sums leave it."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from payoffdsl.arrays import Array
from payoffdsl.fusion import computed_once
from payoffdsl.sampling.normals import REPLICATES, Sampler, path_numbers

BUCKETS = 32
"""Runs of blocks that are summed apart, as samples for fitting the controls."""


class Share(NamedTuple):
    """One task's blocks, `first:stop`. Paths numbered from `paths` on only fill a block."""

    first: Array
    stop: Array
    paths: Array
    blocks_a_bucket: Array


class Outcome(NamedTuple):
    """Of one block."""

    values: Array  # [paths]
    squares: Array  # [paths], whose mean is that of the squared payoff under plain sampling
    controls: Array | None  # [controls, replicates]
    records: Any = ()
    life: Array | None = None


class Sums(NamedTuple):
    centre: Array
    """One path's value. The others are measured from it, so that their variance loses no digits."""
    powers: Array  # [5, replicates]: of the deviations, first to fourth, then of `Outcome.squares`
    table: Array  # [buckets, 2 + controls, replicates]: the counts, the values, the controls
    records: Any
    life: Array | None


def by_replicate(values: Array) -> Array:
    return computed_once(values).reshape((*values.shape[:-1], -1, REPLICATES)).sum(axis=-2)


def add_blocks(
    one_block: Callable[[Array, Array], Outcome], sampler: Sampler, share: Share
) -> Sums:
    """Sums `one_block(number, counted)`, where `counted` is 1 on the paths that count."""

    @jax.jit
    def run(number: Array) -> tuple[Array, Outcome]:
        counted = (path_numbers(sampler, number) < share.paths).astype(float)
        return counted, one_block(number, counted)

    def add(number: Array, sums: Sums) -> Sums:
        counted, outcome = run(number)
        values = computed_once(outcome.values)
        centre = jnp.where(number == share.first, values[0], sums.centre)
        gap = computed_once(jnp.where(counted > 0, values - centre, 0.0))
        columns = [
            _total(each) for each in (gap, gap * gap, gap**3, gap**4, outcome.squares, counted)
        ]
        rows = jnp.stack([columns[5], columns[0] + centre * columns[5]])
        rows = rows if outcome.controls is None else jnp.concatenate([rows, outcome.controls])
        powers, others = jnp.stack(columns[:5]), (outcome.records, outcome.life)
        if sampler.whole_replicates:
            is_own = jnp.arange(REPLICATES) == number % REPLICATES
            powers, rows, others = jax.tree.map(
                lambda each: jnp.where(is_own, each.sum(axis=-1, keepdims=True), 0.0),
                (powers, rows, others),
            )
        bucket = number // share.blocks_a_bucket
        table = lax.dynamic_update_index_in_dim(sums.table, sums.table[bucket] + rows, bucket, 0)
        return Sums(
            centre,
            sums.powers + powers,
            table,
            *jax.tree.map(jnp.add, (sums.records, sums.life), others),
        )

    like = jax.eval_shape(run, share.first)[1]
    table = jnp.zeros(
        (BUCKETS, 2 + (0 if like.controls is None else len(like.controls)), REPLICATES)
    )
    others = jax.tree.map(
        lambda each: jnp.zeros((*each.shape[:-1], REPLICATES)), (like.records, like.life)
    )
    nothing = Sums(jnp.zeros(()), jnp.zeros((5, REPLICATES)), table, *others)
    total: Sums = lax.fori_loop(share.first, share.stop, add, nothing)
    return total


def _total(values: Array) -> Array:
    return values.reshape(-1, REPLICATES).sum(axis=0)
