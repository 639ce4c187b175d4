"""`payoffdsl check`."""

from __future__ import annotations

import argparse
from collections.abc import Mapping
from typing import Any

from payoffdsl.dates.tenor import show_time
from payoffdsl.display import Table, as_text
from payoffdsl.program.monitoring import Monitoring
from payoffdsl.ui import arguments, output
from payoffdsl.valuation.checking import check
from payoffdsl.valuation.contract import is_dated, program_of

SUMMARY = "find a script's faults, without pricing it"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_script(parser)
    arguments.add_market(parser)


def run(options: argparse.Namespace) -> int:
    contract, market = arguments.contract_of(options), arguments.market_of(options)
    found = check(contract, market)
    if "maturity" in found and is_dated(contract):
        origin = program_of(contract, tuple(found["assets"]), Monitoring()).date
        found["last_date"] = show_time(found["maturity"], origin)
    output.show(found if options.json else _text(found))
    return 0


def _text(found: Mapping[str, Any]) -> str:
    limit = ", as far as it can be checked without the values below" * bool(found["missing"])
    rows = [("ok", f"no fault found{limit}")]
    rows += [
        (key, ", ".join(found[key])) for key in ("missing", "assets", "state") if found.get(key)
    ]
    if "maturity" in found:
        rows.append(("last date", found.get("last_date") or show_time(found["maturity"])))
    return as_text([Table("check", (), rows)])
