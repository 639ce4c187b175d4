"""The regression's functions of its variables, and the least-squares solve."""

from __future__ import annotations

import functools
import itertools
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from payoffdsl.arrays import Array
from payoffdsl.engines.regression.variables import MOST_VARIABLES, Recipe, read
from payoffdsl.fusion import computed_once
from payoffdsl.program.frame import Frame

MOST_FUNCTIONS = 256

_CUBIC, _QUADRATIC, _FLAGS = 3, 6, 6
"""How many of the leading variables get cubic terms and quadratic ones, and how many flags split them."""
_KNOTS = (-2.0, -1.2, -0.6, -0.2, 0.2, 0.6, 1.2, 2.0)
_FEW_KNOTS = (-1.0, 0.0, 1.0)
_SMALLEST_EIGENVALUE = 1e-11


class Scale(NamedTuple):
    """For each variable. Beyond the range seen in training, only the linear terms go on."""

    mean: Array
    inverse_deviation: Array
    low: Array
    high: Array

    def padded(self) -> Scale:
        return Scale(*[jnp.pad(part, (0, MOST_VARIABLES - len(part))) for part in self])


def measure(frame: Frame, recipe: Recipe) -> Scale:
    rows = jnp.array(read(frame, recipe.sources)).reshape(-1, frame.scene.spots.shape[-1])
    mean, deviation = rows.mean(axis=1), rows.std(axis=1)
    inverse = 1 / jnp.maximum(deviation, jnp.maximum(1e-6 * jnp.abs(mean), 1e-30))
    return Scale(
        mean, inverse, (rows.min(axis=1) - mean) * inverse, (rows.max(axis=1) - mean) * inverse
    )


class Basis(NamedTuple):
    """Splines in the leading variables, their low-order products, and a line in each of the rest.

    Each function is a product of factors, numbered in this order: 1, the variables, the leading
    ones clipped to their range, the hinges, and the flags and amounts.
    """

    hinges: tuple[tuple[int, float], ...]
    """A variable and a knot. Each rises towards its nearer tail, which keeps them far from dependent."""
    products: tuple[tuple[int, ...], ...]
    curved: tuple[int, ...]
    """The functions that also weigh the squared increment, when there is one factor."""


@functools.cache
def choose_basis(variables: int, flags: int, amounts: int) -> Basis:
    z = list(range(1 + variables, 1 + variables + min(variables, _QUADRATIC)))
    hinges = [
        (k, knot) for k in range(min(variables, _CUBIC)) for knot in (_FEW_KNOTS if k else _KNOTS)
    ]
    first_hinge = 1 + variables + len(z)
    leading = [first_hinge + _KNOTS.index(knot) for knot in _KNOTS[2:-1:2] if z]
    products: list[tuple[int, ...]] = [(k,) for k in range(1 + variables)]
    products += itertools.combinations_with_replacement(z, 2)
    products += itertools.combinations_with_replacement(z[:_CUBIC], 3)
    products += [(first_hinge + k,) * 3 for k in range(len(hinges))]
    products += [(hinge, hinge, second) for hinge in leading for second in z[1:2]]
    few = [(0,), *[(k + 1,) for k in range(len(z[:2]))], *[(k,) * n for k in z[:1] for n in (2, 3)]]
    few += [(hinge,) * 3 for hinge in leading]
    first_flag = first_hinge + len(hinges)
    for k in range(flags):
        products += [(first_flag + k, *product) for product in (few if k < _FLAGS else few[:1])]
    products += [(first_flag + flags + k,) for k in range(amounts)]
    return Basis(tuple(hinges), tuple(products), tuple(products.index(product) for product in few))


def functions(frame: Frame, recipe: Recipe, scale: Scale) -> tuple[list[Array], Basis]:
    """One by one, for a sum of them to fuse into a single pass."""
    rows, extras, basis = _ingredients(frame, recipe)
    linear = computed_once(
        [(row - scale.mean[k]) * scale.inverse_deviation[k] for k, row in enumerate(rows)]
    )
    z = [_clipped(row, scale.low[k], scale.high[k]) for k, row in enumerate(linear[:_QUADRATIC])]
    hinges = [_hinge(z[k], knot) for k, knot in basis.hinges]
    factors = [jnp.ones(frame.scene.spots.shape[-1]), *linear, *z, *hinges, *extras]
    terms = [functools.reduce(jnp.multiply, [factors[k] for k in each]) for each in basis.products]
    return [_deflated(frame, term) for term in terms], basis


def design(frame: Frame, recipe: Recipe, scale: Scale) -> tuple[Array, Basis]:
    """The same functions as one matrix, which takes XLA a fraction of the time to compile."""
    rows, extras, basis = _ingredients(frame, recipe)
    paths = frame.scene.spots.shape[-1]
    mean, inverse, low, high = (part[: len(rows), None] for part in scale)
    linear = (jnp.array(rows).reshape(-1, paths) - mean) * inverse
    z = _clipped(linear, low, high)[:_QUADRATIC]
    variables, knots = np.array(basis.hinges).reshape(-1, 2).T
    hinges = _hinge(z[variables.astype(int)], knots[:, None]) if rows else z
    parts = [jnp.ones((1, paths)), linear, z, hinges, *[extra[None] for extra in extras]]
    factors = computed_once(jnp.concatenate(computed_once(parts)))
    columns = np.array(list(itertools.zip_longest(*basis.products, fillvalue=0)))
    terms = functools.reduce(jnp.multiply, [factors[column] for column in columns])
    return _deflated(frame, terms), basis


def least_squares(design: Array, weights: Array, targets: Array) -> Array:
    """`[targets, functions]`, the solution of least size where the functions are dependent."""
    weighted = computed_once(design * weights)
    gram, moments = weighted @ design.T, weighted @ targets.T
    size = jnp.sqrt(jnp.diagonal(gram))
    unit = jnp.where(size > 1e-9 * size[0], 1 / size, 0.0)
    values, vectors = jnp.linalg.eigh(gram * unit * unit[:, None])
    inverse = jnp.where(values > _SMALLEST_EIGENVALUE * values[-1], 1 / values, 0.0)
    return (
        unit[:, None] * (vectors @ (inverse[:, None] * (vectors.T @ (unit[:, None] * moments))))
    ).T


def _deflated(frame: Frame, terms: Array) -> Array:
    """Worths are discounted to today, along the path if the rate is random."""
    deflator = frame.scene.deflator
    return terms if deflator is None else terms * deflator


def _ingredients(frame: Frame, recipe: Recipe) -> tuple[list[Array], list[Array], Basis]:
    rows, flags, amounts = (read(frame, sources) for sources in recipe)
    return rows, flags + amounts, choose_basis(len(rows), len(flags), len(amounts))


def _clipped(z: Array, low: Array, high: Array) -> Array:
    return jnp.where(z < low - 1e-9, low, jnp.where(z > high + 1e-9, high, z))


def _hinge(z: Array, knot: Array) -> Array:
    beyond = (z - knot) * np.where(knot >= 0, 1.0, -1.0)
    return jnp.where(beyond > 0, beyond, 0.0)
