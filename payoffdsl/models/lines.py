"""The hybrid models that are a diffusion of one number, and so fit on a lattice."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import jax.numpy as jnp

from payoffdsl.arrays import Array
from payoffdsl.models.localvol import LocalVol
from payoffdsl.models.model import Line
from payoffdsl.models.process import Spot
from payoffdsl.models.rates import ShortRate
from payoffdsl.models.sde import Sde
from payoffdsl.program.frame import Scene

if TYPE_CHECKING:
    from payoffdsl.models.hybrid import Hybrid


def line_of(model: Hybrid) -> Line | None:
    if model.short_rate:
        return None if model.members else _RateLine(model, model.short_rate)
    member, *others = model.members
    if others or member.jumps or member.quanto_drift:
        return None
    if isinstance(member.process, LocalVol):
        return _ForwardLine(model, member.process)
    is_plain = isinstance(member.process, Sde) and model.dividends is None
    return _SpotLine(model, member.process) if is_plain else None  # type: ignore[arg-type]


class _RateLine(NamedTuple):
    model: Hybrid
    rate: ShortRate

    @property
    def origin(self) -> Array:
        return self.rate.start()

    @property
    def floor(self) -> float:
        return self.rate.floor

    def coefficients(self, level: Array, time: Array) -> tuple[Array, Array, Array]:
        return (*self.rate.coefficients(level), self.rate.rate(level, time))

    def scene(self, level: Array, time: Array) -> Scene:
        state = self.model.state_of(jnp.zeros((0, *level.shape)))
        return self.model.scene(state._replace(rate=level), time)


class _ForwardLine(NamedTuple):
    """In the spot over its forward, which has no drift."""

    model: Hybrid
    process: LocalVol

    @property
    def origin(self) -> Array:
        return jnp.ones(())

    @property
    def floor(self) -> float:
        return 1e-12

    def coefficients(self, level: Array, time: Array) -> tuple[Array, Array, Array]:
        return 0 * level, level * self.process.vol(jnp.log(level), time), 0 * level

    def scene(self, level: Array, time: Array) -> Scene:
        model, own = self.model, jnp.log(level)
        growth = model.curve.over(model.now, time) - model.members[0].dividend.over(model.now, time)
        if model.dividends:
            growth += model.dividends.log_kept[0] @ model.dividends.due(0.0, time)
        spot = Spot(jnp.log(model.spots[0]) + growth + own, own)
        return model.scene(model.state_of(level[None])._replace(spots=(spot,)), time)


class _SpotLine(NamedTuple):
    model: Hybrid
    process: Sde

    @property
    def origin(self) -> Array:
        return self.model.spots[0]

    @property
    def floor(self) -> float:
        absorb = self.process.equation.absorb
        return -math.inf if absorb is None else absorb

    def coefficients(self, level: Array, time: Array) -> tuple[Array, Array, Array]:
        instant = self.model.instant(self.model.members[0], None, time)
        drift, diffusion = self.process.coefficients(level, instant)
        return drift, jnp.abs(diffusion), 0 * level

    def scene(self, level: Array, time: Array) -> Scene:
        return self.model.scene(self.model.state_of(level[None]), time)
