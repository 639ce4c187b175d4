"""`payoffdsl compare`."""

from __future__ import annotations

import argparse

from payoffdsl.ui import arguments, output
from payoffdsl.ui.progress_bar import progress_bar
from payoffdsl.valuation.pricing import compare

SUMMARY = "price a script by every engine that can carry it"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_script(parser)
    arguments.add_market(parser)


def run(options: argparse.Namespace) -> int:
    contract, market = arguments.contract_of(options), arguments.required_market(options)
    with progress_bar(stoppable=False):
        shown = output.form_of(compare(contract, market), options.json)
    output.show(shown)
    return 0
