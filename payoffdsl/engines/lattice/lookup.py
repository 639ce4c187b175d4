"""Reads a leg's worth at the state that a date leads to, on the nodes or between them."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import jax.numpy as jnp

from payoffdsl.arrays import Array
from payoffdsl.engines.lattice.cells import cubic_weights, neighbours
from payoffdsl.engines.lattice.grids import Reading, gather
from payoffdsl.fusion import computed_once

_CHOSEN_BY_COMPARING = 4


def look_up(worth: Array, readings: Sequence[Reading], offsets: Array | None, rank: int) -> Array:
    """`worth` is `[*state axes, *tree axes]`. The rest, and the result, have `rank` lane axes."""
    states, nodes = worth.shape[: len(readings)], worth.shape[len(readings) :]
    rows = worth.reshape((math.prod(states), *(1,) * (rank - len(nodes)), *nodes))
    if offsets is None:
        return _by_state(rows, states, readings)
    line = list(zip(cubic_weights(offsets), neighbours(rows), strict=True))
    if math.prod(offsets.shape[1 : rank - len(nodes)]) == 1:  # every state has the same points
        return _by_state(sum(weight * near for weight, near in line), states, readings)
    return sum(weight * _by_state(near, states, readings) for weight, near in line)


def _by_state(rows: Array, states: tuple[int, ...], readings: Sequence[Reading]) -> Array:
    strides = [math.prod(states[axis + 1 :]) for axis in range(len(states))]
    row = sum(reading.index * stride for reading, stride in zip(readings, strides, strict=True))
    size = math.prod(rows.shape[1:])
    place = row * size + jnp.arange(size, dtype=jnp.int32).reshape(rows.shape[1:])
    rows, place, total = computed_once(rows), computed_once(place), 0.0
    for taps in itertools.product(*[range(len(reading.weights)) for reading in readings]):
        share = math.prod(reading.weights[tap] for reading, tap in zip(readings, taps, strict=True))
        if len(rows) <= _CHOSEN_BY_COMPARING and not any(
            len(each.weights) > 1 for each in readings
        ):
            found = rows[0]
            for other in range(1, len(rows)):
                found = jnp.where(row == other, rows[other], found)
        else:
            skipped = sum(tap * stride for tap, stride in zip(taps, strides, strict=True))
            found = gather(rows.reshape(-1)[skipped * size :], place)
        total = total + share * found
    return total
