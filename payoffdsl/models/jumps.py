"""Merton's (1976) compound Poisson jumps, compensated. A step is exact, however long.

The count is a step function of the intensity, so its derivative comes from the likelihood ratio:
a weight that is exactly 1, and whose slope is the score.
"""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jax.scipy.special import gammaln, ndtri

from payoffdsl.arrays import Array
from payoffdsl.models.curves import Curve

FACTORS = 2


class Leap(NamedTuple):
    log_factor: Array
    count: Array
    log_weight: Array


class Jumps(NamedTuple):
    intensity: Curve
    mean: Array
    vol: Array

    def drawn(self, since: Array, until: Array, increments: Array) -> Array:
        """From Brownian `increments[FACTORS, paths]`, the count and the sum of the sizes' normals."""
        expected = self.intensity.over(since, until)
        fixed, normals = lax.stop_gradient((expected, increments * lax.rsqrt(until - since)))
        count = poisson_count(fixed, normals[0])
        return jnp.stack([count, jnp.sqrt(count) * normals[1]])

    def over(self, since: Array, until: Array, drawn: Array) -> Leap:
        expected, count = self.intensity.over(since, until), drawn[0]
        fixed, log_factor = lax.stop_gradient(expected), count * self.mean + self.vol * drawn[1]
        score = count / jnp.where(fixed > 0, fixed, 1.0) - 1
        return Leap(
            log_factor - expected * jnp.expm1(self.mean + self.vol**2 / 2),
            count,
            score * (expected - fixed),
        )


def poisson_count(expected: Array, normals: Array) -> Array:
    """The inverse distribution, with its steps taken to the normals' scale once for all paths."""
    highest, log_expected = normals.max(), jnp.log(jnp.maximum(expected, 1e-300))

    def goes_on(loop: tuple[Array, Array, Array]) -> Array:
        count, below, _ = loop
        return (ndtri(below) < highest) & (count < expected + 12 * jnp.sqrt(expected) + 20)

    def add(loop: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        count, below, counts = loop
        chance = jnp.exp((count + 1) * log_expected - expected - gammaln(count + 2))
        return count + 1, below + chance, counts + (normals > ndtri(below))

    start = (jnp.zeros(()), jnp.exp(-expected), jnp.zeros_like(normals))
    return lax.while_loop(goes_on, add, start)[2]
