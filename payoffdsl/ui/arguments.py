"""The command line's flags, and the contract, market and method that they describe."""

from __future__ import annotations

import argparse
import importlib
import os
import pkgutil
import re
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

from payoffdsl import limits
from payoffdsl.engines.methods import ESTIMATORS, Method
from payoffdsl.errors import MarketError, MethodError, PayoffError, ScriptError, did_you_mean
from payoffdsl.market.market import Market
from payoffdsl.settings import SAMPLERS
from payoffdsl.source import printable
from payoffdsl.ui import commands, typed
from payoffdsl.valuation.contract import Contract

_MARKET_FLAGS = ("spot", "vol", "rate", "dividend")
_EXAMPLE = 'payoffdsl price "max(S - K, 0)" --set K=100 --set T=1Y --spot 100 --vol 20% --rate 3%'
_FILE_NAME = re.compile(r".*\.payoff|[^\s()]*\.[A-Za-z]{2,8}|(\.{0,2}|~)[/\\].*", re.IGNORECASE)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self._negative_number_matcher = re.compile(r"-\.?\d")  # or `-1%` is taken for a flag

    def error(self, message: str) -> NoReturn:
        hint = ""
        if wrong := re.search(r"invalid choice: '?(.*?)'? \(choose from (.*)\)", message):
            hint = did_you_mean(wrong[1], re.findall(r"[\w-]+", wrong[2]))
            if "COMMAND" in message and not wrong[1].isidentifier():
                hint = "Put a command before the script, such as `price`. "
        raise PayoffError(f"{printable(message)}. {hint}See `{self.prog} --help`.")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> NoReturn:
        print(f"payoffdsl {version()}")
        parser.exit()


def parse(argv: Sequence[str]) -> argparse.Namespace:
    """With no words, those of `repl`."""
    words = list(argv) or ["repl"]
    names = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    top = _parser([words[0]] if words[0] in names else names)  # the others would slow the start
    options, unknown = top.parse_known_args(words)
    command = options.parser if options.command else top
    if unknown:
        flags = re.findall(r"--[\w-]+", command.format_usage())
        hint = did_you_mean(unknown[0].partition("=")[0], flags) if unknown[0][:1] == "-" else ""
        hint = hint or "Put a script in quotes, and `--set` before each NAME=VALUE. " * (
            unknown[0][:1] != "-"
        )
        raise PayoffError(
            f"`{printable(' '.join(unknown))}` is not understood. {hint}See `{command.prog} --help`."
        )
    if not options.command:
        top.error("give a command")
    return options


