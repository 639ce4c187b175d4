"""The arrival times of a Poisson process: Glasserman (2004), section 3.5.1."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from payoffdsl import limits
from payoffdsl.arrays import Floats
from payoffdsl.errors import MethodError
from payoffdsl.sampling.arguments import (
    check_not_negative,
    check_positive,
    check_size,
    evaluated,
    generator,
)
from payoffdsl.settings import bad_setting, check_choice, is_number

_PROBES = 4097
_HEADROOM = 1.1
"""Over the greatest intensity found on a grid, for a peak between its points."""


def poisson_arrivals(
    intensity: float | Callable[[Any], Any],
    horizon: float,
    size: int,
    *,
    method: str = "count",
    bound: float | None = None,
    seed: int = 0,
) -> Floats:
    """`[size, most arrivals]`: each row is one path's times up to `horizon` in order, then `inf`.

    `method="count"` draws the number of arrivals and scatters them; `"waiting"` adds up
    exponential waiting times. An `intensity` that is a function of time is met by thinning
    (Lewis and Shedler, 1979) arrivals at the rate `bound`, by default found on a grid.
    """
    horizon = check_positive("horizon", horizon, "Give the time to stop at, such as 1.0.")
    draw = _METHODS[check_choice("method", method, tuple(_METHODS))]
    size, random = check_size(size), generator(seed, "arrivals")
    if bound is not None:
        bound = check_positive("bound", bound, "Give the greatest intensity, or leave it out.")
    if callable(intensity):
        peak = _rates(intensity, np.linspace(0, horizon, _PROBES), bound).max()
        rate = bound or _HEADROOM * float(peak)
        if not rate:
            raise MethodError(
                f"`intensity` is 0 at all {_PROBES:,} times tried. Give its greatest value as `bound`."
            )
    elif is_number(intensity) and 0 <= intensity < math.inf:
        rate = float(intensity)
    else:
        raise bad_setting(
            "intensity", intensity, "Give a rate of 0 or more, or a function of time."
        )
    expected = rate * horizon
    if size * (expected + 6 * math.sqrt(expected)) > limits.SIMULATED_NUMBERS:
        raise MethodError(
            f"{size:,} paths of about {expected:.3g} arrivals are over the limit of "
            f"{limits.SIMULATED_NUMBERS:,} numbers. Lower `size`, `horizon` or the greatest intensity."
        )
    times = horizon * draw(random, expected, size) if expected else np.empty((size, 0))
    if callable(intensity):
        arrived = np.isfinite(times)
        candidates = times[arrived]
        is_kept = rate * random.random(len(candidates)) < _rates(intensity, candidates, rate)
        times[arrived] = np.where(is_kept, candidates, np.inf)
    times.sort(axis=1)
    return times[:, : np.isfinite(times).sum(axis=1).max()].copy()


def _by_count(random: np.random.Generator, expected: float, size: int) -> Floats:
    """Given their number, the arrivals are independent and uniform."""
    counts = random.poisson(expected, size)
    is_used = np.arange(counts.max()) < counts[:, None]
    return np.where(is_used, 1 - random.random(is_used.shape), np.inf)


def _by_waiting(random: np.random.Generator, expected: float, size: int) -> Floats:
    runs = [np.zeros((size, 1))]
    while (least := runs[-1][:, -1].min()) <= expected:
        waits = random.standard_exponential((size, math.ceil(expected - least) + 1))
        runs.append(runs[-1][:, -1:] + waits.cumsum(axis=1))
    times = np.hstack(runs[1:])
    return np.where(times <= expected, times / expected, np.inf)


_METHODS = {"count": _by_count, "waiting": _by_waiting}
"""Each gives times as shares of the horizon."""


def _rates(intensity: Callable[[Any], Any], times: Floats, bound: float | None) -> Floats:
    rates = evaluated("intensity", intensity, times)
    check_not_negative("intensity", rates, times)
    for place in np.flatnonzero(np.isinf(rates))[:1]:
        raise MethodError(f"`intensity` is infinite at {times[place]:.6g}. Cap it.")
    if bound and rates.max(initial=0.0) > bound * (1 + 1e-9):
        raise MethodError(
            f"`intensity` is {rates.max():.10g} at {times[rates.argmax()]:.6g}, above the bound of "
            f"{bound:.10g}. Give its greatest value as `bound`."
        )
    return rates
