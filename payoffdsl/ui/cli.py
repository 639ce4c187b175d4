"""The `payoffdsl` command. Results go to stdout, and all else to stderr."""

from __future__ import annotations

import argparse
import io
import json
import os
import sys
import warnings
from collections.abc import Callable, Sequence
from typing import Any

from payoffdsl.errors import PayoffError, PayoffWarning
from payoffdsl.ui import arguments, tables
from payoffdsl.valuation.checking import check
from payoffdsl.valuation.pricing import compare, price

BAD_INPUT, INTERRUPTED = 2, 130


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", PayoffWarning)
            warnings.showwarning = _warning_printer()
            options = arguments.parse(sys.argv[1:] if argv is None else argv)
            print(
                _run(options) if options.command else arguments.parser().format_help(), flush=True
            )
    except PayoffError as error:
        print(f"error: {error}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:  # the reader has seen enough; spare it the complaint at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0


def _run(options: argparse.Namespace) -> str:
    contract = arguments.contract_of(options)
    if options.command == "check":
        found = check(contract, arguments.market_of(options))
        return _json(found) if options.json else tables.show_check(found)
    market = arguments.required_market(options)
    if options.command == "compare":
        comparison = compare(contract, market)
        return _json(comparison.to_dict()) if options.json else str(comparison)
    result = price(contract, market, arguments.method_of(options, contract, market))
    return _json(result.to_dict()) if options.json else tables.show_result(result)


def _json(data: dict[str, Any]) -> str:
    return json.dumps(data, indent=2, allow_nan=False)


def _warning_printer() -> Callable[..., None]:
    seen: set[str] = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            print(f"warning: {message}", file=sys.stderr)

    return show
