"""`payoffdsl plot`."""

from __future__ import annotations

import argparse
import shutil
import sys
from typing import Any

from payoffdsl.ui import arguments, output, typed
from payoffdsl.ui.plots.chart import as_dict
from payoffdsl.ui.plots.kinds import KINDS, chart_of, options_of
from payoffdsl.ui.plots.saving import check_file, save
from payoffdsl.ui.plots.text import as_text

SUMMARY = "draw a payoff, a price or Greek, sample paths, cash flows and more"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_script(parser)
    group = parser.add_argument_group("plot")
    kinds = "; ".join(f"{name}: {text}" for name, text in KINDS.items())
    group.add_argument("--kind", default="payoff", help=kinds)
    group.add_argument(
        "--over", metavar="NAME", help="spot, vol, an asset, a parameter or an input"
    )
    group.add_argument("--between", metavar="LOW,HIGH", help="the ends of the first axis")
    group.add_argument("--values", metavar="LIST", help="its values, such as 80,100,120")
    group.add_argument("--title", metavar="TEXT")
    group.add_argument(
        "-o", "--output", metavar="FILE", help=".png or .svg; without it, a text chart is printed"
    )
    arguments.add_market(parser)
    arguments.add_method(parser)


def run(options: argparse.Namespace) -> int:
    own, target = options_of(options.kind), options.output and check_file(options.output)
    contract, market = arguments.contract_of(options), arguments.required_market(options)
    given: dict[str, Any] = {"over": options.over and typed.market_key(options.over)}
    for name in ("between", "values"):
        text = getattr(options, name)
        given[name] = None if text is None else text.split(",")
    if "paths" in own:
        given |= {"paths": options.paths, "seed": options.seed}
        options.paths = options.seed = None
    given["method"] = arguments.method_of(options, contract, market)
    chart = chart_of(contract, market, options.kind, **given)
    chart = chart if options.title is None else chart._replace(title=options.title)
    if target:
        from payoffdsl.ui.plots.figure import as_figure

        save(as_figure(chart), target)
        print(f"saved {target}", file=sys.stderr)
    if options.json:
        output.show(as_dict(chart))
    elif not target:
        output.show(as_text(chart, min(shutil.get_terminal_size().columns, 100)))
    return 0
