"""Threefry-2x32 with 20 rounds: Salmon, Moraes, Dror and Shaw (2011).

A number is a function of its key and counter alone, so any block of paths can be drawn by any
thread. Written out here it fuses with what follows, which `jax.random` does not.
"""

from __future__ import annotations

import hashlib

import numpy as np

from payoffdsl.arrays import Array

_ROTATIONS = ((13, 15, 26, 6), (17, 29, 16, 24))
_PARITY = np.uint32(0x1BD11BDA)


def threefry(key: Array, first: Array, second: Array) -> tuple[Array, Array]:
    """Two random words for each counter `(first, second)`. All are uint32; `key` is `[2]`."""
    keys = (key[0], key[1], key[0] ^ key[1] ^ _PARITY)
    a, b = first + keys[0], second + keys[1]
    for group in range(5):
        for bits in _ROTATIONS[group % 2]:
            a = a + b
            b = ((b << np.uint32(bits)) | (b >> np.uint32(32 - bits))) ^ a
        a = a + keys[(group + 1) % 3]
        b = b + keys[(group + 2) % 3] + np.uint32(group + 1)
    return a, b


def make_key(seed: int, purpose: str) -> Array:
    """Unrelated keys for each seed and purpose, so that seed 0 is as good as any."""
    digest = hashlib.blake2s(f"{seed}/{purpose}".encode(), digest_size=8).digest()
    return np.frombuffer(digest, dtype="<u4").astype(np.uint32)
