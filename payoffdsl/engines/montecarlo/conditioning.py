"""Takes a payoff's jumps out of the integrand, where the script shows how.

A barrier watched on many dates: given all but the first normal, which sets where the path ends,
the path stays clear on one interval of that normal. Each path is run once inside that interval
and once outside, weighted by their exact chances (after Achtsis, Cools and Nuyens, 2013).

A jump on the last date of several: the last step is taken `FAN` times, stratified along the
leading factor. Both are unbiased whatever the script does.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.special import ndtr, ndtri

from payoffdsl.arrays import Array
from payoffdsl.engines.montecarlo.directions import Space
from payoffdsl.engines.simulation import Inputs, World
from payoffdsl.program.forms import Margin
from payoffdsl.program.frame import Frame
from payoffdsl.program.program import Program
from payoffdsl.program.walk import Date
from payoffdsl.sampling.brownian import Block
from payoffdsl.sampling.inverse import normal

FAN = 8
_FEWEST_WATCHED = 6
_FEWEST_FANNED = 3


class Corridor(NamedTuple):
    """Each array is `[dates, assets]`."""

    lower: Array
    upper: Array
    """Log spots. A side with no barrier is infinite."""
    inverse_slopes: Array
    """The first normal's change that moves a log spot by 1."""


def find_corridor(space: Space, margins: Sequence[Margin]) -> Corridor | None:
    last = len(space.path) - 1
    jumps = [
        margin for margin in margins if margin.is_jump and (margin.absorbs or margin.date < last)
    ]
    if len({margin.date for margin in jumps}) < _FEWEST_WATCHED:
        return None
    lower = np.full(space.means.shape, -np.inf)
    upper, seen = -lower, Counter[tuple[int, int, bool]]()
    for date, form, _, absorbs in jumps:
        if not (
            form
            and absorbs
            and form.kind != "log"
            and (form.kind in ("worst", "best") or len(form.terms) == 1)
        ):
            return None
        for (when, asset), weight in form.terms.items():
            ratio = -form.offset / weight
            if when != date or form.kind == "power":
                return None
            if ratio > 0:
                level = math.log(ratio)
                is_floor = (
                    level < space.means[0, asset]
                    if form.kind == "sum"
                    else (form.kind == "worst") == (weight > 0)
                )
                if form.kind != "sum" and is_floor != (level < space.means[0, asset]):
                    return None  # all must reach it together: the clear side is no interval
                seen[date, asset, is_floor] += 1
                (lower if is_floor else upper)[date, asset] = level
    slopes = np.outer(space.path[:, 0], space.loadings[:, 0])
    is_watched = np.isfinite(lower) | np.isfinite(upper)
    if not seen or max(seen.values()) > 1 or np.any(np.abs(slopes[is_watched]) < 1e-9):
        return None
    return Corridor(lower, upper, 1 / np.where(is_watched, slopes, 1.0))


def fans_out(program: Program, margins: Sequence[Margin]) -> bool:
    last = len(program.times) - 1
    is_alone = np.count_nonzero(program.numbers.steps == program.numbers.steps[-1]) == 1
    has_jump = any(margin.is_jump and margin.date == last for margin in margins)
    return bool(is_alone and has_jump and last >= _FEWEST_FANNED and not program.windows)


def strata(corridor: Corridor, inputs: Inputs, block: Block) -> tuple[Array, Array]:
    """The first normal, and the weight, of each path inside and outside: both `[2, paths]`."""
    model, times, paths = inputs.model, inputs.numbers.times, block.layout.block

    def watch(loop: Any, date: Array) -> tuple[Any, None]:
        state, bridge, low, high = loop
        increments, bridge = block.increment(bridge, date)
        state = model.advance(state, times[date - 1], times[date], increments)
        logs = model.scene(state, times[date]).log_spots
        lower, upper, inverse = (part[date][:, None] for part in corridor)
        ends = (lower - logs) * inverse, (upper - logs) * inverse
        for asset in range(len(logs)):
            low = jnp.maximum(low, jnp.minimum(*ends)[asset])
            high = jnp.minimum(high, jnp.maximum(*ends)[asset])
        return (state, bridge, low, high), None

    start = (model.start(paths), block.begin(), jnp.full(paths, -np.inf), jnp.full(paths, np.inf))
    low, high = lax.scan(watch, start, jnp.arange(1, len(times)))[0][2:]
    first = block.normals[0].astype(float)
    uniform, below = ndtr(first), ndtr(first + low)
    inside = jnp.maximum(ndtr(first + high) - below, 0.0)
    outside = uniform * (1 - inside)
    places = jnp.stack(
        [below + uniform * inside, jnp.where(outside < below, outside, outside + inside)]
    )
    return ndtri(jnp.clip(places, 1e-300, 1 - 2**-53)), jnp.stack([inside, 1 - inside])


def fan_out(frame: Frame, date: Date, world: World, run: Callable[[Frame], Any]) -> Any:
    """The mean of `run` over the last step's strata. The path's own step says where in each."""
    root, step = jnp.sqrt(date.time - date.previous_time), world.increments[0]
    within = 0.5 * lax.erfc(-(step / root).astype(jnp.float32) * np.float32(math.sqrt(0.5)))
    width = 2**32 // FAN
    low_bits = jnp.minimum(within * np.float32(width), width - 64).astype(jnp.uint32)
    along = frame.scene.along(jnp.eye(len(world.increments))[:, :1])

    def one(stratum: Array) -> Any:
        change = normal(stratum * np.uint32(width) + low_bits) * root - step
        return run(frame.fork(scene=frame.scene.moved(along * change), given=dict(frame.given)))

    return jax.tree.map(
        lambda each: each.mean(axis=0), jax.vmap(one)(jnp.arange(FAN, dtype=jnp.uint32))
    )
