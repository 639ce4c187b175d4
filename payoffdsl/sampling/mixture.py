"""Importance sampling from a mixture of shifted normals, on the leading dimensions."""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from payoffdsl.arrays import Array


class Mixture(NamedTuple):
    shifts: Array  # [components, leading dimensions]
    shares: Array  # [components]; a spare component has the share 0
    scale: Array
    """The standard deviation of every component."""


def draw(mixture: Mixture, normals: Array, uniforms: Array) -> tuple[Array, Array]:
    """The leading rows of `normals` moved to the component that `uniforms` pick, and each
    path's weight: the standard normal's density over the mixture's."""
    size = mixture.shifts.shape[1]
    edges = jnp.cumsum(mixture.shares)[:-1, None]
    last = jnp.max(jnp.where(mixture.shares > 0, jnp.arange(len(mixture.shares)), 0))
    chosen = jnp.minimum((uniforms >= edges).sum(axis=0), last)
    leading = (mixture.shifts.T[:, chosen] + mixture.scale * normals[:size]).astype(normals.dtype)
    ratios = log_ratios(mixture, leading.astype(float), jnp)
    top = ratios.max(axis=0)
    weights = jnp.exp(-top) / jnp.exp(ratios - top).sum(axis=0)
    return jnp.concatenate([leading, normals[size:]]), weights


def log_ratios(mixture: Mixture, leading: Array, xp: Array = np) -> Array:
    """`[components, paths]`: each one's share times its density, over the standard normal's."""
    shifts, squares = mixture.shifts, (leading**2).sum(axis=0)
    distances = squares - 2 * shifts @ leading + (shifts**2).sum(axis=1)[:, None]
    shares = xp.where(mixture.shares > 0, xp.log(xp.maximum(mixture.shares, 1e-300)), -np.inf)
    return (
        shares[:, None]
        + (squares - distances / mixture.scale**2) / 2
        - len(leading) * xp.log(mixture.scale)
    )
