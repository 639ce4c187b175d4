"""From a simulation's sums to a price, with an error that allows for what they cannot see."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from payoffdsl.engines.montecarlo.setup import Setup
from payoffdsl.engines.sampled import Summary
from payoffdsl.errors import MethodError
from payoffdsl.estimate import Estimate
from payoffdsl.program.forms import Margin
from payoffdsl.program.monitoring import Monitoring
from payoffdsl.sampling.tally import Tally

PRECISION = 2e-7
"""Of the single-precision normals, as a share of the values' size."""


def summarise(setup: Setup, tally: Tally) -> Summary:
    method = setup.method
    is_plain = method.sampler == "pseudo" and not (method.antithetic or method.moment_matching)
    price = plain = tally.price(is_plain)
    if setup.scheme.scripts:
        _check_known_values(setup, tally)
    has_controls = bool(setup.control_names or setup.scheme.scripts or setup.scheme.has_martingales)
    if has_controls:
        price = tally.controlled()
        if not setup.scheme.scripts and price.error > 1.5 * plain.error:
            price, has_controls = plain, False
    size = max(abs(price.value), math.sqrt(tally.variance))
    error, is_blind = price.error, False
    if not _is_certain(setup, tally):
        is_blind = tally.variance <= (1e-13 * size) ** 2
        if is_blind:  # an event that no path met may have a chance of about one in all the paths
            error = (size or float(setup.problem.model.struck.max(initial=1.0))) / tally.paths
        else:
            error = max(error, _unseen(setup, tally, price, size, is_plain and not has_controls))
        if setup.layout.dimensions == 1 and not has_controls:
            # Even points leave only the last stratum's error, and a few replicates understate its skew.
            tail = math.sqrt(tally.variance * max(tally.kurtosis - 3, 0.0))
            error = max(error, 1.6 * tail / tally.paths)
        if method.moment_matching:  # matching leaves a bias of this order, which no replicate shows
            error = math.hypot(
                error, 8 * math.sqrt(tally.variance * setup.layout.dimensions) / tally.paths
            )
    is_weighted = setup.inputs.draws.mixture or setup.aids.cuts
    variance = tally.mean_square - (price.value - float(setup.aids.base)) ** 2
    return Summary(
        replace(price, error=error),
        setup.techniques(has_controls),
        max(variance if is_weighted else tally.variance, 0.0),
        is_blind,
    )


def _unseen(setup: Setup, tally: Tally, price: Estimate, size: float, is_plain: bool) -> float:
    if price.error <= min(10 * PRECISION * size, 0.03 * tally.price(False).error):
        # The controls match the payoff on every path so far, but perhaps not on a rare one.
        is_whole = len(setup.program.times) == 2 and all(
            _is_central(setup, m) for m in setup.margins
        )
        may_differ = not is_whole and (setup.margins or setup.program.windows)
        return max(PRECISION * size, size / tally.paths if may_differ else 0.0)
    if not is_plain and setup.layout.dimensions == 1 and any(m.is_jump for m in setup.margins):
        # Evenly spread points meet a jump in one stratum, and every replicate may fall on one side.
        return math.sqrt(tally.variance * max(16, tally.kurtosis)) / tally.paths
    return 0.0


def _is_central(setup: Setup, margin: Margin) -> bool:
    if not (margin.form and margin.form.is_gaussian):
        return False
    direction = setup.space.direction(margin.form) if setup.space else None
    return direction is None or not 2.5 <= abs(direction.level) < math.inf


def _is_certain(setup: Setup, tally: Tally) -> bool:
    """Whether every path must have the same value."""
    program, traits = setup.program, setup.problem.model.traits
    later = [program.structure.steps[number] for number in np.unique(program.numbers.steps[1:])]
    reads_market = any(
        each.op in ("spots", "log_spots") and each.random for s in later for each in s.code
    )
    if not traits.is_random or not (reads_market or (later and traits.has_random_rate)):
        return True
    kinds = [(action, kind) for action in program.step_on(0).actions for kind in action.records]
    ended = sum(
        record.sum()
        for record, (action, kind) in zip(tally.sums.records[0], kinds, strict=True)
        if action.ends and not action.into and kind == "chance"
    )
    return bool(program.structure.legs == 1 and ended >= tally.paths)


def _check_known_values(setup: Setup, tally: Tally) -> None:
    sums = tally.sums.table.sum(axis=0)[-len(setup.scheme.scripts) :]
    for control, known, gaps in zip(
        setup.problem.controls, setup.aids.script_means, sums, strict=True
    ):
        gap, error = gaps.sum() / tally.paths, float(tally.errors(gaps))
        span = control.program(Monitoring()).span
        if not math.isfinite(gap):
            message = "this control is not finite on some paths"
            raise MethodError(span.annotate(message, "Guard it, or choose another."))
        is_checked = control.value is not None and tally.paths >= 1024 and error
        if is_checked and abs(gap) > 8 * error + 1e-5 * abs(known):
            worth = Estimate(known + gap, error)
            raise MethodError(
                span.annotate(
                    f"this control is given the value {known:.8g}, but these paths give {worth}",
                    "Its value must be that on the same discrete dates, in the same market.",
                )
            )
