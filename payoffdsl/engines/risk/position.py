"""One trade along the market's paths: what it has paid by the horizon, and is then worth.

The worth comes from the regression. Each path also runs on, once, to the trade's end. What it
really pays, less a hedge, is a noisy but unbiased check on the regression.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from payoffdsl.arrays import Array, Floats
from payoffdsl.dates.tenor import SAME_DATE, count_through, distinct_dates
from payoffdsl.engines.problem import Problem
from payoffdsl.engines.refinement import Stepping
from payoffdsl.engines.regression import engine as regression
from payoffdsl.engines.regression.policy import Follower, Hedge, Rule
from payoffdsl.engines.regression.training import affordable_paths, fit_rule
from payoffdsl.engines.simulation import Inputs, World, follow_paths
from payoffdsl.models.model import Model
from payoffdsl.program.frame import Frame
from payoffdsl.program.ledger import Ledger, book, open_ledger
from payoffdsl.program.monitoring import Monitoring
from payoffdsl.program.program import Program, Structure
from payoffdsl.program.walk import Date, Records
from payoffdsl.runtime import compiled_quickly
from payoffdsl.sampling.brownian import Block, Layout, lay_out, prepare_draws

_HEDGED_STEPS = 12
"""The fewest after the horizon: they keep the check quiet."""
_TRAINING_PATHS = 2**15


class Holding(NamedTuple):
    problem: Problem
    real_world: Model
    quantity: float
    factors: Floats
    """`[own, market's]`: its Brownian motions from those that all trades share."""

    def dates(self, horizon: float) -> Floats:
        """Those that it needs, up to its last payment."""
        program = self.problem.program(_monitoring(self.problem))
        times, last = program.times, program.times[-1]
        settled = max((each.max(initial=0.0) for each in program.settlements.values()), default=0.0)
        extra = [horizon] if max(settled, last) > horizon else []
        if np.count_nonzero(times > horizon) < _HEDGED_STEPS and last > horizon + SAME_DATE:
            even = np.linspace(horizon, last, _HEDGED_STEPS + 1)
            is_apart = (
                np.abs(even[:, None] - times).min(axis=1) > (last - horizon) / _HEDGED_STEPS / 3
            )
            extra += even[is_apart].tolist()
        return distinct_dates(np.append(times, extra))


class Position(NamedTuple):
    """A kernel's arguments."""

    inputs: Inputs
    factors: Array
    horizon: Array
    last_shared: Array
    """Its last date that is not after the horizon."""
    rule: Rule | None


def position_of(
    holding: Holding, dates: Floats, horizon: float, seed: int
) -> tuple[Program, Position]:
    problem = holding.problem
    grid = _monitoring(problem)._replace(grid=tuple(dates.tolist()), keeps_grid=True)
    program, rule = problem.program(grid), None
    times = program.times
    last_shared = int(count_through(times, np.array([horizon]))[0]) - 1
    if program.structure.has_choices or last_shared + 1 < len(times):
        regression.check(problem)
        scatter = _scatter(holding, program, horizon, seed)
        rule = fit_rule(
            program, problem.model, scatter, np.ones(len(times), bool), seed, last_shared
        )
    layout = lay_out("pseudo", problem.model.factors, len(times) - 1, 1)
    inputs = Inputs.of(program, holding.real_world, prepare_draws(layout, times, seed, "beyond"))
    return program, Position(
        inputs, holding.factors, np.asarray(horizon), np.asarray(last_shared), rule
    )


def _monitoring(problem: Problem) -> Monitoring:
    has_right = (windows := problem.program(Monitoring()).windows) and windows.has_right
    monitoring = Stepping.of(problem, None).monitoring
    return monitoring._replace(steps=regression.WINDOW_STEPS, split=2) if has_right else monitoring


def _scatter(holding: Holding, program: Program, horizon: float, seed: int) -> Floats:
    """Half the training paths begin apart, to cover the real world's tails at the horizon."""
    model, at = holding.problem.model, np.array([horizon])
    paths = affordable_paths(program, model.factors, _TRAINING_PATHS)
    means, loadings = model.log_moments(at)
    lead = np.linalg.pinv(loadings, rcond=1e-6) @ (holding.real_world.log_moments(at)[0] - means)[0]
    normals = np.random.default_rng([seed, paths]).standard_normal((model.factors, paths))
    return np.asarray((lead[:, None] + 1.3 * math.sqrt(horizon) * normals) * (np.arange(paths) % 2))


