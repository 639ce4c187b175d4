"""`payoffdsl risk`."""

from __future__ import annotations

import argparse

from payoffdsl.display import Table, as_text
from payoffdsl.errors import PayoffError
from payoffdsl.tables.settings import is_table
from payoffdsl.ui import arguments, output
from payoffdsl.ui.commands.book import add_table_settings, table_of
from payoffdsl.ui.plots.plot import plot
from payoffdsl.ui.plots.saving import check_file
from payoffdsl.ui.progress_bar import progress_bar
from payoffdsl.ui.scheduler import add_scheduler, executor_of
from payoffdsl.valuation.risk import risk

SUMMARY = "value at risk of a script, or of a book in a CSV or xlsx file"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_script(parser)
    parser.add_argument(
        "--horizon", default="1Y", metavar="TIME", help="such as 10B; by default 1Y"
    )
    parser.add_argument("--level", default="0.99", metavar="X", help="by default 99%%")
    parser.add_argument(
        "--loss", action="append", default=[], metavar="X",
        help="add the chance of losing this amount, or a share such as 10%%; repeatable",
    )  # fmt: skip
    parser.add_argument("--paths", type=int, metavar="N")
    parser.add_argument("--seed", type=int, default=0, metavar="N")
    parser.add_argument("--plot", metavar="FILE", help="draw the losses, as .png or .svg")
    arguments.add_market(parser)
    add_table_settings(parser)
    add_scheduler(parser)


def run(options: argparse.Namespace) -> int:
    is_book = "\n" not in options.script and is_table(options.script)
    if is_book and options.set:
        raise PayoffError("`--set` is for one script. Give a book's parameters as its columns.")
    if options.plot is not None:
        check_file(options.plot)
    source = table_of(options, options.script) if is_book else arguments.contract_of(options)
    market = arguments.required_market(options)
    with executor_of(options) as executor, progress_bar():
        found = risk(
            source, market, options.horizon, options.level,
            paths=options.paths, seed=options.seed, executor=executor,
        )  # fmt: skip
    chances = [(loss, found.probability(loss)) for loss in options.loss]
    if options.json:
        rows = [{"loss": loss, **chance.to_dict()} for loss, chance in chances]
        output.show({**found.to_dict(), "probabilities": rows})
    else:
        table = Table("probabilities", ("loss of at least", "probability"), chances)
        output.show(f"{found}\n\n{as_text([table])}".rstrip())
    if options.plot is not None:
        plot(found, file=options.plot)
    return 0
