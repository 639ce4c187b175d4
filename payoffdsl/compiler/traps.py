"""Scripts that are valid, yet probably not what their writer meant."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from payoffdsl.compiler.clauses import Clause
from payoffdsl.compiler.emitter import Draft
from payoffdsl.compiler.graph import MARKET_OPS
from payoffdsl.compiler.workspace import Workspace
from payoffdsl.dates.tenor import SAME_DATE, count_before, count_through, show_time
from payoffdsl.errors import ScriptError
from payoffdsl.program.program import Program


def check_order(work: Workspace, clauses: Sequence[Clause], sign: int) -> None:
    """`clauses` are those of one leg, as written."""
    _check_late_ending(work, clauses)
    calls: list[Clause] = []
    for clause in clauses:
        if clause.kind != "exercise":
            continue
        if clause.by_issuer == (sign >= 0):
            calls.append(clause)
            continue
        for call in calls:
            if np.any(
                count_through(call.times, clause.times) > count_before(call.times, clause.times)
            ):
                work.doubt(
                    "the issuer's right stands above the holder's on the same date, and pre-empts it",
                    call.info.span,
                    f"If the holder may still act when called, move this below line {clause.info.span.line}.",
                )


def check_start_is_unread(program: Program, opening: Draft | None) -> None:
    """For a dated script with no `start`."""
    reads_market = opening and any(each.op in MARKET_OPS for each in opening.step.code)
    is_struck = any(i.attr == "struck" for step in program.structure.steps for i in step.code)
    if reads_market or is_struck:
        raise ScriptError(
            "the script reads the market at its start, as `prev` does on a first date",
            program.span,
            "Say when that is, with a line such as `start 2026-01-15`.",
        )


def check_series_ends(work: Workspace) -> None:
    for span, last, seen in work.series_seen.values():
        if seen < last - SAME_DATE:
            work.doubt(
                f"`{span.brief()}` runs to {show_time(last)}, but no clause sees its last dates: "
                f"it is cut short at {show_time(seen)}",
                span,
                "Pay on its last date or later, or end its schedule earlier.",
            )


def check_index_or_time(work: Workspace) -> None:
    for name, span in work.indexes.items():
        if name in work.times:
            raise ScriptError(
                f"`{name}` is an index here, and a time on line {work.times[name].line}",
                span,
                f"If it is a time, give it a unit, as in `{name} = 1Y`: then `S[{name}]` reads that date.",
            )


def _check_late_ending(work: Workspace, clauses: Sequence[Clause]) -> None:
    last = max((clause.times[-1] for clause in clauses if len(clause.times)), default=0.0)
    final = [c for c in clauses if len(c.times) and c.times[-1] > last - SAME_DATE]
    payments = [place for place, clause in enumerate(final) if clause.kind == "pay"]
    if not payments:
        return
    # Ending a stream of payments, at no cost, is what a target note or a cancellable swap does.
    is_stream = all(len(final[place].times) > 1 for place in payments)
    for clause in final[payments[-1] + 1 :]:
        if clause.kind == "use" or (is_stream and not clause.amount and len(clause.times) > 1):
            continue
        effect = "is paid on top of them" if clause.amount else "cancels nothing there"
        work.doubt(
            f"this `{clause.kind}` stands below every payment of the last date, so it {effect}",
            clause.info.span,
            "Clauses act in the order written: move it above the payment that it should cancel.",
        )
