"""The random tree of Broadie and Glasserman (1997). It fits nothing, and suits any model and state.

Each path branches after every date with a right, so the cost is exponential in those dates. The high
estimate decides on the very branches that value the decision. The low one decides on all the others.
Branches come in antithetic pairs, and the roots are Sobol points.

A block has one lane for each leaf of `REPLICATES` trees. Lanes that agree modulo the number of nodes
on a level stand on one node there.
"""

from __future__ import annotations

import functools
import math
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from payoffdsl.arrays import Array
from payoffdsl.engines.methods import LSM
from payoffdsl.engines.problem import Problem
from payoffdsl.engines.regression.backward import Visit, no_worth, opening_worth, revisit
from payoffdsl.engines.regression.policy import following_worths
from payoffdsl.engines.regression.training import numbers_a_path
from payoffdsl.engines.simulation import Inputs, World, follow_paths, summarise
from payoffdsl.errors import MethodError
from payoffdsl.estimate import Estimate
from payoffdsl.program.frame import Frame
from payoffdsl.program.ledger import Ledger, book, open_ledger
from payoffdsl.program.program import Program, Structure
from payoffdsl.program.walk import Date, Records
from payoffdsl.sampling.brownian import Block, Draws, Layout, lay_out, prepare_draws
from payoffdsl.sampling.normals import REPLICATES
from payoffdsl.sampling.sums import Outcome, Share, Sums, add_blocks, by_replicate
from payoffdsl.sampling.tally import Tally

FEWEST_BRANCHES, MOST_BRANCHES = 10, 64
_STORED_NUMBERS = 2**26
_DEFAULT_LEAF_DATES, _MOST_LEAF_DATES = 2**27, 2**32


class Shape(NamedTuple):
    """What is compiled in."""

    structure: Structure
    branches: int
    levels: int


class Growth(NamedTuple):
    draws: Draws
    level: Array  # [dates + 1]: how often the paths have branched before each date


def grow(problem: Problem, program: Program, method: LSM) -> tuple[Tally, Estimate]:
    """The low estimate's tally, over `paths` trees, and the high estimate."""
    times, factors = program.times, problem.model.factors
    dates = range(len(times) - 1)
    branches_after = [any(a.is_choice for a in program.step_on(d).actions) for d in dates]
    level = np.cumsum([0, *branches_after, 0]).astype(np.int32)
    shape = _shape(program, factors, int(level[-1]), method.paths)
    work = shape.branches**shape.levels * len(times)
    trees = method.paths or int(
        np.clip(2 ** int(math.log2(_DEFAULT_LEAF_DATES / work)), 512, 2**15)
    )
    trunk = max(int(np.count_nonzero(level[:-1] == 0)), 2)
    layout = lay_out("sobol", factors, trunk - 1, REPLICATES)
    inputs = Inputs.of(program, problem.model, prepare_draws(layout, times[:trunk], method.seed))
    draws = prepare_draws(lay_out("pseudo", factors, 0, 1), times, method.seed, "branches")
    tally = Tally(_tree_blocks, (shape,), layout, (inputs, Growth(draws, level)), problem.executor)
    tally = tally.extended(trees)
    highs = tally.sums.table[:, 2].sum(axis=0)
    return tally, Estimate(
        float(highs.sum() / tally.paths), float(tally.errors(highs)), tally.freedom
    )


def _shape(program: Program, factors: int, levels: int, trees: int | None) -> Shape:
    leaves = min(
        _STORED_NUMBERS / REPLICATES / numbers_a_path(program, factors),
        _MOST_LEAF_DATES / len(program.times) / (trees or 1),
    )
    branches = min(2 * int(leaves ** (1 / max(levels, 1)) / 2), MOST_BRANCHES)
    if branches < FEWEST_BRANCHES:
        message = (
            f"a random tree that branches {levels} time(s) has at least {FEWEST_BRANCHES}^{levels} "
            f"leaves, too many to finish{f' for {trees:,} trees' if trees else ''}"
        )
        remedy = "It suits four or five exercise dates at most. Use another `estimator`."
        raise MethodError(program.span.annotate(message, remedy))
    return Shape(program.structure, branches, levels)


