"""Rates that are constant between pillars. Evaluation serves NumPy and JAX alike."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from payoffdsl.arrays import Array, Floats

_LEAST_FORWARD_VOL = 1e-5
"""As a share of the largest vol: a lattice's clock must not stop."""


class Curve(NamedTuple):
    """A result has the curve's leading axes, then those of the time."""

    starts: Array  # [pieces], the first 0
    changes: Array  # [..., pieces]: the first rate, then each one's rise over the one before

    @staticmethod
    def of(starts: Sequence[float] | Floats, rates: Sequence[float] | Floats) -> Curve:
        changes = np.array(rates, dtype=float)
        if len(starts) > 1:
            changes = np.diff(changes, axis=-1, prepend=0.0)
        return Curve(np.asarray(starts, dtype=float), changes)

    @property
    def is_flat(self) -> bool:
        return len(self.starts) == 1

    def at(self, time: Array) -> Array:
        """The rate from `time` on."""
        if self.is_flat:
            return _spread(self.changes[..., 0], time)
        return self._total(time, lambda starts: (time >= starts) | (starts == 0))

    def over(self, since: Array, until: Array) -> Array:
        if self.is_flat:
            return _spread(self.changes[..., 0], until - since) * (until - since)
        return self._integral(until + 0 * since) - self._integral(since + 0 * until)

    def item(self, index: int) -> Curve:
        return Curve(self.starts, self.changes[index])

    def _integral(self, time: Array) -> Array:
        return self._total(time, lambda starts: ((time > starts) | (starts == 0)) * (time - starts))

    def _total(self, time: Array, share: Callable[[Array], Array]) -> Array:
        terms = _spread(self.changes, time) * share(_spread(self.starts, time))
        return terms.sum(axis=self.changes.ndim - 1)


def from_zero_rates(times: Sequence[float], rates: Sequence[float]) -> Curve:
    """Log-linear in discount factors. The last forward rate goes on."""
    if len(times) == 1:
        return Curve.of([0.0], rates)
    forwards = np.diff(np.multiply(times, rates), prepend=0.0) / np.diff(times, prepend=0.0)
    return Curve.of([0.0, *times[:-1]], forwards)


def from_implied_vols(times: Sequence[float], vols: Sequence[float]) -> Curve:
    """Linear in total variance. The last implied vol goes on."""
    if len(times) == 1:
        return Curve.of([0.0], vols)
    variances = np.diff(np.square(vols) * times) / np.diff(times)
    forwards = np.sqrt(np.maximum(variances, (_LEAST_FORWARD_VOL * max(vols)) ** 2))
    return Curve.of([0.0, *times], [vols[0], *forwards, vols[-1]])


def combined(rule: Callable[..., Array], *curves: Curve) -> Curve:
    """The curve whose rate is `rule` of these curves' rates."""
    if all(curve.is_flat for curve in curves):
        return Curve(np.zeros(1), rule(*[curve.changes for curve in curves]))
    starts = np.unique(np.concatenate([curve.starts for curve in curves]))
    return Curve.of(starts, rule(*[curve.at(starts) for curve in curves]))


def stacked(curves: Sequence[Curve]) -> Curve:
    if not curves:
        return Curve(np.zeros(1), np.zeros((0, 1)))
    return combined(lambda *rates: np.array(rates), *curves)


def _spread(array: Array, time: Array) -> Array:
    return array.reshape(array.shape + (1,) * getattr(time, "ndim", 0))
