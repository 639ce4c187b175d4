"""One simulation: how many paths to run, and whether to look for a rare payoff."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from payoffdsl import progress
from payoffdsl.engines.accounts import check_finite
from payoffdsl.engines.methods import MonteCarlo
from payoffdsl.engines.montecarlo.setup import Setup, set_up
from payoffdsl.engines.montecarlo.summary import PRECISION, summarise
from payoffdsl.engines.problem import Problem
from payoffdsl.engines.sampled import Summary, books_of, default_paths, enough_paths
from payoffdsl.errors import warn
from payoffdsl.program.monitoring import Monitoring
from payoffdsl.sampling.tally import Tally

TOLERANCE_NUMBERS = 2**34
"""The most random numbers that a `tolerance` takes, unless `paths` is given."""
FIRST_PATHS = 2**12
_RARE_KURTOSIS = 150.0
_FASTEST_FALL = 1.25
"""No sampler here lowers its error by a higher power of the paths."""


class Run(NamedTuple):
    setup: Setup
    tally: Tally
    summary: Summary

    @staticmethod
    def of(setup: Setup, tally: Tally) -> Run:
        return Run(setup, tally, summarise(setup, tally))


def simulate(
    problem: Problem, method: MonteCarlo, monitoring: Monitoring, has_exact_steps: bool
) -> Run:
    fewest = None if method.tolerance else method.paths
    setup = set_up(problem, method, monitoring, fewest, conditions=has_exact_steps)
    limits = (2**30, TOLERANCE_NUMBERS) if method.tolerance else ()
    most = method.paths or default_paths(setup.layout, *limits)
    run = _first_look(setup, most)
    while run.tally.paths < most and not progress.was_stopped():
        price, paths = run.summary.price, most
        if method.tolerance:
            if price.error <= max(method.tolerance, 2 * PRECISION * abs(price.value)):
                break
            # As few as could be enough, so that it does not overshoot.
            doublings = min(max(math.floor(math.log2(price.error / method.tolerance)), 1), 6)
            paths = min(run.tally.paths << doublings, most)
        run = _extended(run, paths, paths if method.tolerance else most)
    if not (method.paths or method.tolerance or progress.was_stopped() or run.summary.is_blind):
        paths = enough_paths(most, run.summary.price, problem.model, 4)
        run = _extended(run, paths, paths) if paths > most else run
    if run.summary.is_blind and run.summary.price.value == 0:
        warn(
            f"none of the {run.tally.paths:,} paths pays anything, so the error is only a guess. "
            "Check the script and its terms."
        )
    return run


def _first_look(setup: Setup, most: int) -> Run:
    """The first paths tell whether the payoff is rare."""
    method = setup.method
    adapts = "auto" in (method.controls, method.importance) and not method.moment_matching
    looks_first = method.tolerance or (adapts and setup.space and most > 4 * FIRST_PATHS)
    first = min(FIRST_PATHS, most) if looks_first else most
    setup = setup.matched(first)
    tally = setup.tally().extended(first, most)
    check_finite(books_of(setup.program, tally))
    run = Run.of(setup, tally)
    if adapts and method.importance == "auto" and _looks_rare(run):
        run = _with_importance(run)
    return run


def _without_idle_controls(run: Run) -> Run:
    """For the paths still to come. Sobol points catch up with a control as their number grows."""
    setup, tally, summary = run
    is_little_help = summary.price.error > 0.85 * tally.price(False).error
    if setup.control_names and is_little_help:
        setup = replace(setup, aids=setup.aids._replace(uses_controls=np.False_), control_names=())
        tally = replace(tally, arguments=setup.tally().arguments)
    return Run(setup, tally, summary)


def _extended(run: Run, paths: int, of: int) -> Run:
    run = _without_idle_controls(run)
    setup = run.setup.matched(paths)
    tally = (setup.tally() if setup.method.moment_matching else run.tally).extended(paths, of)
    longer = Run.of(setup, tally)
    if not setup.method.tolerance:
        return longer
    # Or the run would stop on whichever error happened to come out low.
    least = run.summary.price.error * (run.tally.paths / tally.paths) ** _FASTEST_FALL
    price = replace(longer.summary.price, error=max(longer.summary.price.error, least))
    return longer._replace(summary=longer.summary._replace(price=price))


def _looks_rare(run: Run) -> bool:
    price, tally = run.summary.price, run.tally
    is_peaked = tally.paths >= 256 and tally.kurtosis > min(_RARE_KURTOSIS, tally.paths / 20)
    return run.summary.is_blind or (is_peaked and price.error > 1e-5 * abs(price.value))


def _with_importance(run: Run) -> Run:
    found, is_blind = run.setup.searched(run.tally.typical), run.summary.is_blind
    if found is None or (found[1] < 2 and not is_blind):
        return run
    shifted, gain = found
    trial = Run.of(shifted, shifted.tally().extended(run.tally.paths, run.tally.paths))
    # Plain paths that miss a rare region understate their own error, so a large gain decides alone.
    is_better = trial.summary.price.error < run.summary.price.error
    return trial if gain > 20 or is_blind or is_better else run
