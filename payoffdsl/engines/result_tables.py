"""A price's tables: how it was found, what it pays, and when it ends."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields
from typing import TYPE_CHECKING

from payoffdsl.dates.tenor import show_time
from payoffdsl.display import MOST_ROWS, Cell, Table, Worded
from payoffdsl.engines.methods import LSM, Lattice, Method, MonteCarlo
from payoffdsl.estimate import Estimate, rounded

if TYPE_CHECKING:
    from payoffdsl.engines.result import Boundary, Result, Row

_NAMES = {MonteCarlo: "Monte Carlo", Lattice: "lattice", LSM: "Longstaff-Schwartz"}
_BOUNDARY_ROWS = 8


def tables_of(result: Result, whole: bool) -> list[Table]:
    """Unless `whole`, a long table has one row a label, and what says nothing is left out."""

    def table(
        name: str,
        when: str,
        rows: Sequence[Row],
        columns: Mapping[str, str],
        exclusive: bool = False,
    ) -> Table:
        # Rows keep no covariance, so a total's error is a bound: their sum, or less where one
        # event excludes the other.
        is_sampled = not isinstance(result.method, Lattice)
        add = _in_quadrature if exclusive and is_sampled else math.fsum
        cells = [
            [_span(group), group[0].label, *[_total(group, part, add) for part in columns.values()]]
            for group in _groups(rows, whole)
        ]
        return Table(name, (when, "label", *columns), cells)

    endings, uses = result.endings, result.exercises
    if not whole:
        ends = set(endings)
        endings, uses = endings if len(endings) > 1 else (), tuple(u for u in uses if u not in ends)
    amounts = {"expected": "amount", "present value": "present_value"}
    chance = {"probability": "probability"}
    return [
        Table("price", (), _headline(result)),
        table("cashflows", "paid on", result.cashflows, amounts),
        table("endings", "ends on", endings, chance, exclusive=True),
        table("exercises", "used on", uses, chance),
        _boundary(result.boundary, whole),
        Table("reports", ("report", "value"), list(result.reports.items())),
    ]


def method_text(method: Method) -> str:
    """Its name, its size and seed, and the settings that are not the default."""
    parts = [_NAMES[type(method)]]
    for setting in fields(method):
        name, value = setting.name, getattr(method, setting.name)
        if value == setting.default and name != "seed":
            continue
        if name in ("paths", "steps"):
            parts.append(f"{value:,} {name}")
        elif isinstance(value, Mapping):
            parts += [f"{name} {key} {each}" for key, each in value.items()]
        elif isinstance(value, tuple):
            parts.append(f"{len(value)} given {name if value[1:] else name[:-1]}")
        else:
            word = name.replace("_", " ")
            parts.append(
                word if value is True else f"no {word}" if value is None else f"{word} {value}"
            )
    return ", ".join(parts)


def _headline(result: Result) -> list[tuple[str, Cell]]:
    def between(ends: tuple[float, float]) -> str:
        return " to ".join(rounded(end, result.error) for end in ends)

    rows: list[tuple[str, Cell]] = [("price", result)]
    # A lattice's error is not statistical, so it gives no confidence level.
    if result.error and not isinstance(result.method, Lattice):
        rows.append(("95% interval", between(result.interval())))
    if result.bounds:
        rows.append(
            ("bounds", f"{between(result.bounds)} hold the true price, with 95% confidence")
        )
    if result.step_bias:
        rows.append(("step bias", f"{result.step_bias}, counted in the error"))
    rows += [("method", method_text(result.method)), ("because", result.reason)]
    rows += [("" if k else "techniques", name) for k, name in enumerate(result.techniques)]
    if result.techniques and result.variance_reduction:
        gain = float(f"{result.variance_reduction:.2g}")
        times = f"{gain:,.0f}" if 10 <= gain < 1e9 else f"{gain:.2g}"
        rows.append(("gain", f"plain sampling needs {times} times the paths for the same noise"))
    life = result.expected_life
    years = str(life) if life.error else f"{life.value:.6g}"
    return [*rows, ("expected life", f"{years} year{'s' * (years != '1')}")]


def _groups(rows: Sequence[Row], whole: bool) -> list[list[Row]]:
    if whole or len(rows) <= MOST_ROWS:
        return [[row] for row in rows]
    by_label: dict[str, list[Row]] = {}
    for row in rows:
        by_label.setdefault(row.label, []).append(row)
    return list(by_label.values())


def _when(row: Row) -> Worded:
    if row.date:
        return Worded(row.date, row.date.isoformat())
    return Worded(row.time, show_time(row.time))


def _span(group: Sequence[Row]) -> Cell:
    first, last = _when(group[0]), _when(group[-1])
    return first if len(group) == 1 else f"{first.text} to {last.text}"


def _total(group: Sequence[Row], part: str, add: Callable[[list[float]], float]) -> Estimate:
    each: list[Estimate] = [getattr(row, part) for row in group]
    return Estimate(math.fsum(e.value for e in each), add([e.error for e in each]))


def _in_quadrature(errors: list[float]) -> float:
    return math.hypot(*errors)


def _boundary(rows: Sequence[Boundary], whole: bool) -> Table:
    if not whole:
        by_label = [[r for r in rows if r.label == label] for label in {r.label: 0 for r in rows}]
        rows = [
            group[round(k * (len(group) - 1) / max(count - 1, 1))]
            for group in by_label
            for count in [min(len(group), _BOUNDARY_ROWS)]
            for k in range(count)
        ]
    sides = [s for s in ("below", "above") if whole or any(getattr(r, s) is not None for r in rows)]
    cells = [[_when(r), r.label, *[_level(getattr(r, side)) for side in sides]] for r in rows]
    return Table("boundary", ("boundary on", "label", *[f"use {side}" for side in sides]), cells)


def _level(spot: float | None) -> Cell:
    """A boundary has no error bar, and is good to about the spacing of the nodes."""
    return None if spot is None else Worded(spot, f"{float(f'{spot:.3g}'):.10g}")
