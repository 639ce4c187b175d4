"""What each operation computes, written once for NumPy and JAX.

An array is `[*shape, *lanes]`. The lanes are paths, lattice nodes or dates; all arrays of one
evaluation have the same number of lane axes, and any may have length 1. A condition is the
number 0 or 1. NaN passes through every operation but the untaken side of `select`, so that it
cannot decide a payment unseen.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from payoffdsl.arrays import Array

ROUNDING = 1e-12
"""Numbers that agree to this share are equal, so ten coupons of 0.1 reach a target of 1."""

_UNROLLED = 16


class Operations:
    """Sharp arithmetic on NumPy arrays. A method's last argument is the instruction's `attr`."""

    xp: Any = np

    def apply(self, op: str, args: Sequence[Array], attr: Any) -> Array:
        method = getattr(self, op)
        return method(*args) if attr is None else method(*args, attr)

    def add(self, a: Array, b: Array) -> Array:
        return a + b

    def subtract(self, a: Array, b: Array) -> Array:
        return a - b

    def multiply(self, a: Array, b: Array) -> Array:
        return a * b

    def divide(self, a: Array, b: Array) -> Array:
        return a / b

    def negate(self, a: Array) -> Array:
        return -a

    def power(self, a: Array, b: Array) -> Array:
        return self.xp.where(self.xp.isnan(a) | self.xp.isnan(b), np.nan, self.xp.power(a, b))

    def whole_power(self, a: Array, exponent: int) -> Array:
        return a**exponent

    def exp(self, a: Array) -> Array:
        return self.xp.exp(a)

    def log(self, a: Array) -> Array:
        return self.xp.log(a)

    def sqrt(self, a: Array) -> Array:
        return self.xp.sqrt(a)

    def normcdf(self, a: Array) -> Array:
        return 0.5 * np.vectorize(math.erfc, otypes=[float])(-a * math.sqrt(0.5))

    def black(self, forward: Array, strike: Array, variance: Array) -> Array:
        where = self.xp.where
        settled = (variance == 0) | ((strike <= 0) & (variance > 0)) | (forward == 0)
        deviation = self.sqrt(where(settled, 1.0, variance))
        moneyness = self.log(self.divide(where(settled, 1.0, forward), where(settled, 1.0, strike)))
        up = self.divide(moneyness, deviation) + deviation / 2
        call = self.multiply(forward, self.normcdf(up))
        call -= self.multiply(strike, self.normcdf(up - deviation))
        return where(settled, self.xp.maximum(forward - strike, 0.0), call)

    def maximum(self, a: Array, b: Array) -> Array:
        return self.xp.maximum(a, b)

    def minimum(self, a: Array, b: Array) -> Array:
        return self.xp.minimum(a, b)

    def floor(self, a: Array) -> Array:
        whole = self.xp.floor(a)
        slack = self.xp.minimum(ROUNDING * self.xp.abs(a), 1e-6)
        return self.xp.where(whole + 1 - a <= slack, whole + 1, whole)

    def at_least(self, a: Array, b: Array) -> Array:
        """The one comparison: every other is written with it."""
        bar = self.xp.minimum(b * (1 - ROUNDING), b * (1 + ROUNDING))
        return self.xp.where(a >= bar, 1.0, self.xp.where(a < bar, 0.0, np.nan))

    def select(self, condition: Array, then: Array, otherwise: Array) -> Array:
        where = self.xp.where
        return where(condition == 0, otherwise, where(condition == 1, then, np.nan))

    def blend(self, chance: Array, then: Array, otherwise: Array) -> Array:
        """`select` on a condition that is only known as a probability."""
        mixed = otherwise + self.multiply(chance, then - otherwise)
        return self.xp.where(chance == 0, otherwise, self.xp.where(chance == 1, then, mixed))

    def stack(self, *items: Array) -> Array:
        return self.xp.stack(self.xp.broadcast_arrays(*items))

    def widen(self, a: Array, shapes: tuple[tuple[int, ...], tuple[int, ...]]) -> Array:
        return self.xp.broadcast_to(a, shapes[1] + a.shape[len(shapes[0]) :])

    def reshape(self, a: Array, shapes: tuple[tuple[int, ...], tuple[int, ...]]) -> Array:
        return a.reshape(shapes[1] + a.shape[len(shapes[0]) :])

    def transpose(self, a: Array) -> Array:
        return self.xp.swapaxes(a, 0, 1)

    def item(self, a: Array, index: int) -> Array:
        return a[index]

    def items(self, a: Array, axis: int) -> list[Array]:
        return list(np.moveaxis(a, axis, 0))

    def take(self, a: Array, index: Array) -> Array:
        """The item at an index that counts from 0, and NaN if there is none."""
        place = self.xp.arange(len(a)).reshape((-1,) + (1,) * (a.ndim - 1))
        found = self.xp.where(place == index, a, 0.0).sum(axis=0)
        exists = (index >= 0) & (index < len(a)) & (index == self.xp.floor(index))
        return self.xp.where(exists, found, np.nan)

    def total(self, a: Array, axis: int) -> Array:
        return self._reduce(a, axis, self.add, self.xp.sum)

    def product(self, a: Array, axis: int) -> Array:
        return self._reduce(a, axis, self.multiply, self.xp.prod)

    def largest(self, a: Array, axis: int) -> Array:
        return self._reduce(a, axis, self.maximum, self.xp.max)

    def smallest(self, a: Array, axis: int) -> Array:
        return self._reduce(a, axis, self.minimum, self.xp.min)

    def sort(self, a: Array, axis: int) -> Array:
        return np.where(np.isnan(a).any(axis, keepdims=True), np.nan, np.sort(a, axis))

    def rank(self, a: Array, axis: int) -> Array:
        """1 for the smallest. Of equal items the earlier ranks lower."""
        items = self.xp.moveaxis(a, axis, 0)
        place = np.arange(len(items)).reshape((-1,) + (1,) * (a.ndim - 1))
        mine, other = items[:, None], items[None, :]
        earlier = place[None, :] <= place[:, None]
        below = self.xp.where(earlier, self.at_least(mine, other), 1 - self.at_least(other, mine))
        return self.xp.moveaxis(below.sum(axis=1), 0, axis)

    def _reduce(
        self, a: Array, axis: int, pair: Callable[[Array, Array], Array], whole: Any
    ) -> Array:
        # XLA fuses a few pairwise operations, and runs a true reduction as a pass of its own.
        if a.shape[axis] > _UNROLLED:
            return whole(a, axis=axis)
        return functools.reduce(pair, self.items(a, axis))
