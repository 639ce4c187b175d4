"""What each estimator can carry, and the rule that it learns."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp

from payoffdsl.arrays import Array, Bools
from payoffdsl.engines.methods import LSM
from payoffdsl.engines.problem import Problem
from payoffdsl.engines.regression.backward import Visit, no_worth, revisit
from payoffdsl.engines.regression.estimators import mesh, parametric, partition, value_regression
from payoffdsl.engines.regression.policy import Advice
from payoffdsl.engines.regression.training import affordable_paths, stored_paths
from payoffdsl.engines.simulation import Inputs
from payoffdsl.errors import MethodError
from payoffdsl.program.program import Program, Structure
from payoffdsl.runtime import compiled_quickly, run_kernel
from payoffdsl.sampling.brownian import Block, Layout
from payoffdsl.source import Span

_PATHS = 2**17
_LEARNERS: dict[str, Callable[[Visit, Array], tuple[Array, Any]]] = {
    "tsitsiklis_van_roy": value_regression.learn,
    "partition": partition.learn,
    "parametric": parametric.learn,
}


def check(problem: Problem, program: Program, method: LSM) -> None:
    structure, name = program.structure, method.estimator

    def refuse(what: str, span: Span = program.span) -> None:
        remedy = "Leave out `estimator`, for Longstaff-Schwartz."
        raise MethodError(span.annotate(f"the estimator `{name}` cannot {what}", remedy))

    if structure.legs_with_arguments:
        refuse("carry a sub-contract whose arguments are taken when it is entered")
    if method.upper_bound and name in ("stochastic_mesh", "random_tree"):
        refuse("take `upper_bound`: its own high estimate is in `bounds`")
    if name in ("partition", "parametric") and structure.rights:
        counts = [sum(action.is_choice for action in step.actions) for step in structure.steps]
        if len(structure.rights) > 1 or max(counts) > 1:
            refuse("carry `up to n times` beside another right")
    if name == "stochastic_mesh":
        if not (problem.model.traits.is_lognormal and structure.assets):
            refuse("weigh paths, but for lognormal assets with flat vols", program.assets_span)
        for date in range(len(program.times)):
            slots = zip(
                program.event_on(date).carried, program.step_on(date).counts_out, strict=True
            )
            for slot in [slot for slot, right in slots if right < 0]:
                refuse("carry anything that depends on the path", slot.span)


def advice(problem: Problem, program: Program, window_is_open: Bools, method: LSM) -> Advice:
    if method.estimator == "stochastic_mesh":
        return mesh.learn(problem, program, window_is_open, method.seed)
    paths = affordable_paths(program, problem.model.factors, _PATHS)
    layout, inputs = stored_paths(program, problem.model, paths, method.seed)
    fixed = (method.estimator, program.structure, layout)
    learnt: Advice = run_kernel(_learn, fixed, inputs, window_is_open)
    return learnt


@compiled_quickly
def _learn(name: str, structure: Structure, layout: Layout, inputs: Inputs, is_open: Array) -> Any:
    block, last = Block(layout, inputs.draws, jnp.zeros((), int)), no_worth(structure, layout.block)
    return revisit(structure, inputs, block, is_open, last, _LEARNERS[name])[1]
