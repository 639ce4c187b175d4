"""`payoffdsl greeks`."""

from __future__ import annotations

import argparse

from payoffdsl.errors import MethodError
from payoffdsl.ui import arguments, output, typed
from payoffdsl.ui.progress_bar import progress_bar
from payoffdsl.ui.scheduler import add_scheduler, executor_of
from payoffdsl.valuation.sensitivity import greeks, ladder

SUMMARY = "give the price's derivatives, or a ladder of shifted markets"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_script(parser)
    group = parser.add_argument_group("Greeks")
    group.add_argument(
        "--order",
        type=int,
        choices=(0, 1, 2),
        default=2,
        help="1 leaves out gamma; 0 leaves a ladder with prices alone",
    )
    group.add_argument(
        "--mode",
        choices=("autodiff", "bump"),
        default="autodiff",
        help="bump reprices on the same random numbers, as a cross-check",
    )
    group.add_argument(
        "--ladder", metavar="INPUT", help="spot, vol, or a market input's dotted key"
    )
    group.add_argument("--shifts", metavar="LIST", help="of the ladder, such as -10%%,0,10%%")
    arguments.add_market(parser)
    arguments.add_method(parser)
    add_scheduler(parser)


def run(options: argparse.Namespace) -> int:
    is_ladder = options.ladder is not None
    if not is_ladder and (options.shifts is not None or not options.order):
        raise MethodError("`--shifts` and `--order 0` are for a ladder. Add `--ladder spot`.")
    if is_ladder and options.mode == "bump":
        raise MethodError("a ladder's Greeks come from autodiff. Leave out `--mode bump`.")
    contract, market = arguments.contract_of(options), arguments.required_market(options)
    method, order = arguments.method_of(options, contract, market), options.order
    # Derivatives and rungs rest on runs of the same paths, so none can be cut short.
    with executor_of(options) as executor, progress_bar(stoppable=False):
        if is_ladder:
            over = typed.market_key(options.ladder)
            shifts = None if options.shifts is None else options.shifts.split(",")
            rungs = ladder(contract, market, over, shifts, method, order=order, executor=executor)
            shown = output.form_of(rungs, options.json)
        else:
            found = greeks(
                contract, market, method, order=order, mode=options.mode, executor=executor
            )
            shown = output.form_of(found, options.json)
    output.show(shown)
    return 0
