"""From a correlation matrix to loadings on independent factors."""

from __future__ import annotations

import numpy as np

from payoffdsl.arrays import Floats

_ZERO_EIGENVALUE = 1e-13


def factor_loadings(correlation: Floats) -> Floats:
    """A matrix L with L L' = correlation, whose first factor moves all assets together.

    The symmetric square root exists for a singular matrix, where Cholesky's does not, and moves
    smoothly with the correlation, where eigenvectors jump. So two close markets share their paths.
    """
    count = len(correlation)
    if count <= 1:
        return np.ones((count, count))
    values, vectors = np.linalg.eigh(correlation)
    sizes = np.sqrt(np.where(values > _ZERO_EIGENVALUE * count, values, 0.0))
    loadings = (vectors * sizes) @ vectors.T @ cosine_basis(count)
    return np.asarray(loadings / np.linalg.norm(loadings, axis=1, keepdims=True))


def cosine_basis(count: int) -> Floats:
    """An orthogonal matrix whose first column is constant."""
    basis = np.cos(np.pi * np.outer(np.arange(count) + 0.5, np.arange(count)) / count)
    return np.asarray(basis / np.linalg.norm(basis, axis=0))
