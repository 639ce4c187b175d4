"""Prices by Longstaff-Schwartz: trains a rule, runs it on fresh paths, and bounds its loss."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from payoffdsl import progress
from payoffdsl.arrays import Bools, Floats
from payoffdsl.dates.tenor import count_before, count_through
from payoffdsl.engines.methods import ESTIMATORS, LSM
from payoffdsl.engines.problem import Problem
from payoffdsl.engines.refinement import Stepping
from payoffdsl.engines.regression import dual
from payoffdsl.engines.regression.boundary import fitted_boundary
from payoffdsl.engines.regression.estimators import choice as estimators
from payoffdsl.engines.regression.estimators import mesh, tree
from payoffdsl.engines.regression.policy import Rule, count_states
from payoffdsl.engines.regression.pricing import price_blocks
from payoffdsl.engines.regression.training import affordable_paths, fit_rule
from payoffdsl.engines.result import Result
from payoffdsl.engines.sampled import Summary, default_paths, enough_paths, result_of
from payoffdsl.engines.simulation import Inputs, block_size
from payoffdsl.errors import MethodError
from payoffdsl.estimate import Estimate
from payoffdsl.program.monitoring import Monitoring
from payoffdsl.program.program import Program
from payoffdsl.sampling.brownian import lay_out, prepare_draws
from payoffdsl.sampling.tally import Tally
from payoffdsl.tasks import in_order

WINDOW_STEPS = 64
"""Of the coarser of the two exercise grids on a window."""
MOST_COUNT_STATES = 1024
_TRAINING_PATHS = 2**12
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
    rule: Rule | None


def price(problem: Problem, method: LSM) -> Fitted:
    check(problem)
    if method.estimator != ESTIMATORS[0]:
        estimators.check(problem, problem.program(Monitoring()), method)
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
    if method.estimator == "random_tree":
        tally, high = tree.grow(problem, program, method)
        summary = Summary(tally.price(False), ("scrambled Sobol roots", "antithetic branches"), 0.0)
        result = result_of(
            problem.model, program, tally, summary, replace(method, paths=tally.paths)
        )
        return Fitted(_bracketed(result, program, high), monitoring, None)
    rules = _fitted_rules(problem, monitoring, method)
    tallies = [_fresh_paths(problem, program, rule, method) for rule in rules]
    if not (method.paths or progress.was_stopped()):
        paths = enough_paths(tallies[0].paths, _extrapolated(tallies), problem.model, 3)
        tallies = [tally.extended(paths) if paths > tally.paths else tally for tally in tallies]
    tally, estimate = tallies[0], _extrapolated(tallies)
    techniques = ("scrambled Sobol with a Brownian bridge", "control variates (a fitted hedge)")
    variance = max(tally.mean_square - tally.price(False).value ** 2, 0.0)
    result = result_of(
        problem.model, program, tally, Summary(estimate, techniques, variance),
        replace(method, paths=tally.paths), lambda: fitted_boundary(problem.model, program, rules[0]),
    )  # fmt: skip
    if method.upper_bound:
        gap = dual.duality_gap(problem, program, rules[0], method.seed)
        side = -1.0 if dual.check_bound_exists(program) else 1.0
        error = math.hypot(estimate.error, gap.error)
        far = Estimate(estimate.value + side * gap.value, error, estimate._freedom)
        result = _bracketed(result, program, far)
    elif method.estimator == "stochastic_mesh":
        result = _bracketed(result, program, mesh.high_estimate(problem, program, method.seed))
    return Fitted(result, monitoring, rules[0])


def _extrapolated(tallies: list[Tally]) -> Estimate:
    """A right on n dates is worth less than one at any time by a term in 1/n."""
    if len(tallies) > 1 and tallies[1].paths == tallies[0].paths:
        return tallies[0].combined(2.0, tallies[1], -1.0).price(False)
    return tallies[0].price(False)


def _bracketed(result: Result, program: Program, far: Estimate) -> Result:
    """With rights on both sides, neither estimate has a bias of known sign."""
    if len({action.by_issuer for action in program.structure.actions if action.is_choice}) > 1:
        return result
    ends = [*result.interval(), *far.interval()]
    return replace(result, bounds=(min(ends), max(ends)))


def _fitted_rules(problem: Problem, monitoring: Monitoring, method: LSM) -> list[Rule]:
    """The rule; and if a right runs over a window, another that may use only every other date."""
    program = problem.program(monitoring)
    masks = [np.ones(len(program.times), dtype=bool)]
    # A rougher rule loses more the more dates it has, so extrapolating would add to its loss.
    if program.windows and program.windows.has_right and method.estimator == ESTIMATORS[0]:
        coarse = problem.program(monitoring._replace(split=1)).times
        masks.append(count_through(coarse, program.times) > count_before(coarse, program.times))

    def fit(mask: Bools) -> Rule:
        scatter = _scatter(problem, program, method.seed)
        rule = fit_rule(program, problem.model, scatter, mask, method.seed)
        if method.estimator == ESTIMATORS[0]:
            return rule
        return rule._replace(advice=estimators.advice(problem, program, mask, method))

    return list(in_order(fit, masks))


def _fresh_paths(problem: Problem, program: Program, rule: Rule, method: LSM) -> Tally:
    structure = program.structure
    layout = lay_out("sobol", problem.model.factors, len(program.times) - 1, block_size(structure))
    inputs = Inputs.of(program, problem.model, prepare_draws(layout, program.times, method.seed))
    tally = Tally(price_blocks, (structure,), layout, (inputs, rule), problem.executor)
    most = 2**15 if _is_simple(problem, program) else 2**18
    numbers = 2**19 if method.estimator == "stochastic_mesh" else 2**25
    return tally.extended(method.paths or default_paths(layout, most, numbers))


def _is_simple(problem: Problem, program: Program) -> bool:
    return problem.model.factors <= 1 and not any(step.carries for step in program.structure.steps)


def _scatter(problem: Problem, program: Program, seed: int) -> Floats:
    times, factors = program.times, problem.model.factors
    wanted = _TRAINING_PATHS * (1 if _is_simple(problem, program) else 4)
    paths = affordable_paths(program, factors, wanted * (4 if len(times) <= 40 else 1))
    random, scatter = np.random.default_rng([seed, paths]), np.zeros((factors, paths))
    if factors <= 3:
        far = random.choice(paths, paths // _SCATTERED, replace=False)
        size = 1.5 * math.sqrt(times[-1] / max(factors, 1))
        scatter[:, far] = size * random.standard_normal((factors, len(far)))
    return scatter
