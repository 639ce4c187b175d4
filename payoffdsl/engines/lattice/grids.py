"""The points of each state axis on each date, and how a value between them is read."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from payoffdsl.arrays import Array, Floats, Ints
from payoffdsl.engines.lattice.pilot import HUGE, Range
from payoffdsl.fusion import computed_once

TAPS = 4
FEWEST_POINTS = 8
_MOST_WALLS = 4
_WALL_GAP = 1e-10


class Grid(NamedTuple):
    """Each array is `[dates, points]`. Spare points repeat the last."""

    points: Array
    first_taps: Array | None
    """For a running quantity: where the four points that serve each cell begin."""


def exact_grid(by_date: Mapping[int, Floats], dates: int) -> Grid:
    size = max(len(values) for values in by_date.values())
    points = np.zeros((dates, size))
    for date, values in by_date.items():
        points[date, : len(values)], points[date, len(values) :] = values, values[-1]
    return Grid(points, None)


def running_grid(
    by_date: Mapping[int, Range], walls: Sequence[float], dates: int, count: int, size: int
) -> Grid:
    """A grid serves as many dates as it can: a value that stays put is then read with no error."""
    points, first_taps = np.zeros((dates, size)), np.zeros((dates, size), dtype=np.int32)
    walls = walls if len(walls) <= _MOST_WALLS else ()
    latest: Range | None = None
    for date in sorted(by_date, reverse=True):
        wanted = by_date[date]
        if latest is None or not _serves(latest, wanted):
            latest = wanted
            values, taps = _place(wanted, walls, count)
            values = np.pad(values, (0, size - count), mode="edge")
            taps = np.pad(taps, (0, size - count), mode="edge")
        points[date], first_taps[date] = values, taps
    return Grid(points, first_taps)


class Reading(NamedTuple):
    """Where a value stands on its axis: the weights of the points from `index` on."""

    index: Array
    weights: Sequence[Array]


def read_exact(grid: Grid, value: Array) -> Reading:
    """The index of the nearest point, with a weight that passes a NaN on."""
    index = _count_below((grid.points[1:] + grid.points[:-1]) / 2, value)
    return Reading(index, [jnp.where(jnp.isnan(value), jnp.nan, 1.0)])


def read_running(grid: Grid, value: Array) -> Reading:
    """Indexes and weights: cubic between the points, and linear beyond them."""
    assert grid.first_taps is not None
    points = grid.points
    value = computed_once(jnp.clip(value, -HUGE, HUGE))
    cell = _count_below(points[1:-1], value)
    first = computed_once(gather(grid.first_taps, cell))
    inside = jnp.clip(value, points[0], points[-1])
    near = computed_once([gather(points[tap:], first) for tap in range(TAPS)])
    scale = 1 / (near[-1] - near[0])
    place, *marks = [(x - near[0]) * scale for x in (inside, *near)]
    weights = []
    for tap, mark in enumerate(marks):
        others = marks[:tap] + marks[tap + 1 :]
        weights.append(
            math.prod(place - other for other in others)
            / math.prod(mark - other for other in others)
        )
    under = jnp.where(value < points[0], value - inside, 0.0) / (near[1] - near[0])
    over = jnp.where(value > points[-1], value - inside, 0.0) / (near[3] - near[2])
    beyond = (-under, under, -over, over)
    return Reading(first, [weights[tap] + beyond[tap] for tap in range(TAPS)])


def gather(table: Array, index: Array) -> Array:
    """`table[index]` for indexes known to be in range, at half the cost of indexing."""
    numbers = lax.GatherDimensionNumbers((), (0,), (0,))
    return lax.gather(table, index[..., None], numbers, (1,), mode="promise_in_bounds")


def _count_below(marks: Array, value: Array) -> Array:
    """How many of the ordered marks are below each value, by bisection written out."""
    count = jnp.zeros(value.shape, dtype=jnp.int32)
    if len(marks) <= 16:
        return sum((mark < value for mark in marks), count)
    bits = len(marks).bit_length()
    padded = jnp.pad(marks, (0, 2**bits - len(marks)), constant_values=np.inf)
    for bit in reversed(range(bits)):
        count = jnp.where(gather(padded[2**bit - 1 :], count) < value, count + 2**bit, count)
    return count


def _serves(grid: Range, wanted: Range) -> bool:
    covers = (
        grid.low <= wanted.low + 0.2 * wanted.spread
        and wanted.high <= grid.high + 0.2 * wanted.spread
    )
    return (
        covers
        and grid.spread <= 2 * wanted.spread
        and abs(grid.middle - wanted.middle) <= grid.spread
    )


def _place(span: Range, walls: Sequence[float], count: int) -> tuple[Floats, Ints]:
    """Points that thin out towards the tails. No four that serve a cell lie across a wall."""
    low, middle, high, spread = span
    if high - low <= 1e-9 * abs(middle):
        spread = 1e-4 * abs(middle) or 1e-9
        high = low + 4 * spread
    # A positive, skewed quantity is spaced by its logarithm.
    in_logs = low > 0 and high > 1.5 * low
    centre, width = (math.log(middle), 1.5 * spread / middle) if in_logs else (middle, 1.5 * spread)

    def stretch(x: Floats) -> Floats:
        return np.arcsinh(((np.log(x) if in_logs else x) - centre) / width)

    gap = _WALL_GAP * max(abs(low), abs(high))
    inner = [wall for wall in walls if low + 1e3 * gap < wall < high - 1e3 * gap][
        : count // TAPS - 1
    ]
    ends = np.array([low, *inner, high])
    marks = stretch(ends)
    spare = count - TAPS * (len(ends) - 1)
    shares = (
        np.diff(np.round(spare * (marks - marks[0]) / (marks[-1] - marks[0]))).astype(int) + TAPS
    )
    points: list[Floats] = []
    taps: list[Ints] = []
    for piece, (left, right) in enumerate(itertools.pairwise(ends)):
        spaced = centre + width * np.sinh(
            np.linspace(marks[piece], marks[piece + 1], shares[piece])
        )
        spaced = np.exp(spaced) if in_logs else spaced
        spaced[[0, -1]] = left + gap * (piece > 0), right - gap * (piece < len(inner))
        taps.append(
            sum(shares[:piece]) + np.clip(np.arange(shares[piece]) - 1, 0, shares[piece] - TAPS)
        )
        points.append(spaced)
    return np.concatenate(points), np.concatenate(taps)