class _Continued(NamedTuple):
    """The market's increments up to the horizon, and then its own."""

    own: Block
    shared: Array  # [steps, factors, paths]
    last_shared: Array

    @property
    def layout(self) -> Layout:
        return self.own.layout

    def begin(self) -> Array:
        return ()

    def increment(self, carry: Array, date: Array) -> tuple[Array, Array]:
        def shared() -> Array:
            return lax.dynamic_index_in_dim(self.shared, date - 1, keepdims=False)

        def own() -> Array:
            return self.own.increment((), date)[0]

        return lax.cond(date <= self.last_shared, shared, own), carry

    def noise(self, date: Array) -> Array:
        return self.own.noise(date)


class _Carry(NamedTuple):
    ledger: Ledger
    hedge: Hedge
    state: Any
    """The model's, at the horizon; and then likewise."""
    booked: Array
    worth: Array


@compiled_quickly
def outcomes(structure: Structure, position: Position, increments: Array, number: Array) -> Array:
    """`[2, paths]`: the payments and the fitted worth together, and what the path shows that to lack."""
    inputs, horizon, rule = position.inputs, position.horizon, position.rule
    model, paths = inputs.model, increments.shape[-1]
    layout = lay_out("pseudo", model.factors, len(inputs.numbers.times) - 1, paths)
    shared = jnp.einsum("fg,sgp->sfp", position.factors, increments)
    block = _Continued(Block(layout, inputs.draws, number), shared, position.last_shared)
    counted = jnp.ones(paths)

    def act(frame: Frame, date: Date, world: World, carry: _Carry) -> tuple[_Carry, Records]:
        follower = Follower(structure, rule, frame, date) if rule else None
        decide = follower.decide if follower else None
        ledger, records = book(frame, date.time, carry.ledger, counted, decide)
        is_early, hedge, worth = date.number <= position.last_shared, carry.hedge, 0 * counted
        if follower:
            gains = jnp.where(is_early, 0.0, hedge.settled(world, date))
            hedge = follower.hedge(gains, ledger, counted, model.factors)
            for leg in range(structure.legs):
                weight = ledger.alive.get(leg, counted)
                worth += jnp.where(weight > 0, weight * follower.worth(frame, leg), 0.0)
        kept = jax.tree.map(
            lambda new, old: jnp.where(is_early, new, old),
            (world.state, ledger.value, worth),
            carry[2:],
        )
        return _Carry(ledger, hedge, *kept), _fixed(frame, records, is_early, counted)

    opening = (open_ledger(structure, counted), Hedge.none(model.factors, paths))
    start = _Carry(*opening, model.start(paths), 0 * counted, 0 * counted)
    end, trails = follow_paths(structure, inputs, block, start, act)
    scene = model.scene(end.state, inputs.numbers.times[position.last_shared])
    unit = scene.discount(jnp.reshape(horizon, 1))
    total = end.worth / unit
    for trail in trails:
        for amount, settle in zip(trail.records[::2], trail.records[1::2], strict=True):
            owed = scene.discount(jnp.maximum(settle, horizon)) / unit
            total += (amount * jnp.where(settle <= horizon + SAME_DATE, 1.0, owed)).sum(axis=0)
    return jnp.stack([total, (end.ledger.value - end.booked - end.hedge.gains - end.worth) / unit])


def _fixed(frame: Frame, records: Records, is_early: Array, counted: Array) -> list[Array]:
    """In turn, each payment that is fixed by the horizon, undiscounted, and when it settles."""
    kinds = [(action, kind) for action in frame.step.actions for kind in action.records]
    found = []
    for (action, kind), record in zip(kinds, records, strict=True):
        if kind == "amount" and action.kind != "report" and action.settle is not None:
            settle = frame[action.settle]
            found += [
                jnp.where(is_early, record / frame.scene.discount(settle), 0.0),
                settle * counted,
            ]
    return found
