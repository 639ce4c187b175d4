"""Monte Carlo: how many paths to run, how fine to cut the windows, and what the sums mean."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from payoffdsl.arrays import Floats
from payoffdsl.engines.accounts import Books, check_finite, details
from payoffdsl.engines.estimate import Estimate
from payoffdsl.engines.methods import Method, MonteCarlo
from payoffdsl.engines.problem import Problem
from payoffdsl.engines.refinement import refined
from payoffdsl.engines.result import Boundary, Deferred, Result
from payoffdsl.engines.simulation import Inputs, block_size, price_blocks
from payoffdsl.engines.tally import Tally
from payoffdsl.errors import MethodError, ScriptError, warn
from payoffdsl.program.monitoring import Monitoring
from payoffdsl.program.program import Program
from payoffdsl.sampling.brownian import Layout, lay_out, prepare_draws

DEFAULT_PATHS = 2**18
FEWEST_DEFAULT_PATHS = 2**13
DEFAULT_NUMBERS = 2**26
"""By default, paths are halved until they take no more random numbers than this."""
TOLERANCE_NUMBERS = 2**34
"""The most that a `tolerance` takes, unless `paths` is given."""
FIRST_PATHS = 2**13


def check(problem: Problem) -> None:
    program = problem.program(Monitoring())
    for date in np.unique(program.event_of_date, return_index=True)[1]:
        for action, clause in zip(
            program.step_on(date).actions, program.event_on(date).clauses, strict=True
        ):
            if action.is_choice:
                raise MethodError(
                    program.clauses[clause].span.annotate(
                        "plain Monte Carlo cannot tell when to use a right",
                        "Use `LSM()` (`--method lsm`) or `Lattice()`, or leave the method out.",
                    )
                )


def price(problem: Problem, method: MonteCarlo) -> Result:
    check(problem)
    windows = problem.program(Monitoring()).windows
    has_bias = windows and (windows.is_rough or windows.has_average)
    # Where the steps leave a bias, it gets the larger share of a tolerance.
    asked = (
        replace(method, tolerance=method.tolerance / 2.5)
        if method.tolerance and has_bias
        else method
    )

    def run(monitoring: Monitoring) -> Result:
        program = problem.program(monitoring)
        tally = _simulate(problem, program, asked)
        ran = replace(
            method,
            paths=tally.paths,
            steps=monitoring.steps * monitoring.split if windows else method.steps,
        )
        return result_of(problem, program, tally, tally.price(method.sampler == "pseudo"), ran)

    result = refined(windows, method.steps, run)
    if method.tolerance and result.error > method.tolerance:
        warn(
            f"the error is {result.error:.2g} after {result.method.to_dict()['paths']:,} paths, above the tolerance of "
            f"{method.tolerance:g}. Raise `paths`{' or `steps`' if has_bias else ''} to go on."
        )
    return result


def default_paths(layout: Layout, most: int = DEFAULT_PATHS, numbers: int = DEFAULT_NUMBERS) -> int:
    affordable = numbers / max(layout.steps * layout.factors, 1)
    return int(np.clip(2 ** math.floor(math.log2(affordable)), FEWEST_DEFAULT_PATHS, most))


def books_of(program: Program, tally: Tally) -> Books:
    assert tally.sums is not None
    return Books(program, tally.sums.records, tally.counts, tally.sums.life)


def result_of(
    problem: Problem,
    program: Program,
    tally: Tally,
    price: Estimate,
    method: Method,
    boundary: Callable[[], tuple[Boundary, ...]] = tuple,
) -> Result:
    def estimate(sums: Floats) -> list[Estimate]:
        if not len(sums):
            return []
        means, errors = (sums.sum(axis=-1) / tally.paths).tolist(), tally.errors(sums).tolist()
        return [
            Estimate(mean, error, tally.freedom) for mean, error in zip(means, errors, strict=True)
        ]

    books = books_of(program, tally)
    check_finite(books)
    if not (math.isfinite(price.value) and math.isfinite(price.error)):
        raise ScriptError(
            "the payments are too large to add up", program.clauses[-1].span, "Scale them down."
        )
    return Result(
        price.value,
        price.error,
        price._freedom,
        method=method,
        _deferred=Deferred(
            lambda: details([books], problem.model, estimate)._replace(boundary=boundary())
        ),
    )


def _simulate(problem: Problem, program: Program, method: MonteCarlo) -> Tally:
    structure = program.structure
    layout = lay_out(
        method.sampler, problem.model.factors, len(program.times) - 1, block_size(structure)
    )
    inputs = Inputs.of(program, problem.model, prepare_draws(layout, program.times, method.seed))
    tally = Tally(price_blocks, (structure,), layout, (inputs,), problem.executor)
    if method.tolerance is None:
        return tally.extended(method.paths or default_paths(layout))
    most = method.paths or default_paths(layout, 2**30, TOLERANCE_NUMBERS)
    tally = tally.extended(min(FIRST_PATHS, most))
    check_finite(books_of(program, tally))
    while tally.paths < most and tally.price(method.sampler == "pseudo").error > method.tolerance:
        tally = tally.extended(min(2 * tally.paths, most))
    return tally
