"""Any marginals with a given Pearson correlation, as functions of correlated normals.

This is NORTA, of Cario and Nelson (1997). Each marginal is taken as a staircase in its normal,
which a discrete one is exactly. By Mehler's formula a pair's correlation is then a power series
in that of the normals, whose terms are products of the two staircases' Hermite coefficients.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import ndtr

from payoffdsl.arrays import Floats
from payoffdsl.errors import MethodError
from payoffdsl.sampling.arguments import finite_array
from payoffdsl.sampling.correlated import standard_normals
from payoffdsl.sampling.marginal import Marginal
from payoffdsl.sampling.matrices import REPAIR, ROUNDING, root, symmetric
from payoffdsl.settings import bad_setting, is_number

_GRID = np.linspace(-12, 12, 2401)
_DISCRETE_GRID = _GRID[np.abs(_GRID) <= 7]
"""SciPy may find a discrete quantile by adding up every value below it."""
_TERMS = 2048
_ACCURACY = 3e-5


class Staircase(NamedTuple):
    """A marginal, with mean 0 and variance 1, as a function of a normal."""

    edges: Floats
    levels: Floats  # one more than the edges
    hermite: Floats  # [_TERMS], from the first order on


def gaussian_copula(
    marginals: Sequence[Any], correlation: ArrayLike, size: int, *, seed: int = 0
) -> Floats:
    """`[size, variables]`, each from its SciPy distribution, with this Pearson correlation.

    `correlation` is a matrix, or one number for every pair. It is that of the draws themselves:
    the correlation of the normals behind them is solved for.
    """
    if not isinstance(marginals, list | tuple) or not marginals:
        raise bad_setting("marginals", marginals, "Give a list of SciPy distributions.")
    variables = [Marginal(f"marginals[{i}]", each) for i, each in enumerate(marginals)]
    factor = root(
        normal_correlation(variables, _target(correlation, len(variables))),
        "no Gaussian copula gives these marginals this `correlation`: the normals' matrix",
        "Bring the entries nearer to 0.",
        _ACCURACY,
    )
    normals = standard_normals(factor, size, seed, "copula").T
    return np.column_stack([m.from_normals(z) for m, z in zip(variables, normals, strict=True)])


def normal_correlation(marginals: Sequence[Marginal], target: Floats) -> Floats:
    """The correlation that the normals need, pair by pair. As a whole it may not be valid."""
    stairs, solved = [_staircase(each) for each in marginals], np.eye(len(marginals))
    for i, j in itertools.combinations(range(len(stairs)), 2):
        low, high = (_extreme(stairs[i], stairs[j], sign) for sign in (-1, 1))
        if not low - _ACCURACY <= target[i, j] <= high + _ACCURACY:
            raise MethodError(
                f"no distribution gives marginals {i} and {j} the correlation {target[i, j]:.6g}: "
                f"it must lie in [{low:.4f}, {high:.4f}]. Bring it into that range."
            )
        terms = stairs[i].hermite * stairs[j].hermite
        solved[i, j] = solved[j, i] = _solve(terms, target[i, j], high if target[i, j] > 0 else low)
    return solved


def _target(given: Any, count: int) -> Floats:
    remedy = f"Give one number, or a {count} by {count} matrix with 1 on its diagonal."
    if is_number(given):
        given = np.where(np.eye(count), 1.0, finite_array("correlation", given, remedy))
    matrix = symmetric("correlation", given)
    if len(matrix) != count or np.abs(np.diag(matrix) - 1).max() > ROUNDING:
        raise bad_setting("correlation", matrix.tolist(), remedy)
    if count > 2:  # for a pair, the attainable range says more
        root(matrix, "no distribution has this `correlation`: it", REPAIR)
    return matrix


def _staircase(marginal: Marginal) -> Staircase:
    variance = marginal.variance
    if not 0 < variance < math.inf:
        raise MethodError(
            f"`{marginal.name}` has the variance {variance:g}, so it has no correlation with anything. "
            "Give a distribution with a finite, positive variance."
        )
    normals, levels = marginal.on_grid(_DISCRETE_GRID if marginal.is_discrete else _GRID)
    edges = (normals[1:] + normals[:-1]) / 2
    if marginal.is_discrete:
        levels = np.unique(levels)
        edges = np.clip(marginal.to_normals(levels[:-1]), _GRID[0], _GRID[-1])
    chances = _chances(edges)
    levels = levels - chances @ levels
    captured = float(chances @ levels**2)
    if not abs(captured / variance - 1) < 2e-3:
        raise MethodError(
            f"the quantiles of `{marginal.name}` give the variance {captured:.6g}, not {variance:.6g}, "
            "so its correlation cannot be matched. Give a distribution with lighter tails."
        )
    levels = levels / math.sqrt(captured)
    # By parts, a step adds to coefficient k its height times the density times polynomial k - 1.
    hermite, before = np.empty(_TERMS), np.zeros(len(edges))
    term = np.diff(levels) * np.exp(-(edges**2) / 2) / math.sqrt(2 * math.pi)
    for k in range(1, _TERMS + 1):
        hermite[k - 1] = term.sum() / math.sqrt(k)
        before, term = term, (edges * term - math.sqrt(k - 1) * before) / math.sqrt(k)
    return Staircase(edges, levels, hermite)


def _chances(edges: Floats) -> Floats:
    """Of the normal's falling in each stretch, each from its nearer tail."""
    ends = np.concatenate([[-np.inf], edges, [np.inf]])
    return np.asarray(np.where(ends[1:] <= 0, np.diff(ndtr(ends)), -np.diff(ndtr(-ends))))


def _extreme(first: Staircase, second: Staircase, sign: int) -> float:
    """The correlation when one normal is `sign` times the other: no joint law goes beyond it."""
    own = (sign * second.edges)[::sign]
    edges = np.union1d(first.edges, own)
    tops = np.append(edges, np.inf)
    products = (
        first.levels[np.searchsorted(first.edges, tops)]
        * second.levels[::sign][np.searchsorted(own, tops)]
    )
    return float(_chances(edges) @ products)


def _solve(terms: Floats, target: float, extreme: float) -> float:
    sign, orders = math.copysign(1, target), np.arange(1, _TERMS + 1)
    if target == 0:
        return 0.0
    if abs(target) >= abs(extreme) - 1e-12:
        return sign
    terms = terms * sign**orders
    rest = extreme - terms.sum()

    def excess(size: float) -> float:
        # The terms left out matter only for steps, near 1. They fall off as k^-1.5.
        x = -_TERMS * math.log(max(size, 1e-300))
        share = math.exp(-x) - math.sqrt(math.pi * x) * math.erfc(math.sqrt(x))
        return float(terms @ size**orders + rest * share - target)

    return sign * float(brentq(excess, 0.0, 1.0))
