"""From a market to the model of some of its assets."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np

from payoffdsl.arrays import Floats
from payoffdsl.compiler.driver import compile_script
from payoffdsl.compiler.terms import check_script
from payoffdsl.errors import MarketError, ScriptError, did_you_mean
from payoffdsl.market.asset import SDE_VARIABLES
from payoffdsl.market.correlation import correlation_key, correlation_of
from payoffdsl.market.market import Market, resolve
from payoffdsl.market.rate import RATE
from payoffdsl.market.resolved import Input, Sde, ShortRate
from payoffdsl.models.maker import Maker
from payoffdsl.models.sde import Equation
from payoffdsl.program.formula import Formula
from payoffdsl.program.monitoring import Monitoring
from payoffdsl.source import Source
from payoffdsl.syntax import ast
from payoffdsl.syntax.parser import parse_expression
from payoffdsl.syntax.printer import unparse

_TIMED = (ast.Index, ast.Slice, ast.Tenor, ast.Date)


def maker_of(
    market: Market, names: Sequence[str], is_dated: bool = False, struck: Floats | None = None
) -> Maker:
    """`struck` are the fixings of a start today, by default the spots."""
    resolved = resolve(market, is_dated)
    assets = [resolved.assets[name] for name in names]
    spots = np.array([asset.spot.value for asset in assets])
    drivers = [*names, *[RATE] * isinstance(resolved.rate, ShortRate)]
    quantos = {
        asset.name: Input(
            correlation_key(market, asset.name, asset.quanto),
            float(correlation_of(market, [asset.name, asset.quanto])[0, 1]),
        )
        for asset in assets
        if asset.quanto
    }
    equations = {
        asset.name: Equation(
            _formula(asset.name, "drift", sde.drift, sde.names),
            _formula(asset.name, "diffusion", sde.diffusion, sde.names),
            sde.scheme == "milstein",
            sde.absorb,
        )
        for asset in assets
        if isinstance(sde := asset.process, Sde)
    }
    return Maker(
        resolved,
        tuple(names),
        spots if struck is None else struck,
        correlation_of(market, drivers),
        lambda a, b: correlation_key(market, drivers[a], drivers[b]),
        quantos,
        equations,
    )


@functools.lru_cache(maxsize=64)
def _formula(asset: str, part: str, text: str, params: tuple[str, ...]) -> Formula:
    """It is compiled as a payment on assets that stand for its variables."""
    names, key = (*SDE_VARIABLES, *params), f"assets.{asset}.{part}"
    remedy = f"It may use numbers, functions of numbers, and {', '.join(names)}."
    try:
        expression = parse_expression(Source(text, key))
        for node in expression.walk():
            if isinstance(node, ast.Name) and node.name not in names:
                hint = did_you_mean(node.name, names)
                raise ScriptError(f"`{node.name}` is not known here", node.span, hint + remedy)
            if isinstance(node, _TIMED):
                raise ScriptError("a model cannot read dates", node.span, remedy)
        script = f"underlying {', '.join(names)}\npay (\n{unparse(expression)}\n) on 1"
        program = compile_script(check_script(Source(script, key)), {}, names, Monitoring()).program
    except ScriptError as fault:
        raise MarketError(str(fault)) from None
    step = program.step_on(len(program.times) - 1)
    if program.structure.uses("bond", "growth", "short_rate", "carried"):
        raise MarketError(expression.span.annotate("a model cannot read the market", remedy))
    return Formula(step, tuple(program.numbers.shared.tolist()))
