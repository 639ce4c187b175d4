"""`payoffdsl price`."""

from __future__ import annotations

import argparse

from payoffdsl.ui import arguments, output
from payoffdsl.ui.progress_bar import progress_bar
from payoffdsl.ui.scheduler import add_scheduler, executor_of
from payoffdsl.valuation.pricing import price

SUMMARY = "price a script"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_script(parser)
    arguments.add_market(parser)
    arguments.add_method(parser)
    add_scheduler(parser)


def run(options: argparse.Namespace) -> int:
    contract, market = arguments.contract_of(options), arguments.required_market(options)
    method = arguments.method_of(options, contract, market)
    with executor_of(options) as executor, progress_bar():
        shown = output.form_of(price(contract, market, method, executor=executor), options.json)
    output.show(shown)
    return 0
