"""What `solve` varies: a parameter or a market input, with where to start and how far to go."""

from __future__ import annotations

import math
import unicodedata
from collections.abc import Callable
from typing import NamedTuple

from payoffdsl.compiler.terms import term_expression
from payoffdsl.dates.tenor import tenor_years
from payoffdsl.errors import MarketError, MethodError, ScriptError, did_you_mean
from payoffdsl.market.market import Market, input_value
from payoffdsl.market.values import Known
from payoffdsl.program.program import Program
from payoffdsl.source import printable
from payoffdsl.syntax import ast
from payoffdsl.valuation.binding import bind_assets
from payoffdsl.valuation.contract import Contract, is_dated, script_of

MARKET_PREFIX = "market."
"""Names the market's `rate` or `vol` where the script has a parameter so called."""
_ANY = (-math.inf, math.inf)
_RANGES = {
    "spot": (0.0, math.inf),
    "vol": (0.0, 4.0),
    "rate": (-0.5, 1.0),
    "dividend": (-0.5, 1.0),
    "funding_spread": (-0.5, 1.0),
    "v0": (0.0, 9.0),
    "theta": (0.0, 9.0),
    "xi": (0.0, 5.0),
    "kappa": (0.0, 50.0),
    "intensity": (0.0, 50.0),
    "correlation": (-1.0, 1.0),
    "rho": (-1.0, 1.0),
}
"""Where to look without a bracket. Further out a simulation's own error cannot be trusted."""
_SHARES = ("vol", "rate", "dividend", "funding_spread")
_SMALL = 0.02
_MOST_YEARS = 50.0
_NOT_NUMBERS = (ast.List, ast.Every, ast.Steps, ast.Window, ast.Date, ast.Text)


class Unknown(NamedTuple):
    put: Callable[[float], tuple[Contract, Market]]
    now: float | None
    guesses: tuple[float, ...] = ()
    limits: tuple[float, float] = _ANY
    unit: str = ""
    """`%` for a share and `Y` for a time."""
    is_parameter: bool = True

    @property
    def starts(self) -> tuple[float, ...]:
        return (self.now,) if self.now else self.guesses


def unknown_of(contract: Contract, market: Market, name: object) -> Unknown:
    if not isinstance(name, str):
        raise MethodError(
            f'what to solve for cannot be of type {type(name).__name__}. Give a name, such as "K".'
        )
    name, script = unicodedata.normalize("NFC", name), script_of(contract)
    assets = bind_assets(contract, market)
    spots = [market.assets[each].spot for each in assets.in_market]
    if name in (*script.parameters, *script.scope.names, "T", "m"):
        return _parameter(contract, market, name, spots[:1])
    try:
        return _market_input(contract, market, name.removeprefix(MARKET_PREFIX))
    except MarketError as fault:
        hint, known = did_you_mean(name, script.parameters), ", ".join(list(script.parameters)[:20])
        raise MethodError(
            f"`{printable(name)}` cannot be solved for. {hint}The script's parameters are: "
            f"{known or 'none'}; and {fault}"
        ) from None


def check_continuous(unknown: Unknown, name: str, program: Program) -> None:
    if unknown.is_parameter and unknown.unit != "Y" and name in program.structural:
        raise MethodError(
            f"`{name}` sets dates or a count, so the price does not follow it smoothly. "
            "If it is a time, give it a value with a unit, such as 1Y; else price each value."
        )


def _parameter(contract: Contract, market: Market, name: str, spots: list[float]) -> Unknown:
    named, given = script_of(contract).scope.names.get(name), contract.params.get(name)
    if named and not isinstance(named, ast.Parameter):
        contract.replace(**{name: 1.0})  # it says how to make a parameter of it
    node = getattr(named, "default", None) if given is None else term_expression(name, given)
    # `2 * [1, 2]` is a vector, but `sum([1, 2])` is not.
    operands = node.operands if isinstance(node, ast.Arithmetic) else ()
    if node and any(isinstance(each, _NOT_NUMBERS) for each in (node, *operands)):
        remedy = "Write it in terms of one number, and solve for that."
        raise ScriptError(
            f"`{name}` is not one number, so it cannot be solved for", node.span, remedy
        )
    if name == "T" or isinstance(node, ast.Tenor):
        if is_dated(contract):
            raise MethodError(
                f"`{name}` is a time in a dated contract, so it moves by whole days. "
                "Solve for it in the script without `start` and `calendar`."
            )
        return Unknown(
            lambda x: (contract.replace(**{name: f"{x!r}Y"}), market),
            _number(node),
            (1.0,),
            (0.0, _MOST_YEARS),
            "Y",
        )
    return Unknown(
        lambda x: (contract.replace(**{name: x}), market),
        _number(node),
        (*spots, 1.0, _SMALL) if _number(node) is None else (_SMALL, 1.0, *spots),
        unit="%" if node and node.span.text.endswith(("%", "bp")) else "",
    )


def _number(node: ast.Expr | None) -> float | None:
    match node:
        case ast.Number():
            return node.value
        case ast.Tenor():
            return tenor_years(node.count, node.unit)
        case ast.Unary("-", ast.Number(value)):
            return -value
    return None


def _market_input(contract: Contract, market: Market, key: str) -> Unknown:
    words = key.split(".")
    is_own = "params" in words  # of an `sde`, whatever they are called
    kind = next((word for word in words[::-1] if word in _RANGES and not is_own), "")
    if kind == "rate" and words[-1] == "a":
        kind = "kappa"
    return Unknown(
        # As a known number, a trial vol of 3 draws no warning about per cent.
        lambda x: (contract, market.replace(**{key: Known(x)})),
        input_value(market, key),
        (0.2 if kind == "vol" else _SMALL,),
        _RANGES.get(kind, _ANY),
        "%" * (kind in _SHARES),
        is_parameter=False,
    )
