"""`expectation`: its settings, how many points to take, and when to doubt the answer."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from payoffdsl import limits, progress, settings
from payoffdsl.errors import warn
from payoffdsl.estimate import Estimate
from payoffdsl.sampling.integrand import Function, Terms, trace
from payoffdsl.sampling.integration import Finding, Integration, lay_out_points
from payoffdsl.sampling.tally import Tally

MOST_DIMENSIONS = 100_000
_FIRST_PATHS = 2**12
_RARE_KURTOSIS = 150.0
_FEWEST_CARRIERS = 8
"""The number of points over the kurtosis is about the number that carry the variance."""
_FEWEST_SHIFTED_CARRIERS = 50
_CUBE_REACH = 7.0
"""Beyond so many deviations, a uniform near 1 has fewer than four digits left."""


def expectation(
    f: Function,
    dimension: int,
    *,
    domain: str = "uniform",
    paths: int | None = None,
    tolerance: float | None = None,
    seed: int = 0,
    sampler: str = "sobol",
    antithetic: bool = False,
    moment_matching: bool = False,
    controls: Sequence[tuple[Function, float]] | None = None,
    importance: Any = "auto",
) -> Estimate:
    """The mean of `f`, a JAX function from one point, `[dimension]`, to one number.

    The point is uniform on the unit cube, or with `domain="normal"` standard normal, which keeps
    the far upper tail. `controls` lists `(function, mean)` pairs. The other settings are those of
    `MonteCarlo`; `importance` shifts and scales the normals behind the point.
    """
    dimension = settings.check_whole("dimension", dimension, 1, MOST_DIMENSIONS)
    on_cube = settings.check_choice("domain", domain, ("uniform", "normal")) == "uniform"
    if paths is not None:
        paths = settings.check_whole("paths", paths, settings.FEWEST_PATHS, limits.PATHS)
    tolerance, importance = (
        settings.check_tolerance(tolerance),
        settings.check_importance(importance),
    )
    functions, means = _controls(controls)
    layout = lay_out_points(
        settings.check_choice("sampler", sampler, settings.SAMPLERS),
        dimension,
        settings.check_switch("antithetic", antithetic),
    )
    first, most = _FIRST_PATHS, paths or _default_paths(dimension, tolerance)
    if moment_matching := settings.check_switch("moment_matching", moment_matching):
        settings.check_matching(paths, functions or None, importance)
        first, importance = (first if tolerance else most), None
    integration = Integration(
        trace([f, *functions], dimension, on_cube),
        layout,
        Terms(np.array(means, dtype=float), np.zeros(()), np.ones(())),
        settings.check_whole("seed", seed, 0),
        moment_matching,
    )
    if isinstance(importance, dict):
        integration = integration.shifted(importance)
    integration, tally = integration.started(min(first, most))
    if importance == "auto":
        integration, tally = _try_importance(integration, tally)
    tally, finding = _go_on(integration, tally, most, tolerance)
    _voice_doubts(integration, tally, finding, tolerance)
    return finding.estimate


def _controls(given: Any) -> tuple[list[Function], list[float]]:
    pairs = () if given is None else given
    if not isinstance(pairs, list | tuple) or not all(map(_is_control, pairs)):
        raise settings.bad_setting("controls", given, "Give a list of `(function, mean)` pairs.")
    return [pair[0] for pair in pairs], [float(pair[1]) for pair in pairs]


def _is_control(pair: Any) -> bool:
    if not (isinstance(pair, list | tuple) and len(pair) == 2):
        return False
    # A mean that was worked out in JAX is an array.
    mean = pair[1].item() if getattr(pair[1], "shape", None) == () else pair[1]
    return settings.is_number(mean) and math.isfinite(mean)


def _default_paths(dimension: int, tolerance: float | None) -> int:
    most, numbers = (2**28, 2**32) if tolerance else (2**18, 2**26)
    return int(np.clip(2 ** int(math.log2(numbers / dimension)), 2 * _FIRST_PATHS, most))


def _try_importance(plain: Integration, tally: Tally) -> tuple[Integration, Tally]:
    before = plain.finding(tally)
    if not (before.is_blind or tally.kurtosis > min(_RARE_KURTOSIS, max(tally.paths / 20, 10))):
        return plain, tally
    found = plain.searched(tally)
    if found is None or (found[1] < 2 and not before.is_blind):
        return plain, tally
    shifted, trial = found[0].started(tally.paths)
    # Plain points that miss a rare region understate their own error, so a large gain decides alone.
    if found[1] > 20 or before.is_blind:
        return shifted, trial
    is_better = shifted.finding(trial).estimate.error < before.estimate.error
    return (shifted, trial) if is_better else (plain, tally)


def _go_on(
    integration: Integration, tally: Tally, most: int, tolerance: float | None
) -> tuple[Tally, Finding]:
    finding = integration.finding(tally)
    while tally.paths < most and not progress.was_stopped():
        error, done, paths = finding.estimate.error, tally.paths, most
        if tolerance:
            if error <= finding.least_error or (
                error <= tolerance and not _rests_on_few(integration, tally)
            ):
                break
            # Few integrands converge much faster than 1 / paths, so this seldom overshoots.
            paths = min(done << int(np.clip(math.log2(error / tolerance), 1, 6)), most)
        tally = integration.run(paths, tally)
        finding = integration.finding(tally)
        if tolerance:  # or the run would stop on whichever error happened to come out low
            error = max(finding.estimate.error, error * (done / paths) ** 1.25)
            finding = finding._replace(estimate=replace(finding.estimate, error=error))
    return tally, finding


def _rests_on_few(integration: Integration, tally: Tally) -> bool:
    # Shifts that cover a region only in part show in a few large weights, and hide far more.
    if integration.mixture and tally.kurtosis > max(tally.paths / _FEWEST_SHIFTED_CARRIERS, 200):
        return True
    return tally.kurtosis > max(tally.paths / _FEWEST_CARRIERS, 30)


def _voice_doubts(
    integration: Integration, tally: Tally, finding: Finding, tolerance: float | None
) -> None:
    on_cube, mixture, estimate = (
        integration.integrand.on_cube,
        integration.mixture,
        finding.estimate,
    )
    normals = 'For a far upper tail, write `f` on normals and give `domain="normal"`.'
    if finding.is_blind:
        warn(
            f"`f` is {estimate.value:g} at all {tally.paths:,} points, so the error is only a guess. "
            + (
                normals
                if on_cube
                else "If it differs somewhere, shift the points there with `importance`."
            )
        )
    elif on_cube and mixture and mixture.shifts[mixture.shares > 0.02].max() > _CUBE_REACH:
        warn(f"the value comes from uniforms so near 1 that rounding may spoil it. {normals}")
    elif _rests_on_few(integration, tally):
        warn(
            f"a handful of the {tally.paths:,} points carry most of the variance, so the error may be "
            "far too low. Raise `paths` or change `importance`, and check that `f` has a finite variance."
        )
    if tolerance and estimate.error > tolerance and not progress.was_stopped():
        is_limit = estimate.error <= finding.least_error
        warn(
            f"the error is {estimate.error:.2g} after {tally.paths:,} paths, above the tolerance of "
            f"{tolerance:g}. "
            + ("The points' precision allows no less." if is_limit else "Raise `paths` to go on.")
        )
