"""Results as text for a terminal."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

from payoffdsl.dates.tenor import show_time
from payoffdsl.engines.methods import Method
from payoffdsl.engines.result import CashFlow, Chance, Result
from payoffdsl.estimate import Estimate, rounded
from payoffdsl.source import printable

MOST_ROWS = 24
"""A longer table adds up each label's rows. JSON has them all."""

_Row = TypeVar("_Row", CashFlow, Chance)


def show_result(result: Result) -> str:
    low, high = (rounded(end, result.error) for end in result.interval())
    head = [("price", str(result)), ("95% interval", f"{low} to {high}")]
    if result.bounds:
        head.append(("bounds", " to ".join(rounded(end, result.error) for end in result.bounds)))
    head += [("method", show_method(result.method)), ("because", result.reason)]
    head += [("expected life", f"{result.expected_life} years")]
    head += [(f"report {name}", str(value)) for name, value in result.reports.items()]
    flows = [
        (
            *place,
            str(_total([f.amount for f in rows])),
            str(_total([f.present_value for f in rows])),
        )
        for *place, rows in _grouped(result.cashflows)
    ]
    uses = [chance for chance in result.exercises if chance not in result.endings]
    parts = [
        table(head),
        table([("paid on", "label", "expected", "present value"), *flows]) if flows else "",
    ]
    for title, chances in (
        ("ends on", result.endings if len(result.endings) > 1 else ()),
        ("used on", uses),
    ):
        rows = [
            (*place, str(_total([c.probability for c in each])))
            for *place, each in _grouped(chances)
        ]
        parts.append(table([(title, "label", "probability"), *rows]) if rows else "")
    return "\n\n".join(filter(None, parts))


def show_method(method: Method) -> str:
    settings = method.to_dict()
    name = {"mc": "Monte Carlo", "lattice": "lattice", "lsm": "Longstaff-Schwartz"}[
        settings.pop("name")
    ]
    shown = [
        key if value is True else f"{key} {value:,}" if isinstance(value, int) else f"{key} {value}"
        for key, value in settings.items()
        if value is not None and value is not False and key != "estimator"
    ]
    return f"{name}: {', '.join(shown)}"


def show_check(found: Mapping[str, Any]) -> str:
    rows = [
        (
            "ok",
            "no fault found"
            + (
                ", as far as it can be checked without the values below" if found["missing"] else ""
            ),
        )
    ]
    rows += [
        (key, ", ".join(found[key])) for key in ("missing", "assets", "state") if found.get(key)
    ]
    if "maturity" in found:
        rows.append(("last date", show_time(found["maturity"])))
    return table(rows)


def table(rows: Sequence[Sequence[str]]) -> str:
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def _grouped(rows: Sequence[_Row]) -> list[tuple[str, str, list[_Row]]]:
    if len(rows) <= MOST_ROWS:
        return [(show_time(row.time), row.label, [row]) for row in rows]
    by_label: dict[str, list[_Row]] = {}
    for row in rows:
        by_label.setdefault(row.label, []).append(row)
    return [
        (
            " to ".join(dict.fromkeys(show_time(each.time) for each in (group[0], group[-1]))),
            label,
            group,
        )
        for label, group in by_label.items()
    ]


def _total(parts: Sequence[Estimate]) -> Estimate:
    """The errors are added as if independent: the rows keep no covariance."""
    return Estimate(sum(part.value for part in parts), math.hypot(*[part.error for part in parts]))
