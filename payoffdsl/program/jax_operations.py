"""The operations on JAX arrays, with derivatives that stay finite in an untaken branch."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from payoffdsl.arrays import Array, Bools, Ints
from payoffdsl.program import bridge
from payoffdsl.program.operations import Operations


def _guarded(function: Callable[..., Array], smooth_at: Callable[..., Array] | None = None) -> Any:
    """`function`, with a derivative of 0 wherever its value or slope is not finite.

    Autodiff multiplies an untaken branch's slope by 0, and 0 times NaN would spoil the sum.
    """
    guarded = jax.custom_jvp(function)

    @guarded.defjvp
    def _(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Array, Array]:
        value = guarded(*primals)
        sound = jnp.isfinite(value)
        for primal in primals:
            sound &= jnp.isfinite(primal)
        if smooth_at:
            sound &= smooth_at(*primals)
        safe = tuple(jnp.where(sound, primal, 1.0) for primal in primals)
        moves = tuple(jnp.where(sound, tangent, 0.0) for tangent in tangents)
        return value, jax.jvp(function, safe, moves)[1]

    return guarded


def _extreme(function: Callable[[Array, Array], Array]) -> Any:
    """`maximum` or `minimum`, with a derivative that only selects. JAX's own divides."""
    extreme = jax.custom_jvp(function)

    @extreme.defjvp
    def _(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
        value, (first, second) = extreme(*primals), tangents
        chosen = jnp.where(value == primals[0], first, second)
        return value, jnp.where(primals[0] == primals[1], 0.5 * (first + second), chosen)

    return extreme


@functools.cache
def _whole_power(exponent: int) -> Any:
    return _guarded(lambda a: lax.integer_pow(a, exponent))


class JaxOperations(Operations):
    xp = jnp

    multiply = staticmethod(_guarded(lambda a, b: a * b))
    divide = staticmethod(_guarded(lambda a, b: a / b))
    power = staticmethod(
        _guarded(
            lambda a, b: jnp.where(jnp.isnan(a) | jnp.isnan(b), np.nan, a**b), lambda a, b: a != 0
        )
    )
    maximum = staticmethod(_extreme(jnp.maximum))
    minimum = staticmethod(_extreme(jnp.minimum))
    exp = staticmethod(_guarded(jnp.exp))
    log = staticmethod(_guarded(jnp.log))
    sqrt = staticmethod(_guarded(jnp.sqrt, lambda a: a > 0))
    normcdf = staticmethod(_guarded(lambda a: 0.5 * lax.erfc(-a * np.sqrt(0.5))))

    crossing = staticmethod(bridge.crossing)
    crossing_time = staticmethod(bridge.crossing_time)
    peak = staticmethod(bridge.peak)
    escape = staticmethod(bridge.escape)

    def chance(self, probability: Array, luck: Array = None) -> Array:
        """Without `luck` it is the lattice's, which weighs both outcomes itself."""
        if luck is None:
            return jnp.zeros_like(probability)
        drawn = bridge.uniform(luck)
        return jnp.where(drawn < probability, 1.0, jnp.where(drawn >= probability, 0.0, np.nan))

    def items(self, a: Array, axis: int) -> list[Array]:
        """Their derivatives are joined once, where indexing would pad and add each."""
        return list(jnp.unstack(a, axis=axis))

    def whole_power(self, a: Array, exponent: int) -> Array:
        return _whole_power(exponent)(a)

    def row(self, a: Array, index: Array) -> Array:
        """`take` at an index that is in range, and the same on every path."""
        return lax.dynamic_index_in_dim(a, _scalar_index(index), keepdims=False)

    def put(self, buffer: Array, index: Array, value: Array) -> Array:
        shape = jnp.broadcast_shapes(buffer.shape[1:], value.shape)
        buffer = jnp.broadcast_to(buffer, buffer.shape[:1] + shape)
        value = jnp.broadcast_to(value, shape)
        return lax.dynamic_update_index_in_dim(buffer, value, _scalar_index(index), 0)

    def rows_from(self, a: Array, index: Array, count: int) -> Array:
        """`count` rows from `index` on, going round past the last."""
        return jnp.take(a, (_scalar_index(index) + jnp.arange(count)) % len(a), axis=0)

    def sort(self, a: Array, axis: int) -> Array:
        """A sorting network: whole rows are compared at once, where XLA would sort path by path."""
        rows = jnp.moveaxis(a, axis, 0)
        partners, keeps_low = _merge_network(len(rows))

        def exchange(rows: Array, stage: tuple[Array, Array]) -> tuple[Array, None]:
            other = jnp.take(rows, stage[0], axis=0, mode="clip")
            low = stage[1].reshape((-1,) + (1,) * (rows.ndim - 1))
            return jnp.where(low, jnp.minimum(rows, other), jnp.maximum(rows, other)), None

        return jnp.moveaxis(lax.scan(exchange, rows, (partners, keeps_low))[0], 0, axis)


def _scalar_index(index: Array) -> Array:
    return index.reshape(()).astype(jnp.int32)


def _merge_network(count: int) -> tuple[Ints, Bools]:
    """A bitonic sorter for any count: each row's partner at each stage, and who keeps the lower.

    Every comparison puts the lower first, so rows past the end can be left out as infinite.
    """
    place = np.arange(count)
    masks: list[int] = []
    for level in range((count - 1).bit_length()):
        masks += [(2 << level) - 1, *(1 << lower for lower in reversed(range(level)))]
    partners = place ^ np.array(masks, dtype=np.int64).reshape(-1, 1)
    partners = np.where(partners < count, partners, place)
    return partners, place < partners
