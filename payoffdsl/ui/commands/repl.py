"""`payoffdsl repl`, and plain `payoffdsl`."""

from __future__ import annotations

import argparse

from payoffdsl.errors import warn
from payoffdsl.ui import arguments

SUMMARY = "build and price contracts a line at a time"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_script(parser, optional=True)
    arguments.add_market(parser)
    arguments.add_method(parser)


def run(options: argparse.Namespace) -> int:
    from payoffdsl.ui.repl import changes, loop
    from payoffdsl.ui.repl.session import check_text
    from payoffdsl.ui.repl.work import Work, market_in

    work = Work() if options.script is None else changes.loaded(options.script, Work())
    text, notes = changes.with_terms(work.text, arguments.terms_of(options))
    check_text(text)
    for note in notes:
        warn(note.removeprefix("warning: "))
    work = work._replace(text=text)
    if options.market is not None:
        work = work._replace(market=market_in(options.market))
    if keys := arguments.market_changes_of(options):
        work = work.with_market_keys(keys)
    if (settings := arguments.settings_of(options)) or options.method != "auto":
        work = work.with_method(options.method, settings)
    return 0 if loop.start(work, arguments.version()) else 2
