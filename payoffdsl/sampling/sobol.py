"""Sobol points with Joe and Kuo's (2008) direction numbers, and a nested scramble.

Words are kept with their bits reversed, because the scramble needs each binary digit to depend
on the more significant ones, and a multiplication carries the other way. That is the hashed
form of Owen's scramble in Burley (2020). Its errors are near normal, where those of a linear
scramble have heavy tails that spoil an interval from a few replicates.
"""

from __future__ import annotations

import functools
import importlib.util
from pathlib import Path

import numpy as np

from payoffdsl.arrays import Array

DIMENSIONS = 1024
BITS = 32

_MIXERS = (0x3D20ADEA, 0x05526C56, 0x53A22864)  # even, so that each step is a bijection


@functools.lru_cache(maxsize=8)
def direction_words(dimensions: int) -> Array:
    """`[dimensions, BITS]`, reversed: point i is the XOR of the words of i's set bits."""
    polynomials, starts = _tables()
    words = np.empty((dimensions, BITS), dtype=np.uint32)
    for dimension in range(dimensions):
        polynomial = int(polynomials[dimension])
        degree = polynomial.bit_length() - 1
        numbers = starts[dimension, :degree].tolist() if degree else [1] * BITS
        lags = [lag for lag in range(1, degree + 1) if polynomial >> (degree - lag) & 1]
        while len(numbers) < BITS:
            number = numbers[-degree]
            for lag in lags:
                number ^= numbers[-lag] << lag
            numbers.append(number)
        words[dimension] = [number << (BITS - 1 - bit) for bit, number in enumerate(numbers)]
    return reverse_bits(words)


def points(words: Array, index: Array, bits: int = BITS) -> Array:
    """`[dimensions, *index.shape]`, reversed, for uint32 indexes below `2**bits`."""
    columns = words.reshape(words.shape + (1,) * index.ndim)
    result = columns[:, 0] * (index & np.uint32(1))
    for bit in range(1, bits):
        result = result ^ columns[:, bit] * ((index >> np.uint32(bit)) & np.uint32(1))
    return result


def scramble(reversed_points: Array, shift: Array, factor: Array) -> Array:
    """Uniform words in the usual bit order. `shift` and `factor` are random words."""
    x = reversed_points
    x = (x ^ x * np.uint32(_MIXERS[0])) + shift
    x = x * (factor | np.uint32(1))
    x = x ^ x * np.uint32(_MIXERS[1])
    return reverse_bits(x ^ x * np.uint32(_MIXERS[2]))


def reverse_bits(x: Array) -> Array:
    for width, mask in ((1, 0x55555555), (2, 0x33333333), (4, 0x0F0F0F0F), (8, 0x00FF00FF)):
        step, low = np.uint32(width), np.uint32(mask)
        x = ((x >> step) & low) | ((x & low) << step)
    return (x >> np.uint32(16)) | (x << np.uint32(16))


@functools.cache
def _tables() -> tuple[Array, Array]:
    """SciPy ships the published tables. Importing `scipy.stats` for them would take a second."""
    spec = importlib.util.find_spec("scipy")
    assert spec and spec.origin
    with np.load(Path(spec.origin).parent / "stats" / "_sobol_direction_numbers.npz") as file:
        return file["poly"][:DIMENSIONS].copy(), file["vinit"][:DIMENSIONS].copy()
