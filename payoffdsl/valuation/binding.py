"""Joins a contract to a market: which assets it reads, and under what model."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from payoffdsl.engines.methods import Method, MonteCarlo
from payoffdsl.errors import MarketError, MethodError, ScriptError, did_you_mean
from payoffdsl.market.market import Market, resolve
from payoffdsl.program.history import Past
from payoffdsl.program.monitoring import Monitoring
from payoffdsl.program.program import Program
from payoffdsl.source import printable
from payoffdsl.tasks import check_executor
from payoffdsl.valuation.contract import (
    Contract,
    companion,
    is_dated,
    program_of,
    script_assets,
    script_of,
)
from payoffdsl.valuation.past import MarketPast

if TYPE_CHECKING:
    from payoffdsl.engines.problem import Problem
    from payoffdsl.models.maker import Maker
    from payoffdsl.models.model import Traits


class Assets(NamedTuple):
    in_script: tuple[str, ...]
    in_market: tuple[str, ...]


def bind_assets(contract: Contract, market: Market) -> Assets:
    if not isinstance(contract, Contract):
        remedy = 'Make one with `Contract("max(S - K, 0)", K=100, T=1)`.'
        raise ScriptError(f"a contract cannot be of type {type(contract).__name__}", None, remedy)
    check_market(market)
    scope, available = script_of(contract).scope, tuple(market.assets)
    if not scope.assets:  # an FX rate that serves a quanto must be asked for by name
        serving = {asset.quanto for asset in resolve(market, False).assets.values()}
        available = tuple(name for name in available if name not in serving)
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


class Posed(NamedTuple):
    problem: Problem
    maker: Maker
    assets: Assets


def pose(
    contract: Contract,
    market: Market,
    method: Method | None = None,
    executor: Executor | None = None,
    struck_in: Market | None = None,
) -> Posed:
    """`struck_in` is the market whose spots a start today fixes, if it is not this one."""
    assets = bind_assets(contract, market)
    check_executor(executor)
    past = MarketPast(market, assets.in_market) if is_dated(contract) else None
    program_of(contract, assets.in_script, Monitoring())  # a fault shows before JAX is loaded
    from payoffdsl.engines.problem import Control, Problem
    from payoffdsl.valuation.modelling import maker_of

    struck = np.array([(struck_in or market).assets[name].spot for name in assets.in_market])
    if past:
        struck = np.where(np.isnan(past.fixed_today), struck, past.fixed_today)
    maker = maker_of(market, assets.in_market, past is not None, struck)
    traits = maker.model.traits
    program = _programs(contract, assets.in_script, traits, past)
    if not traits.has_forwards and program(Monitoring()).structure.uses("growth"):
        message = "`forward` has no closed form for an `sde`, or for a quanto in this model"
        raise MarketError(program(Monitoring()).span.annotate(message, "Write it out with `bond`."))
    given = method.controls if isinstance(method, MonteCarlo) else None
    controls = [
        Control(_programs(*_control(script, contract, market), traits, past), value)
        for each in (given if isinstance(given, tuple) else ())
        for script, value in [each if isinstance(each, tuple) else (each, None)]
    ]
    return Posed(Problem(program, maker.model, executor, tuple(controls)), maker, assets)


def _programs(
    contract: Contract, assets: tuple[str, ...], traits: Traits, past: Past | None
) -> Callable[[Monitoring], Program]:
    @functools.cache
    def compiled(monitoring: Monitoring) -> Program:
        marked = monitoring._replace(
            marks=traits.marks, drops=traits.drops, in_logs=traits.keeps_logs
        )
        return program_of(contract, assets, marked, past)

    def program(monitoring: Monitoring) -> Program:
        has_windows = compiled(Monitoring()).windows
        return compiled(monitoring if has_windows else monitoring.without_windows())

    return program


def _control(
    script: str | Contract, contract: Contract, market: Market
) -> tuple[Contract, tuple[str, ...]]:
    control = script if isinstance(script, Contract) else companion(contract, script)
    assets, own = bind_assets(contract, market), bind_assets(control, market)
    if own.in_market != assets.in_market:
        raise MethodError(
            f"a control must have the contract's assets, in order: {_listed(assets.in_market)}. "
            f"This one has {_listed(own.in_market) or 'none'}. Give it as text, and it takes them."
        )
    return control, own.in_script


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
