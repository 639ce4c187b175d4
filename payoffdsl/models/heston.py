"""Heston (1993), by Andersen's (2008) quadratic-exponential scheme with its martingale correction.

The variance's surprise is worked out per unit of `xi`, so nothing is divided by it, and `xi` = 0
is the lognormal model. The bias is of first order in the step.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax

from payoffdsl.arrays import Array
from payoffdsl.fusion import computed_once
from payoffdsl.models.process import Facts, Spot, Stride, decayed, root

_SWITCH = 1.5
"""Past this ratio of variance to squared mean, the next variance is drawn as an exponential."""
_TINY = 1e-14


class Heston(NamedTuple):
    v0: Array
    kappa: Array
    theta: Array
    xi: Array
    angle: Array
    """The arcsine of `rho`, in which the step is smooth up to a correlation of 1."""

    @property
    def facts(self) -> Facts:
        return Facts(1, 32, 16.0, has_hidden_state=True)

    @property
    def marks(self) -> list[float]:
        return []

    def start(self) -> Array:
        return self.v0

    def advance(self, spot: Spot, stride: Stride) -> Spot:
        step, variance, xi = stride.length, spot.own, self.xi
        rho, rest, span = jnp.sin(self.angle), jnp.cos(self.angle), decayed(self.kappa, step)
        lost = self.kappa * span
        tilt = rho * (1 + self.kappa * step / 2) - xi * rho**2 * step / 4
        rho, rest, span, lost, tilt, unit = computed_once(
            (rho, rest, span, lost, tilt, lax.rsqrt(step))
        )
        normal = (rho * stride.shock + rest * stride.extra[0]) * unit
        mean = jnp.maximum(variance + (self.theta - variance) * lost, _TINY)
        spread = span * (variance * (1 - lost) + self.theta * lost / 2)
        # Single precision is as fine as the normals are, and several times as fast.
        shape = [each.astype(jnp.float32) for each in (mean, spread, xi, tilt, normal)]
        ratio, surprise = (each.astype(float) for each in computed_once(_draw(*shape)))
        later = mean * ratio
        independent = rest**2 * step * (variance + later) / 2
        noise = root(step * (variance + later) / 2) * unit * rest
        noise *= rest * stride.shock - rho * stride.extra[0]
        return Spot(spot.level + stride.growth + surprise + noise - independent / 2, later)

    def shifted(self, spot: Spot, stride: Stride) -> Spot:
        vol = root(spot.own)
        own = jnp.sin(self.angle) * stride.shock + jnp.cos(self.angle) * stride.extra[0]
        return Spot(spot.level + vol * stride.shock, jnp.abs(spot.own + self.xi * vol * own))

    def leapt(self, spot: Spot, log_factor: Array) -> Spot:
        return spot._replace(level=spot.level + log_factor)

    def typical_vol(self, spot: float, horizon: float) -> float:
        kept = 1 / (1 + float(self.kappa) * horizon / 2)
        return math.sqrt(max(kept * self.v0 + (1 - kept) * self.theta, 0.0))


def _draw(mean: Array, spread: Array, xi: Array, tilt: Array, normal: Array) -> tuple[Array, Array]:
    """The next variance over its mean, and the log martingale that moves with it."""
    scaled = jnp.maximum(spread, _TINY**2) / (mean * mean)
    psi = xi * xi * scaled
    is_quadratic = psi <= _SWITCH

    low = jnp.where(is_quadratic, psi, 1.0)
    size = jnp.sqrt(jnp.where(is_quadratic, scaled, 0.1) / (2 - low + jnp.sqrt(4 - 2 * low)))
    q = xi * size
    shrink = 1 / (1 + q * q)
    linear = 2 * tilt * mean * size * shrink
    room = jnp.maximum(1 - linear * q, 0.05)
    quadratic = linear * (normal + q * normal * normal / 2) - linear * linear / (2 * room)

    alive = 2 / (1 + jnp.where(is_quadratic, 2.0, psi))
    tail = jnp.maximum(0.5 * lax.erfc(normal * math.sqrt(0.5)), 1e-30)
    ratio = jnp.where(tail < alive, jnp.log(alive / tail), 0.0) / alive
    pull = tilt * mean / jnp.where(is_quadratic, 1.0, xi)
    gain = pull * alive / jnp.maximum(alive - pull, 0.05 * alive)

    correction = jnp.log(jnp.where(is_quadratic, room, 1 + gain))
    return (
        jnp.where(is_quadratic, (1 + q * normal) ** 2 * shrink, ratio),
        jnp.where(is_quadratic, quadratic + correction / 2, pull * ratio - correction),
    )
