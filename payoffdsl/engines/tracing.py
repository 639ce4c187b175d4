"""Runs a Program along given prices, and tells all that happens. Nothing is discounted."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, cast

import jax.numpy as jnp
import numpy as np

from payoffdsl.arrays import Array, Floats
from payoffdsl.models.model import Model
from payoffdsl.program.frame import Frame, Scene
from payoffdsl.program.ledger import Ledger, book, open_ledger
from payoffdsl.program.program import Action, Numbers, Program, Structure
from payoffdsl.program.walk import Date, Records, walk
from payoffdsl.runtime import run_kernel

MOST_ITEMS = 6
"""Of a piece of state that is told."""


class Prices(NamedTuple):
    """NaN stands for what is not given."""

    spots: Array  # [dates, assets, paths]
    struck: Array  # [assets, paths]
    rates: Array  # [dates], each flat. Where one is NaN, the model's curve stands in
    yields: Array  # [assets]
    model: Model | None = None
    today: Array = 0.0
    """The model's time 0, on the Program's clock."""


class Acted(NamedTuple):
    """One action on one date. Each array has a number for each path."""

    clause: int
    action: Action
    holds: Floats
    """Its condition, whether or not the contract is alive."""
    offer: Floats
    """Its amount, whether or not it acts."""
    amount: Floats
    chance: Floats
    paid: float


class Traced(NamedTuple):
    actions: list[Acted]
    state: list[Floats | None]
    """`[items, paths]` for each piece that the date hands on, unless it is large."""


def trace(program: Program, prices: Prices, decisions: Floats | None = None) -> list[Traced]:
    """By date. `decisions[date, place]` is 1 where the right in that place is to be used."""
    decisions = no_decisions(program) if decisions is None else decisions
    segments = run_kernel(_trace, (program.structure,), program.numbers, prices, decisions)
    dates_so_far: Counter[int] = Counter()
    found = []
    for date, records in enumerate(by_date(program, segments)):
        step, actions = program.step_on(date), []
        for clause, action in zip(program.event_on(date).clauses, step.actions, strict=True):
            holds, offer = next(records), next(records)
            told = {kind: next(records) for kind in action.records}
            amount, chance = (told.get(k, np.zeros_like(holds)) for k in ("amount", "chance"))
            paid = float(program.settlements[clause][dates_so_far[clause]])
            dates_so_far[clause] += 1
            actions.append(Acted(clause, action, holds, offer, amount, chance, paid))
        state = [
            np.array([next(records) for _ in range(size)]) if size <= MOST_ITEMS else None
            for size in map(math.prod, step.gives)
        ]
        found.append(Traced(actions, state))
    return found


def no_decisions(program: Program) -> Floats:
    most = max(len(step.actions) for step in program.structure.steps)
    return np.zeros((len(program.times), max(most, 1)))


def by_date(program: Program, segments: Sequence[Records]) -> Iterator[Iterator[Floats]]:
    """Each date's records, from each segment's."""
    for segment, records in zip(program.structure.segments, segments, strict=True):
        for place in range(segment.stop - segment.first):
            yield iter([record[place] for record in records])


def given_scene(prices: Prices, date: Date) -> Scene:
    return cast(Scene, _Given(prices, date.time, prices.spots[date.number], date.number))


class _Given(NamedTuple):
    """As much of a scene as a Program without bridges asks for."""

    prices: Prices
    time: Array
    spots: Array
    date: Array

    @property
    def keeps_logs(self) -> bool:
        return False

    @property
    def log_spots(self) -> Array:
        return jnp.log(self.spots)

    def opening(self) -> _Given:
        return _Given(self.prices, jnp.zeros(()), self.prices.struck, 0)

    def discount(self, settle: Array) -> Array:
        return jnp.ones_like(settle)

    def bond(self, maturity: Array) -> Array:
        flat = jnp.exp(-self._rate * (maturity - self.time))
        return self._or_the_models(flat, "bond", maturity)

    def growth(self, maturity: Array) -> Array:
        flat = jnp.exp((self._rate - self.prices.yields[:, None]) * (maturity - self.time))
        return self._or_the_models(flat, "growth", maturity)

    def short_rate(self) -> Array:
        return self._or_the_models(jnp.reshape(self._rate, 1), "short_rate")

    @property
    def _rate(self) -> Array:
        return self.prices.rates[self.date]

    def _or_the_models(self, flat: Array, name: str, *times: Array) -> Array:
        model, today = self.prices.model, self.prices.today
        if model is None:
            return flat
        scene = model.observed(self.spots, self.prices.struck, self.time - today)
        own = getattr(scene, name)(*[time - today for time in times])
        return jnp.where(jnp.isnan(self._rate) & (self.time >= today), own, flat)


def _trace(structure: Structure, numbers: Numbers, prices: Prices, decisions: Array) -> Any:
    paths = prices.spots.shape[-1]
    counted = jnp.ones(paths)

    def act(frame: Frame, date: Date, _: None, ledger: Ledger) -> tuple[Ledger, Records]:
        def decide(_: Frame, place: int) -> Array:
            return decisions[date.number, place]

        ledger, booked = book(frame, date.time, ledger, counted, decide)
        records, told = [], iter(booked)
        for action in frame.step.actions:
            records += [frame.condition(action), frame.payment(action)]
            records += [next(told) for _ in action.records]
        for value, shape in zip(frame.next_state(), frame.step.gives, strict=True):
            if math.prod(shape) <= MOST_ITEMS:
                records += list(jnp.broadcast_to(value, (*shape, paths)).reshape(-1, paths))
        return ledger, [jnp.broadcast_to(record, paths) for record in records]

    def look(_: None, date: Date) -> Scene:
        return given_scene(prices, date)

    ledger = open_ledger(structure, counted)
    _, trails = walk(structure, numbers, paths, None, lambda *_: None, look, ledger, act)
    return [trail.records for trail in trails]
