"""Monte Carlo: how fine the steps must be, and the result."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from payoffdsl import progress
from payoffdsl.engines.methods import MonteCarlo
from payoffdsl.engines.montecarlo.run import Run, simulate
from payoffdsl.engines.montecarlo.setup import Setup
from payoffdsl.engines.problem import Problem
from payoffdsl.engines.refinement import Stepping
from payoffdsl.engines.result import Result
from payoffdsl.engines.sampled import result_of
from payoffdsl.errors import MethodError, warn
from payoffdsl.estimate import Estimate
from payoffdsl.program.monitoring import Monitoring
from payoffdsl.sampling.sums import BUCKETS

_MOST_REFINEMENT = 8
_QUIET_BIAS = 0.5
_SMALL_BIAS = 2e-4
"""As a share of the price. Less than this is only counted in the error."""


class Simulated(NamedTuple):
    result: Result
    setup: Setup
    monitoring: Monitoring


def check(problem: Problem) -> None:
    program = problem.program(Monitoring())
    if not program.structure.has_choices:
        return
    for date in np.unique(program.event_of_date, return_index=True)[1]:
        actions = zip(program.step_on(date).actions, program.event_on(date).clauses, strict=True)
        for clause in [clause for action, clause in actions if action.is_choice]:
            message = "plain Monte Carlo cannot tell when to use a right"
            remedy = "Use `LSM()` (`--method lsm`) or `Lattice()`, or leave the method out."
            raise MethodError(program.clauses[clause].span.annotate(message, remedy))


def price(problem: Problem, method: MonteCarlo) -> Simulated:
    check(problem)
    stepping = Stepping.of(problem, method.steps)
    asked = method
    if method.tolerance and stepping.order:  # the bias gets the larger share
        asked = replace(method, tolerance=method.tolerance / 2)
    run, bias = _run(problem, asked, stepping)
    if bias and not method.steps:
        room = max(run.summary.price.error, _SMALL_BIAS * abs(run.summary.price.value))
        room = method.tolerance / 2 if method.tolerance else room
        excess = (abs(bias.value) - 1.5 * bias.error) / room if room else 0.0
        if excess > 1.5:
            factor = 2 ** math.ceil(math.log2(excess) / stepping.order)
            stepping = stepping.finer(min(factor, _MOST_REFINEMENT))
            run, bias = _run(problem, asked, stepping)
    has_steps = stepping.order or run.setup.program.windows
    ran = replace(
        method, paths=run.tally.paths, steps=stepping.steps if has_steps else method.steps
    )
    result = result_of(problem.model, run.setup.program, run.tally, run.summary, ran)
    if bias:
        result = replace(result, error=math.hypot(result.error, bias.value), step_bias=bias)
    if method.tolerance and result.error > method.tolerance and not progress.was_stopped():
        warn(
            f"the error is {result.error:.2g} after {run.tally.paths:,} paths, above the tolerance "
            f"of {method.tolerance:g}. Raise `paths`{' or `steps`' if bias else ''} to go on."
        )
    return Simulated(result, run.setup, stepping.monitoring)


def _run(problem: Problem, method: MonteCarlo, stepping: Stepping) -> tuple[Run, Estimate | None]:
    """With the bias of its steps, from steps twice as long on the same Brownian paths."""
    run = simulate(problem, method, stepping.monitoring, has_exact_steps=not stepping.order)
    if not stepping.order:
        return run, None
    longer = run.setup.on_fewer_dates(problem.program(stepping.finer(0.5).monitoring))
    fine, coarse, bias = run.tally, longer.tally(), None
    bucket = fine.blocks_a_bucket * fine.layout.block
    # The two grids move together, so a part of the paths often shows the bias well enough.
    for buckets in (BUCKETS // 4, BUCKETS):
        paths = min(buckets * bucket, fine.paths)
        coarse = coarse.extended(paths) if paths > coarse.paths else coarse
        changes = fine.sums.table[:buckets, 1].sum(axis=0) - coarse.sums.table[:, 1].sum(axis=0)
        if coarse.paths < paths or not np.isfinite(changes).all():  # stopped, or at fault
            break
        error = abs(stepping.bias(float(coarse.errors(changes))))
        bias = Estimate(stepping.bias(changes.sum() / paths), error, coarse.freedom)
        if error <= _QUIET_BIAS * run.summary.price.error:
            break
    return run, bias
