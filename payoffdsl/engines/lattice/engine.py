"""Prices on a lattice, and says how far the price may be from the exact one."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from payoffdsl.arrays import Floats
from payoffdsl.engines.accounts import details
from payoffdsl.engines.lattice.crr import textbook_plan
from payoffdsl.engines.lattice.plan import Plan
from payoffdsl.engines.lattice.smooth import Design
from payoffdsl.engines.lattice.survey import refusal
from payoffdsl.engines.methods import LSM, Lattice
from payoffdsl.engines.problem import Problem
from payoffdsl.engines.regression import engine as regression
from payoffdsl.engines.result import Deferred, Details, Result
from payoffdsl.estimate import Estimate
from payoffdsl.tasks import in_order

Judge = Callable[[Floats], tuple[Floats, Floats]]
"""From each tree's figures `[rows, trees]` to values and errors."""


def price(problem: Problem, method: Lattice) -> Result:
    plans, judge, steps = trees(problem, method)
    samples = np.array(list(in_order(Plan.price, plans[::-1])))[::-1]
    if not np.isfinite(samples).all():
        regression.price(problem, LSM(paths=2**12))  # paths can tell which clause is at fault
        program = plans[0].program
        raise refusal(
            program, program.span, "a payment is not finite at a far node of the tree", "Guard it,"
        )
    value, error = judge(samples)
    deferred = Deferred(lambda: _details(problem, plans[-2:], judge), plans[0].program.date)
    return Result(
        float(value),
        beyond_rounding(value, error),
        method=replace(method, steps=steps),
        _deferred=deferred,
    )


def trees(problem: Problem, method: Lattice) -> tuple[list[Plan], Judge, int]:
    """The trees to run, with the one that counts last."""
    if method.tree == "auto":
        design = Design(problem, method.steps)
        return design.plans(), design.extrapolate, design.steps
    plan, steps = textbook_plan(problem, method.steps)
    # The textbook tree converges too erratically to judge itself, so the smooth one judges it.
    design = Design(problem, None)
    design.steps = min(design.steps, max(steps // 4, 600))

    def judge(samples: Floats) -> tuple[Floats, Floats]:
        smooth = samples[..., :-1]
        value, error = design.extrapolate(smooth) if smooth.shape[-1] > 1 else (smooth[..., 0], 0.0)
        return samples[..., -1], np.abs(samples[..., -1] - value) + error

    return [*design.plans(), plan], judge, steps


def _details(problem: Problem, plans: Sequence[Plan], judge: Judge) -> Details:
    def estimate(samples: Floats) -> list[Estimate]:
        values, errors = judge(samples)
        return [
            Estimate(v, beyond_rounding(v, e))
            for v, e in zip(values.tolist(), errors.tolist(), strict=True)
        ]

    books, boundaries = zip(*in_order(Plan.books, plans), strict=True)
    return details(books, problem.model, estimate)._replace(boundary=boundaries[-1])


def beyond_rounding(value: Floats | float, error: Floats | float) -> float:
    return 0.0 if math.isfinite(value) and error <= 1e-14 * abs(float(value)) else float(error)
