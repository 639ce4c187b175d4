"""Covariance and correlation matrices: their checks, their roots, and the nearest valid one."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from payoffdsl.arrays import Floats
from payoffdsl.errors import MethodError
from payoffdsl.sampling.arguments import finite_array

ROUNDING = 3e-7
"""How far a correlation may be off: enough for a matrix that was computed in float32."""
REPAIR = "Check the entries, or repair the correlations with `nearest_correlation`."
_MOST_PROJECTIONS = 10_000


def symmetric(name: str, given: Any) -> Floats:
    remedy = "Give a square matrix of finite numbers."
    matrix = finite_array(name, given, remedy)
    if matrix.ndim != 2 or len(matrix) != len(matrix.T):
        raise MethodError(f"`{name}` has the shape {matrix.shape}. {remedy}")
    sizes = np.sqrt(np.abs(np.diag(matrix)))
    for i, j in np.argwhere(np.abs(matrix - matrix.T) > ROUNDING * np.outer(sizes, sizes))[:1]:
        raise MethodError(
            f"`{name}` is not symmetric: [{i}, {j}] is {matrix[i, j]:.10g}, but [{j}, {i}] is "
            f"{matrix[j, i]:.10g}. Make the two equal."
        )
    return (matrix + matrix.T) / 2


def standardised(covariance: Floats) -> tuple[Floats, Floats]:
    """The deviations and the correlations, so that no variable's units can hide another's fault."""
    variances = np.diag(covariance)
    for i in np.flatnonzero((variances <= 0) & covariance.any(axis=1))[:1]:
        raise MethodError(
            f"no distribution has this `covariance`: variable {i} has the variance {variances[i]:.6g}. "
            "Make it positive, or make its whole row 0."
        )
    deviations = np.sqrt(variances)
    units = np.where(deviations > 0, deviations, 1.0)
    correlation = covariance / units / units[:, None]
    np.fill_diagonal(correlation, 1.0)
    return deviations, correlation


def root(correlation: Floats, fault: str, remedy: str, rounding: float = ROUNDING) -> Floats:
    """`R` with `R @ R.T` the correlation. Unlike Cholesky's, it exists for a singular one."""
    values, vectors = np.linalg.eigh(correlation)
    # Independent errors in the entries move an eigenvalue by about the root of the size.
    if values[0] < -rounding * math.sqrt(len(values)):
        raise MethodError(f"{fault} has the negative eigenvalue {values[0]:.4g}. {remedy}")
    # The root would turn an eigenvalue's rounding into noise of 1e-8 on an exact relation.
    values[values < 1e-14 * values[-1]] = 0.0
    factor = vectors * np.sqrt(values) @ vectors.T
    return np.asarray(factor / np.linalg.norm(factor, axis=1, keepdims=True))


def nearest_correlation(matrix: ArrayLike) -> Floats:
    """The valid correlation matrix with the least sum of squared changes. It is often singular.

    Alternating projections with Dykstra's correction: Higham (2002), "Computing the nearest
    correlation matrix: a problem from finance".
    """
    unit = symmetric("matrix", matrix)
    correction = np.zeros_like(unit)
    for _ in range(_MOST_PROJECTIONS):
        start = unit - correction
        values, vectors = np.linalg.eigh(start)
        definite = vectors * np.maximum(values, 0) @ vectors.T
        correction, before = definite - start, unit
        unit = definite.copy()
        np.fill_diagonal(unit, 1.0)
        if max(np.abs(unit - definite).max(), np.abs(unit - before).max()) < 1e-11:
            # Scaling, unlike setting the diagonal, leaves no eigenvalue below 0.
            scaled = standardised(definite)[1]
            return np.clip((scaled + scaled.T) / 2, -1.0, 1.0)
    raise MethodError(
        "`matrix` is too far from any correlation matrix for the nearest to be found. "
        "If it holds covariances or percentages, scale it first."
    )
