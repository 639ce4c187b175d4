"""Which engine prices a contract, and why."""

from __future__ import annotations

from dataclasses import replace

from payoffdsl.engines.lattice import engine as lattice
from payoffdsl.engines.lattice.smooth import Design
from payoffdsl.engines.methods import LSM, Lattice, Method, MonteCarlo
from payoffdsl.engines.montecarlo import engine as monte_carlo
from payoffdsl.engines.problem import Problem
from payoffdsl.engines.regression import engine as regression
from payoffdsl.engines.result import Result
from payoffdsl.errors import MethodError
from payoffdsl.program.monitoring import Monitoring

ASKED_FOR = "it was asked for"


def choose(problem: Problem) -> tuple[Method, str]:
    if not problem.program(Monitoring()).structure.has_choices:
        return MonteCarlo(), "nobody has a right to exercise, so simulation has no rule to fit"
    try:
        design = Design(problem, None)
    except MethodError as refusal:
        return LSM(), f"there is a right to exercise, and {gist(refusal)}"
    if not design.is_ample:
        try:
            regression.check(problem)
            return (
                LSM(),
                "there is a right to exercise, and a fine enough lattice would be too large",
            )
        except MethodError:
            pass
    return Lattice(), "there is a right to exercise, and a lattice carries all the state"


def run(problem: Problem, method: Method | None) -> Result:
    method, reason = (method, ASKED_FOR) if method else choose(problem)
    if isinstance(method, MonteCarlo):
        result = monte_carlo.price(problem, method).result
    elif isinstance(method, Lattice):
        result = lattice.price(problem, method)
    elif problem.program(Monitoring()).structure.has_choices:
        result = regression.price(problem, method).result
    else:
        result = as_regression(monte_carlo.price(problem, without_rule(method)).result, method)
    return replace(result, reason=reason)


def without_rule(method: LSM) -> MonteCarlo:
    """With no right there is nothing to fit."""
    return MonteCarlo(paths=method.paths, seed=method.seed)


def as_regression(result: Result, method: LSM) -> Result:
    ran = replace(method, paths=result.method.to_dict()["paths"])
    return replace(result, method=ran, bounds=result.interval() if method.upper_bound else None)


def gist(refusal: MethodError) -> str:
    """A refusal's first line, without its place."""
    return str(refusal).splitlines()[0].split(": ", 1)[-1] if "\n" in str(refusal) else str(refusal)
