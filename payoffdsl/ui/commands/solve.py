"""`payoffdsl solve`."""

from __future__ import annotations

import argparse

from payoffdsl.ui import arguments, output, typed
from payoffdsl.ui.progress_bar import progress_bar
from payoffdsl.ui.scheduler import add_scheduler, executor_of
from payoffdsl.valuation.solving import solve

SUMMARY = "find the parameter or market input that gives a target price"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_script(parser)
    group = parser.add_argument_group("what to solve")
    group.add_argument(
        "--for",
        dest="unknown",
        required=True,
        metavar="NAME",
        help="a parameter, or a market input such as vol or assets.A.spot",
    )
    group.add_argument("--target", required=True, metavar="PRICE", help="the price to reach")
    group.add_argument("--bracket", nargs=2, metavar=("LOW", "HIGH"), help="where to look")
    arguments.add_market(parser)
    arguments.add_method(parser)
    add_scheduler(parser)


def run(options: argparse.Namespace) -> int:
    contract, market = arguments.contract_of(options), arguments.required_market(options)
    name = typed.market_key(options.unknown)
    method = arguments.method_of(options, contract, market)
    with executor_of(options) as executor, progress_bar(stoppable=False):
        found = solve(
            contract,
            market,
            name,
            options.target,
            method,
            bracket=options.bracket,
            executor=executor,
        )
        shown = output.form_of(found, options.json)
    output.show(shown)
    return 0
