"""`tree="crr"`: the textbook tree, or a refusal where the textbook has none."""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from payoffdsl import limits
from payoffdsl.arrays import Floats
from payoffdsl.dates.tenor import SAME_DATE, show_time
from payoffdsl.engines.lattice.plan import Plan, Shape
from payoffdsl.engines.lattice.smooth import widening
from payoffdsl.engines.lattice.survey import survey
from payoffdsl.engines.lattice.trees import Binomial, half_width
from payoffdsl.engines.problem import Problem
from payoffdsl.errors import MethodError
from payoffdsl.program.monitoring import Monitoring

DEFAULT_STEPS = 1000
_DEVIATIONS = 8.5
_AUTO = '`Lattice(tree="auto")`'


def textbook_plan(problem: Problem, steps: int | None) -> tuple[Plan, int]:
    program, model = problem.program(Monitoring("ignored", 1)), problem.model
    horizon = float(program.times[-1]) or 1.0
    means, loadings = model.log_moments(np.linspace(0, horizon, 65))
    volatility, rises = float(np.linalg.norm(loadings)), np.diff(means, axis=0)
    is_flat = model.traits.is_lognormal and np.allclose(rises, rises[0], 0, 1e-13)
    if program.structure.assets != 1 or not (volatility and is_flat):
        raise MethodError(
            "the Cox-Ross-Rubinstein tree is for one lognormal asset with a flat rate, yield and "
            f"vol above 0. Use {_AUTO}."
        )
    steps = _fitting_steps(program.times / horizon, steps, horizon)
    step, carry = horizon / steps, float(rises.sum()) / horizon + volatility**2 / 2
    jump = volatility * math.sqrt(step)
    up = (math.expm1(carry * step) - math.expm1(-jump)) / (2 * math.sinh(jump))
    tree = Binomial(*map(np.asarray, (step, jump, up, model.spots[0])))
    if not 0 <= up <= 1:
        raise MethodError(
            f"with {steps:,} steps the Cox-Ross-Rubinstein tree goes up with probability {up:.4g}. "
            f"Take about {math.ceil(1.1 * steps * (2 * up - 1) ** 2):,} steps or more, or use {_AUTO}."
        )
    if program.windows:
        program = problem.program(
            Monitoring("ignored", grid=tuple(np.linspace(0, horizon, steps + 1).tolist()))
        )
    jumps = (
        half_width(_DEVIATIONS, volatility, horizon) / math.sqrt(tree.step)
        + abs(2 * up - 1) * steps
    )
    half = min(steps // 2, 64 * math.ceil(jumps / 128)) + 2
    found = survey(program, model.struck)
    points = 200 if found.most_running < 2 else 48
    shape = Shape((2 * half + 1,), points, points)
    return Plan(found, problem.model, tree, shape, widening(volatility, horizon)), steps


def _fitting_steps(shares: Floats, steps: int | None, horizon: float) -> int:
    """Steps on which every date falls. No date is ever moved."""

    def misses(count: int) -> np.ndarray:
        return np.abs(shares - np.round(shares * count) / count) * horizon > 10 * SAME_DATE

    if steps and not misses(steps).any():
        return steps
    unit = 1
    while unit <= limits.DATES and misses(unit).any():
        share = Fraction(shares[np.argmax(misses(unit))]).limit_denominator(limits.DATES + 1)
        unit = max(
            math.lcm(unit, share.denominator), unit + limits.DATES * (unit % share.denominator == 0)
        )
    if unit <= limits.DATES and not steps:
        return unit * math.ceil(DEFAULT_STEPS / unit)
    date = show_time(horizon * shares[np.argmax(misses(steps or DEFAULT_STEPS))])
    remedy = f"Take a multiple of {unit:,} steps, or use" if unit <= limits.DATES else "Use"
    raise MethodError(
        f"{date} falls between the {steps or DEFAULT_STEPS:,} steps of the tree. {remedy} {_AUTO}."
    )
