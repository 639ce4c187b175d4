"""The stated limits. Input past one is refused before any work is done on it."""

from __future__ import annotations

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

SCRIPT_CHARACTERS = 1_000_000
NESTING = 200
DATES = 100_000
YEARS = 1_000
ASSETS = 1_000
PILLARS = 1_000
"""Of one curve or list of dividends, or along one side of a surface."""
EXPANDED_TERMS = 200_000
"""Terms of a script once its functions and sub-contracts are written out."""
READ_TERMS = 1_400_000
"""Terms read in all: a definition is read again for each schedule that uses it."""
EXPANDED_DEPTH = 5_000
"""Nesting once definitions and functions are written out."""
COMPILED_OPERATIONS = 30_000
"""Operations left for XLA, after like dates have been merged."""
STATE_NUMBERS = 1_000_000
"""Numbers that one path must remember at a time."""
PATHS = 2**32
SIMULATED_NUMBERS = 2**30
"""Prices that `simulate` returns at once: 8 GiB."""

_FRAMES = 12 * EXPANDED_DEPTH
_lock = threading.Lock()
_callers = 0


@contextmanager
def deep_recursion() -> Iterator[None]:
    """Room on Python's stack for a walk over any tree within the limits above."""
    global _callers
    with _lock:
        if _callers == 0:
            sys.setrecursionlimit(sys.getrecursionlimit() + _FRAMES)
        _callers += 1
    try:
        yield
    finally:
        with _lock:
            _callers -= 1
            if _callers == 0:
                sys.setrecursionlimit(sys.getrecursionlimit() - _FRAMES)
