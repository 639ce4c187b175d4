"""`payoffdsl book`."""

from __future__ import annotations

import argparse
import os
import sys

from payoffdsl.errors import PayoffError
from payoffdsl.tables.settings import COMMON
from payoffdsl.ui import arguments, output
from payoffdsl.ui.progress_bar import progress_bar
from payoffdsl.ui.scheduler import add_scheduler, executor_of
from payoffdsl.valuation.book_file import read_book
from payoffdsl.valuation.book_result import check_output
from payoffdsl.valuation.books import priced

SUMMARY = "price the trades of a CSV or xlsx file"
SOME_FAILED = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", metavar="FILE", help="columns id, script, quantity, and one for each parameter"
    )
    parser.add_argument("--greeks", action="store_true", help="add each trade's Greeks")
    parser.add_argument("--order", type=int, choices=(1, 2), help="Greeks; 1 leaves out gamma")
    parser.add_argument(
        "--output", "-o", "--out", metavar="FILE", help="write .csv, .xlsx or .json"
    )
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    add_table_settings(parser)
    arguments.add_market(parser)
    arguments.add_method(parser)
    add_scheduler(parser)


def add_table_settings(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("book file", "for what its cells leave open")
    group.add_argument("--sheet", metavar="NAME")
    group.add_argument("--encoding", metavar="NAME", help="such as cp1250")
    group.add_argument("--separator", metavar="SIGN", help=", ; | or tab")
    group.add_argument("--decimal", metavar="MARK", help=". or ,")
    group.add_argument("--dates", metavar="ORDER", help="dmy, mdy or ymd")
    group.add_argument(
        "--percent", choices=("true", "false"), help="whether 5 under a heading with %% is 0.05"
    )


def table_of(options: argparse.Namespace, file: str) -> dict[str, object]:
    """The file with the settings of `add_table_settings`, as `read_book` takes it."""
    settings = {word: getattr(options, word) for word in COMMON if word != "file"}
    return {**settings, "file": file, "percent": options.percent and options.percent == "true"}


def run(options: argparse.Namespace) -> int:
    if options.output is not None:
        check_output(options.output)
        for given in filter(None, (options.file, options.market)):
            if _is_same_file(given, options.output):
                raise PayoffError("`--output` would overwrite an input. Give another name.")
    market = arguments.required_market(options)
    book = read_book(table_of(options, options.file))
    order = options.order or 2 * options.greeks
    with executor_of(options) as executor, progress_bar(unit="trades"):
        result = priced(
            book, market, lambda each: arguments.method_of(options, each, market), order, executor
        )
    for failure in result.failures:
        print(f"error: {failure}", file=sys.stderr)
    if options.output is not None:
        result.write(options.output)
    if options.json or options.output is None:
        output.show(result.to_dict() if options.json else result.to_text())
    else:
        output.show(result.totals_text())
    return SOME_FAILED if result.failures else 0


def _is_same_file(first: str, second: str) -> bool:
    try:
        return os.path.samefile(os.path.expanduser(first), os.path.expanduser(second))
    except OSError:
        return False
