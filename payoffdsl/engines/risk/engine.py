"""Runs all trades on the same real-world paths, and bins the losses."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from payoffdsl import progress
from payoffdsl.arrays import Array, Floats
from payoffdsl.dates.tenor import SAME_DATE, distinct_dates
from payoffdsl.engines import choice
from payoffdsl.engines.risk.distribution import Distribution, bin_edges, binned
from payoffdsl.engines.risk.position import Holding, Position, outcomes, position_of
from payoffdsl.errors import ScriptError
from payoffdsl.estimate import Estimate
from payoffdsl.program.program import Structure
from payoffdsl.runtime import run_kernel
from payoffdsl.sampling.brownian import Block, Draws, Layout, lay_out, prepare_draws
from payoffdsl.sampling.normals import REPLICATES
from payoffdsl.source import Span
from payoffdsl.tasks import in_order

_BLOCK, _BLOCKS_A_TASK = 1024, 16
_DEFAULT_DATES = 2**25
_FEWEST_DEFAULT_PATHS, _MOST_DEFAULT_PATHS = 2**14, 2**20


class _Trade(NamedTuple):
    structure: Structure
    position: Position
    quantity: float
    span: Span


class _Job(NamedTuple):
    layout: Layout
    draws: Draws
    trades: tuple[_Trade, ...]


def simulate_losses(
    holdings: Sequence[Holding],
    horizon: float,
    fewest_paths: int,
    paths: int | None,
    seed: int,
    executor: Executor | None,
) -> Distribution:
    prices = [(h.quantity, choice.run(h.problem, None)) for h in holdings]
    # Prices on one seed may err alike, so their errors are added whole.
    today = Estimate(sum(q * p.value for q, p in prices), sum(abs(q) * p.error for q, p in prices))
    job = _job(holdings, horizon, seed)
    if paths is None:
        dates = sum(len(trade.position.inputs.numbers.times) for trade in job.trades)
        affordable = 2 ** math.floor(math.log2(_DEFAULT_DATES / dates))
        paths = max(min(affordable, _MOST_DEFAULT_PATHS), _FEWEST_DEFAULT_PATHS, fewest_paths)
    size = _BLOCK * _BLOCKS_A_TASK
    first = _losses(job, range(min(paths, size)))
    edges = bin_edges(first[0])
    sums = binned(edges, first[0], first[1], REPLICATES)
    shares = (range(start, min(start + size, paths)) for start in range(size, paths, size))
    with progress.stoppable(lambda: True):
        for more in in_order(functools.partial(_binned, job, edges), shares, executor):
            sums = sums + more
            progress.report(int(sums[0].sum()), paths)
    return Distribution(edges, sums, today)


def _job(holdings: Sequence[Holding], horizon: float, seed: int) -> _Job:
    """Up to the horizon all trades have the same dates, so that they see one market."""
    own = [holding.dates(horizon) for holding in holdings]
    shared = distinct_dates(np.concatenate([[0.0, horizon], *own]))
    shared = shared[shared <= horizon + SAME_DATE]

    def trade(pair: tuple[Holding, Floats]) -> _Trade:
        holding, dates = pair
        dates = distinct_dates(np.append(dates, shared[shared <= dates[-1]]))
        program, position = position_of(holding, dates, horizon, seed)
        return _Trade(program.structure, position, holding.quantity, program.span)

    trades = [trade(pair) for pair in zip(holdings, own, strict=True)]
    trades.sort(key=lambda each: len(each.position.inputs.numbers.times))
    layout = lay_out("sobol", holdings[0].factors.shape[1], len(shared) - 1, _BLOCK)
    return _Job(layout, prepare_draws(layout, shared, seed, "risk"), tuple(trades))


def _binned(job: _Job, edges: Floats, paths: range) -> Floats:
    losses, misses = _losses(job, paths)
    return binned(edges, losses, misses, REPLICATES)


def _losses(job: _Job, paths: range) -> Floats:
    """`[2, paths]`, without today's value."""
    numbers = np.arange(paths.start // _BLOCK, -(-paths.stop // _BLOCK))
    total = np.zeros((len(numbers), 2, _BLOCK))
    for row, number in zip(total, numbers, strict=True):
        increments = run_kernel(_increments, (job.layout,), job.draws, number)
        for trade in job.trades:
            found = run_kernel(outcomes, (trade.structure,), trade.position, increments, number)
            if not np.isfinite(found).all():
                raise ScriptError(
                    "a payment is not finite on some real-world paths",
                    trade.span,
                    "Guard it, as in `log(x) if x > 0 else 0`.",
                )
            row -= trade.quantity * found
    return np.asarray(np.concatenate(list(total), axis=1)[:, : len(paths)])


def _increments(layout: Layout, draws: Draws, number: Array) -> Array:
    return Block(layout, draws, number).all_increments()
