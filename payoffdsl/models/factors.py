"""From a correlation matrix to loadings on independent factors."""

from __future__ import annotations

import functools

import jax.numpy as jnp
import numpy as np

from payoffdsl.arrays import Array, Floats
from payoffdsl.fusion import computed_once

_ZERO_EIGENVALUE = 1e-13
_UNROLLED = 6


def factor_loadings(correlation: Floats) -> Floats:
    """A matrix L with L L' = correlation, whose first factor moves all assets together.

    The symmetric square root exists for a singular matrix, where Cholesky's does not, and moves
    smoothly with the correlation, where eigenvectors jump. So two close markets share their paths.
    """
    count = len(correlation)
    if count <= 1:
        return np.ones((count, count))
    sizes, vectors = _roots(correlation)
    loadings = (vectors * sizes) @ vectors.T @ _cosine_basis(count)
    return np.asarray(loadings / np.linalg.norm(loadings, axis=1, keepdims=True))


def by_correlation(correlation: Floats, by_loadings: Floats) -> Floats:
    """From slopes `[..., n, n]` by the loadings to slopes by each pair. It must not be singular."""
    sizes, vectors = _roots(correlation)
    turned = vectors.T @ by_loadings @ _cosine_basis(len(sizes)).T @ vectors
    slopes = vectors @ (turned / np.add.outer(sizes, sizes)) @ vectors.T
    return np.asarray(slopes + np.swapaxes(slopes, -1, -2))


def column(vector: Array, like: Array) -> Array:
    """`[n]` with the lane axes of `like[m, *lanes]`."""
    return jnp.reshape(vector, (-1,) + (1,) * (like.ndim - 1))


def product(matrix: Array, vectors: Array) -> Array:
    """A matrix product. A small one is written out, so that it fuses with its neighbours."""
    if not 0 < matrix.shape[1] <= _UNROLLED:
        return jnp.tensordot(matrix, vectors, axes=1)
    if matrix.shape[1] > 1:
        matrix, vectors = computed_once((matrix, vectors))
    terms = [column(matrix[:, k], vectors) * vectors[k] for k in range(matrix.shape[1])]
    return sum(terms[1:], terms[0])


def _roots(correlation: Floats) -> tuple[Floats, Floats]:
    values, vectors = np.linalg.eigh(correlation)
    return np.sqrt(np.where(values > _ZERO_EIGENVALUE * len(values), values, 0.0)), vectors


@functools.lru_cache(maxsize=4)
def _cosine_basis(count: int) -> Floats:
    """An orthogonal matrix whose first column is constant."""
    basis = np.cos(np.pi * np.outer(np.arange(count) + 0.5, np.arange(count)) / count)
    return np.asarray(basis / np.linalg.norm(basis, axis=0))
