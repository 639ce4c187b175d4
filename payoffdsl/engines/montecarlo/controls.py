"""Control variates read off the script: forwards, calls and digitals along its own directions.

Each is a function of one unit combination of the leading normals. Its mean is then exact for the
very paths that are simulated, on whatever dates, and it costs nothing inside the date loop.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from payoffdsl.arrays import Array
from payoffdsl.engines.montecarlo.directions import Direction, Space
from payoffdsl.fusion import computed_once
from payoffdsl.program.forms import Form, Margin

MOST_ASSETS = 12
MOST_LEVELS = 12
_FEWEST_HITS = 30
_STEEPEST = 4.0
"""A sample never comes near the mean of a steeper exponential."""


class Controls(NamedTuple):
    """With y = `vectors` @ normals and g = (exp(growth (y - level)) - 1) / growth, a control is
    (`linear` g + `fixed`) where y is above `floor`. The other arrays are `[controls]`."""

    vectors: Array  # [controls, dimensions]
    growth: Array
    level: Array
    floor: Array
    linear: Array
    fixed: Array
    means: Array


class _Control(NamedTuple):
    name: str
    direction: Direction | None


def derive(space: Space, margins: Sequence[Margin], all_digitals: bool) -> list[_Control]:
    last, assets = len(space.path) - 1, len(space.loadings)
    everything = [{(last, asset): 1.0} for asset in range(assets)]
    if assets > MOST_ASSETS:
        everything = [{(last, asset): 1 / assets for asset in range(assets)}]
    found = [_Control("forward", space.direction(Form("power", terms))) for terms in everything]
    for form, is_jump in _levels(margins, last):
        direction, is_twin = space.direction(form), not form.is_gaussian
        found.append(_Control("geometric twin" if is_twin else "call", direction))
        found += [_Control("digital", direction)] * (is_jump or is_twin or all_digitals)
        found += [_Control("forward", direction)] * (
            list(form.terms) not in [list(terms) for terms in everything]
        )
    return found


def tabulate(
    found: Sequence[_Control], dimensions: int, paths: float
) -> tuple[Controls, list[str]]:
    """The controls and their names. One that cannot serve is left in as 0, which spares a compilation."""
    vectors, columns, names = (
        np.zeros((len(found), dimensions), dtype=np.float32),
        np.zeros((6, len(found))),
        [],
    )
    columns[0] = 1.0
    for place, (name, direction) in enumerate(found):
        if direction is None or abs(direction.growth) > _STEEPEST:
            continue
        vector, growth, level = direction
        if name == "forward":
            level, floor = 0.0, -math.inf
        else:  # on the rarer side, where it is small
            vector, growth, level = (
                (vector, growth, level) if level >= 0 else (-vector, -growth, -level)
            )
            floor = level
        chance = _above(floor)
        if chance * paths < _FEWEST_HITS:
            continue
        growth = math.copysign(max(abs(growth), 1e-5), growth)
        mean = (math.exp(growth**2 / 2 - growth * level) * _above(floor - growth) - chance) / growth
        vectors[place] = vector
        columns[:, place] = (
            growth,
            level,
            floor,
            *((0.0, 1.0, chance) if name == "digital" else (1.0, 0.0, mean)),
        )
        names.append(name)
    return Controls(vectors, *columns), names


def evaluate(controls: Controls, normals: Array) -> Array:
    """`[controls, paths]`."""
    along = controls.vectors * normals if len(normals) == 1 else controls.vectors @ normals
    y = computed_once(along).astype(float)
    growth, level, floor, linear, fixed = (column[:, None] for column in controls[1:6])
    return jnp.where(
        y > floor, (jnp.exp(growth * (y - level)) - 1) * (linear / growth) + fixed, 0.0
    )


def _levels(margins: Sequence[Margin], last: int) -> list[tuple[Form, bool]]:
    """The latest margins first. A barrier counts on its last date only."""
    chosen: dict[object, tuple[Form, bool]] = {}
    for margin in reversed(margins):
        form = margin.form
        if form is None or len(chosen) >= MOST_LEVELS:
            continue
        is_split = form.kind in ("worst", "best")
        if is_split and (margin.date != last or len(form.terms) > 4):
            continue
        for part in (
            [Form("sum", dict([term]), form.offset) for term in form.terms.items()]
            if is_split
            else [form]
        ):
            (date, asset), weight = next(iter(part.terms.items()))
            is_barrier = margin.absorbs and len(part.terms) == 1
            size = part.scale if part.kind == "power" else weight
            key = (
                None if is_barrier else (date, margin.date),
                asset,
                len(part.terms),
                f"{part.offset / size:.12g}",
            )
            chosen[key] = (
                chosen.get(key, (part, False))[0],
                margin.is_jump or chosen.get(key, (part, False))[1],
            )
    return list(chosen.values())[:MOST_LEVELS]


def _above(level: float) -> float:
    return 0.5 * math.erfc(level * math.sqrt(0.5))
