"""Losses as a histogram for each replicate, and the figures that follow from it.

A bin keeps its losses' mean and variance, so a loss that many paths share stays one sharp number.
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from payoffdsl.arrays import Floats
from payoffdsl.estimate import Estimate

_INNER_BINS, _OUTER_BINS = 400, 24
_BANDWIDTH = 0.2
"""Of the local line through the regression's misses, in deviations of a normal of like rank."""
_PRECISION = 2e-7
"""Of the single-precision normals, as a share of the losses' size."""


def bin_edges(sample: Floats) -> Floats:
    ordered = np.sort(sample)
    ranks = ndtr(np.linspace(-4, 4, _INNER_BINS)) * (len(ordered) - 1)
    inner = ordered[ranks.astype(int)]
    gap = 1e-9 * max(np.abs(inner).max(), 1e-300)
    atoms = ordered[1:][np.diff(ordered) <= gap / 100]
    atoms = inner[np.isin(inner, atoms)]
    reach = (np.ptp(inner) or 1.0) / 100 * 1.35 ** np.arange(_OUTER_BINS)
    inner = np.concatenate([np.setdiff1d(inner, atoms), atoms - gap, atoms + gap])
    return np.unique(np.concatenate([inner.min() - reach, inner, inner.max() + reach]))


def binned(edges: Floats, losses: Floats, misses: Floats, replicates: int) -> Floats:
    """`[4, replicates, bins]`: counts; sums of the losses past the bin's edge, of their squares,
    and of the misses. Paths are dealt to the replicates in turn."""
    bins, count = np.searchsorted(edges, losses), len(edges) + 1
    cells, past = np.arange(len(losses)) % replicates * count + bins, losses - _origins(edges)[bins]
    sums = [np.bincount(cells, each, replicates * count) for each in (None, past, past**2, misses)]
    return np.array(sums, dtype=float).reshape(4, replicates, count)


@dataclass(frozen=True, eq=False)
class Distribution:
    """Errors are the jackknife's over the replicates, and that of today's value."""

    edges: Floats
    sums: Floats
    today: Estimate
    """It is added to every loss."""

    @property
    def paths(self) -> int:
        return int(self.sums[0].sum())

    def quantile(self, level: float) -> Estimate:
        above = np.cumsum(self._pieces[0], axis=1)
        place = np.argmax(above >= level - 1e-12, axis=1)[:, None]
        share, low, high, top = (np.take_along_axis(a, place, 1) for a in (*self._pieces, above))
        values = (high - (high - low) * (top - level) / share)[:, 0]
        return self._estimate(values, self.today.error, np.abs(values[0]))

    def shortfall(self, level: float) -> Estimate:
        shares, lows, highs = self._pieces
        beyond = np.clip(np.cumsum(shares, axis=1) - level, 0, shares)
        means = highs - (highs - lows) * beyond / np.maximum(shares, 1e-300) / 2
        values = (beyond * means).sum(axis=1) / (1 - level)
        return self._estimate(values, self.today.error, np.abs(values[0]))

    def mean(self) -> Estimate:
        counts, past, _, misses = self._samples
        total = (counts * _origins(self.edges) + past + misses).sum(axis=1)
        return self._estimate(total / counts.sum(axis=1) + self.today.value, self.today.error, 0.0)

    def chance_of(self, loss: float) -> Estimate:
        """That the loss is this or more."""
        values, blur = self._chances(loss), self.today.error
        if values[0] * self.paths < 1e-6:  # no path came so far, so up to about one in all may
            return Estimate(0.0, 1 / self.paths)
        slack = (self._chances(loss - blur)[0] - self._chances(loss + blur)[0]) / 2 if blur else 0.0
        return self._estimate(values, slack, 0.0)

    def histogram(self, edges: Floats) -> Floats:
        return -np.diff([self._chances(edge)[0] for edge in edges])

    def _chances(self, loss: float) -> Floats:
        shares, lows, highs = self._pieces
        loss -= 1e-12 * abs(loss)
        inside = np.clip((highs - loss) / np.maximum(highs - lows, 1e-300), 0, 1)
        return np.asarray((shares * np.where(lows >= loss, 1.0, inside)).sum(axis=1))

    def _estimate(self, values: Floats, other_error: float, size: float) -> Estimate:
        count = len(values) - 1
        error = math.sqrt((count - 1) * values[1:].var())
        return Estimate(
            float(values[0]), math.hypot(error, other_error, _PRECISION * size), count - 1.0
        )

    @functools.cached_property
    def _samples(self) -> Floats:
        """All the replicates together, then all but each in turn."""
        total = self.sums.sum(axis=1, keepdims=True)
        return np.concatenate([total, total - self.sums], axis=1)

    @functools.cached_property
    def _pieces(self) -> tuple[Floats, Floats, Floats]:
        """Each bin as an even spread: its share, and its two ends, with the misses taken in."""
        counts, past, squares, misses = self._samples
        shares, divisor = counts / counts.sum(axis=1, keepdims=True), np.maximum(counts, 1)
        mean = past / divisor
        half = np.sqrt(3 * np.maximum(squares / divisor - mean**2, 0))
        middle = (
            _origins(self.edges) + mean + self.today.value + _smoothed(shares[0], counts, misses)
        )
        return shares, middle - half, middle + half


def _origins(edges: Floats) -> Floats:
    return np.append(edges[0], edges)


def _smoothed(shares: Floats, counts: Floats, misses: Floats) -> Floats:
    """The mean miss near each bin, by a local line. A bin with nothing left to value has none."""
    is_open = misses[0] != 0
    scores = ndtri(np.clip(np.cumsum(shares) - shares / 2, 1e-12, 1 - 1e-12))
    gaps = scores - scores[:, None]
    kernel = np.exp(-0.5 * (gaps / _BANDWIDTH) ** 2) * is_open
    mass, first, second = (counts @ (kernel * gaps**power).T for power in range(3))
    level, slope = (misses @ (kernel * gaps**power).T for power in range(2))
    second += 1e-3 * mass
    divisor = mass * second - first**2
    line = (second * level - first * slope) / np.where(divisor > 0, divisor, np.inf)
    return np.asarray(line * is_open)