class _Branching:
    """Increments that the lanes of one node share."""

    def __init__(self, shape: Shape, trunk: Block, growth: Growth, number: Array) -> None:
        self._shape, self._trunk, self._level = shape, trunk, growth.level
        lanes = REPLICATES * shape.branches**shape.levels
        self.layout = lay_out("pseudo", trunk.layout.factors, len(growth.level) - 2, lanes)
        self._own = Block(self.layout, growth.draws, number)

    def begin(self) -> Array:
        return self._trunk.begin()

    def increment(self, carry: Array, date: Array) -> tuple[Array, Array]:
        first, carry = self._trunk.increment(carry, jnp.minimum(date, self._trunk.layout.steps))
        return self._shared(self._own.increment((), date)[0], date, first), carry

    def noise(self, date: Array) -> Array:
        own = self._own.noise(date)
        return self._shared(own, date, own[:, :REPLICATES])

    def _shared(self, own: Array, date: Array, on_trunk: Array) -> Array:
        def on_level(level: int) -> Array:
            half = own[:, : REPLICATES * self._shape.branches**level // 2]
            nodes = jnp.hstack([half, -half]) if level else on_trunk
            return jnp.tile(nodes, (1, self.layout.block // nodes.shape[1]))

        levels = [functools.partial(on_level, k) for k in range(self._shape.levels + 1)]
        return lax.switch(self._level[date], levels)


def _tree_blocks(
    shape: Shape, layout: Layout, inputs: Inputs, growth: Growth, share: Share
) -> Sums:
    structure, leaves = shape.structure, shape.branches**shape.levels

    def look_ahead(visit: Visit, later: Array) -> tuple[Array, Array]:
        level, after = growth.level[visit.date.number], growth.level[visit.date.number + 1]
        averages = [functools.partial(_averages, shape, k) for k in range(shape.levels + 1)]
        high, others = lax.switch(jnp.where(after > level, after, 0), averages, *later)
        return (visit.worths_before(high), visit.worths_before(others, later[1])), others

    def one_block(number: Array, counted: Array) -> Outcome:
        block = _Branching(shape, Block(layout, inputs.draws, number), growth, number)
        last = (no_worth(structure, block.layout.block),) * 2
        is_open = jnp.ones(len(growth.level), dtype=bool)
        (highs, _), estimates = revisit(structure, inputs, block, is_open, last, look_ahead)
        weights = jnp.tile(counted, leaves) / leaves

        def act(frame: Frame, date: Date, _: World, ledger: Ledger) -> tuple[Any, Records]:
            appraisal = following_worths(structure, estimates[date.number])
            ledger, records = book(frame, date.time, ledger, weights, appraisal.decide)
            return ledger, [by_replicate(record) for record in records]

        ledger, trails = follow_paths(
            structure, inputs, block, open_ledger(structure, weights), act
        )
        low, high = (
            by_replicate(ledger.value),
            by_replicate(opening_worth(structure, highs) * weights),
        )
        return Outcome(low, low**2, high[None], *summarise(inputs, ledger, trails, weights))

    return add_blocks(one_block, layout.sampler, share)


def _averages(shape: Shape, level: int, high: Array, low: Array) -> tuple[Array, Array]:
    """On each lane, the mean of `high` over its node's branches, and of `low` over the other pairs."""
    if not level:
        return high, low
    pairs = shape.branches // 2
    split = (*high.shape[:2], -1, pairs, REPLICATES * shape.branches ** (level - 1))
    highs, lows = high.reshape(split), low.reshape(split)
    own = lows.mean(axis=2, keepdims=True)
    means = highs.mean(axis=(2, 3), keepdims=True), (own.sum(3, keepdims=True) - own) / (pairs - 1)
    high, low = (jnp.broadcast_to(mean, highs.shape).reshape(high.shape) for mean in means)
    return high, low
