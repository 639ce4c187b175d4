"""Cash and proportional dividends. On one date the proportional one is taken first."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp

from payoffdsl.arrays import Array
from payoffdsl.dates.tenor import SAME_DATE

WORTHLESS = -1e4
"""The log of a spot that has fallen to 0: finite, and its exponential is exactly 0."""


class Dividends(NamedTuple):
    times: Array  # [dates]
    log_kept: Array  # [assets, dates], what a proportional dividend leaves
    cash: Array | None  # [assets, dates]

    def due(self, since: Array, until: Array) -> Array:
        """`[dates]`, or with a last axis for an `until` that has one."""
        times = self.times.reshape((-1,) + (1,) * getattr(until, "ndim", 0))
        return 1.0 * ((times > since + SAME_DATE) & (times <= until + SAME_DATE))

    def fall_on(self, time: Array) -> Array:
        return self.due(time - 2 * SAME_DATE, time)

    def growth(
        self, spots: Array, time: Array, maturity: Array, carry: Callable[[Array], Array]
    ) -> Array:
        """Forwards over spots, where `carry(t)` is that ratio with no such dividends."""

        def kept(until: Array) -> Array:
            return carry(until) * jnp.exp(jnp.tensordot(self.log_kept, self.due(time, until), 1))

        left, lanes = 1.0, (1,) * maturity.ndim
        if self.cash is not None:
            for date, is_due in enumerate(self.due(time, maturity)):
                paid = self.cash[:, date].reshape(-1, *lanes) * is_due
                worth = paid / kept(jnp.maximum(self.times[date], time).reshape(lanes))
                left -= worth / jnp.where(spots > 0, spots, 1.0)
        return kept(maturity) * jnp.maximum(left, 0.0)


def log_after_cash(log_spots: Array, cash: Array) -> Array:
    left = jnp.exp(log_spots) - cash
    logs = jnp.where(left > 0, jnp.log(jnp.where(left > 0, left, 1.0)), WORTHLESS)
    return jnp.where(log_spots > WORTHLESS / 2, logs, WORTHLESS)


def log_of(spot: Array) -> Array:
    return jnp.where(spot == 0, WORTHLESS, jnp.log(jnp.where(spot == 0, 1.0, spot)))
