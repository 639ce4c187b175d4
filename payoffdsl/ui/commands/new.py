"""`payoffdsl new`."""

from __future__ import annotations

import argparse
from pathlib import Path

from payoffdsl.display import Table, as_text
from payoffdsl.ui import catalogue, output

SUMMARY = "copy an example product here, or list them"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "name", metavar="NAME", nargs="?", help="the example; leave it out to list them"
    )
    parser.add_argument("--force", action="store_true", help="overwrite files of the same names")


def run(options: argparse.Namespace) -> int:
    if options.name is None:
        rows = [(name, example.summary) for name, example in catalogue.examples().items()]
        output.show(as_text([Table("examples", (), rows)]))
        output.show("\nCopy one here with `payoffdsl new NAME`.")
        return 0
    example = catalogue.find(options.name)
    *others, last = (path.name for path in catalogue.copy(example, Path(), force=options.force))
    output.show(f"Wrote {', '.join(others)} and {last}. Price it with:")
    output.show(f"  payoffdsl price {example.script.name} --market {example.market.name}")
    return 0
