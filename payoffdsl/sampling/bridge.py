"""A Brownian path built coarse to fine, so that the first few normals carry most of it.

The normals set the path on a few of the dates, the knots. Between two knots it is filled in
date by date, each step conditioned on the next knot, so memory does not grow with the dates.
"""

from __future__ import annotations

import functools
from collections import deque
from typing import NamedTuple

import numpy as np

from payoffdsl.arrays import Array, Floats


class Bridge(NamedTuple):
    """All but `matrix` have one entry for each date; date 0 is the start."""

    matrix: Array
    """`[knots, knots]`: from the normals to the path's rise from one knot to the next."""
    interval: Array
    """The knot that a date's step leads to."""
    opens: Array
    """Whether the step is the first towards that knot."""
    pull: Array
    """The share of the rise still to come that the step takes, on average."""
    spread: Array
    """The step's deviation about that."""


def build_bridge(times: Floats, knots: int, by_components: bool = False) -> Bridge:
    """`by_components` sets the knots by their principal components, which suits an average."""
    return _build(times.tobytes(), knots, by_components)


def path_weights(bridge: Bridge, times: Floats) -> Floats:
    """`[dates, knots]`: the path's mean, given the normals, is this times them."""
    lengths = np.diff(times, prepend=times[0])
    shares = lengths / np.bincount(bridge.interval, lengths)[bridge.interval]
    return np.cumsum(shares[:, None] * bridge.matrix[bridge.interval], axis=0)


@functools.lru_cache(maxsize=16)
def _build(packed_times: bytes, knots: int, by_components: bool) -> Bridge:
    times = np.frombuffer(packed_times)
    last = len(times) - 1
    # Each knot's value, as weights on the normals.
    weights = {0: np.zeros(knots), last: np.sqrt(times[last] - times[0]) * np.eye(knots)[0]}
    gaps = deque([(0, last)])
    while len(weights) <= knots:
        left, right = gaps.popleft()
        if right - left < 2:
            continue
        middle = (left + right) // 2
        share = (times[middle] - times[left]) / (times[right] - times[left])
        weight = (1 - share) * weights[left] + share * weights[right]
        weight[len(weights) - 1] = np.sqrt(share * (times[right] - times[middle]))
        weights[middle] = weight
        gaps += [(left, middle), (middle, right)]
    dates = np.array(sorted(weights))
    path = np.array([weights[date] for date in dates])
    if by_components:
        vectors, sizes, _ = np.linalg.svd(path[1:])
        path[1:] = vectors * sizes * np.where(vectors[-1] < 0, -1, 1)
    matrix = np.diff(path, axis=0)
    interval = np.maximum(np.searchsorted(dates, np.arange(last + 1)) - 1, 0)
    step = np.diff(times, prepend=times[0])
    remaining = times[dates[interval + 1]] - times + step
    pull = np.where(np.isin(np.arange(last + 1), dates[1:]), 1.0, step / remaining)
    opens = np.arange(last + 1) == dates[interval] + 1
    return Bridge(
        matrix.astype(np.float32),
        interval.astype(np.int32),
        opens,
        pull,
        np.sqrt(step * (1 - pull)),
    )
