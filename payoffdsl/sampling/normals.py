"""The standard normals of one block of paths, by any sampler.

Paths are dealt in turn to `REPLICATES` groups, and each group is randomised on its own. The groups
are independent, so their spread is an honest error for every sampler.
"""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from payoffdsl.arrays import Array
from payoffdsl.sampling import sobol
from payoffdsl.sampling.inverse import normal
from payoffdsl.sampling.threefry import make_key, threefry

REPLICATES = 16
_ALL_BITS = np.uint32(0xFFFFFFFF)


class Sampler(NamedTuple):
    """What is compiled in."""

    name: str
    dimensions: int
    """Those that the sampler spreads evenly. Any others are pseudo-random."""
    block: int
    antithetic: bool = False
    whole_replicates: bool = False
    """A block holds paths of one replicate, not of all: a gradient is summed over the block."""

    @property
    def points_a_block(self) -> int:
        return max(
            self.block // (1 if self.whole_replicates else REPLICATES) // (1 + self.antithetic), 1
        )


class Seeds(NamedTuple):
    key: Array
    words: Array = None  # [dimensions, bits], Sobol's for the bits of the block's number
    first_block: Array = None  # [dimensions, paths]
    scrambles: Array = (
        None  # [2, dimensions, paths or replicates]: a short last axis would not vectorise
    )


def prepare_seeds(sampler: Sampler, seed: int, purpose: str) -> Seeds:
    seeds = Seeds(make_key(seed, purpose))
    if sampler.name == "pseudo" or not sampler.dimensions:
        return seeds
    count = 1 if sampler.name == "stratified" else sampler.dimensions
    rows, replicates = (
        np.arange(count, dtype=np.uint32)[:, None],
        np.arange(REPLICATES, dtype=np.uint32),
    )
    scrambles = np.stack(threefry(make_key(seed, f"{purpose}/scramble"), rows, replicates))
    seeds = seeds._replace(
        scrambles=np.tile(scrambles, 1 if sampler.whole_replicates else sampler.block // REPLICATES)
    )
    if sampler.name != "sobol":
        return seeds
    words, low_bits = sobol.direction_words(count), sampler.points_a_block.bit_length() - 1
    first = sobol.points(
        words, np.arange(sampler.points_a_block, dtype=np.uint32), max(low_bits, 1)
    )
    return seeds._replace(
        words=words[:, low_bits:],
        first_block=first.repeat(sampler.block // sampler.points_a_block, axis=1),
    )


def path_numbers(sampler: Sampler, number: Array) -> Array:
    lanes = jnp.arange(sampler.block, dtype=number.dtype)
    if sampler.whole_replicates:
        return ((number // REPLICATES) * sampler.block + lanes) * REPLICATES + number % REPLICATES
    return number * sampler.block + lanes


class Normals:
    """The arrays that it gives are float32, with a last axis of paths."""

    def __init__(self, sampler: Sampler, seeds: Seeds, number: Array) -> None:
        self.sampler, self.seeds = sampler, seeds
        self.number = number.astype(jnp.uint32)
        self._paths = path_numbers(sampler, self.number)
        self._point = self._paths // np.uint32(REPLICATES)
        self._flip = None
        if sampler.antithetic:  # a pair stays within one replicate
            self._flip = (self._point & np.uint32(1)) * _ALL_BITS
            self._point = self._point >> np.uint32(1)
            self._paths = self._point * np.uint32(REPLICATES) + self._paths % np.uint32(REPLICATES)

    def pseudo(self, first: Array, count: int, key: Array = None) -> Array:
        """Independent ones, for the counters from `first` on."""
        return self._normal(self._pseudo_bits(first, count, key))

    def uniforms(self, key: Array) -> Array:
        """In double precision, from a counter that `pseudo` never reaches."""
        return (self._pseudo_bits(_ALL_BITS, 1, key)[0].astype(float) + 0.5) * 2.0**-32

    def leading(self) -> Array:
        """`[dimensions, paths]`. Their counters lie apart from those of `pseudo`."""
        sampler, seeds = self.sampler, self.seeds
        if sampler.name in ("pseudo", "stratified"):
            bits = self._pseudo_bits(np.uint32(2**31), sampler.dimensions, None)
            if sampler.name == "pseudo":
                return self._normal(bits)
        shift, factor = seeds.scrambles
        if sampler.whole_replicates:
            shift, factor = (
                lax.dynamic_slice_in_dim(each, self.number % REPLICATES, 1, axis=1)
                for each in (shift, factor)
            )
        if sampler.name == "sobol":
            run = self.number // np.uint32(REPLICATES) if sampler.whole_replicates else self.number
            chosen = seeds.words * (
                (run >> jnp.arange(seeds.words.shape[1], dtype=jnp.uint32)) & np.uint32(1)
            )
            high = lax.reduce(chosen, np.uint32(0), lax.bitwise_xor, (1,))
            return self._normal(sobol.scramble(seeds.first_block ^ high[:, None], shift, factor))
        # A point's number, read backwards, is the van der Corput sequence: one point to a stratum
        # after every doubling. A Latin hypercube takes it in another order for each dimension.
        if sampler.name == "latin":
            order = sobol.scramble(
                sobol.reverse_bits(self._point), *threefry(seeds.key, shift, factor)
            )
            return self._normal(sobol.scramble(order, shift, factor))
        is_first = jnp.arange(sampler.dimensions)[:, None] == 0
        return self._normal(jnp.where(is_first, sobol.scramble(self._point, shift, factor), bits))

    def _pseudo_bits(self, first: Array, count: int, key: Array) -> Array:
        counters = jnp.asarray(first, jnp.uint32) + jnp.arange(count, dtype=jnp.uint32)
        return threefry(
            self.seeds.key if key is None else key, self._paths[None, :], counters[:, None]
        )[0]

    def _normal(self, bits: Array) -> Array:
        return normal(bits if self._flip is None else bits ^ self._flip)
