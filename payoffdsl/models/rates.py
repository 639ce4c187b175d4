"""The interface of a short rate, and the Gaussian ones: Vasicek (1977) and Hull-White (1990).

The rate is a known function of time plus an Ornstein-Uhlenbeck process. That process and its
integral are drawn together, so a step and its discount are exact, however long.
"""

from __future__ import annotations

from typing import NamedTuple, Protocol

import jax.numpy as jnp
from jax import lax

from payoffdsl.arrays import Array
from payoffdsl.dates.tenor import SAME_DATE
from payoffdsl.models.curves import Curve
from payoffdsl.models.process import Facts, decayed, root


class Accrual(NamedTuple):
    state: Array
    integral: Array
    """Of the rate over the step."""
    log_weight: Array = 0.0


class ShortRate(Protocol):
    @property
    def facts(self) -> Facts: ...

    @property
    def floor(self) -> float: ...

    def start(self) -> Array: ...

    def advance(
        self, state: Array, since: Array, until: Array, shock: Array, extra: Array
    ) -> Accrual: ...

    def coefficients(self, state: Array) -> tuple[Array, Array]:
        """The state's drift and volatility."""

    def rate(self, state: Array, time: Array) -> Array: ...

    def log_bond(self, state: Array, time: Array, maturity: Array) -> Array: ...


class Gaussian(NamedTuple):
    level: Curve
    """Vasicek's long-run mean, or the forward rates that Hull-White fits."""
    opening: Array
    a: Array
    sigma: Array
    fits: Array
    """1 if the level is lifted so that bond prices are those of its curve, and else 0."""

    @property
    def facts(self) -> Facts:
        return Facts(1)

    @property
    def floor(self) -> float:
        return -float("inf")

    def start(self) -> Array:
        return self.opening

    def advance(
        self, state: Array, since: Array, until: Array, shock: Array, extra: Array
    ) -> Accrual:
        step = until - since
        first, second = self._integrals(step)
        own = root(second - first**2 / step) * lax.rsqrt(step)
        area = state * decayed(self.a, step) + self.sigma * (first / step * shock + own * extra[0])
        return Accrual(state + self.sigma * shock - self.a * area, area + self._known(since, until))

    def coefficients(self, state: Array) -> tuple[Array, Array]:
        return -self.a * state, self.sigma + 0 * state

    def rate(self, state: Array, time: Array) -> Array:
        lift = self.fits * (self.sigma * decayed(self.a, time)) ** 2 / 2
        return state + self.level.at(time + SAME_DATE) + lift

    def log_bond(self, state: Array, time: Array, maturity: Array) -> Array:
        convexity = self.sigma**2 * self._integrals(maturity - time)[1] / 2
        return convexity - self._known(time, maturity) - state * decayed(self.a, maturity - time)

    def _known(self, since: Array, until: Array) -> Array:
        lift = self._integrals(until)[1] - self._integrals(since)[1]
        return self.level.over(since, until) + self.fits * self.sigma**2 * lift / 2

    def _integrals(self, length: Array) -> tuple[Array, Array]:
        """Of `decayed`, and of its square, from 0 to `length`."""
        x = self.a * length
        is_small = jnp.abs(x) < 5e-3
        safe = jnp.where(is_small, 1.0, x)
        once, twice = decayed(safe, 1.0), decayed(2 * safe, 1.0)
        first = jnp.where(is_small, 1 / 2 - x / 6 + x**2 / 24 - x**3 / 120, (1 - once) / safe)
        series = 1 / 3 - x / 4 + 7 * x**2 / 60 - x**3 / 24
        second = jnp.where(is_small, series, (1 - 2 * once + twice) / safe**2)
        return first * length**2, second * length**3
