"""The prices that matter to a contract: its assets' initial fixings, and its barriers."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from payoffdsl.arrays import Array, Floats
from payoffdsl.engines.tracing import MOST_ITEMS, Prices, by_date, given_scene
from payoffdsl.market.market import Market, fixings_of, resolve
from payoffdsl.program.frame import Frame
from payoffdsl.program.monitoring import Monitoring
from payoffdsl.program.program import Numbers, Program, Step, Structure
from payoffdsl.program.reading import read_by
from payoffdsl.program.walk import Date, Records, walk
from payoffdsl.runtime import run_kernel
from payoffdsl.valuation.binding import Posed
from payoffdsl.valuation.contract import Contract, program_of
from payoffdsl.valuation.explanation.outline import name_of
from payoffdsl.valuation.explanation.subject import Subject

_SHARES = np.geomspace(0.02, 8.0, 512)
_HALVINGS = 40


class Barrier(NamedTuple):
    label: str
    assets: tuple[int, ...]
    is_continuous: bool
    times: Floats
    shares: Floats
    """Of the initial fixings."""


def initial_fixings(contract: Contract, market: Market, posed: Posed) -> Floats:
    """Those of a live trade's start, if the market has them, and else today's."""
    start = program_of(contract, posed.assets.in_script, Monitoring()).date
    known = [fixings_of(market).get(name, {}) for name in posed.assets.in_market]
    if start and all(start in table for table in known):
        return np.array([table[start] for table in known])
    return np.asarray(posed.problem.model.struck, dtype=float)


def given_prices(market: Market, posed: Posed, program: Program, spots: Floats) -> Prices:
    model, assets = posed.problem.model, resolve(market, bool(program.date)).assets
    yields = np.array([assets[name].dividend.inputs[0].value for name in posed.assets.in_market])
    rates = np.full(len(program.times), np.nan)
    return Prices(spots, np.asarray(model.struck)[:, None], rates, yields, model)


def barriers(contract: Contract, market: Market, posed: Posed) -> list[Barrier]:
    """Where each comparison turns as all assets move together, unless that depends on the path."""
    program = posed.problem.program(Monitoring("ignored", steps=2))
    initial = initial_fixings(contract, market, posed)
    spots = np.broadcast_to(initial[:, None], (len(program.times), len(initial), 1))
    prices = given_prices(market, posed, program, spots)
    segments = run_kernel(_turns, (program.structure,), program.numbers, prices)
    subject = Subject(contract, market, posed.assets)
    fewest = posed.problem.program(Monitoring("ignored", steps=1)).times
    found: dict[tuple[str, tuple[int, ...], int], dict[float, float]] = defaultdict(dict)
    for date, records in enumerate(by_date(program, segments)):
        step, time = program.step_on(date), float(program.times[date])
        seen: dict[tuple[str, tuple[int, ...]], list[float]] = defaultdict(list)
        for index, _ in _comparisons(step):
            shares = [float(share) for share in next(records) if share > 0]
            key = (_owner(subject, program, date, index), _assets(step, index, len(initial)))
            seen[key] += [share for share in dict.fromkeys(shares) if share not in seen[key]]
        for key, shares in seen.items():
            for place, share in enumerate(sorted({round(share, 9) for share in shares})):
                found[*key, place][time] = share
    return [
        Barrier(
            label,
            assets,
            not np.isin(list(dates), fewest).all(),
            np.array(list(dates)),
            np.array(list(dates.values())),
        )
        for (label, assets, _), dates in found.items()
    ]


def _comparisons(step: Step) -> Iterator[tuple[int, int]]:
    """Each with the place of its item."""
    for index, each in enumerate(step.code):
        if each.op == "at_least" and each.random and math.prod(each.shape) <= MOST_ITEMS:
            yield from ((index, item) for item in range(math.prod(each.shape)))


def _owner(subject: Subject, program: Program, date: int, index: int) -> str:
    """The clause that a comparison decides, else the state or the amount that it enters."""
    step, event = program.step_on(date), program.event_on(date)
    labels = [program.clauses[clause].label for clause in event.clauses]
    owners = [(a.condition, label) for a, label in zip(step.actions, labels, strict=True)]
    names = [name_of(subject, slot.span) for slot in event.carried]
    owners += zip(step.carries, names, strict=True)
    owners += [(a.amount, label) for a, label in zip(step.actions, labels, strict=True)]
    return next(label for root, label in owners if index in step.cone([root]))


def _assets(step: Step, index: int, count: int) -> tuple[int, ...]:
    cone = set(step.cone([index]))
    code = tuple(e if k in cone else e._replace(args=()) for k, e in enumerate(step.code))
    return tuple(k for k in read_by(Step(code, (), (), (), (), ()), count) if k < count)


def _turns(structure: Structure, numbers: Numbers, prices: Prices) -> Any:
    """For each comparison the lowest and the highest share at which it turns, or 0."""

    def act(frame: Frame, date: Date, _: None, carry: None) -> tuple[None, Records]:
        def holds(shares: Array, index: int, item: int) -> Array:
            scene = given_scene(prices._replace(spots=prices.spots * shares), date)
            unknown = [jnp.full((*shape, 1), jnp.nan) for shape in frame.step.receives]
            given = {("entered", leg): jnp.full(1, jnp.nan) for leg in range(structure.legs)}
            value = frame.fork(scene=scene, state=unknown, given=given)[index]
            shape = frame.step.code[index].shape
            return jnp.broadcast_to(value, (*shape, len(shares))).reshape(-1, len(shares))[item]

        def turns(index: int, item: int) -> Array:
            shares = jnp.asarray(_SHARES)
            truth = holds(shares, index, item)
            changes = jnp.abs(jnp.diff(truth)) == 1
            last = len(changes) - 1 - jnp.argmax(changes[::-1])
            places = jnp.stack([jnp.argmax(changes), last])

            def halve(_: int, ends: tuple[Array, Array]) -> tuple[Array, Array]:
                middle = (ends[0] + ends[1]) / 2
                is_low = holds(middle, index, item) == truth[places]
                return jnp.where(is_low, middle, ends[0]), jnp.where(is_low, ends[1], middle)

            ends = lax.fori_loop(0, _HALVINGS, halve, (shares[places], shares[places + 1]))
            return jnp.where(changes.any(), ends[1], 0.0)

        frame.given.update({("entered", leg): jnp.zeros(1) for leg in range(structure.legs)})
        return None, [turns(*each) for each in _comparisons(frame.step)]

    def look(_: None, date: Date) -> Any:
        return given_scene(prices, date)

    _, trails = walk(structure, numbers, 1, None, lambda *_: None, look, None, act)
    return [trail.records for trail in trails]
