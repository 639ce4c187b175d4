"""A user's functions of one point, checked, and the kernels that run them on blocks of points."""

from __future__ import annotations

import hashlib
import math
import re
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from payoffdsl.arrays import Array
from payoffdsl.errors import MethodError
from payoffdsl.runtime import double_precision
from payoffdsl.sampling.brownian import Block, Draws, Layout
from payoffdsl.sampling.normals import Normals
from payoffdsl.sampling.sums import Outcome, Share, Sums, add_blocks, by_replicate
from payoffdsl.settings import bad_setting

Function: TypeAlias = Callable[[Array], Array]

_MAY_JUMP = re.compile(
    r"hlo\.(compare|floor|ceil|sign|round_\w+|remainder|atan2|custom_call)\b"
    r"|hlo\.\w*convert .*xf\d+>\) -> tensor<[\dx]*u?i"
)
_HIDES_STATE = re.compile(r"callback|@main\(.*%arg1|dense_resource")


@dataclass(frozen=True)
class Integrand:
    """What is compiled in. Two are equal if they traced to the same code and constants.

    A function's identity would not do: it may read a variable that has changed since.
    """

    code: Hashable
    dimension: int
    on_cube: bool
    functions: tuple[Function, ...] = field(compare=False)
    """The one to integrate, then the controls."""
    may_jump: bool = field(compare=False)


class Terms(NamedTuple):
    means: Array  # [controls]
    base: Array
    """What most points give. Importance weights apply to the rest of a value."""
    unit: Array
    """Values are summed in this unit, so that their powers stay within range."""


def trace(functions: Sequence[Function], dimension: int, on_cube: bool) -> Integrand:
    names = ["f", *(f"controls[{i}]" for i in range(len(functions) - 1))]
    with double_precision():
        texts = [_code(*each, dimension) for each in zip(names, functions, strict=True)]
    text = "".join(texts)
    code = object() if _HIDES_STATE.search(text) else hashlib.blake2s(text.encode()).digest()
    return Integrand(code, dimension, on_cube, tuple(functions), bool(_MAY_JUMP.search(text)))


def values_at(integrand: Integrand, normals: Array) -> Array:
    """`[functions, points]`, from `[dimension, points]`."""
    points = normals.astype(float)
    if integrand.on_cube:
        points = jnp.clip(0.5 * lax.erfc(-points * math.sqrt(0.5)), 1e-300, 1 - 2.0**-53)
    rows = [jax.vmap(_scalar(function), in_axes=1)(points) for function in integrand.functions]
    return jnp.stack(rows)


def value_blocks(
    integrand: Integrand, layout: Layout, draws: Draws, terms: Terms, share: Share
) -> Sums:
    def one_block(number: Array, counted: Array) -> Outcome:
        block = Block(layout, draws, number)
        normals, rest = block.normals, integrand.dimension - layout.dimensions
        if rest:
            padding = Normals(layout.sampler, draws.seeds, number).pseudo(0, rest)
            normals = jnp.concatenate([normals, padding])
        rows, weights = values_at(integrand, normals), block.weights
        if weights is None:
            values, controls = rows[0], rows[1:]
        else:
            values, controls = terms.base + (rows[0] - terms.base) * weights, rows[1:] * weights
        gaps = jnp.where(counted > 0, controls - terms.means[:, None], 0.0)
        return Outcome(values / terms.unit, counted, by_replicate(gaps) if len(gaps) else None)

    return add_blocks(one_block, layout.sampler, share)


def moment_blocks(layout: Layout, draws: Draws, share: Share) -> Sums:
    """The sums of the normals and of their squares, as the only records."""

    def one_block(number: Array, counted: Array) -> Outcome:
        normals = Block(layout, draws, number).normals * counted
        return Outcome(counted, counted, None, [by_replicate(normals), by_replicate(normals**2)])

    return add_blocks(one_block, layout.sampler, share)


def _scalar(function: Function) -> Function:
    return lambda point: jnp.asarray(function(point), dtype=float).reshape(())


def _code(name: str, function: Function, dimension: int) -> str:
    wanted = f"from an array of shape ({dimension},) to one real number"
    if not callable(function):
        raise bad_setting(name, function, f"Give a function {wanted}.")
    point = jax.ShapeDtypeStruct((dimension,), float)  # type: ignore[no-untyped-call]
    try:  # wrapped anew, so that JAX's caches cannot answer for an earlier call
        lowered = jax.jit(lambda x: jnp.asarray(function(x))).lower(point)
    except (TypeError, ValueError, IndexError) as fault:
        raise MethodError(
            f"JAX cannot trace `{name}`: {str(fault).partition(chr(10))[0].rstrip('.')}. Write it "
            f"{wanted}, with `jax.numpy` for `numpy` and `math`, and `jnp.where` for `if`."
        ) from fault
    result = lowered.out_info
    if result.size != 1 or result.dtype.kind == "c":
        raise MethodError(
            f"`{name}` gives {result.dtype} of shape {result.shape}. Make it a function {wanted}."
        )
    _check_indexes(name, function, dimension)
    return lowered.as_text()


def _check_indexes(name: str, function: Function, dimension: int) -> None:
    """JAX reads the last coordinate for any past the end, where NumPy objects."""
    try:
        with np.errstate(all="ignore"):
            jax.eval_shape(lambda: function(np.full(dimension, 0.5)))
    except IndexError as fault:
        if str(fault).endswith(f"out of bounds for axis 0 with size {dimension}"):
            raise MethodError(
                f"`{name}` reads past the end of its point: {fault}. Count from 0, or raise `dimension`."
            ) from fault
    except (AttributeError, TypeError, ValueError):
        pass  # it needs a JAX array, as for `.at`
