"""Market inputs and methods' settings, from the words typed on a command line or in the REPL."""

from __future__ import annotations

import json
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import fields
from typing import Any

from payoffdsl.compiler.terms import MissingParameter
from payoffdsl.engines.methods import LSM, Lattice, Method, MonteCarlo
from payoffdsl.errors import MarketError, MethodError
from payoffdsl.market.keys import ASSET_KEYS, MARKET_KEYS
from payoffdsl.market.market import Market
from payoffdsl.program.monitoring import Monitoring
from payoffdsl.source import printable
from payoffdsl.syntax import ast
from payoffdsl.valuation.binding import bind_assets
from payoffdsl.valuation.contract import Contract, program_of, script_of

METHODS: dict[str, type[Method]] = {"mc": MonteCarlo, "lattice": Lattice, "lsm": LSM}
SETTINGS = {name: [each.name for each in fields(kind)] for name, kind in METHODS.items()}
_WORDS = {"none": None, "true": True, "false": False}


def market_key(key: str) -> str:
    """`A.vol` is short for `assets.A.vol`."""
    head, *rest = key.split(".")
    is_short = head not in (*MARKET_KEYS, *ASSET_KEYS, "market") and any(
        word in ASSET_KEYS for word in rest
    )
    return f"assets.{key}" if is_short else key


def market_changes(pairs: Iterable[tuple[str, str]]) -> dict[str, object]:
    """The keys for `Market.replace`."""
    changes: dict[str, object] = {}
    for key, text in pairs:
        try:
            changes[market_key(key)] = value_of(text)
        except ValueError:
            raise MarketError(
                printable(f"`{key}` cannot be `{text[:60]}`. ")
                + 'Write a list as [1, 2], and a table as {1Y = 0.02, 5Y = "3%"}.'
            ) from None
    return changes


def value_of(text: str) -> Any:
    """A list, table or quoted text as TOML or JSON writes it; a number; a word; else the text."""
    text = text.strip()
    if text.startswith(("[", "{", '"', "'")):
        try:
            return tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            return json.loads(text)
        except RecursionError:
            raise ValueError(text) from None
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return _WORDS.get(text.lower(), text)


def method_from(
    name: str, given: Mapping[str, Any], contract: Contract, market: Market, spelling: str
) -> Method | None:
    """Under `auto`, the settings choose among the engines that can carry the contract."""
    if name == "auto":
        if not given:
            return None
        has_rights = _has_rights(contract, market)
        order = ("lattice", "lsm") if has_rights else tuple(METHODS)
        fitting = [each for each in order if set(given) <= set(SETTINGS[each])]
        if not fitting:
            which = "for a contract with a right to exercise " * has_rights
            offers = [f"{each} takes {_listed(SETTINGS[each], spelling)}" for each in order]
            raise MethodError(
                f"no method {which}takes {_listed(given, spelling)}: {'; '.join(offers)}."
            )
        name = fitting[0]
    return named_method(name, given, spelling)


def named_method(name: str, given: Mapping[str, Any], spelling: str) -> Method:
    """`spelling` is what stands before a setting's name where the user typed it."""
    for setting in [setting for setting in given if setting not in SETTINGS[name]]:
        takers = " or ".join(f"`{each}`" for each in METHODS if setting in SETTINGS[each])
        raise MethodError(
            f"the method `{name}` takes no {_listed([setting], spelling)}. "
            f"Leave it out, or use the method {takers}."
        )
    return METHODS[name](**given)


def _has_rights(contract: Contract, market: Market) -> bool:
    try:
        program = program_of(contract, bind_assets(contract, market).in_script, Monitoring())
    except MissingParameter:  # it may be what is solved for
        return any(isinstance(node, ast.Exercise) for node in script_of(contract).scope.node.walk())
    return program.structure.has_choices


def _listed(settings: Iterable[str], spelling: str) -> str:
    words = [each.replace("_", "-") if spelling else each for each in settings]
    return ", ".join(f"`{spelling}{word}`" for word in words)
