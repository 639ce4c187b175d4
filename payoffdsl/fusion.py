"""A handle on XLA's fusion, which would otherwise recompute a value for each of its readers."""

from __future__ import annotations

from typing import TypeVar

from jax import lax

_Arrays = TypeVar("_Arrays")


def computed_once(arrays: _Arrays) -> _Arrays:
    """The same values, held in memory. It takes effect with the options in `runtime`."""
    return lax.optimization_barrier(arrays)  # type: ignore[no-any-return, no-untyped-call]
