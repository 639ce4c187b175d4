"""The kinds of chart. Importing this loads neither JAX nor matplotlib."""

from __future__ import annotations

import importlib
from typing import Any, NamedTuple

from payoffdsl.errors import MethodError, did_you_mean
from payoffdsl.market.market import Market
from payoffdsl.source import printable
from payoffdsl.ui.plots.chart import Chart, Request
from payoffdsl.valuation.binding import bind_assets
from payoffdsl.valuation.contract import Contract
from payoffdsl.valuation.pricing import check_method


class _Kind(NamedTuple):
    help: str
    maker: str
    options: tuple[str, ...]


_PROFILE = ("profiles.profile", ("over", "between", "values", "method"))
_SAMPLE = ("paths", "seed")
_KINDS = {
    "payoff": _Kind(
        "what is paid in all, against the final price",
        "payoff.diagram",
        ("over", "between", "values"),
    ),
    "price": _Kind("the price against the spot, or any input or parameter", *_PROFILE),
    **{
        name: _Kind(f"{name} against the spot, or any input or parameter", *_PROFILE)
        for name in ("delta", "gamma", "vega", "rho", "theta")
    },
    "paths": _Kind("sample paths, with barriers and endings", "samples.paths", _SAMPLE),
    "distribution": _Kind("the spread of the discounted payoff", "samples.distribution", _SAMPLE),
    "cashflows": _Kind("expected cash flows by date", "results.cashflows", ("method",)),
    "endings": _Kind("the probability of ending on each date", "results.endings", ("method",)),
    "boundary": _Kind("the spot at which a right is used", "results.boundary", ("method",)),
    "convergence": _Kind(
        "the price and its band as paths or steps grow", "convergence.convergence", ("method",)
    ),
}
KINDS = {name: kind.help for name, kind in _KINDS.items()}
"""A line of help for each."""


def options_of(kind: str) -> tuple[str, ...]:
    if not isinstance(kind, str) or kind not in _KINDS:
        raise MethodError(
            f"there is no plot `{printable(str(kind))}`. {did_you_mean(str(kind), _KINDS)}"
            f"Choose from {', '.join(_KINDS)}."
        )
    return _KINDS[kind].options


def chart_of(contract: Contract, market: Market, kind: str = "payoff", **options: Any) -> Chart:
    own = options_of(kind)
    given = {name: value for name, value in options.items() if value is not None}
    for name in [name for name in given if name not in own]:
        raise MethodError(
            f"the plot `{kind}` takes no `{printable(name)}`. {did_you_mean(name, own)}"
            f"It takes {', '.join(f'`{each}`' for each in own)}."
        )
    bind_assets(contract, market)
    check_method(given.get("method"))
    module, name = _KINDS[kind].maker.split(".")
    make = getattr(importlib.import_module(f"{__package__}.{module}"), name)
    chart: Chart = make(Request(contract, market, kind, **given))
    return chart
