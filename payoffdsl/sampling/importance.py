"""Finds where a rare payoff's value lies, as a mixture of shifts of the leading normals.

Rays from the origin find the regions that pay at all, even if no ordinary path does. Each region's
likeliest point is found by climbing. A point that lies beyond one already chosen adds nothing, so
one is kept for each region. A few rounds of expectation-maximisation then set the shares.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from payoffdsl.arrays import Floats
from payoffdsl.sampling.mixture import Mixture, log_ratios

PATHS = 8192
SEARCHED_DIMENSIONS = 16
PLAIN_SHARE = 0.05
"""Of the paths are not shifted, which bounds every weight."""
_FARTHEST = 36.0
_CLIMBERS = 64
_CLIMBS = 14
_FITS = 3
_NEGLIGIBLE = 16.0
"""A region whose best point is worth e to this power less than the best of all is left out."""

Payoff = Callable[[Floats], Floats]
"""From `[dimensions, PATHS]` normals to each path's value beyond the usual one."""


def search(
    payoff: Payoff, dimensions: int, hints: Sequence[Floats], seed: int
) -> tuple[Mixture, float] | None:
    """The mixture, and the variance that plain sampling has over its own. None if nothing pays."""
    random = np.random.default_rng([seed, dimensions])

    def scores(points: Floats) -> Floats:
        with np.errstate(all="ignore"):
            score = np.log(np.abs(payoff(points))) - (points**2).sum(axis=0) / 2
        return np.where(np.isfinite(score), score, -np.inf)

    points = np.hstack([_rays(random, dimensions, hints, far) for far in (8.0, _FARTHEST)])
    found = np.concatenate([scores(half) for half in np.hsplit(points, 2)])
    starts = _one_a_region(points, found, _CLIMBERS, np.inf)
    if not len(starts):
        return None
    points, found = _climb(random, scores, points[:, starts], found[starts])
    peaks = _one_a_region(points, found, _CLIMBERS - 1, _NEGLIGIBLE)
    shares = np.exp(found[peaks] - found[peaks].max())
    return _fit(random, payoff, points[:, peaks].T, shares / shares.sum())


def _rays(
    random: np.random.Generator, dimensions: int, hints: Sequence[Floats], far: float
) -> Floats:
    """Half along the hints, either way; the rest in random directions that favour the first normals."""
    decay = np.exp(-np.outer(np.arange(dimensions), random.choice([0.0, 0.3, 1.5], PATHS)))
    directions = random.standard_normal((dimensions, PATHS)) * decay
    known = [sign * hint for hint in hints if np.linalg.norm(hint) > 1e-9 for sign in (1, -1)]
    if known:
        directions[:, : PATHS // 2] = np.array(known)[np.arange(PATHS // 2) % len(known)].T
    return np.asarray(
        directions / np.linalg.norm(directions, axis=0) * random.uniform(0, far, PATHS)
    )


def _one_a_region(points: Floats, scores: Floats, most: int, within: float) -> list[int]:
    chosen: list[int] = []
    is_open = np.isfinite(scores) & (scores >= float(scores.max()) - within)
    while is_open.any() and len(chosen) < most:
        best = int(np.argmax(np.where(is_open, scores, -np.inf)))
        chosen.append(best)
        peak = points[:, best]
        is_near = np.linalg.norm(points - peak[:, None], axis=0) < 1.5
        is_open &= ~(is_near | (peak @ points >= max(0.92 * float(peak @ peak), 1.0)))
    return chosen


def _climb(
    random: np.random.Generator, scores: Callable[[Floats], Floats], points: Floats, found: Floats
) -> tuple[Floats, Floats]:
    dimensions, count = points.shape
    owner = np.arange(PATHS) % count
    for _ in range(_CLIMBS):
        # Steps of all sizes, in a few coordinates or in all, and mostly inwards.
        size = np.exp(random.uniform(math.log(0.02), math.log(3.0), PATHS))
        moved = random.random((dimensions, PATHS)) < random.choice([2 / dimensions, 1.0], PATHS)
        trials = points[:, owner] * (1 - moved * random.random(PATHS) ** 3)
        trials += (
            size
            * moved
            * random.standard_normal((dimensions, PATHS))
            / np.sqrt(np.maximum(moved.sum(axis=0), 1))
        )
        trials *= 1 + np.minimum(size, 1) * random.uniform(-0.15, 0.1, PATHS)
        tried = scores(trials)
        for climber in range(count):
            best = climber + count * int(np.argmax(tried[climber::count]))
            if tried[best] > found[climber]:
                points[:, climber], found[climber] = trials[:, best], tried[best]
    return points, found


def _fit(
    random: np.random.Generator, payoff: Payoff, shifts: Floats, shares: Floats
) -> tuple[Mixture, float] | None:
    gain = 0.0
    for _ in range(_FITS):
        mixture = _with_plain(shifts, 0.5 * shares + 0.5 / len(shares))
        chosen = random.choice(len(mixture.shares), PATHS, p=mixture.shares)
        points = mixture.shifts[chosen].T + random.standard_normal((shifts.shape[1], PATHS))
        ratios = log_ratios(mixture, points)
        total = np.logaddexp.reduce(ratios, axis=0)
        values = np.nan_to_num(payoff(points), posinf=0.0, neginf=0.0)
        weighted = values * np.exp(-total)
        if not weighted.any():
            return None
        unit = np.abs(weighted).max()
        weighted, values = weighted / unit, values / unit
        gain = (np.mean(weighted * values) - weighted.mean() ** 2) / max(weighted.var(), 1e-300)
        credit = np.abs(weighted) * np.exp(ratios[1 : len(shifts) + 1] - total)
        mass = np.maximum(credit.sum(axis=1), 1e-100)
        samples = mass**2 / np.maximum((credit**2).sum(axis=1), 1e-190)
        trust = samples / (samples + 4 * shifts.shape[1])
        shifts = shifts + trust[:, None] * (credit @ points.T / mass[:, None] - shifts)
        shares = mass / mass.sum()
    return _with_plain(shifts, 0.85 * shares + 0.15 / len(shares)), float(gain)


def _with_plain(shifts: Floats, shares: Floats) -> Mixture:
    """The components are padded to one of two counts, so that few kernels are compiled."""
    spare = (8 if len(shifts) < 8 else _CLIMBERS) - len(shifts) - 1
    shares = np.concatenate([[PLAIN_SHARE], (1 - PLAIN_SHARE) * shares, np.zeros(spare)])
    return Mixture(np.pad(shifts, [(1, spare), (0, 0)]), shares, np.ones(()))