def _parser(names: Sequence[str]) -> argparse.ArgumentParser:
    top = _Parser(
        prog="payoffdsl",
        description="Price a payoff script. With no command, start the REPL.",
        epilog=f"example:\n  {_EXAMPLE}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    top.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    subparsers = top.add_subparsers(dest="command", metavar="COMMAND")
    for name in names:
        module = importlib.import_module(f"{commands.__name__}.{name}")
        summary = module.SUMMARY
        command = subparsers.add_parser(
            name,
            help=summary,
            description=f"{summary[0].upper()}{summary[1:]}.",
            allow_abbrev=False,
        )
        module.add_arguments(command)
        command.add_argument(
            "--no-cache", action="store_true", help="neither read nor keep compiled code on disk"
        )
        command.set_defaults(run=module.run, parser=command)
    return top


def add_script(parser: argparse.ArgumentParser, *, optional: bool = False) -> None:
    parser.add_argument(
        "script",
        metavar="SCRIPT",
        nargs="?" if optional else None,
        help="a file to load" if optional else "a file, the text itself, or - for standard input",
    )
    parser.add_argument(
        "--set", action="append", default=[], metavar="NAME=VALUE", help="a parameter; repeatable"
    )
    if not optional:
        parser.add_argument("--json", action="store_true", help="print the result as JSON")


def add_market(parser: argparse.ArgumentParser) -> None:
    market = parser.add_argument_group(
        "market", "a file, flags for one asset, or a file and changes to it"
    )
    market.add_argument("--market", metavar="FILE", help="TOML, JSON, or work saved in the REPL")
    for flag in _MARKET_FLAGS:
        market.add_argument(
            f"--{flag}", metavar="X", help=None if flag == "spot" else "as 0.03 or 3%%"
        )
    market.add_argument(
        "--input",
        action="append",
        default=[],
        dest="market_inputs",
        metavar="KEY=VALUE",
        help="any input by its dotted key, such as assets.A.vol=25%% or rate.1Y=2%%; repeatable",
    )


def add_method(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("method", "under auto, the flags given choose the engine")

    def number(flag: str, about: str, metavar: str = "N") -> None:
        group.add_argument(flag, type=_number, metavar=metavar, help=about)

    def switch(flag: str, about: str) -> None:
        group.add_argument(flag, action="store_true", default=None, help=about)

    group.add_argument("--method", choices=("auto", *typed.METHODS), default="auto")
    number("--paths", "mc and lsm")
    number("--steps", "of the lattice; under mc, the fewest time steps")
    number("--seed", "mc and lsm; by default 0")
    number("--tolerance", "mc: the error to reach", "X")
    group.add_argument("--sampler", metavar="NAME", help=f"mc: {', '.join(SAMPLERS)}")
    switch("--antithetic", "mc: run paths in mirrored pairs")
    switch("--moment-matching", "mc: match the normals' mean and variance")
    group.add_argument("--controls", choices=("auto", "none"), help="mc: derived control variates")
    group.add_argument(
        "--control",
        action="append",
        metavar="SCRIPT[@VALUE]",
        help="mc: a control variate of your own, with its value if need be; repeatable",
    )
    group.add_argument(
        "--importance",
        metavar="HOW",
        help="mc: auto, none, or SHIFT[,SCALE] in standard deviations",
    )
    group.add_argument("--tree", metavar="NAME", help="lattice: auto or crr")
    group.add_argument("--estimator", metavar="NAME", help=f"lsm: {', '.join(ESTIMATORS)}")
    switch("--upper-bound", "lsm: add the dual bound")


def terms_of(options: argparse.Namespace) -> dict[str, str]:
    return dict(_pair(word, ScriptError, "--set", "K=100") for word in options.set)


def contract_of(options: argparse.Namespace) -> Contract:
    params, script = terms_of(options), options.script
    if script == "-":
        try:
            text = sys.stdin.read(limits.SCRIPT_CHARACTERS + 1)
        except (UnicodeError, OSError, AttributeError):
            raise ScriptError("standard input is not text", None, "Send it in UTF-8.") from None
        return Contract(text.removeprefix("\ufeff"), **params)
    if (
        os.path.isfile(script)
        or script.startswith("/dev/")
        or ("\n" not in script and _FILE_NAME.fullmatch(script))
    ):
        return Contract.load(script, **params)
    return Contract(script, **params)


def market_changes_of(options: argparse.Namespace) -> dict[str, object]:
    flags = {flag: value for flag in _MARKET_FLAGS if (value := getattr(options, flag)) is not None}
    inputs = typed.market_changes(
        _pair(word, MarketError, "--input", "assets.A.vol=25%") for word in options.market_inputs
    )
    for flag in flags.keys() & inputs.keys():
        raise MarketError(f"`{flag}` is given by `--{flag}` and by `--input`. Keep one.")
    return flags | inputs


def market_of(options: argparse.Namespace) -> Market | None:
    keys = market_changes_of(options)
    if options.market is not None:
        from payoffdsl.ui.repl.work import market_in

        return market_in(options.market).replace(**keys)
    return Market(**keys) if keys else None


def required_market(options: argparse.Namespace) -> Market:
    market = market_of(options)
    if market is None:
        raise MarketError(
            "there is no market. Give `--market FILE`, or `--spot`, `--vol` and `--rate`."
        )
    return market


def settings_of(options: argparse.Namespace) -> dict[str, Any]:
    """The method's settings that were given, as its class takes them."""
    names = dict.fromkeys(name for each in typed.SETTINGS.values() for name in each)
    given = {name: value for name in names if (value := getattr(options, name, None)) is not None}
    if "controls" in given:
        given["controls"] = typed.value_of(given["controls"])
    if "importance" in given:
        parts = [typed.value_of(part.strip("[{'\"}]")) for part in given["importance"].split(",")]
        given["importance"] = parts if parts[1:] else parts[0]
    if options.control:
        if "controls" in given:
            raise MethodError("`--control` takes the place of `--controls`. Keep one of the two.")
        given["controls"] = [_control(text) for text in options.control]
    return given


def method_of(options: argparse.Namespace, contract: Contract, market: Market) -> Method | None:
    return typed.method_from(options.method, settings_of(options), contract, market, "--")


def version() -> str:
    from importlib import metadata

    try:
        return metadata.version("payoffdsl")
    except metadata.PackageNotFoundError:
        return "(not installed)"


def _pair(word: str, error: type[PayoffError], flag: str, example: str) -> tuple[str, str]:
    name, sign, value = (part.strip() for part in word.partition("="))
    if not (name and sign and value):
        raise error(
            f"`{flag} {printable(word)}` is not a name and a value. Write `{flag} {example}`."
        )
    return name, value


def _control(text: str) -> str | tuple[str, float]:
    script, sign, value = text.rpartition("@")
    try:
        return (script, float(value)) if sign else text
    except ValueError:
        return text


def _number(text: str) -> float:
    try:
        return int(text) if text.replace("_", "").isdecimal() else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"`{text}` is not a number such as 100000 or 1e-3"
        ) from None
