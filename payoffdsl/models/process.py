"""The small interface behind which each asset's own model stands, and its plainest case."""

from __future__ import annotations

from typing import NamedTuple, Protocol

import jax.numpy as jnp

from payoffdsl.arrays import Array
from payoffdsl.models.curves import Curve


class Spot(NamedTuple):
    """One asset's state."""

    level: Array
    """The log spot, or the spot itself for a process that does not keep logs."""
    own: Array = None
    log_weight: Array = None
    """From a step that took one of two branches by chance: 0, with the slope of that chance's log."""


class Stride(NamedTuple):
    """What one step brings from outside."""

    since: Array
    until: Array
    shock: Array
    """The change of the asset's own Brownian motion, which is correlated with the others'."""
    extra: Array  # [the process's extra factors, paths], independent increments
    rate: Array
    """Its mean over the step; likewise the dividend yield."""
    dividend: Array

    @property
    def length(self) -> Array:
        return self.until - self.since

    @property
    def growth(self) -> Array:
        return (self.rate - self.dividend) * self.length


class Facts(NamedTuple):
    """Of a kind of process."""

    extra_factors: int = 0
    fewest_steps: int = 0
    steps_a_year: float = 0.0
    keeps_logs: bool = True
    has_hidden_state: bool = False
    has_branches: bool = False


class Process(Protocol):
    """A pytree of numbers. Unless it says otherwise, the discounted spot is a martingale."""

    @property
    def facts(self) -> Facts: ...

    @property
    def marks(self) -> list[float]:
        """Times that no step may pass over."""

    def start(self) -> Array:
        """Its own part of the state, if it has one."""

    def advance(self, spot: Spot, stride: Stride) -> Spot: ...

    def shifted(self, spot: Spot, stride: Stride) -> Spot:
        """To first order, what the stride's shocks do in no time."""

    def leapt(self, spot: Spot, log_factor: Array) -> Spot:
        """After a jump."""

    def typical_vol(self, spot: float, horizon: float) -> float: ...


class Diffusing(NamedTuple):
    """A lognormal asset among others that are not."""

    vols: Curve

    @property
    def facts(self) -> Facts:
        return Facts()

    @property
    def marks(self) -> list[float]:
        return list(self.vols.starts[1:].tolist())

    def start(self) -> None:
        return None

    def advance(self, spot: Spot, stride: Stride) -> Spot:
        vol = self.vols.at((stride.since + stride.until) / 2)
        return Spot(spot.level + stride.growth + vol * (stride.shock - vol * stride.length / 2))

    def shifted(self, spot: Spot, stride: Stride) -> Spot:
        return Spot(spot.level + self.vols.at(stride.since) * stride.shock)

    def leapt(self, spot: Spot, log_factor: Array) -> Spot:
        return Spot(spot.level + log_factor)

    def typical_vol(self, spot: float, horizon: float) -> float:
        return float(self.vols.over(0.0, horizon) / horizon)


def root(x: Array) -> Array:
    """The square root, taken as 0 with a slope of 0 wherever x is not above 0."""
    return jnp.where(x > 0, jnp.sqrt(jnp.where(x > 0, x, 1.0)), 0.0)


def decayed(speed: Array, length: Array) -> Array:
    """(1 - exp(-speed length)) / speed, also at a speed of 0."""
    x = speed * length
    is_small = jnp.abs(x) < 1e-5
    safe = jnp.where(is_small, 1.0, x)
    return length * jnp.where(is_small, 1 - x / 2 + x * x / 6, -jnp.expm1(-safe) / safe)
