"""`payoffdsl compare`."""

from __future__ import annotations

import argparse

from payoffdsl.ui import arguments, output
from payoffdsl.valuation.pricing import compare

SUMMARY = "price a script by every engine that can carry it"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_script(parser)
    arguments.add_market(parser)


def run(options: argparse.Namespace) -> int:
    contract, market = arguments.contract_of(options), arguments.required_market(options)
    result = compare(contract, market)
    output.show(result.to_dict() if options.json else str(result))
    return 0
