"""A few wide paths, to learn the range of each running quantity on each date."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from payoffdsl.arrays import Array, Floats
from payoffdsl.models.model import Model
from payoffdsl.program.frame import Frame
from payoffdsl.program.program import Program, Step
from payoffdsl.runtime import compiled_quickly, double_precision, run_kernel

PATHS = 2048
HUGE = 1e100
"""Stands for the infinity with which a running extreme begins."""


class Range(NamedTuple):
    low: float
    middle: float
    high: float
    spread: float


def find_ranges(
    program: Program, model: Model, slots: Collection[int], widen: float
) -> dict[tuple[int, int], dict[int, Range]]:
    """By slot and item, then by date. The Brownian motions are `widen` times their true size."""
    ranges: dict[tuple[int, int], dict[int, Range]] = {}
    random = np.random.default_rng(0)  # it places grid points, and takes no part in the price
    times, structure = program.times, program.structure
    entry, eagerness = random.uniform(0, times[-1], PATHS), random.uniform(-0.1, 1, PATHS) ** 3
    uses = np.zeros((len(structure.rights), PATHS))
    with double_precision():
        world = model.start(PATHS)
    state: list[Array] = []
    for date, (since, time) in enumerate(zip(np.append(0.0, times), times, strict=False)):
        half = random.standard_normal((model.factors, PATHS // 2)) * widen * math.sqrt(time - since)
        step = program.step_on(date)
        decisions = (random.random(uses.shape) < eagerness) & (
            uses < np.array(structure.rights)[:, None]
        )
        uses += decisions * np.isin(np.arange(len(uses)), [a.right for a in step.actions])[:, None]
        flags = ((entry < since).astype(float), decisions.astype(float))
        world, state = run_kernel(
            _one_date, (step,), model, program.numbers.shared, program.numbers.rows[date],
            np.array([since, time]), np.hstack([half, -half]), flags, world, state,
        )  # fmt: skip
        for slot, values in zip(program.event_on(date).carried, state, strict=True):
            for item, row in enumerate(values.reshape(-1, PATHS) if slot.number in slots else ()):
                ranges.setdefault((slot.number, item), {})[date] = _range(row)
    return ranges


def _range(values: Floats) -> Range:
    ordered = np.sort(np.clip(values[~np.isnan(values)], -HUGE, HUGE))
    if not len(ordered):
        return Range(0.0, 0.0, 0.0, 0.0)
    low, lower, middle, upper, high = ordered[
        (np.array([0, 0.1, 0.5, 0.9, 1]) * (len(ordered) - 1)).astype(int)
    ]
    return Range(low, middle, high, max((upper - lower) / 2.6, (high - low) / 30))


@compiled_quickly
def _one_date(
    step: Step,
    model: Model,
    shared: Array,
    row: Array,
    times: Array,
    increments: Array,
    flags: tuple[Array, Array],
    world: Any,
    state: Sequence[Array],
) -> tuple[Any, list[Array]]:
    later = model.advance(world, times[0], times[1], increments)
    # A model need not define a step of no length.
    world = jax.tree.map(lambda new, old: jnp.where(times[1] > times[0], new, old), later, world)
    frame = Frame(step, model.scene(world, times[1]), shared, row, state)
    for each in step.code:
        if each.op in ("entered", "decision"):
            frame.given[each.op, each.attr] = (
                flags[0] if each.op == "entered" else flags[1][each.attr]
            )
    shaped = zip(frame.next_state(), step.gives, strict=True)
    return world, [jnp.broadcast_to(value, (*shape, PATHS)) for value, shape in shaped]
