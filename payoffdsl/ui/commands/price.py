"""`payoffdsl price`."""

from __future__ import annotations

import argparse

from payoffdsl.ui import arguments, output, tables
from payoffdsl.valuation.pricing import price

SUMMARY = "price a script"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_script(parser)
    arguments.add_market(parser)
    arguments.add_method(parser)


def run(options: argparse.Namespace) -> int:
    contract, market = arguments.contract_of(options), arguments.required_market(options)
    result = price(contract, market, arguments.method_of(options, contract, market))
    output.show(result.to_dict() if options.json else tables.show_result(result))
    return 0
