"""Checks a script as far as its parameters and market allow, without loading JAX."""

from __future__ import annotations

import contextlib
import itertools
import warnings
from collections.abc import Sequence
from typing import Any

from payoffdsl.compiler.signatures import BUILT_IN_NAMES
from payoffdsl.compiler.terms import MissingParameter, missing_parameters
from payoffdsl.errors import PayoffWarning, ScriptError, did_you_mean, warn
from payoffdsl.market.market import Market
from payoffdsl.program.monitoring import Monitoring
from payoffdsl.program.program import Program
from payoffdsl.syntax import ast
from payoffdsl.valuation.binding import bind_assets
from payoffdsl.valuation.contract import Contract, program_of, script_assets, script_of

_STAND_INS = ((12, 1), (1, 30), (3, 3), (360, 30))
"""For a missing parameter, and for a missing `T`."""


def check(contract: Contract, market: Market | None) -> dict[str, Any]:
    script = script_of(contract)
    takes_all = script.scope.takes_all_assets
    assets = bind_assets(contract, market).in_script if market else script_assets(contract)
    missing = script.missing(contract.params, assets if takes_all else ())
    known = [*script.scope.names, *contract.params, *BUILT_IN_NAMES]
    for name, span in missing.items():
        if name in script.free and len(name) > 3 and did_you_mean(name, known):
            raise missing_parameters(script, {name: span}, contract.params)
    needs = list(missing)
    program = None
    if not needs and (assets or not takes_all):
        with contextlib.suppress(MissingParameter):
            program = program_of(contract, assets, Monitoring())
    if program is None:
        needs = _try_stand_ins(
            contract, needs, [assets] if assets or not takes_all else _some_assets(contract)
        )
    found = {"assets": list(assets), "params": contract.to_dict()["params"], "missing": needs}
    return {"ok": True, **found, **(_outline(program) if program else {})}


def _outline(program: Program) -> dict[str, Any]:
    state = {slot.span.brief(): None for event in program.events for slot in event.carried}
    return {"maturity": float(program.times[-1]), "state": list(state)}


def _some_assets(contract: Contract) -> list[tuple[str, ...]]:
    lists = [node for node in script_of(contract).scope.node.walk() if isinstance(node, ast.List)]
    lengths = [len(value) for value in contract.params.values() if isinstance(value, tuple)]
    texts = [value.count(",") + 1 for value in contract.params.values() if isinstance(value, str)]
    counts = dict.fromkeys([*lengths, *texts, *[len(node.items) for node in lists], 2, 5, 20])
    return [tuple(f"asset {k}" for k in range(count)) for count in list(counts)[:8]]


def _try_stand_ins(
    contract: Contract, missing: list[str], markets: Sequence[tuple[str, ...]]
) -> list[str]:
    """A fault that no stand-in value cures is the script's own. Returns all that is missing."""
    faults = []
    for assets, (number, maturity) in itertools.product(markets, _STAND_INS):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", PayoffWarning)
            try:
                missing = _compile_with(contract, missing, assets, number, maturity)
            except ScriptError as fault:
                faults.append(fault)
                continue
        for warning in caught:
            if "cut short" not in str(warning.message):
                warn(str(warning.message))
        return missing
    span = faults[0].args[1]
    names = {
        node.name for node in script_of(contract).scope.node.walk() if isinstance(node, ast.Name)
    }
    is_unsure = span is None or any(name in names and name in span.text for name in missing)
    if not is_unsure and len({str(fault) for fault in faults}) == 1:
        raise faults[0]
    warn(f"with numbers standing in for what is missing, the script fails:\n{faults[0]}")
    return missing


def _compile_with(
    contract: Contract, missing: list[str], assets: tuple[str, ...], number: int, maturity: int
) -> list[str]:
    while True:
        values = {name: maturity if name == "T" else number for name in missing}
        try:
            program_of(contract.replace(**values), assets, Monitoring())
        except MissingParameter as error:
            missing = [*missing, error.name]
        else:
            return missing
