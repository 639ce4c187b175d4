"""A model's paths as an array, and a Program as a function of such an array."""

from __future__ import annotations

import functools
from typing import Any, final

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from payoffdsl.arrays import Array, Floats
from payoffdsl.dates.tenor import count_through, distinct_dates
from payoffdsl.engines.simulation import BLOCK
from payoffdsl.errors import MethodError
from payoffdsl.models.model import Model
from payoffdsl.program.frame import Frame, Scene
from payoffdsl.program.ledger import Ledger, book, open_ledger
from payoffdsl.program.program import Numbers, Program, Structure
from payoffdsl.program.walk import Date, Records, walk
from payoffdsl.runtime import run_kernel
from payoffdsl.sampling.brownian import Block, Draws, Layout, lay_out, prepare_draws
from payoffdsl.sampling.normals import REPLICATES
from payoffdsl.tasks import in_order


def simulate_spots(model: Model, times: Floats, paths: int, seed: int, assets: int) -> Floats:
    """`(paths, times, assets)`: the very paths that plain pseudo-random Monte Carlo takes."""
    traits, horizon = model.traits, float(times[-1])
    marks = [mark for mark in traits.marks if mark < horizon]
    steps = np.linspace(0, horizon, traits.steps_to(horizon) + 1)
    dates = distinct_dates(np.concatenate([[0.0], times, marks, steps]))
    place = count_through(dates, times) - 1
    block = BLOCK if len(dates) * assets < 2**15 else REPLICATES
    layout = lay_out("pseudo", model.factors, len(dates) - 1, block)
    task = functools.partial(
        run_kernel, _spots, (layout,), model, prepare_draws(layout, dates, seed), dates
    )
    result = np.empty((paths, len(times), assets))
    for number, spots in enumerate(in_order(task, np.arange(-(-paths // block)))):
        part = result[number * block : (number + 1) * block]
        part[:] = spots[place].transpose(2, 0, 1)[: len(part)]
    return result


@final
class PayoffFunction:
    """Call it on prices `(paths, times, assets)` for each path's discounted value.

    A NumPy array is computed in double precision. Under `jit`, `grad` or `vmap`, the precision is
    the one that JAX is set to. The first time's prices are the fixings `S[0]`.
    """

    def __init__(self, program: Program, model: Model, assets: tuple[str, ...]) -> None:
        beyond_prices = {
            "a right to exercise": program.structure.has_choices,
            "what happens between dates": program.structure.uses("luck"),
            "the path of the short rate": model.traits.has_random_rate,
        }
        for what in [what for what, holds in beyond_prices.items() if holds]:
            raise MethodError(
                f"one path's prices do not settle this contract's value: it depends on {what}. "
                "Use `price`."
            )
        self._assets = assets
        self._arguments = (program.structure, program.numbers, model)

    @property
    def times(self) -> Floats:
        return np.array(self._arguments[1].times)

    @property
    def assets(self) -> tuple[str, ...]:
        return self._assets

    def __call__(self, paths: Any) -> Array:
        structure, numbers, model = self._arguments
        is_traced = isinstance(paths, jax.core.Tracer)
        paths = paths if is_traced else np.asarray(paths, dtype=float)
        wanted = (len(numbers.times), len(self._assets))
        if paths.shape[-2:] != wanted and (self._assets or paths.shape[-2:-1] != wanted[:1]):
            raise MethodError(
                f"the prices have the shape {paths.shape}, where (paths, {wanted[0]}, {wanted[1]}) is "
                "needed. Make them with `simulate(market, f.times, assets=f.assets)`."
            )
        if is_traced:
            numbers, model = jax.tree.map(jnp.asarray, (numbers, model))
            return _values(structure, numbers, model, paths.astype(float))
        values = run_kernel(_values, (structure,), numbers, model, paths)
        return jnp.asarray(values) if jax.dtypes.canonicalize_dtype(float) == np.float64 else values


def _spots(layout: Layout, model: Model, draws: Draws, times: Array, number: Array) -> Array:
    block = Block(layout, draws, number)

    def step(state: Any, date: Array) -> tuple[Any, Array]:
        state = model.advance(state, times[date - 1], times[date], block.increment((), date)[0])
        return state, model.scene(state, times[date]).spots

    start = model.start(layout.block)
    later = lax.scan(step, start, jnp.arange(1, len(times)))[1]
    return jnp.concatenate([model.scene(start, times[0]).spots[None], later])


def _values(structure: Structure, numbers: Numbers, model: Model, paths: Array) -> Array:
    batch = paths.shape[:-2]
    spots = jnp.moveaxis(paths.reshape((int(np.prod(batch)), *paths.shape[-2:])), 0, -1)
    return path_values(structure, numbers, model, spots[:, : structure.assets]).reshape(batch)


def path_values(structure: Structure, numbers: Numbers, model: Model, spots: Array) -> Array:
    """For `spots[dates, assets, paths]`."""
    counted = jnp.ones(spots.shape[-1])

    def look(_: None, date: Date) -> Scene:
        return model.observed(spots[date.number], spots[0], date.time)

    def act(frame: Frame, date: Date, _: None, ledger: Ledger) -> tuple[Ledger, Records]:
        return book(frame, date.time, ledger, counted)[0], ()

    ledger = open_ledger(structure, counted)
    ledger, _ = walk(structure, numbers, len(counted), None, lambda *_: None, look, ledger, act)
    # A condition that is NaN spoils its leg's weight, and perhaps no payment.
    return sum((0 * weight for weight in ledger.alive.values()), ledger.value)
