"""How much a perfect rule could add to the fitted one: Andersen and Broadie (2004).

Along an outer path that never ends by choice, inner paths value each opportunity both ways under
the fitted rule. The most that hindsight gains over the rule, on those values, bounds the loss.
"""

from __future__ import annotations

import functools
import math
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from payoffdsl.arrays import Array, Floats, Ints
from payoffdsl.engines.problem import Problem
from payoffdsl.engines.regression.policy import Follower, Hedge, Rule, uses_so_far
from payoffdsl.engines.simulation import Inputs, World, follow_paths
from payoffdsl.errors import MethodError
from payoffdsl.estimate import Estimate
from payoffdsl.program.frame import Frame
from payoffdsl.program.ledger import Ledger, book, open_ledger
from payoffdsl.program.program import Action, Program, Structure
from payoffdsl.program.walk import Date, Records
from payoffdsl.runtime import run_kernel
from payoffdsl.sampling.brownian import Block, Draws, Layout, lay_out, prepare_draws
from payoffdsl.tasks import in_order

INNER_PATHS = 1024
_MOST_OUTER, _FEWEST_OUTER = 1024, 32
_PATH_STEPS = 2e8
_BATCH = 16


class _Branching(Block):
    """Paths that follow one outer path up to a date, and then go their own ways."""

    def __init__(
        self, layout: Layout, draws: Draws, number: Array, outer: Block, date: Array
    ) -> None:
        super().__init__(layout, draws, number)
        self._outer, self._date = outer, date

    def increment(self, carry: Array, date: Array) -> tuple[Array, Array]:
        own, carry = super().increment(carry, date)
        return jnp.where(date <= self._date, self._outer.increment((), date)[0], own), carry

    def noise(self, date: Array) -> Array:
        return jnp.where(date <= self._date, self._outer.noise(date), super().noise(date))


class _Opportunity(NamedTuple):
    path: Array
    date: Array
    place: Array
    uses: Array
    number: Array


def check_bound_exists(program: Program) -> bool:
    """Whether the rights are the issuer's."""
    structure = program.structure
    rights = [action for action in structure.actions if action.is_choice]
    why = (
        "both sides have rights" if len({action.by_issuer for action in rights}) > 1
        else "several sub-contracts have rights" if len({action.leg for action in rights}) > 1
        else "several rights can be used more than once" if len(structure.rights) > 1
        else None
    )  # fmt: skip
    if why:
        message = f"there is no dual bound when {why}"
        raise MethodError(
            program.span.annotate(
                message, "Leave out `upper_bound`, and check the price on the lattice."
            )
        )
    return any(action.by_issuer for action in rights)


def duality_gap(problem: Problem, program: Program, rules: Rule, seed: int) -> Estimate:
    structure, times = program.structure, program.times
    choices = [
        (d, p, a)
        for d in range(len(times))
        for p, a in enumerate(program.step_on(d).actions)
        if a.is_choice
    ]
    if not choices:
        return Estimate(0.0, 0.0)
    counts = structure.rights[0] + 1 if structure.rights else 1
    steps_a_path = (
        len(choices) * counts * INNER_PATHS * len(times) * math.sqrt(max(problem.model.factors, 1))
    )
    paths = int(np.clip(2 * _PATH_STEPS / steps_a_path, _FEWEST_OUTER, _MOST_OUTER))
    outer = lay_out("pseudo", problem.model.factors, len(times) - 1, paths)
    inputs = Inputs.of(program, problem.model, prepare_draws(outer, times, seed, "outer"))
    inner_draws = prepare_draws(outer, times, seed, "inner")

    is_open = _open_opportunities(
        program, run_kernel(_scout, (structure, outer), inputs, rules), choices
    )
    choice, uses, path = np.nonzero(
        np.broadcast_to(is_open[:, None], (len(choices), counts, paths))
    )
    dates, places = np.array([each[:2] for each in choices]).T
    table = np.stack([path, dates[choice], places[choice], uses, np.arange(len(path))])
    table = np.pad(table, [(0, 0), (0, -len(path) % _BATCH)])
    layout = outer.with_block(INNER_PATHS)
    task = functools.partial(run_kernel, _appraise, (structure, layout), inputs, inner_draws, rules)
    batches = (
        _Opportunity(*table[:, first : first + _BATCH]) for first in range(0, len(path), _BATCH)
    )
    found = np.concatenate([np.zeros((0, 2)), *in_order(task, batches, problem.executor)])[
        : len(path)
    ]

    advantage, is_used = np.zeros((2, len(choices), counts, paths))
    advantage[choice, uses, path], is_used[choice, uses, path] = found.T
    used = program.replayed.uses.get(0, 0) if program.replayed else 0
    gaps = _best_in_hindsight([each[2] for each in choices], advantage, is_used, is_open)[used]
    return Estimate(float(gaps.mean()), float(gaps.std(ddof=1) / math.sqrt(paths)))


