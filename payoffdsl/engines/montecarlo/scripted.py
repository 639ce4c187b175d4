"""The user's own control variates: scripts that run on the contract's paths."""

from __future__ import annotations

import math

import numpy as np

from payoffdsl.arrays import Floats
from payoffdsl.engines.pathwise import path_values
from payoffdsl.engines.problem import Control, Problem
from payoffdsl.errors import MethodError
from payoffdsl.models.model import Model
from payoffdsl.program.forms import Form, Terms, common_direction, find_forms
from payoffdsl.program.monitoring import Monitoring
from payoffdsl.program.program import Program
from payoffdsl.runtime import run_kernel

_POINTS = 2**15
_DEVIATIONS = 9.0
_REFINED_CELLS = 64


def on_common_dates(problem: Problem, monitoring: Monitoring) -> tuple[Program, list[Program]]:
    """The contract and its controls, each with the dates of all, so that they see one path."""
    everything = [problem.program, *[control.program for control in problem.controls]]
    dates = tuple(
        np.unique(np.concatenate([program(monitoring).times for program in everything])).tolist()
    )
    contract, *controls = [
        program(monitoring._replace(grid=dates, keeps_grid=True)) for program in everything
    ]
    return contract, controls


def known_value(control: Control, model: Model) -> float:
    """As given; or from the model, if the script is a sum of spots or a function of one normal."""
    program = control.program(Monitoring())
    if program.structure.has_choices:
        raise MethodError(
            program.span.annotate(
                "a control cannot have a right to exercise", "Choose a simpler one."
            )
        )
    if control.value is not None:
        return control.value
    means, loadings = model.log_moments(program.times)
    found = find_forms(program, model.struck, with_actions=True)
    parts = [part for *_, condition, amount in found.actions for part in (condition, amount)]
    forms = [part for part in parts if isinstance(part, Form)]
    is_plain = found.is_complete and model.traits.is_lognormal and not program.windows
    if is_plain and None not in parts:
        is_certain = all(isinstance(condition, float) for *_, condition, _ in found.actions)
        if is_certain and all(form.kind == "sum" for form in forms):
            forwards = np.exp(means + np.outer(program.times, (loadings**2).sum(axis=1)) / 2)
            return float(_values(program, model, forwards[..., None])[0])
        direction = common_direction(forms)
        if direction:
            return _integral(program, model, direction)
    raise MethodError(
        program.span.annotate(
            "this control's value has no closed form here",
            "Give it beside the script, as `(script, value)`. It must be the value on these very dates.",
        )
    )


def _integral(program: Program, model: Model, direction: Terms) -> float:
    """Along the likeliest path for each value of the one normal, with its jumps located finely."""
    times = program.times
    means, loadings = model.log_moments(times)
    weights = np.zeros(means.shape)
    for key, weight in direction.items():
        weights[key] = weight
    covariances = np.minimum.outer(times, times) @ weights @ loadings @ loadings.T
    slopes = covariances / max(math.sqrt(max((weights * covariances).sum(), 0.0)), 1e-150)

    def integrand(y: Floats) -> Floats:
        spots = np.exp(means[..., None] + slopes[..., None] * y)
        return _values(program, model, spots) * np.exp(-(y**2) / 2) / math.sqrt(2 * math.pi)

    width = 2 * (_DEVIATIONS + 2 * np.abs(slopes).max()) / _POINTS
    middles = (np.arange(_POINTS) - (_POINTS - 1) / 2) * width
    cells = integrand(middles)
    roughest = np.argsort(np.abs(np.diff(cells, 2, prepend=0.0, append=0.0)))[-_REFINED_CELLS:]
    offsets = (
        (np.arange(_POINTS // _REFINED_CELLS) + 0.5) / (_POINTS // _REFINED_CELLS) - 0.5
    ) * width
    cells[roughest] = (
        integrand((middles[roughest, None] + offsets).reshape(-1))
        .reshape(_REFINED_CELLS, -1)
        .mean(axis=1)
    )
    return float(cells.sum() * width)


def _values(program: Program, model: Model, spots: Floats) -> Floats:
    pieces = np.array_split(spots, max(spots.shape[-1] // 2048, 1), axis=-1)
    return np.concatenate(
        [
            run_kernel(path_values, (program.structure,), program.numbers, model, piece)
            for piece in pieces
        ]
    )
