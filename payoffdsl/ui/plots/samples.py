"""Sample paths and the payoff's distribution, from the model and the Program that price it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import jax.numpy as jnp
import numpy as np

from payoffdsl.arrays import Array, Floats
from payoffdsl.dates.tenor import SAME_DATE
from payoffdsl.engines.problem import Problem
from payoffdsl.engines.regression import engine as regression
from payoffdsl.engines.regression.policy import Follower, Rule
from payoffdsl.engines.regression.training import affordable_paths, fit_rule
from payoffdsl.engines.simulation import Inputs, World, block_size, follow_paths
from payoffdsl.engines.tracing import by_date
from payoffdsl.errors import MethodError, ScriptError
from payoffdsl.estimate import Estimate
from payoffdsl.program.frame import Frame
from payoffdsl.program.ledger import Ledger, book, open_ledger
from payoffdsl.program.monitoring import Monitoring
from payoffdsl.program.program import Program, Structure
from payoffdsl.program.walk import Date, Records
from payoffdsl.runtime import run_kernel
from payoffdsl.sampling.brownian import Block, Layout, lay_out, prepare_draws
from payoffdsl.settings import check_whole
from payoffdsl.ui.plots.chart import Chart, Panel, Request, Scale, Series, guide, time_scale
from payoffdsl.ui.plots.levels import Barrier, barriers, initial_fixings
from payoffdsl.valuation.binding import pose

_DRAWN_STEPS = 128
_MOST_DRAWN, _MOST_COUNTED = 500, 2**24
_TRAINING_PATHS = 2**14
_MOST_PANELS = 4
_MOST_TICKS = 40
_BINS = 60
_TAIL = 0.002
_RULE = "Rights are used by a rule fitted by regression."


def paths(request: Request) -> Chart:
    count = check_whole("paths", 30 if request.paths is None else request.paths, 1, _MOST_DRAWN)
    posed = pose(request.contract, request.market)
    problem, names = posed.problem, posed.assets.in_script
    if not (names or problem.model.traits.has_random_rate):
        raise MethodError("nothing moves: the contract reads no asset. Plot its `cashflows`.")
    if problem.horizon <= 0:
        raise MethodError("the contract has no time left for a path. Plot its `cashflows`.")
    steps = max(_DRAWN_STEPS, problem.model.traits.steps_to(problem.horizon))
    monitoring = Monitoring("sampled", steps=steps, time_steps=steps)
    program = problem.program(monitoring)
    blocks = list(_blocks(problem, monitoring, count, request.seed, True))
    prices = np.concatenate([block[1] for block in blocks], axis=-1)[..., :count]
    ended = [each for block in blocks for each in _endings(program, block[2], len(block[0]))]
    initial = initial_fixings(request.contract, request.market, posed)
    levels = barriers(request.contract, request.market, posed) if names else []
    panels = []
    for place, name in enumerate(names[:_MOST_PANELS] or ["short rate"]):
        series, ends = [], defaultdict(list)
        for number, (last, label) in enumerate(ended[:count]):
            line = prices[: last + 1, place, number]
            series.append(Series(label, "path", program.times[: last + 1], line))
            ends[label].append((program.times[last], line[-1]))
        series += [Series(k, "dots", *np.array(points).T) for k, points in ends.items()]
        series += [_drawn(each, initial[place]) for each in levels if place in each.assets]
        panels.append(Panel(Scale(name, "number" if names else "percent"), series))
    notes = ["Risk-neutral paths, coloured by how they end."]
    notes += [_RULE] * program.structure.has_choices
    if any(len(each.assets) > 1 for each in levels):
        notes.append("A level is where its condition turns if all assets move together.")
    notes += [f"These are the first {_MOST_PANELS} assets."] * (len(names) > _MOST_PANELS)
    return Chart(f"{count} sample paths", time_scale(program.date), panels, " ".join(notes))


def distribution(request: Request) -> Chart:
    count = check_whole(
        "paths", 2**15 if request.paths is None else request.paths, 2, _MOST_COUNTED
    )
    problem = pose(request.contract, request.market).problem
    own = problem.model.traits.steps_to(problem.horizon) if problem.horizon else 0
    monitoring = Monitoring("sampled", steps=64, time_steps=own)
    blocks = _blocks(problem, monitoring, count, request.seed, False)
    values = np.concatenate([block[0] for block in blocks])[:count]
    mean = Estimate(float(values.mean()), float(np.std(values - values[0], ddof=1) / count**0.5))
    low, high = np.quantile(values, [_TAIL, 1 - _TAIL])
    # An atom at an end, such as 0 for an option, is the middle of its bar.
    width = (high - low) / (_BINS - 1) or abs(low) / _BINS or 1.0
    middles = low + width * np.arange(_BINS if high > low else 1)
    places = np.clip(np.round((values - low) / width), 0, len(middles) - 1).astype(int)
    bars = Series("", "bars", middles, np.bincount(places, minlength=len(middles)) / count)
    notes = [f"{count:,} risk-neutral paths."]
    if values.min() < low - width / 2 or values.max() > middles[-1] + width / 2:
        notes.append(f"The end bars hold the tails, from {values.min():.4g} to {values.max():.4g}.")
    notes += [_RULE] * problem.program(monitoring).structure.has_choices
    panel = Panel(Scale("probability", "percent"), [bars, guide(f"mean {mean}", mean.value)])
    return Chart("Distribution of the payoff", Scale("discounted payoff"), [panel], " ".join(notes))


def _drawn(barrier: Barrier, initial: float) -> Series:
    is_line = barrier.is_continuous or len(barrier.times) > _MOST_TICKS
    style: Any = "level" if is_line else "ticks"
    return Series(barrier.label, style, barrier.times, barrier.shares * initial)


def _blocks(
    problem: Problem, monitoring: Monitoring, count: int, seed: int | None, keeps: bool
) -> Iterator[Any]:
    seed = check_whole("seed", 0 if seed is None else seed, 0)
    program, rule = problem.program(monitoring), None
    if program.structure.has_choices:
        regression.check(problem)
        factors, is_open = problem.model.factors, np.ones(len(program.times), dtype=bool)
        scatter = np.zeros((factors, affordable_paths(program, factors, _TRAINING_PATHS)))
        rule = fit_rule(program, problem.model, scatter, is_open, seed)
    steps = len(program.times) - 1
    layout = lay_out("pseudo", problem.model.factors, steps, block_size(program.structure))
    inputs = Inputs.of(program, problem.model, prepare_draws(layout, program.times, seed))
    for number in np.arange(-(-count // layout.block)):
        values, prices, records = run_kernel(
            _follow, (program.structure, layout, keeps), inputs, rule, number
        )
        if not np.isfinite(values).all():
            remedy = "Price the contract, and the error names the clause."
            raise ScriptError("on some paths a payment is not finite", program.span, remedy)
        yield values, np.concatenate(prices) if keeps else None, records


def _follow(
    structure: Structure, layout: Layout, keeps: bool, inputs: Inputs, rule: Rule, number: Array
) -> Any:

    counted = jnp.ones(layout.block)

    def act(frame: Frame, date: Date, _: World, ledger: Ledger) -> tuple[Ledger, Records]:
        decide = Follower(structure, rule, frame, date).decide if rule else None
        ledger, records = book(frame, date.time, ledger, counted, decide)
        if not keeps:
            return ledger, []
        shown = frame.scene.spots[:_MOST_PANELS] if structure.assets else [frame.scene.short_rate()]
        return ledger, [each * counted for each in (*shown, *records)]

    block, ledger = Block(layout, inputs.draws, number), open_ledger(structure, counted)
    ledger, trails = follow_paths(structure, inputs, block, ledger, act)
    lines = min(structure.assets, _MOST_PANELS) or 1
    values = sum((0 * weight for weight in ledger.alive.values()), ledger.value)
    prices = [jnp.stack(trail.records[:lines], axis=1) for trail in trails if keeps]
    return values, prices, [trail.records[lines:] for trail in trails]


def _endings(program: Program, segments: Any, count: int) -> list[tuple[int, str]]:
    """For each path, the date on which its last part ends, and how."""
    last, labels = np.zeros(count, dtype=int), np.full(count, "maturity", dtype=object)
    alive: dict[int, Floats] = defaultdict(lambda: np.zeros(count))
    alive |= {leg: np.ones(count) for leg in program.structure.opening_legs}
    for date, records in enumerate(by_date(program, segments)):
        actions = zip(program.step_on(date).actions, program.event_on(date).clauses, strict=True)
        for action, clause in actions:
            told = {kind: next(records) for kind in action.records}
            if action.ends:
                ends = told["chance"] > 0.5
                last[ends], labels[ends] = date, program.clauses[clause].label
                alive[action.leg] -= ends
                for leg in action.into:
                    alive[leg] += ends
    for leg, weight in alive.items():
        maturity = program.legs[leg].maturity or 0.0
        date = int(np.searchsorted(program.times, maturity - SAME_DATE))
        goes_on = (weight > 0.5) & (date > last)
        last[goes_on] = min(date, len(program.times) - 1)
        if leg in program.structure.opening_legs:
            labels[goes_on] = "maturity"
    return list(zip(last.tolist(), labels.tolist(), strict=True))
