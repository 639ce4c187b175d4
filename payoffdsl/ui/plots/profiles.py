"""The price or a Greek against a market input or a parameter."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from payoffdsl.arrays import Floats
from payoffdsl.engines.choice import choose
from payoffdsl.engines.greeks.result import Greeks
from payoffdsl.engines.methods import Method, MonteCarlo
from payoffdsl.engines.result import Result
from payoffdsl.errors import MarketError, MethodError, did_you_mean
from payoffdsl.estimate import Estimate
from payoffdsl.market.market import input_value
from payoffdsl.program.monitoring import Monitoring
from payoffdsl.source import printable
from payoffdsl.syntax import ast
from payoffdsl.ui.plots.chart import Chart, Panel, Request, Scale, estimated, guide
from payoffdsl.ui.plots.sweeps import number_of, sweep
from payoffdsl.valuation.binding import Posed, pose
from payoffdsl.valuation.contract import script_of
from payoffdsl.valuation.pricing import price
from payoffdsl.valuation.sensitivity import greeks, ladder

_POINTS = 25
_PATHS = 2**15
_MOST_LINES = 8
_IN_PERCENT = ("vol", "rate", "dividend", "correlation", "funding_spread")
_UNITS = {"vega": "vega, per 1.00 of vol", "rho": "rho, per 1.00 of rate", "theta": "theta, a year"}


class _Sweep(NamedTuple):
    scale: Scale
    name: str
    x: Floats
    now: float | None
    run: Callable[[Method, int], list[Result | Greeks]]
    note: str = ""


def profile(request: Request) -> Chart:
    kind, posed = request.kind, pose(request.contract, request.market)
    over = "spot" if request.over is None else str(request.over)
    script = script_of(request.contract)
    is_term = over in {*script.parameters, *request.contract.params} - {*posed.assets.in_script}
    along = (_over_parameter if is_term else _over_input)(request, posed, over)
    method = request.method or choose(posed.problem)[0]
    if request.method is None and isinstance(method, MonteCarlo):
        method = MonteCarlo(paths=_PATHS)
    found = along.run(method, {"price": 0, "gamma": 2}.get(kind, 1))
    figures = [_figures(kind, each, posed) for each in found]
    names = list(dict.fromkeys(name for each in figures for name in each))
    if not names:
        raise MethodError(f"this contract has no {kind}, as it reads no asset. Plot its `price`.")
    lines = [
        estimated(name * (len(names) > 1), along.x, [each.get(name) for each in figures])
        for name in names[:_MOST_LINES]
    ]
    if along.now is not None and along.x[0] <= along.now <= along.x[-1]:
        lines.append(guide("today" if not is_term else "as written", along.now))
    notes = [along.note, "The band is the 95% interval."]
    notes += [f"These are the first {_MOST_LINES} assets."] * (len(names) > _MOST_LINES)
    notes += dict.fromkeys(note for each in found for note in getattr(each, "notes", ()))
    title = f"{kind.capitalize()} against {along.name}"
    panel = Panel(Scale(_UNITS.get(kind, kind)), lines)
    return Chart(title, along.scale, [panel], " ".join(filter(None, notes[:5])))


def _figures(kind: str, found: Result | Greeks, posed: Posed) -> dict[str, Estimate]:
    if isinstance(found, Result):
        return {"": found}
    if kind in ("rho", "theta"):
        return {"": getattr(found, kind)}
    table = getattr(found, kind)
    keys = {name: (name, name) if kind == "gamma" else name for name in posed.assets.in_script}
    return {name: table[key] for name, key in keys.items() if key in table}


def _over_parameter(request: Request, posed: Posed, name: str) -> _Sweep:
    contract, market = request.contract, request.market
    program, declared = (
        posed.problem.program(Monitoring()),
        script_of(contract).scope.names.get(name),
    )
    written = contract.params.get(name)
    if written is None and isinstance(declared, ast.Parameter) and declared.default:
        written = declared.default.span.text
    now, places = number_of(written), program.parameters.get(name)
    if now is None and places is not None and not places.shape:
        now = float(program.pool[places])
    x = sweep(request, _around(now, 0.4) if now else None, _POINTS)
    is_count = name != "T" and name in program.structural and now is not None and now.is_integer()
    x = np.unique(np.round(x)) if is_count and request.values is None else x
    is_tenor = isinstance(written, str) and written.strip()[-1:].upper() in tuple("DBWMY")

    def run(method: Method, order: int) -> list[Result | Greeks]:
        terms = [f"{value!r}Y" if is_tenor else value for value in x.tolist()]
        changed = [contract.replace(**{name: term}) for term in terms]
        return [
            greeks(each, market, method, order=order) if order else price(each, market, method)
            for each in changed
        ]

    label = f"{name}, in years" if is_tenor or name == "T" else name
    scale = Scale(label, "percent" if str(written).endswith("%") else "number")
    return _Sweep(scale, name, x, now, run)


def _over_input(request: Request, posed: Posed, over: str) -> _Sweep:
    market, (names, tickers) = request.market, posed.assets
    if over in ("spot", "vol") and not names:
        raise MethodError(f"this contract reads no asset, so has no {over}. Try `over` as `rate`.")
    key, note = over, ""
    if over in names or (over == "spot" and len(names) == 1):
        key = f"assets.{tickers[names.index(over) if over in names else 0]}.spot"
    if key == "spot":
        x = sweep(request, (0.6, 1.4), _POINTS)
        scale, now, shifts = Scale("every spot, as a share of today's", "percent"), 1.0, x - 1
    elif key == "vol" and (len(names) > 1 or not isinstance(market.assets[tickers[0]].vol, float)):
        x = shifts = sweep(request, (-0.1, 0.1), _POINTS)
        scale, now = Scale("change of every vol", "percent"), 0.0
    else:
        key = f"assets.{tickers[0]}.vol" if key == "vol" else key
        now = _input(request, key)
        x = sweep(request, _default_ends(key, now), _POINTS)
        shifts = x / now - 1 if key.endswith(".spot") else x - now
        is_share = any(word in _IN_PERCENT for word in key.split("."))
        scale = Scale(over, "percent" if is_share else "number")
    if key.endswith("spot"):
        note = "Initial fixings stay as they were struck."

    def run(method: Method, order: int) -> list[Result | Greeks]:
        rungs = ladder(request.contract, market, key, shifts.tolist(), method, order=order)
        return [rung.greeks or rung.price for rung in rungs]

    return _Sweep(scale, over, x, now, run, note)


def _input(request: Request, key: str) -> float:
    try:
        return input_value(request.market, key)
    except MarketError as fault:
        terms = [*script_of(request.contract).parameters, *request.contract.params]
        raise MarketError(
            f"`{printable(key)}` is no parameter of the script. {did_you_mean(key, terms)}And {fault}"
        ) from None


def _default_ends(key: str, now: float) -> tuple[float, float]:
    words = key.split(".")
    if words[0] == "correlation" or words[-1] == "rho":
        return max(now - 0.4, min(now, -0.95)), min(now + 0.4, max(now, 0.95))
    is_rate = words[0] in ("rate", "funding_spread") or "dividend" in words
    if (is_rate and words[-1] not in ("a", "b", "r0", "sigma")) or not now:
        return (now - 0.03 if is_rate else now), now + (0.03 if is_rate else 0.3)
    return _around(now, 0.4)


def _around(value: float, share: float) -> tuple[float, float]:
    return value - share * abs(value), value + share * abs(value)
