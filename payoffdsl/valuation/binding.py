"""Joins a contract to a market: which assets it reads, and under what model."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from typing import TYPE_CHECKING, NamedTuple

from payoffdsl.engines.methods import Method, MonteCarlo
from payoffdsl.errors import MarketError, MethodError, ScriptError, did_you_mean
from payoffdsl.market.market import Market
from payoffdsl.program.monitoring import Monitoring
from payoffdsl.program.program import Program
from payoffdsl.source import printable
from payoffdsl.valuation.contract import Contract, companion, program_of, script_assets, script_of

if TYPE_CHECKING:
    from payoffdsl.engines.problem import Problem


class Assets(NamedTuple):
    in_script: tuple[str, ...]
    in_market: tuple[str, ...]


def bind_assets(contract: Contract, market: Market) -> Assets:
    if not isinstance(contract, Contract):
        remedy = 'Make one with `Contract("max(S - K, 0)", K=100, T=1)`.'
        raise ScriptError(f"a contract cannot be of type {type(contract).__name__}", None, remedy)
    check_market(market)
    scope, available = script_of(contract).scope, tuple(market.assets)
    if scope.takes_all_assets:
        if not available:
            raise MarketError(
                scope.underlying[0].span.annotate("the market has no asset", _ADD_ONE)
            )
        return Assets(available, available)
    names = script_assets(contract)
    if scope.underlying:
        for asset in scope.assets:
            if (asset.ticker or asset.name) not in market.assets:
                raise MarketError(
                    asset.span.annotate(*no_such_asset(asset.ticker or asset.name, available))
                )
        return Assets(names, tuple(asset.ticker or asset.name for asset in scope.assets))
    if not names or len(available) == 1:
        return Assets(names, available[: len(names)])
    if not available:
        raise MarketError(f"the script reads `S`, but the market has no asset. {_ADD_ONE}")
    raise MarketError(
        f"the script has one asset, `S`, but the market has {len(available)}: {_listed(available)}. "
        f'Say which, with a line such as `underlying S = "{printable(available[0])}"`, '
        "or `underlying *` for all."
    )


def pose(
    contract: Contract,
    market: Market,
    method: Method | None = None,
    executor: Executor | None = None,
) -> Problem:
    assets = bind_assets(contract, market)
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise MethodError(
            f"an executor cannot be of type {type(executor).__name__}. Give a `concurrent.futures.Executor`."
        )
    program = functools.partial(program_of, contract, assets.in_script)
    program(Monitoring())  # a fault in the script shows before JAX is loaded

    given = (
        method.controls
        if isinstance(method, MonteCarlo) and isinstance(method.controls, tuple)
        else ()
    )
    scripts = [each if isinstance(each, tuple) else (each, None) for each in given]
    controls = [(_control_program(script, contract, market), value) for script, value in scripts]

    from payoffdsl.engines.problem import Control, Problem
    from payoffdsl.models.lognormal import Lognormal

    return Problem(
        program,
        Lognormal.of(market, assets.in_market),
        executor,
        tuple(Control(*each) for each in controls),
    )


def _control_program(
    script: str | Contract, contract: Contract, market: Market
) -> Callable[[Monitoring], Program]:
    control = script if isinstance(script, Contract) else companion(contract, script)
    assets, own = bind_assets(contract, market), bind_assets(control, market)
    if own.in_market != assets.in_market:
        raise MethodError(
            f"a control must have the contract's assets, in order: {_listed(assets.in_market) or 'none'}. "
            f"This one has {_listed(own.in_market) or 'none'}. Give it as text, and it takes the contract's."
        )
    return functools.partial(program_of, control, own.in_script)


def check_market(market: object) -> None:
    if not isinstance(market, Market):
        raise MarketError(
            f"a market cannot be of type {type(market).__name__}. "
            "Make one with `Market(spot=100, vol=0.2)` or `Market.load(path)`."
        )


def no_such_asset(name: str, available: Sequence[str]) -> tuple[str, str]:
    remedy = f"{did_you_mean(name, available)}It has: {_listed(available)}."
    return f"the market has no asset `{printable(name)}`", remedy if available else _ADD_ONE


def _listed(names: Sequence[str]) -> str:
    return printable(", ".join([*names[:10], *["..."] * (len(names) > 10)]))


_ADD_ONE = "Give it a `spot` and a `vol`."
