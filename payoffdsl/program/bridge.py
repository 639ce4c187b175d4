"""What a Brownian path does between two dates. A margin is negative until its barrier is hit.

`variance` is that of the margin over the step.
"""

from __future__ import annotations

import math

import jax.numpy as jnp
from jax import lax
from jax.scipy.special import erfcx

from payoffdsl.arrays import Array

_FAR = 40.0
"""In deviations: nothing so far away happens in double precision."""


def crossing(start: Array, end: Array, variance: Array, holds_at_end: Array) -> Array:
    """The chance that the bridge reached 0."""
    deviation = _deviation(variance)
    before, after = (jnp.clip(-margin, 0.0, 1e8 * deviation) / deviation for margin in (start, end))
    return jnp.where(variance > 0, jnp.exp(-2 * before * after), holds_at_end + 0 * variance)


def crossing_time(start: Array, end: Array, variance: Array) -> Array:
    """The expected share of the step that has passed at the first crossing, given one."""
    deviation = jnp.where(variance > 0, _deviation(variance), 1e-9)
    before = jnp.clip(-start, 0.0, 1e12 * deviation) / deviation
    total = before + jnp.minimum(jnp.abs(end), 1e12 * deviation) / deviation
    return before * math.sqrt(math.pi / 2) * erfcx(total * math.sqrt(0.5))


def peak(start: Array, end: Array, variance: Array, luck: Array) -> Array:
    """The bridge's maximum. It reaches 0 just when `uniform(luck)` is below `crossing`."""
    reach = (end - start) ** 2 - 2 * variance * jnp.log(uniform(luck))
    return (start + end + jnp.where(reach > 0, _deviation(reach), 0 * reach)) / 2


def uniform(luck: Array) -> Array:
    return 0.5 * lax.erfc(-luck * math.sqrt(0.5))


def escape(margin: Array, variance: Array) -> Array:
    """The chance to count as hit now, so that looking on dates alone loses nothing.

    Near a barrier a value is proportional to the distance d. A step that is checked only at its
    end keeps E[max(d + noise, 0)] of it where watching all the time keeps d, so d over that
    expectation is the share that survives.
    """
    deviation = _deviation(variance)
    distance = jnp.clip(-margin, 0.0, _FAR * deviation) / deviation
    density = jnp.exp(-(distance**2) / 2) / math.sqrt(2 * math.pi)
    lost = density - distance * uniform(-distance)
    return jnp.where(variance > 0, lost / (distance + lost), 0 * variance)


def _deviation(variance: Array) -> Array:
    return jnp.sqrt(jnp.where(variance > 0, variance, 1.0))
