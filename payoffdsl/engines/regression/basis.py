"""The regression's functions of its variables, and the least-squares solve."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp

from payoffdsl.arrays import Array
from payoffdsl.engines.regression.variables import Recipe, read
from payoffdsl.fusion import computed_once
from payoffdsl.program.frame import Frame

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


def measure(frame: Frame, recipe: Recipe) -> Scale:
    rows = jnp.array(read(frame, recipe.sources)).reshape(-1, frame.scene.spots.shape[-1])
    mean, deviation = rows.mean(axis=1), rows.std(axis=1)
    inverse = 1 / jnp.maximum(deviation, jnp.maximum(1e-6 * jnp.abs(mean), 1e-30))
    return Scale(
        mean, inverse, (rows.min(axis=1) - mean) * inverse, (rows.max(axis=1) - mean) * inverse
    )


def functions(frame: Frame, recipe: Recipe, scale: Scale) -> list[Array]:
    """Splines in the leading variables, their low-order products, and a line in each of the rest."""
    rows = read(frame, recipe.sources)
    linear = computed_once(
        [(row - scale.mean[k]) * scale.inverse_deviation[k] for k, row in enumerate(rows)]
    )
    z = [
        jnp.clip(row, scale.low[k] - 1e-9, scale.high[k] + 1e-9)
        for k, row in enumerate(linear[:_QUADRATIC])
    ]
    terms = [jnp.ones(frame.scene.spots.shape[-1]), *linear]
    terms += [a * b for a, b in itertools.combinations_with_replacement(z, 2)]
    terms += [math.prod(three) for three in itertools.combinations_with_replacement(z[:_CUBIC], 3)]
    for place, row in enumerate(z[:_CUBIC]):
        terms += _hinges(row, _FEW_KNOTS if place else _KNOTS, 3)
    if len(z) > 1:
        terms += [hinge * z[1] for hinge in _hinges(z[0], _FEW_KNOTS, 2)]
    split = [terms[0], *z[:2], *[row**power for row in z[:1] for power in (2, 3)]]
    split += _hinges(z[0], _FEW_KNOTS, 3) if z else []
    for place, flag in enumerate(read(frame, recipe.flags)):
        terms += [flag * term for term in (split if place < _FLAGS else split[:1])]
    return terms + read(frame, recipe.amounts)


def curvature_terms(terms: Sequence[Array], factors: int) -> list[Array]:
    """With one factor, those that also weigh its squared increment."""
    return list(terms) if factors == 1 and len(terms) <= 16 else []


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


def _hinges(row: Array, knots: Sequence[float], power: int) -> list[Array]:
    """Each rises towards its nearer tail, which keeps them far from dependent."""
    return [jnp.maximum(row - knot if knot >= 0 else knot - row, 0.0) ** power for knot in knots]
