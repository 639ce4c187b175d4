"""`plot` and `text_chart`."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from payoffdsl.engines.methods import Method
from payoffdsl.market.market import Market
from payoffdsl.ui.plots.kinds import KINDS, chart_of
from payoffdsl.ui.plots.losses import loss_chart
from payoffdsl.ui.plots.saving import check_file, save
from payoffdsl.ui.plots.text import as_text
from payoffdsl.valuation.binding import check_market
from payoffdsl.valuation.contract import Contract
from payoffdsl.valuation.risk import Risk

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["KINDS", "plot", "text_chart"]


def plot(
    contract: Contract | Risk,
    market: Market | None = None,
    kind: str = "payoff",
    *,
    over: str | None = None,
    between: Sequence[Any] | None = None,
    values: Sequence[Any] | None = None,
    method: Method | None = None,
    paths: int | None = None,
    seed: int | None = None,
    title: str | None = None,
    file: str | os.PathLike[str] | None = None,
) -> Figure:
    """A matplotlib figure, which is also saved if `file` names a `.png` or `.svg`.

    `kind` is "payoff", "price", "delta", "gamma", "vega", "rho", "theta", "paths", "distribution",
    "cashflows", "endings", "boundary" or "convergence". A price or Greek runs `over` "spot", "vol",
    an asset, a parameter or a market input's dotted key: `between` two ends, or at the `values`
    given. `paths` and `seed` are those of a sample. The result of `risk`, alone, gives its losses.
    """
    target = None if file is None else check_file(file)
    if isinstance(contract, Risk):
        chart = loss_chart(contract)
    else:
        check_market(market)
        assert market
        chart = chart_of(
            contract, market, kind,
            over=over, between=between, values=values, method=method, paths=paths, seed=seed,
        )  # fmt: skip
    from payoffdsl.ui.plots.figure import as_figure

    figure = as_figure(chart if title is None else chart._replace(title=str(title)))
    if target:
        save(figure, target)
    return figure


def text_chart(
    contract: Contract,
    market: Market,
    kind: str = "payoff",
    *,
    title: str | None = None,
    width: int = 72,
    height: int = 16,
    **options: Any,
) -> str:
    """The same chart as `plot` draws, in characters and with no terminal codes."""
    chart = chart_of(contract, market, kind, **options)
    return as_text(chart if title is None else chart._replace(title=str(title)), width, height)
