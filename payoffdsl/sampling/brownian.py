"""Brownian increments for one block of paths, date by date."""

from __future__ import annotations

import copy
import functools
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from payoffdsl.arrays import Array, Floats
from payoffdsl.fusion import computed_once
from payoffdsl.sampling import mixture as mixtures
from payoffdsl.sampling import sobol
from payoffdsl.sampling.bridge import Bridge, build_bridge
from payoffdsl.sampling.normals import REPLICATES, Normals, Sampler, Seeds, prepare_seeds
from payoffdsl.sampling.threefry import make_key

MOST_KNOTS = 64


class Layout(NamedTuple):
    """What is compiled in."""

    sampler: Sampler
    factors: int
    steps: int
    knots: int
    """The dates that the leading normals set, `[knots, factors]` of them. 0 for plain steps."""

    @property
    def block(self) -> int:
        return self.sampler.block

    @property
    def dimensions(self) -> int:
        return self.knots * self.factors

    def with_block(self, block: int, whole_replicates: bool = False) -> Layout:
        return self._replace(
            sampler=self.sampler._replace(block=block, whole_replicates=whole_replicates)
        )

    def with_selector(self) -> Layout:
        """With one more dimension, which picks a mixture's component."""
        return self._replace(sampler=self.sampler._replace(dimensions=self.dimensions + 1))


class Draws(NamedTuple):
    """The arguments that fix every number drawn. Moments, mirror and mixture change the leading normals."""

    seeds: Seeds
    noise_key: Array
    roots: Array  # [dates], the square root of each step
    bridge: Bridge | None = None
    moments: Array = None  # [2, dimensions, replicates], the means and deviations to take out
    mirror: Array = None  # [dimensions], reflects the first normal onto the direction that matters
    mixture: mixtures.Mixture | None = None


def lay_out(
    name: str,
    factors: int,
    steps: int,
    block: int,
    antithetic: bool = False,
    needs_knots: bool = False,
) -> Layout:
    has_knots = factors and (needs_knots or name != "pseudo")
    knots = min(steps, MOST_KNOTS, max((sobol.DIMENSIONS - 1) // factors, 1)) if has_knots else 0
    return Layout(Sampler(name, knots * factors, block, antithetic), factors, steps, knots)


def prepare_draws(
    layout: Layout, times: Floats, seed: int, purpose: str = "price", by_components: bool = False
) -> Draws:
    return Draws(
        prepare_seeds(layout.sampler, seed, purpose),
        make_key(seed, f"{purpose}/noise"),
        np.sqrt(np.diff(times, prepend=times[0])),
        build_bridge(times, layout.knots, by_components) if layout.knots else None,
    )


class Block:
    """One block's paths. Increments are `[factors, paths]`."""

    def __init__(self, layout: Layout, draws: Draws, number: Array) -> None:
        self.layout, self.draws = layout, draws
        self._source = Normals(layout.sampler, draws.seeds, number)
        self.weights: Array = None
        """Each path's likelihood ratio, under importance sampling."""
        self.normals: Array = self._leading() if layout.knots else None
        self._rises = self._knot_rises()

    def with_normals(self, normals: Array) -> Block:
        other = copy.copy(self)
        other.normals = normals.astype(jnp.float32)
        other._rises = other._knot_rises()
        return other

    def begin(self) -> Array:
        """What `increment` carries from date to date."""
        fills_in = 0 < self.layout.knots < self.layout.steps
        return jnp.zeros((self.layout.factors, self.layout.block)) if fills_in else ()

    def increment(self, carry: Array, date: Array) -> tuple[Array, Array]:
        """The Brownian motion's change over the step that ends on `date`, and the next carry."""
        bridge, on = self.draws.bridge, functools.partial(lax.dynamic_index_in_dim, keepdims=False)
        if bridge is None:
            return self._pseudo(date) * on(self.draws.roots, date), carry
        if self.layout.knots == self.layout.steps:
            return on(self._rises, date - 1).astype(float), carry
        to_come = jnp.where(
            on(bridge.opens, date), on(self._rises, on(bridge.interval, date)), carry
        )
        step = computed_once(
            to_come * on(bridge.pull, date) + self._pseudo(date) * on(bridge.spread, date)
        )
        return step, to_come - step

    def all_increments(self) -> Array:
        """`[steps, factors, paths]`."""
        dates = jnp.arange(1, self.layout.steps + 1)
        return lax.scan(lambda carry, date: self.increment(carry, date)[::-1], self.begin(), dates)[
            1
        ]

    def noise(self, date: Array) -> Array:
        """Normals for what happens inside the step, independent of the path."""
        return self._pseudo(date, self.draws.noise_key)

    def uniforms(self) -> Array:
        """One for each path, independent of all else."""
        return self._source.uniforms(self.draws.noise_key)

    def _pseudo(self, date: Array, key: Array = None) -> Array:
        factors = self.layout.factors
        return self._source.pseudo(
            date.astype(jnp.uint32) * np.uint32(factors), factors, key
        ).astype(float)

    def _leading(self) -> Array:
        draws, drawn = self.draws, computed_once(self._source.leading())
        normals = drawn[: self.layout.dimensions]
        if draws.moments is not None:
            replicate = (
                self._source.number % REPLICATES if self.layout.sampler.whole_replicates else None
            )
            lanes = (
                jnp.arange(self.layout.block) % REPLICATES if replicate is None else replicate[None]
            )
            normals = (normals - draws.moments[0][:, lanes]) / draws.moments[1][:, lanes]
        if draws.mirror is not None:
            normals = normals - 2 * draws.mirror[:, None] * (draws.mirror @ normals)
        if draws.mixture is not None:
            uniforms = 0.5 * lax.erfc(-drawn[-1].astype(float) * np.sqrt(0.5))
            normals, self.weights = mixtures.draw(draws.mixture, normals, uniforms)
        return computed_once(normals)

    def _knot_rises(self) -> Array:
        layout, bridge = self.layout, self.draws.bridge
        if bridge is None:
            return None
        normals = self.normals.reshape(layout.knots, -1)
        rises = bridge.matrix * normals if layout.knots == 1 else bridge.matrix @ normals
        return rises.reshape(layout.knots, layout.factors, layout.block)
