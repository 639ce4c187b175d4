"""A trinomial tree for a diffusion of one number, whose drift and volatility depend on it.

The nodes are spaced by the volatility, and each one's moves match the step's mean and variance.
Where the drift would make a probability negative, the variance gives way. The error is of first
order in the step.
"""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from payoffdsl.arrays import Array, Floats
from payoffdsl.engines.lattice.cells import cubic_weights, neighbours
from payoffdsl.engines.lattice.steps import step
from payoffdsl.models.model import Line, Model
from payoffdsl.program.frame import Scene
from payoffdsl.runtime import run_kernel

STEPS_A_DATE = 12
_SAMPLED_TIMES = 32
_PIECES = 4


class Local(NamedTuple):
    levels: Array  # [nodes], rising. Those past a floor stand on it
    stretch: Array  # [nodes]: how each moves with the origin
    counts_paths: Array = np.False_
    """Whether a derivative passes back without discounting, and so counts paths."""

    @staticmethod
    def of(model: Model, spacing: float, nodes: int, horizon: float) -> Local:
        levels = run_kernel(_levels, (nodes // 2,), model, np.asarray(spacing), np.asarray(horizon))
        gaps = np.gradient(levels)
        return Local(levels, np.where(levels > _line(model).floor, gaps / gaps[nodes // 2], 0.0))

    def moves(self, times: Floats) -> Floats:
        """For each date, the time to the next one, and the middle of that step."""
        lengths = np.diff(times, append=times[-1])
        return np.stack([lengths, times + lengths / 2], axis=1)

    def lapsed(self, move: Floats, length: float) -> Floats:
        return np.array([-1.0, 0.5])

    def scene(
        self, model: Model, time: Array, move: Array, nodes: tuple[int, ...], offsets: Array
    ) -> Scene:
        line = _line(model)
        near = neighbours(self._levels(line))
        level = sum(w * each for w, each in zip(cubic_weights(offsets), near, strict=True))
        return line.scene(jnp.where(level < line.floor, line.floor, level), time)

    def roll_back(self, worth: Array, model: Model, time: Array, move: Array, axes: int) -> Array:
        line, length = _line(model), move[0] / STEPS_A_DATE
        levels = self._levels(line)
        drift, vol, rate = (_finite(each) for each in line.coefficients(levels, move[1]))
        below, above = jnp.diff(levels, prepend=levels[0]), jnp.diff(levels, append=levels[-1])
        mean = drift * length
        square = jnp.maximum(vol**2 * length + mean**2, jnp.maximum(mean * above, -mean * below))
        is_inside = (below > 0) & (above > 0)
        up = jnp.where(
            is_inside, _share(square + mean * below, below + above), jnp.maximum(mean, 0)
        )
        down = jnp.where(
            is_inside, _share(square - mean * above, below + above), jnp.maximum(-mean, 0)
        )
        up, down = _share(up, above), _share(down, below)
        slower = 1 / jnp.where(up + down > 1, up + down, 1.0)
        half = jnp.exp(-rate * length / 2)

        def back(later: Array, _: None) -> tuple[Array, None]:
            later = step(self._discounted(later, half), down * slower, up * slower, later.ndim - 1)
            return self._discounted(later, half), None

        worth = lax.scan(back, worth, None, length=STEPS_A_DATE)[0]
        lowest = jnp.maximum((self.levels <= line.floor).sum() - 1, 0)
        return jnp.where(self.levels <= line.floor, worth[..., lowest, None], worth)

    def _levels(self, line: Line) -> Array:
        return self.levels + (line.origin - self.levels[len(self.levels) // 2]) * self.stretch

    def _discounted(self, worth: Array, factor: Array) -> Array:
        still = lax.stop_gradient(worth)
        return factor * still + jnp.where(self.counts_paths, 1.0, factor) * (worth - still)


def _line(model: Model) -> Line:
    assert model.line is not None
    return model.line


def _finite(values: Array) -> Array:
    return jnp.where(jnp.isfinite(values), values, 0.0)


def _share(part: Array, whole: Array) -> Array:
    return jnp.where(whole > 0, part / jnp.where(whole > 0, whole, 1.0), 0.0)


def _levels(half: int, model: Model, spacing: Array, horizon: Array) -> Array:
    """Outwards from the origin, a spacing times the highest volatility at any time."""
    line, sides = _line(model), jnp.array([-1.0, 1.0])
    times = (jnp.arange(_SAMPLED_TIMES) + 0.5) / _SAMPLED_TIMES
    size = jnp.maximum(jnp.abs(line.origin), 1e-2)

    def speed(levels: Array) -> Array:
        levels = jnp.maximum(levels, line.floor)
        drift, vol, _ = jax.vmap(lambda time: line.coefficients(levels, time))(times**2 * horizon)
        outwards = jnp.maximum(sides * _finite(drift), 0) * jnp.sqrt(horizon) / 4
        return sides * jnp.maximum(jnp.hypot(_finite(vol), outwards).max(axis=0), 1e-9 * size)

    def further(levels: Array, _: None) -> tuple[Array, Array]:
        piece = spacing / _PIECES
        middle = levels + piece / 2 * speed(levels)
        # The volatility may vanish on the floor, and the nodes would then stall just above it.
        levels = jnp.where(middle <= line.floor, line.floor, levels + piece * speed(middle))
        return (jnp.clip(levels, line.floor, 1e9 * size),) * 2

    start = line.origin + jnp.zeros(2)
    low, high = lax.scan(further, start, None, length=half * _PIECES)[1][_PIECES - 1 :: _PIECES].T
    # A node that all but touches the floor would need far shorter steps.
    is_close = low - line.floor < 0.15 * -jnp.diff(low, prepend=line.origin)
    return jnp.concatenate([jnp.where(is_close, line.floor, low)[::-1], start[:1], high])
