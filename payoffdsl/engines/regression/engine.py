"""Prices by Longstaff-Schwartz: trains a rule, runs it on fresh paths, and bounds its loss."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from payoffdsl.arrays import Bools
from payoffdsl.dates.tenor import count_before, count_through
from payoffdsl.engines.methods import LSM
from payoffdsl.engines.problem import Problem
from payoffdsl.engines.refinement import Stepping
from payoffdsl.engines.regression import dual
from payoffdsl.engines.regression.boundary import fitted_boundary
from payoffdsl.engines.regression.policy import Rule, count_states
from payoffdsl.engines.regression.pricing import price_blocks
from payoffdsl.engines.regression.training import Setting, train
from payoffdsl.engines.result import Result
from payoffdsl.engines.sampled import Summary, default_paths, result_of
from payoffdsl.engines.simulation import Inputs, block_size
from payoffdsl.errors import MethodError
from payoffdsl.estimate import Estimate
from payoffdsl.program.monitoring import Monitoring
from payoffdsl.program.program import Program
from payoffdsl.runtime import run_kernel
from payoffdsl.sampling.brownian import lay_out, prepare_draws
from payoffdsl.sampling.tally import Tally
from payoffdsl.tasks import in_order

WINDOW_STEPS = 64
"""Of the coarser of the two exercise grids on a window."""
MOST_COUNT_STATES = 1024
_TRAINING_PATHS = 2**12
_STORED_NUMBERS = 2**27
_SCATTERED = 8
"""One training path in so many begins far from today's spots."""


def check(problem: Problem) -> None:
    program = problem.program(Monitoring())
    lattice = "Use `Lattice()` (`--method lattice`)."
    for event, date in zip(
        program.events, np.unique(program.event_of_date, return_index=True)[1], strict=True
    ):
        for slot, right in zip(event.carried, program.step_on(date).counts_out, strict=True):
            if slot.follows_choices and right < 0:
                raise MethodError(
                    slot.span.annotate(
                        "regression cannot carry state that depends on `uses`", lattice
                    )
                )
    if count_states(program.structure) > MOST_COUNT_STATES:
        message = (
            f"the rights' counts of uses are past the limit of {MOST_COUNT_STATES:,} combinations"
        )
        raise MethodError(program.span.annotate(message, lattice))


class Fitted(NamedTuple):
    result: Result
    monitoring: Monitoring
    rule: Rule


