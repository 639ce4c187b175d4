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

from payoffdsl.arrays import Floats
from payoffdsl.engines.estimate import Estimate
from payoffdsl.engines.runtime import in_order, run_kernel
from payoffdsl.engines.simulation import Sums
from payoffdsl.sampling.brownian import REPLICATES, Layout

_TASK_NUMBERS = 2**20
"""Random numbers in one task: a few milliseconds, which hides the cost of handing it out."""


@dataclass(frozen=True)
class Tally:
    """A kernel, and its sums over the paths numbered below `paths`."""

    kernel: Callable[..., Sums]
    fixed: tuple[Hashable, ...]
    layout: Layout
    arguments: tuple[Any, ...]
    executor: Executor | None = None
    paths: int = 0
    sums: Sums | None = None

    def extended(self, paths: int) -> Tally:
        """The tally with more paths. It must so far hold whole blocks."""
        block = self.layout.block
        assert self.paths % block == 0
        numbers = block * (4 + self.layout.steps * max(self.layout.factors, 1))
        blocks_a_task = 2 ** max(round(math.log2(_TASK_NUMBERS / numbers)), 0)
        first, stop = self.paths // block, -(-paths // block)
        ranges = ((a, min(a + blocks_a_task, stop)) for a in range(first, stop, blocks_a_task))
        task = functools.partial(
            _run, self.kernel, (*self.fixed, self.layout), self.arguments, block, paths
        )
        sums = self.sums
        for counts, new in in_order(task, ranges, self.executor):
            sums = new if sums is None else _merged(sums, new, counts)
        return replace(self, paths=paths, sums=sums)

    def combined(self, weight: float, other: Tally, other_weight: float) -> Tally:
        """A weighted sum of two prices on the same paths. Its error must come from the replicates."""
        assert self.sums is not None and other.sums is not None
        centre = weight * self.sums.centre + other_weight * other.sums.centre
        deviations = weight * self.sums.deviations + other_weight * other.sums.deviations
        return replace(self, sums=self.sums._replace(centre=centre, deviations=deviations))

    @property
    def counts(self) -> Floats:
        return _counts(self.paths)

    def price(self, paths_are_independent: bool) -> Estimate:
        assert self.sums is not None
        centre, total = float(self.sums.centre), float(self.sums.deviations.sum())
        if paths_are_independent:
            variance = max(float(self.sums.squares.sum()) - total * total / self.paths, 0.0)
            error, freedom = math.sqrt(variance / (self.paths - 1) / self.paths), self.paths - 1.0
        else:
            error, freedom = float(self.errors(self.sums.deviations)), self.freedom
        return Estimate(centre + total / self.paths, error, freedom if freedom < 1000 else math.inf)

    @property
    def freedom(self) -> float:
        return min(self.paths, REPLICATES) - 1.0

    def errors(self, sums: Floats) -> Floats:
        """The standard errors of means, from their sums `[..., replicates]`."""
        mean = sums.sum(axis=-1, keepdims=True) / self.paths
        counts = self.counts[self.counts > 0]
        with np.errstate(over="ignore"):
            scatter = (counts * (sums[..., : len(counts)] / counts - mean) ** 2).sum(axis=-1)
        errors = np.sqrt(scatter / self.freedom / self.paths)
        return np.where(errors > 1e-14 * np.abs(mean[..., 0]), errors, 0.0)


def _run(
    kernel: Callable[..., Sums],
    fixed: tuple[Hashable, ...],
    arguments: tuple[Any, ...],
    block: int,
    paths: int,
    blocks: tuple[int, int],
) -> tuple[Floats, Sums]:
    sums = run_kernel(kernel, fixed, *arguments, *np.array([*blocks, paths], dtype=np.int64))
    return _counts(min(blocks[1] * block, paths) - blocks[0] * block), sums


def _counts(paths: int) -> Floats:
    return paths // REPLICATES + (np.arange(REPLICATES) < paths % REPLICATES).astype(float)


def _merged(old: Sums, new: Sums, counts: Floats) -> Sums:
    with np.errstate(all="ignore"):  # a NaN or an overflow is traced to its clause later
        shift = new.centre - old.centre
        squares = new.squares + 2 * shift * new.deviations + counts * shift**2
        moved = new._replace(
            centre=0.0, deviations=new.deviations + counts * shift, squares=squares
        )
        return jax.tree.map(np.add, old, moved)  # type: ignore[no-any-return]
