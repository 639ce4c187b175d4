"""Correlated geometric Brownian motions with a flat rate, dividend yields and volatilities.

A step is exact, however long. The state is each asset's log return since time 0.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from payoffdsl.arrays import Array
from payoffdsl.fusion import computed_once
from payoffdsl.market.correlation import correlation_of
from payoffdsl.market.market import Market
from payoffdsl.models.factors import factor_loadings

_UNROLLED = 6


class Lognormal(NamedTuple):
    spots: Array  # [assets]
    struck: Array  # [assets], the fixings at the start: they do not move with the spots
    vols: Array  # [assets]
    dividends: Array  # [assets]
    rate: Array
    loadings: Array  # [assets, factors], of the correlation

    @staticmethod
    def of(market: Market, names: Sequence[str]) -> Lognormal:
        assets = [market.assets[name] for name in names]
        spots, vols, dividends = (
            np.array([(a.spot, a.vol, a.dividend) for a in assets]).reshape(-1, 3).T
        )
        loadings = factor_loadings(correlation_of(market, names))
        return Lognormal(
            spots, spots, vols, dividends, np.asarray(market.rate, dtype=float), loadings
        )

    @property
    def factors(self) -> int:
        return int(self.loadings.shape[1])

    @property
    def drifts(self) -> Array:
        return self.rate - self.dividends - self.vols**2 / 2

    def start(self, paths: int) -> Array:
        return jnp.zeros((len(self.spots), paths))

    def advance(self, state: Array, since: Array, until: Array, increments: Array) -> Array:
        drift = _column(self.drifts * (until - since), state)
        return state + drift + _times(self.vols[:, None] * self.loadings, increments)

    def scene(self, state: Array, time: Array) -> LognormalScene:
        spots = _column(self.spots, state)
        return LognormalScene(
            self, time, spots * jnp.exp(state), jnp.log(spots) + state, _column(self.struck, state)
        )

    def state_at(self, position: Array, time: Array) -> Array:
        origin = jnp.zeros((len(self.spots),) + (1,) * (position.ndim - 1))
        return self.advance(origin, 0.0, time, position)

    def observed(self, spots: Array, struck: Array, time: Array) -> LognormalScene:
        return LognormalScene(self, time, spots, jnp.log(spots), struck)

    def log_moments(self, times: Array) -> tuple[Array, Array]:
        return np.log(self.spots) + np.outer(times, self.drifts), self.vols[:, None] * self.loadings

    def discount_factors(self, times: Array) -> Array:
        return np.exp(-self.rate * times)


class LognormalScene(NamedTuple):
    model: Lognormal
    time: Array
    spots: Array
    log_spots: Array
    struck: Array

    def moved(self, log_change: Array) -> LognormalScene:
        return self.scaled(jnp.exp(log_change), log_change)

    def scaled(self, factor: Array, log_factor: Array) -> LognormalScene:
        return self._replace(spots=self.spots * factor, log_spots=self.log_spots + log_factor)

    def with_lane_axis(self) -> LognormalScene:
        return LognormalScene(self.model, self.time, *[array[..., None, :] for array in self[2:]])

    def opening(self) -> LognormalScene:
        return self.model.observed(self.struck, self.struck, 0.0)

    def loadings(self, slopes: Array) -> Array:
        return _times((self.model.vols[:, None] * self.model.loadings).T, slopes)

    def along(self, factors: Array) -> Array:
        return _times(self.model.vols[:, None] * self.model.loadings, factors)

    def discount(self, settle: Array) -> Array:
        return jnp.exp(-self.model.rate * settle)

    def bond(self, maturity: Array) -> Array:
        return self.discount(maturity - self.time)

    def growth(self, maturity: Array) -> Array:
        carry = _column(self.model.rate - self.model.dividends, self.spots)
        return jnp.exp(carry * (maturity - self.time))

    def short_rate(self) -> Array:
        return jnp.reshape(self.model.rate, (1,) * (self.spots.ndim - 1))


def _column(vector: Array, like: Array) -> Array:
    return jnp.reshape(vector, (-1,) + (1,) * (like.ndim - 1))


def _times(matrix: Array, vectors: Array) -> Array:
    """A matrix product. A small one is written out, so that it fuses with its neighbours."""
    if not 0 < matrix.shape[1] <= _UNROLLED:
        return jnp.tensordot(matrix, vectors, axes=1)
    if matrix.shape[1] > 1:
        matrix, vectors = computed_once((matrix, vectors))
    terms = [_column(matrix[:, k], vectors) * vectors[k] for k in range(matrix.shape[1])]
    return sum(terms[1:], terms[0])