def price(problem: Problem, method: LSM) -> Fitted:
    check(problem)
    if method.upper_bound:
        dual.check_bound_exists(problem.program(Monitoring()))
    stepping = Stepping.of(problem, None, 2 * WINDOW_STEPS)
    fine = stepping.monitoring._replace(steps=WINDOW_STEPS, split=2)
    fitted = _price_on(problem, method, fine)
    if stepping.order != 1:
        return fitted
    coarse = fine._replace(steps=WINDOW_STEPS // 2, time_steps=fine.time_steps // 2)
    result, rough = fitted.result, _price_on(problem, replace(method, upper_bound=False), coarse)[0]
    bias = Estimate(
        stepping.bias(result.value - rough.value), math.hypot(result.error, rough.error)
    )
    size = abs(bias.value)
    bounds = result.bounds and (result.bounds[0] - size, result.bounds[1] + size)
    error = math.hypot(result.error, size)
    return fitted._replace(result=replace(result, error=error, bounds=bounds, step_bias=bias))


def _price_on(problem: Problem, method: LSM, monitoring: Monitoring) -> Fitted:
    program = problem.program(monitoring)
    rules = fitted_rules(problem, monitoring, method.seed)
    tallies = [fresh_paths(problem, program, rule, method) for rule in rules]
    tally, estimate = tallies[0], tallies[0].price(False)
    if len(tallies) > 1 and tallies[1].paths == tally.paths:
        # A right on n dates is worth less than one at any time by a term in 1/n.
        estimate = tally.combined(2.0, tallies[1], -1.0).price(False)
    techniques = ("scrambled Sobol with a Brownian bridge", "control variates (a fitted hedge)")
    variance = max(tally.mean_square - tally.price(False).value ** 2, 0.0)
    result = result_of(
        problem.model, program, tally, Summary(estimate, techniques, variance),
        replace(method, paths=tally.paths), lambda: fitted_boundary(problem.model, program, rules[0]),
    )  # fmt: skip
    if method.upper_bound:
        result = replace(result, bounds=_bounds(problem, program, rules[0], estimate, method.seed))
    return Fitted(result, monitoring, rules[0])


def fitted_rules(problem: Problem, monitoring: Monitoring, seed: int) -> list[Rule]:
    """The rule; and if a right runs over a window, another that may use only every other date."""
    program = problem.program(monitoring)
    masks = [np.ones(len(program.times), dtype=bool)]
    if program.windows and program.windows.has_right:
        coarse = problem.program(monitoring._replace(split=1)).times
        masks.append(count_through(coarse, program.times) > count_before(coarse, program.times))
    return list(in_order(lambda mask: _train(problem, program, mask, seed), masks))


def fresh_paths(problem: Problem, program: Program, rule: Rule, method: LSM) -> Tally:
    structure = program.structure
    layout = lay_out("sobol", problem.model.factors, len(program.times) - 1, block_size(structure))
    inputs = Inputs.of(program, problem.model, prepare_draws(layout, program.times, method.seed))
    tally = Tally(price_blocks, (structure,), layout, (inputs, rule), problem.executor)
    return tally.extended(
        method.paths
        or default_paths(layout, 2**15 if _is_simple(problem, program) else 2**18, 2**25)
    )


def _is_simple(problem: Problem, program: Program) -> bool:
    return problem.model.factors <= 1 and not any(step.carries for step in program.structure.steps)


def _train(problem: Problem, program: Program, window_is_open: Bools, seed: int) -> Rule:
    structure, times, factors = program.structure, program.times, problem.model.factors
    state = max(sum(map(math.prod, step.gives)) for step in structure.steps)
    stored = len(times) * (2 * factors + state + 4) + 8 * structure.legs * count_states(structure)
    wanted = (
        _TRAINING_PATHS
        * (1 if _is_simple(problem, program) else 4)
        * (4 if len(times) <= 40 else 1)
    )
    paths = int(np.clip(2 ** math.floor(math.log2(_STORED_NUMBERS / stored)), 2**10, wanted))
    random = np.random.default_rng([seed, paths])
    scatter = np.zeros((factors, paths))
    if factors <= 3:
        far = random.choice(paths, paths // _SCATTERED, replace=False)
        scatter[:, far] = (
            1.5
            * math.sqrt(times[-1] / max(factors, 1))
            * random.standard_normal((factors, len(far)))
        )
    takes_arguments = {
        each.attr for step in structure.steps for each in step.code if each.op == "entered"
    }
    entry_dates = {
        leg: random.choice(
            [
                d
                for d in range(len(times))
                if any(leg in a.into for a in program.step_on(d).actions)
            ],
            paths,
        )
        for leg in range(structure.legs)
        if leg in takes_arguments
    }
    layout = lay_out("pseudo", factors, len(times) - 1, paths)
    inputs = Inputs.of(program, problem.model, prepare_draws(layout, times, seed, "training"))
    rule: Rule = run_kernel(
        train, (structure, layout), inputs, Setting(scatter, entry_dates, window_is_open)
    )
    return rule


def _bounds(
    problem: Problem, program: Program, rule: Rule, estimate: Estimate, seed: int
) -> tuple[float, float]:
    gap = dual.duality_gap(problem, program, rule, seed)
    side = -1.0 if dual.check_bound_exists(program) else 1.0
    far = Estimate(
        estimate.value + side * gap.value, math.hypot(estimate.error, gap.error), estimate._freedom
    )
    ends = [*estimate.interval(), *far.interval()]
    return min(ends), max(ends)