def _open_opportunities(
    program: Program, trails: list[Records], choices: list[tuple[int, int, Action]]
) -> Ints:
    rows = []
    for date, place, _ in choices:
        number = next(
            n for n, segment in enumerate(program.structure.segments) if date < segment.stop
        )
        row = sum(action.is_choice for action in program.step_on(date).actions[:place])
        rows.append(trails[number][row][date - program.structure.segments[number].first] > 0)
    return np.array(rows)


def _best_in_hindsight(
    actions: list[Action], advantage: Floats, is_used: Floats, is_open: Ints
) -> Floats:
    best = np.zeros(advantage.shape[1:])
    for action, gain, used, offered in reversed(
        list(zip(actions, advantage, is_used, is_open, strict=True))
    ):
        gain = -gain if action.by_issuer else gain
        after = (
            np.vstack([best[1:], np.full_like(best[:1], -np.inf)]) if action.kind == "use" else 0.0
        )
        best = np.where(offered, np.maximum(gain * (1 - used) + after, best - gain * used), best)
    return best


def _scout(structure: Structure, layout: Layout, inputs: Inputs, rules: Rule) -> list[Records]:
    """For each right, the outer paths on which using it is allowed and not plainly senseless."""
    counted = jnp.ones(layout.block)

    def act(frame: Frame, date: Date, _: World, ledger: Ledger) -> tuple[Ledger, Records]:
        offers = []

        def decline(frame: Frame, place: int) -> Array:
            action = frame.step.actions[place]
            is_worthless = action.waiting_is_free and not action.into and not structure.rights
            size = (-1 if action.by_issuer else 1) * frame.payment(action) if is_worthless else 1.0
            allowed = 1.0 if structure.rights else frame.condition(action)
            offers.append(ledger.alive.get(action.leg, counted) * allowed * (size > 0))
            return 0 * counted

        return book(frame, date.time, ledger, counted, decline)[0], offers

    block = Block(layout, inputs.draws, jnp.zeros((), dtype=int))
    return [
        trail.records
        for trail in follow_paths(structure, inputs, block, open_ledger(structure, counted), act)[1]
    ]


def _appraise(
    structure: Structure,
    layout: Layout,
    inputs: Inputs,
    draws: Draws,
    rules: Rule,
    batch: _Opportunity,
) -> Array:
    """For each opportunity: what using the right adds to the value, and whether the rule uses it."""
    counted = jnp.ones(layout.block)
    # Where using the right ends everything, one path of each block is enough to value that.
    ends_all = structure.legs == 1 and not structure.rights
    takes = jnp.arange(layout.block) < (1 if ends_all else layout.block // 2)

    def one(chance: _Opportunity) -> Array:
        def act(
            frame: Frame, date: Date, world: World, carry: tuple[Ledger, Hedge, Array]
        ) -> tuple[Any, Records]:
            follower, verdicts = Follower(structure, rules, frame, date), [carry[2]]

            def decide(frame: Frame, place: int) -> Array:
                action, fitted = frame.step.actions[place], follower.decide(frame, place)
                is_now = (date.number == chance.date) & (place == chance.place)
                is_past = (date.number < chance.date) | (
                    (date.number == chance.date) & (place < chance.place)
                )
                verdicts.append(
                    jnp.where(is_now, (fitted * frame.condition(action) * counted)[0], 0.0)
                )
                past = (
                    uses_so_far(frame, action.right) < chance.uses
                    if action.kind == "use"
                    else False
                )
                return jnp.where(is_past, past, jnp.where(is_now, takes, fitted))

            ledger = book(frame, date.time, carry[0], counted, decide)[0]
            gains = jnp.where(date.number > chance.date, carry[1].settled(world, date), 0.0)
            return (
                ledger,
                follower.hedge(gains, ledger, counted, layout.factors),
                sum(verdicts),
            ), ()

        outer = Block(layout.with_block(1), inputs.draws, chance.path)
        block = _Branching(layout, draws, chance.number, outer, chance.date)
        start = (
            open_ledger(structure, counted),
            Hedge.none(layout.factors, layout.block),
            jnp.zeros(()),
        )
        ledger, hedge, verdict = follow_paths(structure, inputs, block, start, act)[0]
        values = ledger.value - hedge.gains
        return jnp.stack([values.mean(where=takes) - values.mean(where=~takes), verdict])

    return lax.map(one, batch)
