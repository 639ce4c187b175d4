"""Adds up blocks of paths in a fixed order, so that a seed gives one result on any machine size."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Hashable
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np

from payoffdsl import progress
from payoffdsl.arrays import Floats
from payoffdsl.estimate import Estimate
from payoffdsl.runtime import run_kernel
from payoffdsl.sampling.brownian import Layout
from payoffdsl.sampling.fitting import controlled_sums
from payoffdsl.sampling.normals import REPLICATES
from payoffdsl.sampling.sums import BUCKETS, Share, Sums
from payoffdsl.tasks import in_order

_TASK_NUMBERS = 2**20
"""Random numbers in one task: a few milliseconds, which hides the cost of handing it out."""


_MOST_TASKS = 512


@dataclass(frozen=True)
class Tally:
    """A kernel, and its sums over the paths numbered below `paths`."""

    kernel: Callable[..., Sums]
    fixed: tuple[Hashable, ...]
    layout: Layout
    arguments: tuple[Any, ...]
    executor: Executor | None = None
    paths: int = 0
    blocks_a_bucket: int = 0
    _sums: Sums | None = None

    def extended(self, paths: int, of: int | None = None) -> Tally:
        """The tally with more paths, out of so many in the whole run. It must hold whole blocks.

        At a terminal, Ctrl-C gives it as far as it has come.
        """
        layout = self.layout
        group = REPLICATES if layout.sampler.whole_replicates else 1
        first, stop = self.paths // layout.block, group * -(-paths // (layout.block * group))
        assert first * layout.block == self.paths
        bucket = group * _power_of_two(stop / group / BUCKETS)
        size = _power_of_two(
            _TASK_NUMBERS / (layout.block * (8 + layout.steps * max(layout.factors, 1))) / 1.5
        )
        # A long run has longer tasks, so that one caller can keep many workers busy.
        size = min(max(size, _power_of_two((stop - first) / _MOST_TASKS)), 64 * size)
        size = max(min(size, _power_of_two((stop - first) / 2)), 1)
        shares = (
            np.array([a, min(a + size, stop), paths, bucket]) for a in range(first, stop, size)
        )
        task = functools.partial(_run, self.kernel, (*self.fixed, layout), self.arguments)
        tally = replace(
            self,
            blocks_a_bucket=bucket,
            _sums=self._sums and _rebucketed(self._sums, bucket // self.blocks_a_bucket),
        )
        sums, done = tally._sums, first
        with progress.stoppable(lambda: tally.paths > 0):
            for new in in_order(task, shares, self.executor):
                sums, done = new if sums is None else _merged(sums, new), min(done + size, stop)
                if done % group == 0:
                    tally = replace(tally, paths=min(done * layout.block, paths), _sums=sums)
                    progress.report(tally.paths, of or paths)
        return tally

    def combined(self, weight: float, other: Tally, other_weight: float) -> Tally:
        """A weighted sum of two prices on the same paths. Its error must come from the replicates."""
        mixed = [
            weight * getattr(self.sums, name) + other_weight * getattr(other.sums, name)
            for name in ("centre", "powers")
        ]
        return replace(self, _sums=self.sums._replace(centre=mixed[0], powers=mixed[1]))

    @property
    def sums(self) -> Sums:
        assert self._sums is not None
        return self._sums

    @property
    def counts(self) -> Floats:
        return np.asarray(
            self.paths // REPLICATES + (np.arange(REPLICATES) < self.paths % REPLICATES),
            dtype=float,
        )

    @property
    def freedom(self) -> float:
        return min(self.paths, REPLICATES) - 1.0

    @property
    def variance(self) -> float:
        first, second = self._moments[:2]
        return max(second - first * first, 0.0) * self.paths / (self.paths - 1)

    @property
    def kurtosis(self) -> float:
        first, second, third, fourth = self._moments[:4]
        central = fourth - first * (4 * third - first * (6 * second - 3 * first * first))
        return central / self.variance / self.variance if self.variance > 0 else 0.0

    @property
    def mean_square(self) -> float:
        return self._moments[4]

    @property
    def typical(self) -> float:
        """The value that the paths of a rare payoff mostly have."""
        middle = float(
            np.median(
                self.sums.table[:, 1][self.sums.table[:, 0] > 0]
                / self.sums.table[:, 0][self.sums.table[:, 0] > 0]
            )
        )
        return (
            float(self.sums.centre)
            if math.isclose(middle, self.sums.centre, rel_tol=1e-12)
            else middle
        )

    def price(self, paths_are_independent: bool) -> Estimate:
        value = float(self.sums.centre) + self._moments[0]
        if paths_are_independent:
            return Estimate(
                value,
                math.sqrt(self.variance / self.paths),
                self.paths - 1.0 if self.paths < 1000 else math.inf,
            )
        return Estimate(value, float(self.errors(self.sums.powers[0], abs(value))), self.freedom)

    def controlled(self) -> Estimate:
        table = self.sums.table
        sums = controlled_sums(table[:, 0], table[:, 1:2], table[:, 2:])[0]
        return Estimate(float(sums.sum() / self.paths), float(self.errors(sums)), self.freedom)

    def errors(self, sums: Floats, size: float = 0.0) -> Floats:
        """The standard errors of means, from their sums `[..., replicates]`. Mere rounding is 0."""
        counts = self.counts[self.counts > 0]
        with np.errstate(all="ignore"):
            mean = sums.sum(axis=-1, keepdims=True) / self.paths
            scatter = (counts * (sums[..., : len(counts)] / counts - mean) ** 2).sum(axis=-1)
        errors = np.sqrt(scatter / self.freedom / self.paths)
        return np.where(errors <= 1e-14 * np.maximum(np.abs(mean[..., 0]), size), 0.0, errors)

    @functools.cached_property
    def _moments(self) -> list[float]:
        with np.errstate(all="ignore"):
            return list((self.sums.powers.sum(axis=-1) / self.paths).tolist())


def _run(
    kernel: Callable[..., Sums], fixed: tuple[Hashable, ...], arguments: tuple[Any, ...], share: Any
) -> Sums:
    sums: Sums = run_kernel(kernel, fixed, *arguments, Share(*share))
    return sums


def _power_of_two(at_least: float) -> int:
    return int(2 ** max(math.ceil(math.log2(at_least)), 0))


def _rebucketed(sums: Sums, factor: int) -> Sums:
    table = np.zeros_like(sums.table)
    np.add.at(table, np.arange(BUCKETS) // factor, sums.table)
    return sums._replace(table=table)


def _merged(old: Sums, new: Sums) -> Sums:
    with np.errstate(all="ignore"):  # a NaN or an overflow is traced to its clause later
        shift, own = new.centre - old.centre, [new.table[:, 0].sum(axis=0), *new.powers[:4]]
        powers = [
            sum(math.comb(n, k) * shift ** (n - k) * own[k] for k in range(n + 1))
            for n in range(1, 5)
        ]
        moved = new._replace(
            centre=0.0, powers=np.array([*powers, new.powers[4]]) if shift else new.powers
        )
        return jax.tree.map(np.add, old, moved)  # type: ignore[no-any-return]
