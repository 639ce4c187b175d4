"""The payoff diagram: all that is paid along simple paths to each final price."""

from __future__ import annotations

import itertools
from collections import defaultdict

import numpy as np

from payoffdsl.arrays import Floats
from payoffdsl.engines.tracing import Prices, no_decisions, trace
from payoffdsl.errors import MethodError, did_you_mean
from payoffdsl.program.monitoring import Monitoring
from payoffdsl.program.program import Program
from payoffdsl.source import printable
from payoffdsl.ui.plots.chart import Chart, Panel, Request, Scale, Series, guide
from payoffdsl.ui.plots.levels import given_prices, initial_fixings
from payoffdsl.ui.plots.sweeps import sweep
from payoffdsl.valuation.binding import pose

_POINTS = 801
_WINDOW_STEPS = 256
_MOST_RIGHTS = 6
_MOST_PRICES = 2**23


def diagram(request: Request) -> Chart:
    posed = pose(request.contract, request.market)
    names, model = posed.assets.in_script, posed.problem.model
    if not names:
        raise MethodError("this contract reads no asset. Plot its `cashflows` or `distribution`.")
    if request.over not in (None, "spot", *names):
        raise MethodError(
            f"a payoff runs over an asset, and `{printable(str(request.over))}` is none. "
            f"{did_you_mean(str(request.over), names)}For a parameter or an input, plot the `price`."
        )
    program = posed.problem.program(Monitoring("ignored", steps=_WINDOW_STEPS))
    spots, initial = np.asarray(model.spots), initial_fixings(*request[:2], posed)
    points = int(np.clip(_MOST_PRICES // (len(program.times) * len(names)), 41, _POINTS))
    if request.over in names or len(names) == 1:
        place = names.index(request.over) if request.over in names else 0
        low, high = sorted([spots[place], initial[place]])
        x = sweep(request, (low - 0.6 * abs(low), high + 0.6 * abs(high)), points)
        finals = np.where(np.arange(len(names))[:, None] == place, x, spots[:, None])
        scale, now = Scale(f"final price of {names[place]}"), [guide("today", spots[place])]
        notes = ["The other assets stay where they are."] * (len(names) > 1)
    else:
        x = sweep(request, (0.4, 1.6), points)
        finals, now, notes = initial[:, None] * x, [], []
        scale = Scale("final price of every asset, as a share of its initial one", "percent")
    steady = program.times / program.times[-1] if program.times[-1] else np.ones(1)
    ways = {"moving there steadily": steady, "moving there at once": 1.0 * (steady > 0)}
    totals = {}
    for label, way in ways.items():
        path = spots[:, None] + way[:, None, None] * (finals - spots[:, None])
        totals[label] = _total(program, given_prices(request.market, posed, program, path))
    first, second = totals.values()
    if not np.isfinite(first).any():
        raise MethodError("the contract pays no finite amount on these paths. Try other `values`.")
    if np.allclose(first, second, rtol=1e-9, atol=1e-12, equal_nan=True):
        lines = [Series("", "line", x, first)]
    else:
        lines = [Series(k, s, x, totals[k]) for k, s in zip(ways, ("line", "dashes"), strict=True)]  # type: ignore[arg-type]
    if program.replayed:
        notes.append("What was settled before today is left out.")
    if any(action.is_choice for action in program.structure.actions):
        notes.append(
            "The holder's rights are used on their last dates or never, whichever pays more, "
            "and the issuer's never."
        )
    panel = Panel(Scale("total paid, not discounted"), [*lines, *now])
    return Chart("Payoff", scale, [panel], " ".join(notes))


def _total(program: Program, prices: Prices) -> Floats:
    rights = _last_chances(program)
    best = np.full(prices.spots.shape[-1], np.nan)
    for chosen in itertools.product((False, True), repeat=len(rights)):
        decisions = no_decisions(program)
        for date, place in itertools.chain(*itertools.compress(rights, chosen)):
            decisions[date, place] = 1.0
        total = np.zeros_like(best)
        for day in trace(program, prices, decisions):
            for acted in day.actions:
                if acted.action.kind != "report":
                    total = total + acted.amount + 0 * acted.chance
        best = np.fmax(best, np.where(np.isfinite(total), total, np.nan))
    return best


def _last_chances(program: Program) -> list[list[tuple[int, int]]]:
    """For each of the holder's rights, its last dates and its place on each."""
    found: dict[tuple[int, int], list[tuple[int, int]]] = defaultdict(list)
    used = program.replayed.uses if program.replayed else {}
    for date in range(len(program.times)):
        for place, action in enumerate(program.step_on(date).actions):
            if action.is_choice and not action.by_issuer:
                key = action.leg, program.clauses[program.event_on(date).clauses[place]].span.start
                left = 1
                if action.kind == "use":
                    left = program.structure.rights[action.right] - used.get(action.right, 0)
                found[key] = [*found[key], (date, place)][-max(left, 1) :]
    if len(found) > _MOST_RIGHTS:
        raise MethodError(
            f"a payoff diagram tries up to {_MOST_RIGHTS} rights, and this contract has "
            f"{len(found)}. Plot its `price` instead."
        )
    return list(found.values())
