"""Normal and lognormal vectors with given means and covariance: Glasserman (2004), section 2.3.3."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from payoffdsl.arrays import Floats
from payoffdsl.errors import MethodError
from payoffdsl.sampling.arguments import check_size, finite_array, generator
from payoffdsl.sampling.matrices import REPAIR, ROUNDING, root, standardised, symmetric

_IMPOSSIBLE = "no distribution has this `covariance`: its correlation matrix"


def correlated_normals(
    mean: ArrayLike, covariance: ArrayLike, size: int, *, seed: int = 0
) -> Floats:
    """`[size, variables]`. `mean` is one number or one for each. The covariance may be singular."""
    means, deviations, correlation = _moments(mean, covariance)
    factor = root(correlation, _IMPOSSIBLE, REPAIR)
    return means + deviations * standard_normals(factor, size, seed, "normals")


def correlated_lognormals(
    mean: ArrayLike, covariance: ArrayLike, size: int, *, seed: int = 0
) -> Floats:
    """`[size, variables]`, with these means and this covariance themselves, not in their logs."""
    means, deviations, correlation = _moments(mean, covariance)
    if means.min() <= 0:
        raise MethodError(
            f"no lognormal has the `mean` {means.min():g}. Give the positive mean of the variable "
            "itself, not of its logarithm."
        )
    root(correlation, _IMPOSSIBLE, REPAIR)
    relative = deviations / means
    vols = np.sqrt(np.log1p(relative**2))
    varies = np.outer(vols, vols) > 0
    scales, reach = (np.where(varies, np.outer(each, each), 1.0) for each in (relative, vols))
    # The extremes are those of logarithms with a correlation of -1 and 1.
    lows, highs = np.expm1(-reach) / scales, np.expm1(reach) / scales
    is_beyond = (correlation < lows - ROUNDING) | (correlation > highs + ROUNDING)
    for i, j in np.argwhere(is_beyond)[:1]:
        raise MethodError(
            f"no lognormals have this `covariance`: it gives variables {i} and {j} the correlation "
            f"{correlation[i, j]:.6g}, but with their means and variances it must lie in "
            f"[{lows[i, j]:.6g}, {highs[i, j]:.6g}]. Bring it into that range."
        )
    of_logs = np.log1p(np.clip(correlation, lows, highs) * scales) / reach
    np.fill_diagonal(of_logs, 1.0)
    factor = root(
        of_logs,
        "no joint lognormal has this `covariance`: the correlation matrix of the logarithms",
        "Bring the covariances nearer to 0.",
    )
    normals = standard_normals(factor, size, seed, "lognormals")
    return np.asarray(means * np.exp(vols * normals - vols**2 / 2))


def standard_normals(factor: Floats, size: int, seed: int, purpose: str) -> Floats:
    """`[size, variables]`, with the correlation whose root is `factor`."""
    shape = (check_size(size, len(factor)), len(factor))
    return generator(seed, purpose).standard_normal(shape) @ factor.T


def _moments(mean: ArrayLike, covariance: ArrayLike) -> tuple[Floats, Floats, Floats]:
    deviations, correlation = standardised(symmetric("covariance", covariance))
    remedy = f"Give one finite number, or one for each of the {len(deviations)} variables."
    means = finite_array("mean", mean, remedy)
    if means.shape not in ((), deviations.shape):
        raise MethodError(f"`mean` has the shape {means.shape}. {remedy}")
    return np.broadcast_to(means, deviations.shape), deviations, correlation
