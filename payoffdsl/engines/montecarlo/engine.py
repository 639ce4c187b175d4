"""Monte Carlo: how many paths to run, whether to look for rare payoffs, and the result."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from payoffdsl import progress
from payoffdsl.engines.accounts import check_finite
from payoffdsl.engines.methods import MonteCarlo
from payoffdsl.engines.montecarlo.setup import Setup, set_up
from payoffdsl.engines.problem import Problem
from payoffdsl.engines.refinement import refined
from payoffdsl.engines.result import Result
from payoffdsl.engines.sampled import Summary, books_of, default_paths, result_of
from payoffdsl.errors import MethodError, warn
from payoffdsl.estimate import Estimate
from payoffdsl.program.forms import Form
from payoffdsl.program.monitoring import Monitoring
from payoffdsl.sampling.tally import Tally

TOLERANCE_NUMBERS = 2**34
"""The most random numbers that a `tolerance` takes, unless `paths` is given."""
FIRST_PATHS = 2**12
_RARE_KURTOSIS = 150.0
_PRECISION = 2e-7
"""Of the single-precision normals, as a share of the values' size."""


def check(problem: Problem) -> None:
    program = problem.program(Monitoring())
    for date in (
        np.unique(program.event_of_date, return_index=True)[1]
        if program.structure.has_choices
        else ()
    ):
        for action, clause in zip(
            program.step_on(date).actions, program.event_on(date).clauses, strict=True
        ):
            if action.is_choice:
                remedy = "Use `LSM()` (`--method lsm`) or `Lattice()`, or leave the method out."
                raise MethodError(
                    program.clauses[clause].span.annotate(
                        "plain Monte Carlo cannot tell when to use a right", remedy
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
        setup, tally, summary = simulate(problem, asked, monitoring)
        ran = replace(
            method,
            paths=tally.paths,
            steps=monitoring.steps * monitoring.split if windows else method.steps,
        )
        return result_of(problem.model, setup.program, tally, summary, ran)

    result = refined(windows, method.steps, run)
    if method.tolerance and result.error > method.tolerance and not progress.was_stopped():
        warn(
            f"the error is {result.error:.2g} after {result.method.to_dict()['paths']:,} paths, above the "
            f"tolerance of {method.tolerance:g}. Raise `paths`{' or `steps`' if has_bias else ''} to go on."
        )
    return result


def simulate(
    problem: Problem, method: MonteCarlo, monitoring: Monitoring
) -> tuple[Setup, Tally, Summary]:
    setup = set_up(problem, method, monitoring, None if method.tolerance else method.paths)
    most = method.paths or (
        default_paths(setup.layout, 2**30, TOLERANCE_NUMBERS)
        if method.tolerance
        else default_paths(setup.layout)
    )
    # The first paths tell whether the payoff is rare, and whether the controls earn their cost.
    looks_first = method.tolerance or (
        most > 4 * FIRST_PATHS
        and not method.moment_matching
        and setup.space
        and "auto" in (method.controls, method.importance)
    )
    first = min(FIRST_PATHS, most) if looks_first else most
    setup = setup.matched(first)
    tally = setup.tally().extended(first, most)
    check_finite(books_of(setup.program, tally))
    summary = _summary(setup, tally)
    if (
        method.importance == "auto"
        and not method.moment_matching
        and _looks_rare(setup, tally, summary)
    ):
        setup, tally, summary = _try_importance(setup, tally, summary)
    if (
        setup.aids.controls is not None
        and summary.price.error > 0.85 * tally.price(False).error
        and tally.paths < most
    ):
        setup = replace(setup, aids=setup.aids._replace(uses_controls=np.False_), control_names=())
        tally = replace(tally, arguments=setup.tally().arguments)
    while tally.paths < most and not progress.was_stopped():
        error, paths = summary.price.error, most
        if method.tolerance:
            if error <= method.tolerance or error <= 2 * _PRECISION * abs(summary.price.value):
                break
            # No sampler here converges much faster than 1 / paths, so this does not overshoot.
            paths = min(
                tally.paths * 2 ** min(max(math.floor(math.log2(error / method.tolerance)), 1), 6),
                most,
            )
        setup = setup.matched(paths)
        tally = (setup.tally() if method.moment_matching else tally).extended(
            paths, most if not method.tolerance else paths
        )
        summary = _summary(setup, tally)
        if method.tolerance:  # or the run would stop on whichever error happened to come out low
            summary = summary._replace(
                price=replace(
                    summary.price,
                    error=max(
                        summary.price.error, error * 0.5 ** (1.25 * math.log2(paths / first))
                    ),
                )
            )
        first = paths
    if summary.is_blind and summary.price.value == 0:
        warn(
            f"none of the {tally.paths:,} paths pays anything, so the error is only a guess. "
            "Check the script and its terms."
        )
    return setup, tally, summary


def _summary(setup: Setup, tally: Tally) -> Summary:
    method = setup.method
    is_plain = method.sampler == "pseudo" and not (method.antithetic or method.moment_matching)
    price = plain = tally.price(is_plain)
    sums = tally.sums
    if setup.scheme.scripts:
        _check_known_values(setup, tally)
    controls_ran = bool(setup.control_names or setup.scheme.scripts) and sums.table.shape[1] > 2
    if controls_ran:
        price = tally.controlled()
        if not setup.scheme.scripts and price.error > 1.5 * plain.error:
            price, controls_ran = plain, False
    error, is_blind = _floor(setup, tally, price, is_plain and not controls_ran)
    base = float(setup.aids.base)
    variance = (
        tally.mean_square - (price.value - base) ** 2
        if setup.inputs.draws.mixture or setup.aids.cuts
        else tally.variance
    )
    return Summary(
        replace(price, error=error), setup.techniques(controls_ran), max(variance, 0.0), is_blind
    )


def _floor(setup: Setup, tally: Tally, price: Estimate, is_plain: bool) -> tuple[float, bool]:
    """The error, raised to what the replicates cannot see; and whether they saw no variation at all."""
    size = max(abs(price.value), math.sqrt(tally.variance))
    if _is_certain(setup, tally):
        return price.error, False
    if tally.variance <= (1e-13 * size) ** 2:
        # An event that no path met may have a chance of about one in all the paths.
        size = size or float(np.exp(setup.problem.model.log_moments(np.zeros(1))[0].max()))
        return size / tally.paths, True
    if price.error <= 10 * _PRECISION * size and price.error < 1e-3 * tally.price(False).error * 30:
        is_matched = len(setup.program.times) == 2 and all(
            m.form and m.form.is_gaussian and abs(_level(setup, m.form)) < 2.5
            for m in setup.margins
        )
        return max(
            price.error,
            _PRECISION * size,
            0.0 if is_matched else _unseen(setup) * size / tally.paths,
        ), False
    has_jumps = any(margin.is_jump for margin in setup.margins)
    if has_jumps and not is_plain and setup.layout.dimensions == 1:
        # Evenly spread points meet a jump in one stratum, and every replicate may fall on one side.
        jump = max(2 * math.sqrt(tally.variance), math.sqrt(tally.variance * tally.kurtosis) / 2)
        return max(price.error, 2 * jump / tally.paths), False
    return price.error, False


def _level(setup: Setup, form: Form) -> float:
    direction = setup.space.direction(form) if setup.space else None
    return direction.level if direction and math.isfinite(direction.level) else 0.0


def _unseen(setup: Setup) -> float:
    return float(bool(setup.margins) or bool(setup.program.windows))


def _is_certain(setup: Setup, tally: Tally) -> bool:
    """Whether every path must have the same value."""
    program = setup.program
    loadings = setup.problem.model.log_moments(np.zeros(1))[1]
    later = [program.structure.steps[number] for number in np.unique(program.numbers.steps[1:])]
    if not loadings.any() or not any(
        each.op in ("spots", "log_spots") and each.random for step in later for each in step.code
    ):
        return True
    ended = [
        records
        for action in program.step_on(0).actions
        for kind in action.records
        for records in [action.ends and not action.into and kind == "chance"]
    ]
    chances = [
        record.sum()
        for record, is_ending in zip(tally.sums.records[0], ended, strict=True)
        if is_ending
    ]
    return program.structure.legs == 1 and sum(chances) >= tally.paths


def _looks_rare(setup: Setup, tally: Tally, summary: Summary) -> bool:
    if summary.is_blind:
        return True
    is_exact = summary.price.error <= 1e-5 * abs(summary.price.value)
    return (
        tally.kurtosis > min(_RARE_KURTOSIS, tally.paths / 20)
        and not is_exact
        and tally.paths >= 256
    )


def _try_importance(setup: Setup, tally: Tally, summary: Summary) -> tuple[Setup, Tally, Summary]:
    found = setup.searched(tally.typical)
    if found is None or (found[1] < 2 and not summary.is_blind):
        return setup, tally, summary
    shifted, gain = found
    trial = shifted.tally().extended(tally.paths, tally.paths)
    better = _summary(shifted, trial)
    # Plain paths that miss a rare region understate their own error, so a large gain decides alone.
    if gain > 20 or summary.is_blind or better.price.error < summary.price.error:
        return shifted, trial, better
    return setup, tally, summary


def _check_known_values(setup: Setup, tally: Tally) -> None:
    sums = tally.sums.table.sum(axis=0)[-len(setup.scheme.scripts) :]
    for control, known, gaps in zip(
        setup.problem.controls, setup.aids.script_means, sums, strict=True
    ):
        gap, error = gaps.sum() / tally.paths, float(tally.errors(gaps))
        span = control.program(Monitoring()).span
        if not math.isfinite(gap):
            raise MethodError(
                span.annotate(
                    "this control is not finite on some paths", "Guard it, or choose another."
                )
            )
        if (
            control.value is not None
            and tally.paths >= 1024
            and abs(gap) > 8 * error + 1e-5 * abs(known)
            and error
        ):
            raise MethodError(
                span.annotate(
                    f"this control is given the value {known:.8g}, "
                    f"but on these paths it is worth {Estimate(known + gap, error)}",
                    "Its value must be that on the same discrete dates, in the same market.",
                )
            )
