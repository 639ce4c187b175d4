"""Brownian increments for one block of paths, date by date.

Paths are dealt in turn to `REPLICATES` groups, and a Sobol group has a scramble of its own. The
groups are independent, so their spread is an honest error for any sampler.
"""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from payoffdsl.arrays import Array, Floats
from payoffdsl.sampling import sobol
from payoffdsl.sampling.bridge import Bridge, build_bridge
from payoffdsl.sampling.normal import normal
from payoffdsl.sampling.threefry import make_key, threefry

REPLICATES = 16
MOST_KNOTS = 64


class Layout(NamedTuple):
    """What is compiled in."""

    factors: int
    steps: int
    knots: int
    """The dates that Sobol points set. 0 for plain pseudo-random steps."""
    block: int

    @property
    def dimensions(self) -> int:
        return self.knots * self.factors


class Draws(NamedTuple):
    """The arguments that fix every number drawn."""

    key: Array
    noise_key: Array
    roots: Array  # [dates], the square root of each step
    bridge: Bridge | None = None
    words: Array = None  # [dimensions, bits], for the bits of the block's number
    first_block: Array = None  # [dimensions, paths]
    scrambles: Array = None  # [2, dimensions, paths]: a short last axis would not vectorise


def lay_out(sampler: str, factors: int, steps: int, block: int) -> Layout:
    knots = (
        min(steps, MOST_KNOTS, sobol.DIMENSIONS // factors) if factors and sampler == "sobol" else 0
    )
    return Layout(factors, steps, knots, block)


def prepare_draws(layout: Layout, times: Floats, seed: int, purpose: str = "price") -> Draws:
    draws = Draws(
        make_key(seed, purpose),
        make_key(seed, f"{purpose}/noise"),
        np.sqrt(np.diff(times, prepend=times[0])),
    )
    if not layout.knots:
        return draws
    words = sobol.direction_words(layout.dimensions)
    count = layout.block // REPLICATES
    low_bits = max(count.bit_length() - 1, 0)
    dimensions = np.arange(layout.dimensions, dtype=np.uint32)[:, None]
    scrambles = threefry(
        make_key(seed, f"{purpose}/scramble"), dimensions, np.arange(REPLICATES, dtype=np.uint32)
    )
    return draws._replace(
        bridge=build_bridge(times, layout.knots),
        words=words[:, low_bits:],
        first_block=sobol.points(words, np.arange(count, dtype=np.uint32), max(low_bits, 1)).repeat(
            REPLICATES, axis=1
        ),
        scrambles=np.tile(scrambles, count),
    )


class Block:
    """The paths numbered from `number * layout.block` on. Increments are `[factors, paths]`."""

    def __init__(self, layout: Layout, draws: Draws, number: Array) -> None:
        self.layout, self.draws = layout, draws
        number = number.astype(jnp.uint32)
        self.paths = number * np.uint32(layout.block) + jnp.arange(layout.block, dtype=jnp.uint32)
        self._rises = self._knot_rises(number) if layout.knots else None

    def begin(self) -> Array:
        """What `increment` carries from date to date."""
        fills_in = 0 < self.layout.knots < self.layout.steps
        return jnp.zeros((self.layout.factors, self.layout.block)) if fills_in else ()

    def increment(self, carry: Array, date: Array) -> tuple[Array, Array]:
        """The Brownian motion's change over the step that ends on `date`, and the next carry."""
        bridge = self.draws.bridge
        if self._rises is None or bridge is None:
            return self._normals(self.draws.key, date) * _on(self.draws.roots, date), carry
        if self.layout.knots == self.layout.steps:
            return _on(self._rises, date - 1).astype(float), carry
        rise = _on(self._rises, _on(bridge.interval, date))
        to_come = jnp.where(_on(bridge.opens, date), rise, carry)
        wander = self._normals(self.draws.key, date) * _on(bridge.spread, date)
        step = to_come * _on(bridge.pull, date) + wander
        return step, to_come - step

    def noise(self, date: Array) -> Array:
        """Normals for what happens inside the step, independent of the path."""
        return self._normals(self.draws.noise_key, date)

    def _normals(self, key: Array, date: Array) -> Array:
        factors = self.layout.factors
        place = date.astype(jnp.uint32) * np.uint32(factors) + jnp.arange(factors, dtype=jnp.uint32)
        return normal(threefry(key, self.paths[None, :], place[:, None])[0]).astype(float)

    def _knot_rises(self, number: Array) -> Array:
        layout, draws = self.layout, self.draws
        assert draws.bridge is not None
        bits = jnp.arange(draws.words.shape[1], dtype=jnp.uint32)
        chosen = draws.words * ((number >> bits) & np.uint32(1))
        high = lax.reduce(chosen, np.uint32(0), lax.bitwise_xor, (1,))
        normals = normal(sobol.scramble(draws.first_block ^ high[:, None], *draws.scrambles))
        rises = draws.bridge.matrix @ normals.reshape(layout.knots, -1)
        return rises.reshape(layout.knots, layout.factors, layout.block)


def _on(array: Array, date: Array) -> Array:
    return lax.dynamic_index_in_dim(array, date, keepdims=False)
