"""What the NumPy samplers share: the checks of their arguments, and their source of randomness."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from payoffdsl import limits
from payoffdsl.arrays import Floats
from payoffdsl.errors import MethodError
from payoffdsl.sampling.threefry import make_key
from payoffdsl.settings import bad_setting, check_whole, is_number


def generator(seed: int, purpose: str) -> np.random.Generator:
    """Each sampler has its own stream, so that two of them with one seed are independent."""
    return np.random.default_rng(make_key(check_whole("seed", seed, 0), purpose))


def open_uniforms(random: np.random.Generator, size: int) -> Floats:
    """The middles of 2^52 cells: never 0 or 1, where a quantile may be infinite."""
    return (random.integers(2**52, size=size) + 0.5) * 2.0**-52


def check_size(size: Any, numbers_each: int = 1) -> int:
    return check_whole("size", size, 1, limits.SIMULATED_NUMBERS // numbers_each)


def check_positive(name: str, value: Any, remedy: str) -> float:
    if not (is_number(value) and 0 < value < math.inf):
        raise bad_setting(name, value, remedy)
    return float(value)


def finite_array(name: str, given: Any, remedy: str) -> Floats:
    try:
        array = np.asarray(given)
    except (TypeError, ValueError):
        raise bad_setting(name, given, remedy) from None
    if array.dtype.kind not in "iuf" or not array.size or not np.isfinite(array).all():
        raise bad_setting(name, given, remedy)
    return array.astype(float)


def evaluated(name: str, function: Callable[[Any], Any], points: Floats) -> Floats:
    """A user's function at each point: all at once if it takes an array, or else one by one."""
    with np.errstate(all="ignore"):
        try:
            values = np.asarray(function(points.copy()), dtype=float)
            if values.shape == points.shape:
                return values
        except (TypeError, ValueError):
            pass
        try:
            return np.array([float(function(point)) for point in points])
        except (TypeError, ValueError) as fault:
            raise MethodError(
                f"`{name}` failed: {fault}. Give a function from one number to one number."
            ) from fault


def check_not_negative(name: str, values: Floats, points: Floats) -> None:
    for place in np.flatnonzero(~(values >= 0))[:1]:
        raise MethodError(
            f"`{name}` is {values[place]:.6g} at {points[place]:.6g}. Make it 0 or more everywhere."
        )
