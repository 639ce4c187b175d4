"""`price`."""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import replace

from payoffdsl.engines.methods import Method, MonteCarlo
from payoffdsl.engines.result import Result
from payoffdsl.market.market import Market
from payoffdsl.valuation.binding import pose
from payoffdsl.valuation.contract import Contract


def price(
    contract: Contract,
    market: Market,
    method: Method | None = None,
    *,
    executor: Executor | None = None,
) -> Result:
    problem = pose(contract, market, executor)
    from payoffdsl.engines import monte_carlo
    from payoffdsl.engines.lattice import engine
    from payoffdsl.engines.methods import Lattice

    if isinstance(method, Lattice):
        return engine.price(problem, method)

    return replace(monte_carlo.price(problem, method or MonteCarlo()), reason="")
