"""Takes a payoff's jumps out of the integrand, where the script shows how.

A barrier or an autocall: given all but the first normal, which sets where the path ends, the path
survives on one side of some value of that normal. Those values, and the last date's own jumps, cut
its range into strata. Each path is run once in each, weighted by the stratum's exact chance (after
Achtsis, Cools and Nuyens, 2013).

A jump on the last date of several: the last step is taken `FAN` times, stratified along the
leading factor. Both are unbiased whatever the script does.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.special import ndtri

from payoffdsl.arrays import Array, Floats
from payoffdsl.engines.montecarlo.directions import Space
from payoffdsl.engines.simulation import Inputs, World
from payoffdsl.fusion import computed_once
from payoffdsl.program.bridge import uniform
from payoffdsl.program.forms import Margin
from payoffdsl.program.frame import SHARP, Frame
from payoffdsl.program.program import Program
from payoffdsl.program.walk import Date
from payoffdsl.sampling.brownian import Block
from payoffdsl.sampling.inverse import normal

FAN = 8
_FEWEST_WATCHED = 3
_MOST_CUTS = 3
_FEWEST_FANNED = 3


class Cuts(NamedTuple):
    """Each cut is the level at which the best or the worst of some assets is first met."""

    levels: Array  # [dates, cuts, assets], log spots; NaN where it does not look
    inverse_slopes: Array  # [dates, assets]: the first normal's change that moves a log spot by 1
    is_worst: Array  # [cuts], +1 or -1
    is_floor: Array  # [cuts], +1 or -1


def find_cuts(space: Space, margins: Sequence[Margin]) -> Cuts | None:
    last = len(space.path) - 1
    jumps = [margin for margin in margins if margin.is_jump and margin.date]
    if len({margin.date for margin in jumps if margin.absorbs}) < _FEWEST_WATCHED or np.any(
        space.loadings[:, 0] < 1e-9
    ):
        return None
    families: dict[tuple[object, ...], Floats] = {}
    for margin in [m for m in jumps if m.absorbs] + [
        m for m in reversed(jumps) if m.date == last and not m.absorbs
    ]:
        found = _level(margin, space)
        if found is None and margin.absorbs:
            return None
        for place in range(_MOST_CUTS + 1) if found else ():
            assert found
            levels = families.setdefault(
                (*found[0], margin.absorbs, place), np.full(space.means.shape, np.nan)
            )
            if np.isnan(levels[margin.date]).all():
                levels[margin.date] = found[1]
                break
    barriers = sum(bool(key[2]) for key in families)
    if not 0 < barriers <= _MOST_CUTS:
        return None
    keys = list(families)[: max(barriers, 2)]  # a further stratum costs more than it saves
    slopes = np.outer(space.path[:, 0], space.loadings[:, 0])
    signs = np.where(np.array([key[:2] for key in keys]), 1.0, -1.0).T
    return Cuts(
        np.stack([families[key] for key in keys], axis=1), 1 / np.maximum(slopes, 1e-30), *signs
    )


def _level(margin: Margin, space: Space) -> tuple[tuple[bool, bool], Floats] | None:
    """Whether it watches the worst asset, whether it is a floor, and each asset's log level."""
    form = margin.form
    if not form or not (
        form.kind in ("worst", "best") or (form.kind == "sum" and len(form.terms) == 1)
    ):
        return None
    levels = np.full(len(space.loadings), np.nan)
    for (date, asset), weight in form.terms.items():
        if date != margin.date or -form.offset / weight <= 0:
            return None
        levels[asset] = math.log(-form.offset / weight)
    is_worst = form.kind == "sum" or (form.kind == "worst") == (weight > 0)
    gaps = space.means[0] - levels
    is_above = (np.nanmin(gaps) if is_worst else np.nanmax(gaps)) > 0
    return (
        is_worst,
        bool(is_above) if margin.ends_above is None else margin.ends_above != (weight > 0),
    ), levels


def fans_out(program: Program, margins: Sequence[Margin]) -> bool:
    last = len(program.times) - 1
    is_alone = np.count_nonzero(program.numbers.steps == program.numbers.steps[-1]) == 1
    has_jump = any(margin.is_jump and margin.date == last for margin in margins)
    return bool(is_alone and has_jump and last >= _FEWEST_FANNED and not program.windows)


def strata(cuts: Cuts, inputs: Inputs, block: Block) -> tuple[Array, Array]:
    """The first normal, and the weight, of each path in each stratum: both `[strata, paths]`."""
    model, times, paths = inputs.model, inputs.numbers.times, block.layout.block
    is_worst, is_floor = cuts.is_worst[:, None], cuts.is_floor[:, None]

    def watch(loop: Any, date: Array) -> tuple[Any, None]:
        state, bridge, nearest = loop
        increments, bridge = block.increment(bridge, date)
        state = model.advance(state, times[date - 1], times[date], increments)
        logs, levels, slopes = (
            model.scene(state, times[date]).log_spots,
            cuts.levels[date],
            cuts.inverse_slopes[date],
        )
        reach = jnp.full((1, 1), -np.inf)
        for asset in range(len(logs)):
            change = is_worst * (levels[:, asset, None] - logs[asset]) * slopes[asset]
            reach = jnp.where(change > reach, change, reach)
        change = is_floor * is_worst * reach
        return (
            state,
            bridge,
            jnp.where((reach > -np.inf) & (change > nearest), change, nearest),
        ), None

    start = (model.start(paths), block.begin(), jnp.full((len(is_worst), paths), -np.inf))
    changes = is_floor * lax.scan(watch, start, jnp.arange(1, len(times)))[0][2]
    first = block.normals[0].astype(float)
    below = uniform(SHARP.sort(changes, 0) + first)
    ends = jnp.concatenate([jnp.zeros((1, paths)), below, jnp.ones((1, paths))])
    chances = jnp.maximum(jnp.diff(ends, axis=0), 0.0)
    places = computed_once(ends[:-1] + uniform(first) * chances)
    return ndtri(jnp.clip(places, 1e-300, 1 - 2**-53)), chances


def fan_out(frame: Frame, date: Date, world: World, run: Callable[[Frame], Any]) -> Any:
    """The mean of `run` over the last step's strata. The path's own step says where in each."""
    root, step = jnp.sqrt(date.time - date.previous_time), world.increments[0]
    within = uniform((step / root).astype(jnp.float32))
    width = 2**32 // FAN
    low_bits = jnp.minimum(within * np.float32(width), width - 64).astype(jnp.uint32)
    first = jnp.eye(len(world.increments))[:, :1]

    def one(stratum: Array) -> Any:
        change = normal(stratum * np.uint32(width) + low_bits) * root - step
        return run(frame.fork(scene=frame.scene.shifted(first * change), given=dict(frame.given)))

    return jax.tree.map(
        lambda each: each.mean(axis=0), jax.vmap(one)(jnp.arange(FAN, dtype=jnp.uint32))
    )
