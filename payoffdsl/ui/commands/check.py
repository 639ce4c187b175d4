"""`payoffdsl check`."""

from __future__ import annotations

import argparse

from payoffdsl.ui import arguments, output, tables
from payoffdsl.valuation.checking import check

SUMMARY = "find a script's faults, without pricing it"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_script(parser)
    arguments.add_market(parser)


def run(options: argparse.Namespace) -> int:
    found = check(arguments.contract_of(options), arguments.market_of(options))
    output.show(found if options.json else tables.show_check(found))
    return 0
