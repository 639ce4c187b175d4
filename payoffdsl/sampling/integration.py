"""One way to integrate a function: its points and weights, and the estimate that they give."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from payoffdsl.arrays import Floats
from payoffdsl.errors import MethodError
from payoffdsl.estimate import Estimate
from payoffdsl.runtime import run_kernel
from payoffdsl.sampling import importance, sobol
from payoffdsl.sampling.brownian import Draws, Layout, prepare_draws
from payoffdsl.sampling.integrand import Integrand, Terms, moment_blocks, value_blocks, values_at
from payoffdsl.sampling.mixture import Mixture
from payoffdsl.sampling.normals import REPLICATES, Sampler
from payoffdsl.sampling.tally import Tally

SPREAD_DIMENSIONS = sobol.DIMENSIONS - 1
"""Any further coordinates are plain pseudo-random. One dimension picks a mixture's component."""
PRECISION = 4e-7
"""Of the single-precision normals, as a share of the values' deviation."""
_SEARCHED_DIMENSIONS = 128
_BLOCK_NUMBERS = 2**16


class Finding(NamedTuple):
    estimate: Estimate
    least_error: float
    """No number of points can take the error below this."""
    is_blind: bool
    """Every point gave the same value."""


@dataclass(frozen=True, eq=False)
class Integration:
    integrand: Integrand
    layout: Layout
    terms: Terms
    seed: int
    moment_matching: bool
    mixture: Mixture | None = None

    def run(self, paths: int, earlier: Tally | None = None) -> Tally:
        if earlier is None or self.moment_matching:  # more points change the moments of all
            draws = self._draws()
            if self.moment_matching:
                draws = draws._replace(moments=self._moments(draws, paths))
            earlier = Tally(value_blocks, (self.integrand,), self.layout, (draws, self.terms))
        tally = earlier.extended(paths)
        for place in np.flatnonzero(~np.isfinite(tally.sums.table).all(axis=(0, 2)))[:1]:
            name = "f" if place == 1 else f"controls[{place - 2}]"
            raise MethodError(
                f"`{name}` is NaN or infinite at some points. Guard it with `jnp.where`, "
                "and check that `domain` is the one that it expects."
            )
        return tally

    def started(self, paths: int) -> tuple[Integration, Tally]:
        """Its first points, in a unit in which their fourth powers neither vanish nor overflow."""
        tally = self.run(paths)
        size = float(np.abs(tally.sums.table[:, 1]).max())
        if not size or 1e-40 < size < 1e40:
            return self, tally
        scaled = replace(self, terms=self.terms._replace(unit=self.terms.unit * size))
        return scaled, scaled.run(paths)

    def shifted(self, settings: Mapping[str, Any]) -> Integration:
        shift, dimension = np.asarray(settings["shift"]), self.integrand.dimension
        if shift.ndim and len(shift) != dimension:
            raise MethodError(
                f"`importance` has {len(shift)} shifts for {dimension} dimension(s). "
                "Give one, or one for each."
            )
        if dimension > SPREAD_DIMENSIONS:
            raise MethodError(
                f'`importance` can shift at most {SPREAD_DIMENSIONS:,} dimensions. Give "auto" or None.'
            )
        shifts = np.broadcast_to(shift, (1, dimension)).copy()
        return self._with(Mixture(shifts, np.ones(1), np.asarray(settings["scale"])), 0.0)

    def searched(self, tally: Tally) -> tuple[Integration, float] | None:
        """With the mixture that a search finds, and the variance that it should save."""
        dimension, base = self.integrand.dimension, tally.typical * float(self.terms.unit)
        size = min(dimension, _SEARCHED_DIMENSIONS)
        random = np.random.default_rng([self.seed, dimension, 1])
        width = importance.PATHS if dimension == size else self.layout.block

        def values(piece: Floats) -> Floats:
            normals = np.vstack([piece, random.standard_normal((dimension - size, width))])
            return np.asarray(run_kernel(values_at, (self.integrand,), normals)[0] - base)

        def payoff(points: Floats) -> Floats:
            return np.hstack(
                [values(each) for each in np.hsplit(points, importance.PATHS // width)]
            )

        with np.errstate(all="ignore"):
            hints = [*_leanings(payoff, size, random), np.ones(size), *np.eye(size)]
            found = importance.search(payoff, size, hints, self.seed)
        return found and (self._with(found[0], base), found[1])

    def finding(self, tally: Tally) -> Finding:
        sampler, unit, has_controls = (
            self.layout.sampler,
            float(self.terms.unit),
            self.terms.means.size,
        )
        is_plain = sampler.name == "pseudo" and not (
            sampler.antithetic or self.moment_matching or has_controls
        )
        estimate, deviation = tally.price(is_plain), math.sqrt(tally.variance)
        is_blind = deviation <= 1e-15 * abs(estimate.value)
        if has_controls:
            self._check_means(tally)
            estimate = estimate if is_blind else tally.controlled()
        least = PRECISION * deviation + 1e-15 * abs(estimate.value)
        if is_blind:  # an event that no point met may have a chance of about one in all the points
            unseen = abs(estimate.value) or 1 / unit
        elif self.integrand.may_jump and not is_plain:
            # Evenly spread points meet a jump in one stratum, and all replicates may fall on one side.
            unseen = 4 * deviation
        else:  # pairs or controls that cancel at every point so far need not cancel everywhere
            unseen = deviation if estimate.error <= 1e-3 * least else 0.0
        if (
            not is_plain
        ):  # a long tail lies in one stratum, and the replicates mostly fall short of it
            unseen = max(unseen, 2 * deviation * math.sqrt(max(tally.kurtosis - 3, 0.0)))
        error = max(estimate.error, least, unseen / tally.paths)
        if self.moment_matching:
            # Each coordinate has a bias of the order of 1 / points in a replicate, and they add up.
            bias = deviation * math.sqrt(self.layout.dimensions) * REPLICATES / tally.paths / 2
            error = math.hypot(error, bias)
        if not math.isfinite(error + estimate.error):
            raise MethodError("the values of `f` are too large to add up. Scale them down.")
        estimate = replace(estimate, value=estimate.value * unit, error=error * unit)
        return Finding(estimate, least * unit, is_blind)

    def _with(self, mixture: Mixture, base: float) -> Integration:
        terms = self.terms._replace(base=np.asarray(base))
        return replace(self, layout=self.layout.with_selector(), terms=terms, mixture=mixture)

    def _draws(self) -> Draws:
        # With no knots there is no bridge: the leading normals are the point itself.
        draws = prepare_draws(self.layout._replace(knots=0), np.zeros(1), self.seed, "expectation")
        return draws._replace(mixture=self.mixture)

    def _moments(self, draws: Draws, paths: int) -> Any:
        tally = Tally(moment_blocks, (), self.layout, (draws,)).extended(paths)
        mean, square = (total / tally.counts for total in tally.sums.records)
        return np.array([mean, np.sqrt(square - mean**2)], dtype=np.float32)

    def _check_means(self, tally: Tally) -> None:
        """A wrong mean would pass into the answer whole, under a small error."""
        gaps = tally.sums.table.sum(axis=0)[2:]
        for place, (known, sums) in enumerate(zip(self.terms.means, gaps, strict=True)):
            gap, error = sums.sum() / tally.paths, float(tally.errors(sums))
            slack = 8 * error + 1e-6 * abs(known)
            # Replicates that agree exactly may each be off by one point.
            slack += 0.0 if error else REPLICATES * max(abs(known), 1.0) / tally.paths
            if tally.paths >= 1024 and abs(gap) > slack:
                raise MethodError(
                    f"`controls[{place}]` is given the mean {known:.8g}, but these points give "
                    f"{Estimate(known + gap, error)}. Correct the mean, or leave the control out."
                )


def lay_out_points(sampler: str, dimension: int, antithetic: bool) -> Layout:
    spread = min(dimension, SPREAD_DIMENSIONS)
    block = int(np.clip(2 ** int(math.log2(_BLOCK_NUMBERS / dimension)), 2 * REPLICATES, 512))
    return Layout(Sampler(sampler, spread, block, antithetic), spread, -(-dimension // spread), 1)


def _leanings(payoff: importance.Payoff, size: int, random: np.random.Generator) -> list[Floats]:
    """Where widely scattered points pay more. Random rays miss that in many dimensions.

    It is their mean, or their longest axis if two opposite tails cancel the mean.
    """
    leanings = []
    for width in (6.0, 24.0):
        total, squares = np.zeros(size), np.zeros((size, size))
        for _ in range(1 + size // 8):
            points = width * random.standard_normal((size, importance.PATHS))
            values = np.nan_to_num(np.abs(payoff(points)))
            paying = points[:, values > np.median(values)]
            total, squares = total + paying.sum(axis=1), squares + paying @ paying.T
        leanings += [total, np.linalg.eigh(squares)[1][:, -1]]
    return leanings
