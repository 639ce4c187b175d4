"""The short rate of Cox, Ingersoll and Ross (1985), by its exact transition or by truncated Euler.

The transition is a noncentral chi-square. With more than one degree of freedom it is a squared
normal plus a central chi-square. With fewer it is a central one plus, on the paths that do not
reach 0, two squared normals. The central part is read from a table of its quantiles, so a step
takes normals alone. The rate's integral is the trapezoid's, so steps leave a bias all the same.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from scipy.special import gammainccinv, ndtr

from payoffdsl.arrays import Array
from payoffdsl.models.process import Facts, decayed, root
from payoffdsl.models.rates import Accrual
from payoffdsl.program.bridge import uniform

_REACH, _POINTS = 7.0, 1025
_LEAST_SIGMA = 1e-5


@jax.tree_util.register_static
@dataclass(frozen=True)
class Scheme:
    name: Literal["euler", "many degrees", "few degrees"]


class Cir(NamedTuple):
    r0: Array
    a: Array
    b: Array
    sigma: Array
    scheme: Scheme
    log_quantiles: Array
    """Of the central chi-square times sigma^2 / 4, at even steps of a normal."""

    @staticmethod
    def of(r0: float, a: float, b: float, sigma: float, is_exact: bool) -> Cir:
        numbers = (np.asarray(r0), np.asarray(a), np.asarray(b), np.asarray(sigma))
        if not is_exact:
            return Cir(*numbers, Scheme("euler"), None)
        scale = max(sigma, _LEAST_SIGMA) ** 2 / 4
        degrees = a * b / scale
        scheme = Scheme("many degrees" if degrees > 1 else "few degrees")
        central = max(degrees - (degrees > 1), 1e-12)
        quantiles = 2 * gammainccinv(central / 2, ndtr(-np.linspace(-_REACH, _REACH, _POINTS)))
        logs = np.log(np.maximum(scale * quantiles, 1e-100))
        return Cir(*numbers, scheme, logs)

    @property
    def facts(self) -> Facts:
        extra = {"euler": 0, "many degrees": 1, "few degrees": 3}[self.scheme.name]
        return Facts(extra, 16, 8.0) if extra else Facts(0, 64, 32.0)

    @property
    def floor(self) -> float:
        return 0.0

    def start(self) -> Array:
        return self.r0

    def advance(
        self, state: Array, since: Array, until: Array, shock: Array, extra: Array
    ) -> Accrual:
        step, log_weight = until - since, 0.0
        if self.scheme.name == "euler":
            drift, vol = self.coefficients(state)
            later = state + drift * step + vol * shock
        else:
            normal, others = shock * lax.rsqrt(step), extra * lax.rsqrt(step)
            span = decayed(self.a, step)
            kept, unit = state * (1 - self.a * span), self.sigma * jnp.sqrt(span) / 2
            later = (root(kept) + unit * normal) ** 2
            if self.scheme.name == "few degrees":
                later, log_weight = _unless_at_zero(kept, unit, normal, others[1:])
            later += span * self._central(others[0])
        return Accrual(later, (self.rate(state, 0) + self.rate(later, 0)) * step / 2, log_weight)

    def coefficients(self, state: Array) -> tuple[Array, Array]:
        return self.a * (self.b - self.rate(state, 0)), self.sigma * root(state)

    def rate(self, state: Array, time: Array) -> Array:
        return jnp.where(state >= 0, state, 0.0)

    def log_bond(self, state: Array, time: Array, maturity: Array) -> Array:
        length, gamma = maturity - time, jnp.sqrt(self.a**2 + 2 * self.sigma**2 + 1e-20)
        span = decayed(gamma, length)
        x = self.sigma**2 / (gamma + self.a) * span
        safe = jnp.where(x > 1e-7, x, 0.5)
        stretch = jnp.where(x > 1e-7, -jnp.log1p(-safe) / safe, 1 + x / 2)
        area = 2 / (gamma + self.a) * (length - span * stretch)
        return -self.a * self.b * area - self.rate(state, 0) * span / (1 - x)

    def _central(self, normal: Array) -> Array:
        place = jnp.clip((normal / _REACH + 1) * ((_POINTS - 1) / 2), 0, _POINTS - 1)
        below = jnp.minimum(lax.stop_gradient(place).astype(jnp.int32), _POINTS - 2)
        low, high = self.log_quantiles[below], self.log_quantiles[below + 1]
        return jnp.exp(low + (place - below) * (high - low))


def _unless_at_zero(kept: Array, unit: Array, normal: Array, others: Array) -> tuple[Array, Array]:
    """The noncentral part, and a log weight of 0 whose slope is that of the chance of its branch."""
    half = jnp.minimum(kept / (2 * unit**2), 1e6)
    chance = -jnp.expm1(-half)
    fixed, drawn = lax.stop_gradient((chance, uniform(others[0])))
    survives = drawn < fixed
    safe = jnp.where(survives, fixed, 1.0)
    used = jnp.log1p(-jnp.minimum(jnp.where(survives, drawn / safe, 0.0) * chance, 1 - 1e-16))
    later = (root(kept + 2 * unit**2 * used) + unit * normal) ** 2 + (unit * others[1]) ** 2
    log_weight = jnp.where(survives, (chance - fixed) / safe, lax.stop_gradient(half) - half)
    return jnp.where(survives, later, 0.0), log_weight
