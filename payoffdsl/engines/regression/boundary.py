"""Where a fitted rule uses each right, on the dates when that depends on one spot alone."""

from __future__ import annotations

import jax
import jax.numpy as jnp
import numpy as np

from payoffdsl.arrays import Array
from payoffdsl.engines.frontier import boundary_rows, frontier
from payoffdsl.engines.regression.policy import Follower, Rule
from payoffdsl.engines.result import Boundary
from payoffdsl.models.model import Model
from payoffdsl.program.frame import Frame
from payoffdsl.program.program import Numbers, Program, Step, Structure
from payoffdsl.program.walk import Date, dates_of
from payoffdsl.runtime import compiled_quickly, run_kernel

_POINTS = 513
_DEVIATIONS = 4.0


def fitted_boundary(model: Model, program: Program, rules: Rule) -> tuple[Boundary, ...]:
    structure = program.structure
    if not (structure.assets == model.factors == 1) or any(
        step.carries for step in structure.steps
    ):
        return ()
    rows = []
    for number, step in enumerate(structure.steps):
        if any(action.is_choice for action in step.actions):
            dates = np.flatnonzero(program.numbers.steps == number)
            levels = run_kernel(_levels, (structure, step), model, program.numbers, rules, dates)
            rows += boundary_rows(program, dates, levels)
    return tuple(sorted(rows, key=lambda row: row.time))


@compiled_quickly
def _levels(
    structure: Structure, step: Step, model: Model, numbers: Numbers, rules: Rule, dates: Array
) -> dict[int, Array]:
    position = jnp.linspace(-1, 1, _POINTS)[None] * _DEVIATIONS * jnp.sqrt(numbers.times[-1])

    def on(date: Date) -> dict[int, Array]:
        scene = model.scene(model.start(_POINTS, position), date.time)
        frame = Frame(step, scene, numbers.shared, date.row, ())
        frame.given["noise", None] = jnp.zeros_like(position)
        appraisal = Follower(structure, rules, frame, date).appraisal()
        places = [place for place, action in enumerate(step.actions) if action.is_choice]
        return {
            place: frontier(frame, place, appraisal.choose(frame, place).gain) for place in places
        }

    return jax.lax.map(on, jax.tree.map(lambda column: column[dates], dates_of(numbers)))  # type: ignore[no-any-return]
