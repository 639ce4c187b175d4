"""The exercise boundary, from what a right gains along a line of spots."""

from __future__ import annotations

import math
from collections.abc import Mapping

import jax.numpy as jnp
from jax import lax

from payoffdsl.arrays import Array, Floats, Ints
from payoffdsl.engines.result import Boundary
from payoffdsl.program.frame import Frame
from payoffdsl.program.program import Program

_TRUSTED = 0.35
"""The share of the line, on each side of its middle, that is far enough from its ends."""


def frontier(frame: Frame, place: int, gain: Array) -> Array:
    """The spots nearest the middle at which using the right stops, and starts, as the spot rises."""
    spots = frame.scene.log_spots.reshape(-1)
    gain = jnp.broadcast_to(gain.reshape(-1), spots.shape)
    is_allowed = (
        jnp.broadcast_to(frame.condition(frame.step.actions[place]).reshape(-1), spots.shape) > 0
    )
    is_used = is_allowed & (gain > 0)
    # Where the gain is flat at 0 on one side, only the other side's slope points to the crossing.
    before, after = jnp.roll(gain, 1)[:-1], jnp.roll(gain, -1)[1:]
    share = gain[:-1] / jnp.where(gain[1:] == 0, before - gain[:-1], gain[:-1] - gain[1:])
    share = jnp.where(gain[:-1] == 0, 1 - gain[1:] / (after - gain[1:]), share)
    share = jnp.where(is_allowed[:-1] & is_allowed[1:] & (share >= 0) & (share <= 1), share, 0.5)
    levels = jnp.exp(spots[:-1] + share * jnp.diff(spots))
    distance = jnp.abs(jnp.arange(len(levels)) / len(levels) - 0.5)
    found = []
    for changes in (is_used[:-1] & ~is_used[1:], ~is_used[:-1] & is_used[1:]):
        nearest = jnp.argmin(jnp.where(changes, distance, 1.0))
        found.append(
            jnp.where(changes[nearest] & (distance[nearest] < _TRUSTED), levels[nearest], jnp.nan)
        )
    return lax.stop_gradient(jnp.stack(found))


def boundary_rows(program: Program, dates: Ints, levels: Mapping[int, Floats]) -> list[Boundary]:
    """`levels` holds `[dates, 2]` for each action's place."""
    rows = []
    for place, pairs in levels.items():
        for date, pair in zip(dates.tolist(), pairs.tolist(), strict=True):
            below, above = (None if math.isnan(level) else level for level in pair)
            if below is not None or above is not None:
                label = program.clauses[program.event_on(date).clauses[place]].label
                rows.append(Boundary(float(program.times[date]), label, below, above))
    return rows
