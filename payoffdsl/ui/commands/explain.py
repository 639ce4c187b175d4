"""`payoffdsl explain`."""

from __future__ import annotations

import argparse
import os
import re
from collections.abc import Sequence
from typing import Any

from payoffdsl.errors import MarketError
from payoffdsl.source import printable
from payoffdsl.ui import arguments, output

SUMMARY = "show a script's dates, state and engines, and follow it along a path"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_script(parser)
    arguments.add_market(parser)
    parser.add_argument(
        "--path",
        action="append",
        default=[],
        metavar="PRICES",
        help="a file, or 100,95,110 or 0:100,6M:95; for several assets, repeat it as A=100,95",
    )
    parser.add_argument(
        "--exercise",
        action="append",
        default=[],
        metavar="DATE",
        help='use a right on the path, as in 6M or "6M as label"; repeatable',
    )


def run(options: argparse.Namespace) -> int:
    from payoffdsl.valuation.explaining import explain

    contract, market = arguments.contract_of(options), arguments.market_of(options)
    found = explain(contract, market, path_of(options.path), exercise=options.exercise)
    output.show(found.to_dict() if options.json else str(found))
    return 0


def path_of(texts: Sequence[str]) -> Any:
    """What `explain` takes, from a file's name or from prices as they are typed."""
    if not texts:
        return None
    if len(texts) == 1 and (os.path.isfile(texts[0]) or re.search(r"\.[A-Za-z]{3,4}$", texts[0])):
        return texts[0]
    found = {}
    for text in texts:
        name, _, prices = (part.strip() for part in text.rpartition("="))
        if name in found or (not name and len(texts) > 1):
            raise MarketError("give each asset's path once, with its name, as in `A=100,95`.")
        found[name] = _prices(prices)
    return found.get("", found)


def _prices(text: str) -> Any:
    items = [item.split(":") for item in re.split(r"[\s,;]+", text.strip("[] ")) if item]
    if all(len(item) == 1 for item in items):
        return [item[0] for item in items]
    if all(len(item) == 2 for item in items) and len(dict(items)) == len(items):
        return dict(items)
    raise MarketError(
        f"`{printable(text)}` is not a path. Give every price a date of its own, "
        "as in `0:100,6M:95`, or give none a date."
    )
