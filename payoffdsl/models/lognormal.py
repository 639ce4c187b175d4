"""Correlated geometric Brownian motions under known curves of rates, yields and volatilities.

A step is exact, however long, as no step passes over a vol's pillar or a cash dividend. The state
is each asset's log return from now.
"""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from payoffdsl.arrays import Array
from payoffdsl.dates.tenor import SAME_DATE
from payoffdsl.models.curves import Curve
from payoffdsl.models.dividends import Dividends, log_after_cash
from payoffdsl.models.factors import column, product
from payoffdsl.models.model import Traits

_LEAST_LEFT = 0.05
"""Of a forward, after cash dividends, in placing a lattice's centre."""


class Lognormal(NamedTuple):
    spots: Array  # [assets]
    struck: Array  # [assets]
    vols: Curve  # [assets]
    drifts: Curve  # [assets], of the log spots
    carry: Curve  # [assets], of the forwards
    rate: Curve
    spread: Array
    now: Array
    dividends: Dividends | None
    loadings: Array  # [assets, factors], of the correlation

    @property
    def factors(self) -> int:
        return int(self.loadings.shape[1])

    @property
    def traits(self) -> Traits:
        drops = () if self.dividends is None else tuple(self.dividends.times.tolist())
        marks = (*self.vols.starts[1:].tolist(), *(drops if self._pays_cash else ()))
        return Traits(not marks, bool(self.vols.changes.any()), True, marks=marks, drops=drops)

    @property
    def grid(self) -> Lognormal:
        return self

    @property
    def line(self) -> None:
        return None

    def later_by(self, lapse: Array) -> Lognormal:
        return self._replace(now=self.now + lapse)

    def start(self, paths: int, scatter: Array = None) -> Array:
        if scatter is None:
            return jnp.zeros((len(self.spots), paths))
        return product(self.exposures(0.0), scatter)

    def drivers(self, since: Array, until: Array, increments: Array) -> Array:
        return increments

    def driven(self, state: Array, since: Array, until: Array, drivers: Array) -> Array:
        return self.advance(state, since, until, drivers)

    def martingales(self, state: Array, time: Array) -> list[Array]:
        return []

    def advance(self, state: Array, since: Array, until: Array, increments: Array) -> Array:
        exposures = self.exposures((since + until) / 2)
        state = state + column(self._drift(since, until), state) + product(exposures, increments)
        if not (self.dividends and self._pays_cash):
            return state
        cash = self.dividends.cash @ self.dividends.due(since, until)
        return lax.cond(cash.any(), self._less, lambda state, _: state, state, cash)

    def scene(self, state: Array, time: Array) -> LognormalScene:
        spots = column(self.spots, state)
        return LognormalScene(
            self, time, spots * jnp.exp(state), jnp.log(spots) + state, column(self.struck, state)
        )

    def observed(
        self, spots: Array, struck: Array, time: Array, log_spots: Array = None
    ) -> LognormalScene:
        logs = jnp.log(spots) if log_spots is None else log_spots
        return LognormalScene(self, time, spots, logs, struck)

    def log_moments(self, times: Array) -> tuple[Array, Array]:
        means = self._drift(0.0, times) + np.log(self._left(times, np))
        vols = self.vols.at(0.0)
        if not self.vols.is_flat and times[-1] > 0:
            squares = Curve.of(self.vols.starts, self.vols.at(self.vols.starts) ** 2)
            vols = np.sqrt(squares.over(0.0, float(times[-1])) / times[-1])
        return np.log(self.spots) + means.T, vols[:, None] * self.loadings

    def discount_factors(self, times: Array) -> Array:
        return np.exp(-self.rate.over(0.0, times) - self.spread * times)

    def centre(self, time: Array) -> Array:
        left = lax.stop_gradient(jnp.log(self._left(jnp.reshape(time, 1), jnp)))[:, 0]
        return self._drift(self.now, time) + left

    def exposures(self, time: Array) -> Array:
        return self.vols.at(time)[:, None] * self.loadings

    def after_cash(self, state: Array, time: Array) -> Array:
        if not (self.dividends and self._pays_cash):
            return state
        before, after = jnp.log(self._left(time + jnp.array([-2 * SAME_DATE, 0.0]), jnp)).T
        state = state + column(lax.stop_gradient(before - after), state)
        return self._less(state, self.dividends.cash @ self.dividends.fall_on(time))

    def cash_share(self, time: float) -> float:
        return float(1 - self._left(np.array([time]), np).min(initial=1.0))

    @property
    def _pays_cash(self) -> bool:
        return self.dividends is not None and self.dividends.cash is not None

    def _drift(self, since: Array, until: Array) -> Array:
        drift = self.drifts.over(since, until)
        if self.dividends is None:
            return drift
        return drift + self.dividends.log_kept @ self.dividends.due(since, until)

    def _less(self, state: Array, cash: Array) -> Array:
        logs = column(jnp.log(self.spots), state)
        return log_after_cash(logs + state, column(cash, state)) - logs

    def _left(self, times: Array, xp: Array) -> Array:
        """`[assets, times]`: the share of the central path that cash dividends leave."""
        if not (self.dividends and self._pays_cash):
            return xp.ones((len(self.spots), 1))
        levels = self.spots[:, None] * xp.exp(self._drift(0.0, self.dividends.times))
        taken = (self.dividends.cash / levels) @ self.dividends.due(0.0, times)
        return xp.maximum(1 - taken, _LEAST_LEFT)


class LognormalScene(NamedTuple):
    model: Lognormal
    time: Array
    spots: Array
    log_spots: Array
    struck: Array

    @property
    def keeps_logs(self) -> bool:
        return True

    @property
    def hidden(self) -> tuple[Array, ...]:
        return ()

    @property
    def deflator(self) -> None:
        return None

    @property
    def factors(self) -> int:
        return self.model.factors

    @property
    def has_leapt(self) -> Array:
        dividends = self.model.dividends
        return False if dividends is None else dividends.fall_on(self.time).any()

    def shifted(self, factors: Array) -> LognormalScene:
        change = self.along(factors)
        return self._replace(spots=self.spots * jnp.exp(change), log_spots=self.log_spots + change)

    def along(self, factors: Array) -> Array:
        return product(self.model.exposures(self.time - SAME_DATE), factors)

    def with_lane_axis(self) -> LognormalScene:
        return LognormalScene(self.model, self.time, *[array[..., None, :] for array in self[2:]])

    def opening(self) -> LognormalScene:
        return self.model.observed(self.struck, self.struck, 0.0)

    def discount(self, settle: Array) -> Array:
        model = self.model
        settle = jnp.where(settle > SAME_DATE, settle, model.now)
        return jnp.exp(-model.rate.over(model.now, settle) - model.spread * (settle - model.now))

    def bond(self, maturity: Array) -> Array:
        return jnp.exp(-self.model.rate.over(self.time, maturity))

    def growth(self, maturity: Array) -> Array:
        def carry(until: Array) -> Array:
            return jnp.exp(self.model.carry.over(self.time, until))

        if self.model.dividends is None:
            return carry(maturity)
        return self.model.dividends.growth(self.spots, self.time, maturity, carry)

    def short_rate(self) -> Array:
        rate = self.model.rate.at(self.time + SAME_DATE)
        return jnp.reshape(rate, (1,) * (self.spots.ndim - 1))
