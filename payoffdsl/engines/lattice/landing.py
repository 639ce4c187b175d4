"""A lattice under vols that change with time, and under cash dividends.

The Brownian motions run on a clock that keeps pace with the vols. Where the vols change apart, or
a dividend is paid, the same spots belong to other nodes, and the worth is carried over by
interpolation.
"""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from payoffdsl.arrays import Array, Floats
from payoffdsl.engines.lattice.cells import cubic_weights
from payoffdsl.models.model import Grid

MOST_WIDENING = 4.0


class Clock(NamedTuple):
    marks: Floats
    """From 0. The last is the horizon."""
    paces: Floats
    """The clock's vol between two marks. Its variance up to the horizon is the horizon."""
    widening: float
    """How much further out the nodes must reach. Infinite if no grid can serve."""

    @staticmethod
    def of(grid: Grid, times: tuple[float, ...], horizon: float) -> Clock:
        marks = np.unique([0.0, *[time for time in times if time < horizon], horizon])
        exposures = np.array([grid.exposures(time) for time in (marks[:-1] + marks[1:]) / 2])
        lengths, variances = np.diff(marks), (exposures**2).sum(axis=2)
        means = lengths @ variances / horizon
        shares = variances[:, means > 0] / means[means > 0]
        paces = np.sqrt(shares.mean(axis=1)) if shares.size else np.ones(len(lengths))
        covariance, widest = np.zeros((exposures.shape[1],) * 2), 1.0
        for exposure, pace, length in zip(exposures, paces, lengths, strict=True):
            covariance += exposure @ exposure.T * length
            inverse = np.linalg.pinv(exposure / pace, rcond=1e-7)
            seen = exposure / pace @ inverse
            if np.abs(seen @ covariance - covariance).max(initial=0) > 1e-9:
                return Clock(marks, paces, math.inf)
            spread = np.linalg.eigvalsh(inverse @ covariance @ inverse.T).max(initial=0)
            widest = max(widest, math.sqrt(spread / horizon))
        share = grid.cash_share(horizon)
        is_flat = np.linalg.matrix_rank(covariance, 1e-12) < np.count_nonzero(means)
        return Clock(
            marks, paces, math.inf if share and is_flat else widest * (1 + min(3 * share, 1))
        )

    def pace_after(self, times: Floats) -> Floats:
        place = np.searchsorted(self.marks[1:-1], times, side="right")
        return np.asarray(self.paces[place])


def carried_over(worth: Array, places: Array) -> Array:
    """The worth at `places[axes, *nodes]`, in nodes from the first. Past the edge it is flat."""
    nodes = worth.shape[worth.ndim - len(places) :]
    firsts, weights = [], []
    for place, count in zip(places, nodes, strict=True):
        place = jnp.clip(place, 0, count - 1)
        below = jnp.clip(jnp.floor(lax.stop_gradient(place) + 1e-9), 1, count - 3)
        firsts.append(below.astype(jnp.int32) - 1)
        weights.append(cubic_weights(place - below))
    strides = [math.prod(nodes[axis + 1 :]) for axis in range(len(nodes))]
    first = sum(index * stride for index, stride in zip(firsts, strides, strict=True))
    rows, total = worth.reshape((*worth.shape[: -len(nodes)], -1)), jnp.zeros_like(worth)
    for taps in itertools.product(range(4), repeat=len(nodes)):
        share = math.prod(each[tap] for each, tap in zip(weights, taps, strict=True))
        total += share * jnp.take(rows, first + int(np.dot(taps, strides)), axis=-1, mode="clip")
    return total
