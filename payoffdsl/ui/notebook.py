"""`%load_ext payoffdsl` gives IPython and Jupyter the cell magic `%%payoff`."""

from __future__ import annotations

import argparse
import keyword
import os
import shlex
from collections.abc import MutableMapping
from typing import Any, NoReturn

from payoffdsl.errors import MarketError, PayoffError, did_you_mean
from payoffdsl.market.market import Market
from payoffdsl.source import printable
from payoffdsl.ui import arguments, typed
from payoffdsl.ui.plots.kinds import options_of
from payoffdsl.valuation.contract import Contract
from payoffdsl.valuation.pricing import price
from payoffdsl.valuation.sensitivity import greeks


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise PayoffError(f"{printable(message)}. See `%%payoff?`.")


def load_ipython_extension(shell: Any) -> None:
    from IPython.core.error import UsageError

    def payoff(line: str, cell: str) -> Any:
        try:
            return _run(line, cell, shell.user_ns)
        except PayoffError as error:  # the message underlines the place; a traceback would bury it
            raise UsageError(str(error)) from None

    payoff.__doc__ = _parser().format_help()
    shell.register_magic_function(payoff, "cell", "payoff")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="%%payoff",
        description="Make a contract of the cell, and price it if there is a market. "
        "--market takes a variable's name as well as a file's.",
        add_help=False,
        allow_abbrev=False,
    )
    parser.add_argument(
        "words", nargs="*", metavar="WORD", help="a variable to keep it in, and terms such as K=100"
    )
    parser.add_argument("--set", action="append", default=[], help=argparse.SUPPRESS)
    shown = parser.add_mutually_exclusive_group()
    shown.add_argument("--greeks", action="store_true", help="show the Greeks")
    shown.add_argument("--explain", action="store_true", help="show the dates, state and engines")
    shown.add_argument("--plot", metavar="KIND", help="show a chart")
    parser.add_argument("--over", metavar="NAME", help="what the chart runs over")
    arguments.add_market(parser)
    arguments.add_method(parser)
    return parser


def _run(line: str, cell: str, variables: MutableMapping[str, Any]) -> Any:
    options = _options(line)
    names = [word for word in options.words if "=" not in word]
    options.set += [word for word in options.words if "=" in word]
    if len(names) > 1 or not all(n.isidentifier() and not keyword.iskeyword(n) for n in names):
        raise PayoffError(
            f"`{printable(' '.join(names))}` is not a variable's name. "
            "Write the line as in `%%payoff note K=100 --market market`."
        )
    contract = Contract(cell, **arguments.terms_of(options))
    market = _market(options, variables)
    variables.update(dict.fromkeys(names, contract))
    if market is None and (options.greeks or options.plot):
        raise MarketError("there is no market. Give `--market NAME`, or `--spot` and `--vol`.")
    if options.explain or not (market or names):
        from payoffdsl.valuation.explaining import explain

        return explain(contract, market)
    if market is None:
        return None
    if options.plot:
        return _plot(options, contract, market)
    method = arguments.method_of(options, contract, market)
    return (greeks if options.greeks else price)(contract, market, method)


def _options(line: str) -> argparse.Namespace:
    lexer = shlex.shlex(line, posix=True)
    lexer.whitespace_split, lexer.escape = True, ""  # a backslash is a Windows path's
    try:
        words = list(lexer)
    except ValueError:
        raise PayoffError("a quote on the line of `%%payoff` is not closed. Close it.") from None
    joined: list[str] = []
    for word in words:  # or argparse would take `-1%` for a flag
        if joined and joined[-1] in ("--rate", "--dividend"):
            word = f"{joined.pop()}={word}"
        joined.append(word)
    options = _parser().parse_intermixed_args(joined)
    if options.over and not options.plot:
        raise PayoffError("`--over` is for a chart. Add `--plot price`.")
    return options


def _market(options: argparse.Namespace, variables: MutableMapping[str, Any]) -> Market | None:
    name = options.market
    markets = {key: value for key, value in variables.items() if isinstance(value, Market)}
    if name in markets:
        return markets[name].replace(**arguments.market_changes_of(options))
    if name and name.isidentifier() and not os.path.isfile(name):
        raise MarketError(
            f"`{name}` is no variable that holds a market. {did_you_mean(name, markets)}"
            f"Make one with `{name} = payoffdsl.Market(...)`, or name a file."
        )
    return arguments.market_of(options)


def _plot(options: argparse.Namespace, contract: Contract, market: Market) -> Any:
    from payoffdsl.ui.plots.plot import plot

    sample: dict[str, Any] = {}
    if "paths" in options_of(options.plot):
        sample = {"paths": options.paths, "seed": options.seed}
        options.paths = options.seed = None
    method = arguments.method_of(options, contract, market)
    over = options.over and typed.market_key(options.over)
    return plot(contract, market, options.plot, over=over, method=method, **sample)
