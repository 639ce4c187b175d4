"""The user's own diffusion, by Euler's or Milstein's scheme, of strong order 1/2 and 1.

The Milstein term comes from autodiff. Both schemes have a bias of first order.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from payoffdsl.arrays import Array
from payoffdsl.models.process import Facts, Spot, Stride
from payoffdsl.program import bridge
from payoffdsl.program.formula import Formula
from payoffdsl.program.frame import SHARP
from payoffdsl.program.operations import Operations


@jax.tree_util.register_static
@dataclass(frozen=True)
class Equation:
    """Both formulas take S, t, r and q, then the parameters."""

    drift: Formula
    diffusion: Formula
    is_milstein: bool
    absorb: float | None


class Sde(NamedTuple):
    equation: Equation
    params: Array

    @property
    def facts(self) -> Facts:
        absorbs = self.equation.absorb is not None
        return Facts(int(absorbs), 64, 64.0, keeps_logs=False, has_branches=absorbs)

    @property
    def marks(self) -> list[float]:
        return []

    def start(self) -> None:
        return None

    def coefficients(self, level: Array, stride: Stride) -> tuple[Array, Array]:
        """Drift and diffusion, halfway through the stride."""
        values = [level, (stride.since + stride.until) / 2, stride.rate, stride.dividend]
        drift, diffusion = (
            self._unless_absorbed(level, formula.evaluate(SHARP, [*values, *self.params]))
            for formula in (self.equation.drift, self.equation.diffusion)
        )
        return drift, diffusion

    def advance(self, spot: Spot, stride: Stride) -> Spot:
        drift, diffusion = self.coefficients(spot.level, stride)
        level = spot.level + drift * stride.length + diffusion * stride.shock
        if self.equation.is_milstein:
            bend = jax.jvp(lambda at: self.coefficients(at, stride)[1], (spot.level,), (diffusion,))
            level += bend[1] * (stride.shock**2 - stride.length) / 2
        floor = self.equation.absorb
        if floor is None:
            return Spot(level)
        # A path may touch the floor inside the step. Missing that leaves a bias of order 1/2.
        variance, is_below = diffusion**2 * stride.length, 1.0 * (level <= floor)
        chance = bridge.crossing(floor - spot.level, floor - level, variance, is_below)
        fixed = jax.lax.stop_gradient(chance)
        touches = bridge.uniform(stride.extra[0] * jax.lax.rsqrt(stride.length)) <= fixed
        log_weight = (chance - fixed) / jnp.where(touches, jnp.maximum(fixed, 1e-300), fixed - 1)
        return Spot(jnp.where(touches, floor, level), None, log_weight)

    def shifted(self, spot: Spot, stride: Stride) -> Spot:
        return self._floored(spot.level + self.coefficients(spot.level, stride)[1] * stride.shock)

    def leapt(self, spot: Spot, log_factor: Array) -> Spot:
        change = self._unless_absorbed(spot.level, spot.level * jnp.expm1(log_factor))
        return self._floored(spot.level + change)

    def typical_vol(self, spot: float, horizon: float) -> float:
        with np.errstate(all="ignore"):
            values = [spot, horizon / 2, 0.0, 0.0, *self.params]
            size = abs(float(self.equation.diffusion.evaluate(Operations(), values))) / spot
        return size if 0 < size < 10 else 0.2

    def _unless_absorbed(self, level: Array, change: Array) -> Array:
        absorb = self.equation.absorb
        change = jnp.broadcast_to(change, jnp.broadcast_shapes(level.shape, change.shape))
        return change if absorb is None else jnp.where(level <= absorb, 0.0, change)

    def _floored(self, level: Array) -> Spot:
        absorb = self.equation.absorb
        return Spot(level if absorb is None else jnp.where(level < absorb, absorb, level))
