"""Local volatility from a table, by log-Euler steps. Their bias is of first order.

The process's own state is the log of the spot over its forward, in which the table is laid out.
"""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from payoffdsl.arrays import Array
from payoffdsl.models.process import Facts, Spot, Stride


class LocalVol(NamedTuple):
    expiries: Array
    starts: Array  # [rows], from when each row holds
    widths: Array  # [rows]: a row's points run evenly from minus this to plus this
    vols: Array  # [rows, points]

    @property
    def facts(self) -> Facts:
        return Facts(0, 128, 64.0)

    @property
    def marks(self) -> list[float]:
        return list(self.expiries.tolist())

    def start(self) -> float:
        return 0.0

    def vol(self, moneyness: Array, time: Array) -> Array:
        row = jnp.maximum((self.starts <= time).sum() - 1, 0)
        vols, last = self.vols[row], self.vols.shape[1] - 1
        place = jnp.clip((moneyness / self.widths[row] + 1) * (last / 2), 0, last)
        below = jnp.minimum(lax.stop_gradient(place).astype(jnp.int32), last - 1)
        low, high = (each.at[below].get(mode="promise_in_bounds") for each in (vols, vols[1:]))
        return low + (place - below) * (high - low)

    def advance(self, spot: Spot, stride: Stride) -> Spot:
        vol = self.vol(spot.own, (stride.since + stride.until) / 2)
        moved = self.leapt(spot, vol * (stride.shock - vol * stride.length / 2))
        return moved._replace(level=moved.level + stride.growth)

    def shifted(self, spot: Spot, stride: Stride) -> Spot:
        return self.leapt(spot, self.vol(spot.own, stride.since) * stride.shock)

    def leapt(self, spot: Spot, log_factor: Array) -> Spot:
        return Spot(spot.level + log_factor, spot.own + log_factor)

    def typical_vol(self, spot: float, horizon: float) -> float:
        return float(np.mean(self.vols[self.starts <= horizon, self.vols.shape[1] // 2]))
