"""What each engine gives for its Greeks. Every array has a first axis of samples.

A sample is one replicate's estimate, or one tree's. Greeks are linear in them, so their errors
come from the same judgement as a price's.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, Protocol, TypeAlias

import jax
import numpy as np

from payoffdsl.arrays import Array, Floats, Ints
from payoffdsl.engines.greeks.pilot import Pilot
from payoffdsl.estimate import Estimate
from payoffdsl.models.model import Model
from payoffdsl.program.program import Program

Mask: TypeAlias = tuple[bool, ...]
"""For each of a model's leaves, whether any input moves it."""


class Slopes(NamedTuple):
    lapse: Floats
    numbers: Floats  # [samples, the pool's moving places]. NaN where only bumping can tell
    leaves: Floats  # [samples, the numbers of the moving leaves]


class Differentiator(Protocol):
    @property
    def program(self) -> Program: ...

    @property
    def pilot(self) -> Pilot: ...

    @property
    def step(self) -> float:
        """For differences in a spot, in deviations over the `bending_time`."""

    @property
    def differences_slopes(self) -> bool:
        """Whether gamma should come from two deltas, and not from three prices."""

    def slopes(self, model: Model, leaves: Mask, effort: float = 1.0) -> Slopes: ...

    def values(self, model: Model, changes: Floats | None = None, lapse: float = 0.0) -> Floats:
        """Prices, with `changes` added to the pool's moving places."""

    def longest_lapse(self) -> float: ...

    def judge(self, samples: Floats) -> list[Estimate]:
        """For `[samples, figures]`."""


def moving_places(program: Program) -> Ints:
    """In the pool: the parameters in order, then what the past has settled."""
    parts = [
        *program.parameters.values(),
        *([program.replayed.indexes] if program.replayed else []),
    ]
    return np.concatenate([np.zeros(0, dtype=np.int64), *[part.reshape(-1) for part in parts]])


def changed(program: Program, changes: Floats | None) -> Program:
    if changes is None:
        return program
    pool = program.pool.copy()
    pool[moving_places(program)] += changes
    return program.with_pool(pool)


def readers(program: Program, places: Ints) -> tuple[frozenset[int], ...]:
    """For each step, the instructions that read one of these places."""
    is_shared, is_dated = np.isin(program.shared_index, places), np.isin(program.row_index, places)
    found = []
    for number, step in enumerate(program.structure.steps):
        sources = {"shared": is_shared, "dated": is_dated[program.numbers.steps == number].any(0)}
        found.append(
            frozenset(
                index
                for index, each in enumerate(step.code)
                if isinstance(each.attr, int)
                and each.op in sources
                and sources[each.op][each.attr : each.attr + int(np.prod(each.shape))].any()
            )
        )
    return tuple(found)


def with_leaves(model: Model, mask: Mask, leaves: Sequence[Array]) -> Model:
    old, tree = jax.tree.flatten(model)
    new = iter(leaves)
    replaced: Model = jax.tree.unflatten(
        tree, [next(new) if moves else x for x, moves in zip(old, mask, strict=True)]
    )
    return replaced
