"""The command line's flags, and the contract, market and method that they describe."""

from __future__ import annotations

import argparse
import importlib
import os
import pkgutil
import re
import sys
from collections.abc import Sequence
from dataclasses import fields
from importlib import metadata
from typing import Any, NoReturn

from payoffdsl import limits
from payoffdsl.engines.methods import LSM, Lattice, Method, MonteCarlo
from payoffdsl.errors import MarketError, MethodError, PayoffError, ScriptError, did_you_mean
from payoffdsl.market.market import Market
from payoffdsl.program.monitoring import Monitoring
from payoffdsl.source import printable
from payoffdsl.ui import commands
from payoffdsl.valuation.binding import bind_assets
from payoffdsl.valuation.contract import Contract, program_of

_METHODS: dict[str, type[Method]] = {"mc": MonteCarlo, "lattice": Lattice, "lsm": LSM}
_MARKET_FLAGS = ("spot", "vol", "rate", "dividend")
_METHOD_FLAGS = ("paths", "steps", "seed", "tolerance", "sampler", "tree", "upper_bound")
_EXAMPLE = 'payoffdsl price "max(S - K, 0)" --set K=100 --set T=1Y --spot 100 --vol 20% --rate 3%'
_FILE_NAME = re.compile(r".*\.payoff|[^\s()]*\.[A-Za-z]{2,8}|(\.{0,2}|~)[/\\].*", re.IGNORECASE)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        typed = re.search(r"invalid choice: '([^']*)'", message)
        hint = did_you_mean(typed[1], [*_command_names(), *_METHODS]) if typed else ""
        raise PayoffError(f"{printable(message)}. {hint}See `{self.prog} --help`.")


def parser() -> argparse.ArgumentParser:
    top = _Parser(
        prog="payoffdsl", description="Price a payoff script.", epilog=f"Example: {_EXAMPLE}"
    )
    top.add_argument("--version", action="version", version=f"payoffdsl {_version()}")
    subparsers = top.add_subparsers(dest="command", metavar="COMMAND")
    for name in _command_names():
        module = importlib.import_module(f"{commands.__name__}.{name}")
        summary = module.SUMMARY
        command = subparsers.add_parser(
            name,
            help=summary,
            description=f"{summary[0].upper()}{summary[1:]}.",
            allow_abbrev=False,
        )
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return top


def _command_names() -> list[str]:
    return [module.name for module in pkgutil.iter_modules(commands.__path__)]


def add_script(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "script", metavar="SCRIPT", help="a file, the text itself, or - for standard input"
    )
    parser.add_argument(
        "--set", action="append", default=[], metavar="NAME=VALUE", help="a parameter; repeatable"
    )
    parser.add_argument("--json", action="store_true", help="print the result as JSON")


def add_market(parser: argparse.ArgumentParser) -> None:
    market = parser.add_argument_group(
        "market", "a file, flags for one asset, or a file and changes to it"
    )
    market.add_argument("--market", metavar="FILE", help="TOML or JSON")
    for flag in _MARKET_FLAGS:
        market.add_argument(
            f"--{flag}", metavar="X", help=None if flag == "spot" else "as 0.03 or 3%%"
        )


def parse(argv: Sequence[str]) -> argparse.Namespace:
    """Joins `--rate -1%`, whose value argparse would take for a flag."""
    words: list[str] = []
    for word in argv:
        if words and words[-1][2:] in _MARKET_FLAGS and re.match(r"-[\d.]", word):
            words[-1] += f"={word}"
        else:
            words.append(word)
    return parser().parse_args(words)


def contract_of(options: argparse.Namespace) -> Contract:
    params: dict[str, object] = {}
    for setting in options.set:
        name, sign, value = (part.strip() for part in setting.partition("="))
        if not (name and sign and value):
            raise ScriptError(
                f"`--set {printable(setting)}` is not a name and a value",
                None,
                "Write `--set K=100`.",
            )
        params[name] = value
    script: str = options.script
    if script == "-":
        return Contract(sys.stdin.read(limits.SCRIPT_CHARACTERS + 1), **params)
    if (
        os.path.isfile(script)
        or script.startswith("/dev/")
        or ("\n" not in script and _FILE_NAME.fullmatch(script))
    ):
        return Contract.load(script, **params)
    return Contract(script, **params)


def market_of(options: argparse.Namespace) -> Market | None:
    keys = {flag: value for flag in _MARKET_FLAGS if (value := getattr(options, flag)) is not None}
    if options.market is not None:
        return Market.load(options.market).replace(**keys)
    return Market(**keys) if keys else None


def required_market(options: argparse.Namespace) -> Market:
    market = market_of(options)
    if market is None:
        raise MarketError(
            "there is no market. Give `--market FILE`, or `--spot`, `--vol` and `--rate`."
        )
    return market


def method_of(options: argparse.Namespace, contract: Contract, market: Market) -> Method | None:
    given = {flag: value for flag in _METHOD_FLAGS if (value := getattr(options, flag)) is not None}
    name = options.method
    if name == "auto":
        if not given:
            return None
        program = program_of(contract, bind_assets(contract, market).in_script, Monitoring())
        order = ("lattice", "lsm") if program.structure.has_choices else ("mc", "lattice", "lsm")
        name = next((each for each in order if not _unused(each, given)), order[0])
    for flag in _unused(name, given):
        takers = " or ".join(
            f"`--method {each}`" for each in _METHODS if not _unused(each, {flag: None})
        )
        raise MethodError(
            f"`--method {name}` takes no `--{flag.replace('_', '-')}`. Leave it out, or use {takers}."
        )
    return _METHODS[name](**given)


def _unused(name: str, given: dict[str, Any]) -> list[str]:
    return [flag for flag in given if flag not in {field.name for field in fields(_METHODS[name])}]


def add_method(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("method")
    group.add_argument("--method", choices=("auto", *_METHODS), default="auto")
    group.add_argument("--paths", type=_number, metavar="N", help="mc and lsm")
    group.add_argument(
        "--steps", type=_number, metavar="N", help="of the lattice, or of a window under mc"
    )
    group.add_argument("--seed", type=_number, metavar="N", help="mc and lsm; by default 0")
    group.add_argument("--tolerance", type=_number, metavar="X", help="mc: the error to reach")
    group.add_argument("--sampler", metavar="NAME", help="mc: sobol or pseudo")
    group.add_argument("--tree", metavar="NAME", help="lattice: auto or crr")
    group.add_argument(
        "--upper-bound", action="store_true", default=None, help="lsm: add the dual bound"
    )


def _number(text: str) -> float:
    try:
        return int(text) if text.replace("_", "").isdecimal() else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"`{text}` is not a number such as 100000 or 1e-3"
        ) from None


def _version() -> str:
    try:
        return metadata.version("payoffdsl")
    except metadata.PackageNotFoundError:
        return "(not installed)"
