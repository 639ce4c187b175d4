"""The two general ways to draw one variable: Glasserman (2004), section 2.2."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from payoffdsl.arrays import Floats
from payoffdsl.errors import MethodError
from payoffdsl.sampling.arguments import (
    check_not_negative,
    check_positive,
    check_size,
    evaluated,
    generator,
    open_uniforms,
)
from payoffdsl.sampling.marginal import Marginal

_PROBES = np.linspace(-7, 7, 1401)
"""The proposal's quantiles, as normals, at which the bound is tried before any draw."""
_ROUNDING = 1e-9
_LARGEST_BATCH = 2**20
_MOST_TRIES_A_DRAW = 100_000


def inverse_transform(distribution: Any, size: int, *, seed: int = 0) -> Floats:
    """`[size]` draws from a SciPy distribution, as its quantiles at uniform numbers.

    With one seed, every distribution takes the same uniforms: use two for independent draws.
    """
    marginal = Marginal("distribution", distribution)
    return marginal.from_uniforms(open_uniforms(generator(seed, "inverse"), check_size(size)))


def acceptance_rejection(
    target: Any, proposal: Any, bound: float, size: int, *, seed: int = 0
) -> Floats:
    """`[size]` draws from `target`, by keeping some of those from `proposal`: von Neumann (1951).

    `target` is a SciPy distribution, or a density on the proposal's support that need not
    integrate to 1. It must nowhere exceed `bound` times the proposal's density. That is checked
    at every candidate, and far into the proposal's tails.
    """
    source, size = Marginal("proposal", proposal), check_size(size)
    bound = check_positive(
        "bound", bound, "Give the greatest ratio of the target's density to the proposal's."
    )
    density, random = _density(target, source), generator(seed, "rejection")

    def ratios(points: Floats, heights: Floats) -> Floats:
        cover = source.density(points)
        with np.errstate(all="ignore"):
            # A quantile that rounds to the edge of the support says nothing about the bound.
            found = np.where((cover > 0) & (heights > 0), heights / cover, 0.0)
        found[np.isnan(found)] = 0.0
        worst = int(np.argmax(found))
        if found[worst] > bound * (1 + _ROUNDING):
            raise MethodError(
                f"`bound` is too low: it is {bound:.10g}, but at {points[worst]:.6g} the target's density "
                f"is {found[worst]:.10g} times the proposal's. Raise it above that, or take a proposal "
                "with heavier tails."
            )
        return found

    probes = source.on_grid(_PROBES)[1]
    ratios(probes, density(probes))
    kept, count, tried = [], 0, 0
    while count < size:
        if tried > 20 * _MOST_TRIES_A_DRAW and tried > count * _MOST_TRIES_A_DRAW:
            raise MethodError(
                f"only {count:,} of {tried:,} candidates were accepted. Lower `bound`, "
                "or take a proposal that is more like the target."
            )
        batch = min(int(1.1 * (size - count) * (tried + 1) / (count + 1)) + 64, _LARGEST_BATCH)
        points = source.from_uniforms(open_uniforms(random, batch))
        heights = density(points)
        check_not_negative("target", heights, points)
        kept.append(points[open_uniforms(random, batch) * bound < ratios(points, heights)])
        count, tried = count + len(kept[-1]), tried + batch
    return np.concatenate(kept)[:size]


def _density(target: Any, proposal: Marginal) -> Callable[[Floats], Floats]:
    if callable(target) and not hasattr(target, "cdf"):
        return functools.partial(evaluated, "target", target)
    wanted = Marginal("target", target)
    if wanted.is_discrete != proposal.is_discrete:
        raise MethodError(
            "one of `target` and `proposal` is discrete, and the other is not. Give two of a kind."
        )
    (low, high), (first, last) = wanted.support, proposal.support
    values = wanted.on_grid(_PROBES[200:-200])[1]
    inside = values[(low < values) & (values < high) | wanted.is_discrete]
    if low < first or high > last or not proposal.density(inside).all():
        raise MethodError(
            f"any `bound` is too low: `target` takes values in [{low:g}, {high:g}] that `proposal` never "
            "gives. Take a proposal that covers the target, with heavier tails."
        )
    return functools.partial(evaluated, "target", wanted.density)
