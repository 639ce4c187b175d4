"""`simulate` and `payoff_function`: the two halves of a Monte Carlo price, for use on their own."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from payoffdsl import limits
from payoffdsl.arrays import Floats
from payoffdsl.dates.tenor import tenor_years
from payoffdsl.errors import MarketError, MethodError, PayoffError
from payoffdsl.market.market import Market
from payoffdsl.program.monitoring import Monitoring
from payoffdsl.settings import check_whole
from payoffdsl.source import Source
from payoffdsl.syntax import ast
from payoffdsl.syntax.parser import parse_expression
from payoffdsl.valuation.binding import check_market, no_such_asset, pose
from payoffdsl.valuation.contract import Contract

if TYPE_CHECKING:
    from payoffdsl.engines.pathwise import PayoffFunction


def simulate(
    market: Market,
    times: Any,
    paths: int = 1000,
    seed: int = 0,
    assets: Sequence[str] | None = None,
) -> Floats:
    """Independent risk-neutral prices, as an array `(paths, times, assets)`.

    `times` are years, or tenors such as `"6M"`, in order. `assets` are by default all the market's.
    """
    check_market(market)
    names = tuple(
        market.assets if assets is None else [assets] if isinstance(assets, str) else assets
    )
    for name in names:
        if name not in market.assets:
            raise MarketError(". ".join(no_such_asset(str(name), tuple(market.assets))))
    years = _years(times)
    paths, seed = check_whole("paths", paths, 1, limits.PATHS), check_whole("seed", seed, 0)
    if paths * len(years) * len(names) > limits.SIMULATED_NUMBERS:
        raise MethodError(
            f"{paths * len(years) * len(names):,} prices are past the limit of "
            f"{limits.SIMULATED_NUMBERS:,}. Ask for fewer paths, with a new seed each time."
        )
    from payoffdsl.engines.pathwise import simulate_spots
    from payoffdsl.valuation.modelling import maker_of

    return simulate_spots(maker_of(market, names).model, years, paths, seed, len(names))


def payoff_function(contract: Contract, market: Market) -> PayoffFunction:
    """The contract as a pure JAX function `f` from prices to each path's discounted value.

    `f` takes an array `(paths, times, assets)` on `f.times`, which begin at 0, and `f.assets`.
    """
    problem, _, assets = pose(contract, market)
    from payoffdsl.engines.pathwise import PayoffFunction

    return PayoffFunction(problem.program(Monitoring()), problem.model, assets.in_market)


def _years(times: Any) -> Floats:
    remedy = 'Give times from 0 up, in order, such as `[0, 0.5, "1Y"]`.'
    try:
        items = np.atleast_1d(
            np.asarray(times, dtype=object if isinstance(times, list | tuple) else None)
        )
        years = np.array([_year(item) for item in items.tolist()], dtype=float)
    except (TypeError, ValueError, PayoffError):
        raise MethodError(f"`times` holds something that is not a time. {remedy}") from None
    if not 0 < len(years) <= limits.DATES + 1:
        raise MethodError(
            f"`times` must hold from 1 time to the limit of {limits.DATES:,}. {remedy}"
        )
    if not (years[0] >= 0 and np.all(np.diff(years) >= 0) and years[-1] <= limits.YEARS):
        raise MethodError(
            f"`times` are out of order, or not from 0 to {limits.YEARS:,} years. {remedy}"
        )
    return years


def _year(item: Any) -> float:
    node = parse_expression(Source(item)) if isinstance(item, str) else None
    return tenor_years(node.count, node.unit) if isinstance(node, ast.Tenor) else float(item)
