"""A path that comes as a file or a data frame."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

from payoffdsl.errors import MarketError
from payoffdsl.market.rate import RATE
from payoffdsl.tables.dates import is_date
from payoffdsl.tables.fixings import read_fixings
from payoffdsl.tables.grid import Grid, Row
from payoffdsl.tables.names import Names, columns_headed, label, unit_above
from payoffdsl.tables.numbers import Numbers, is_gap, is_number
from payoffdsl.tables.reader import read_table
from payoffdsl.tables.settings import TableError, settings_of
from payoffdsl.valuation.binding import Assets

_TIME_WORDS = ("time", "t", "tenor", "when", "on", "date", "year", "years")
_TENOR = re.compile(r"[0-9.]+[DBWMY]", re.IGNORECASE)


def read_sheet(source: object, assets: Assets | None, is_dated: bool) -> dict[str, Any]:
    """By asset. Calendar dates are read as fixings are; else a row has a tenor, or only prices."""
    names = [*assets.in_market, *assets.in_script] if assets else []
    try:
        settings = settings_of(source, ("column", "date_column", "duplicates"))
        grid, body = read_table(settings, "path", _body, None, names)
        has_dates = any(is_date(cell) for row in grid.rows for cell in row.cells)
        is_headed = any(columns_headed(row, ("date",)) for row in grid.rows[:30])
        has_tenors = any(_TENOR.fullmatch(label(cell)) for row in body for cell in row.cells)
        if (has_dates or (is_dated and is_headed)) and not has_tenors:
            return _as_fixings(
                source, assets or Assets(*[tuple(_headings(grid, body).values())] * 2)
            )
        return _by_column(grid, body, Names([*names, RATE]))
    except TableError as error:
        raise MarketError(f"path: {error}") from None


def _as_fixings(source: object, assets: Assets) -> dict[str, Any]:
    try:
        return read_fixings(source, None, assets.in_market, RATE)
    except TableError:
        if assets.in_script == assets.in_market:
            raise
    return read_fixings(source, None, assets.in_script, RATE)


def _body(grid: Grid) -> Sequence[Row]:
    first = next((k for k, row in enumerate(grid.rows) if any(map(is_number, row.cells))), None)
    if first is None:
        raise grid.error("it has no prices. Give it a row for each date.")
    return grid.rows[first:]


def _headings(grid: Grid, body: Sequence[Row]) -> dict[int, str]:
    """Of the columns that hold numbers."""
    header = grid.rows[: len(grid.rows) - len(body)][-1:]
    columns = sorted({c for row in body for c in row.filled if is_number(row.at(c))})
    return {column: "".join(label(row.at(column)) for row in header) for column in columns}


def _by_column(grid: Grid, body: Sequence[Row], names: Names) -> dict[str, Any]:
    head, headings = grid.rows[: len(grid.rows) - len(body)], _headings(grid, body)
    timed = [c for row in body for c in row.filled if _TENOR.fullmatch(label(row.at(c)))]
    timed += [c for row in head[-1:] for c in columns_headed(row, _TIME_WORDS)]
    clock = next((c for c in timed if not names.of(headings.get(c))), None)
    columns = {c: names.of(text) or text for c, text in headings.items() if c != clock}
    if len(set(columns.values())) < len(columns) or not columns:
        raise grid.error("head each column of prices with its asset, and any times with `time`.")
    for row in body:
        grid.check_length(row, head[-1] if head else body[0])
    numbers = Numbers(grid, (row.at(column) for row in body for column in columns))
    found: dict[str, Any] = {}
    for column, name in columns.items():
        unit = unit_above(head[-1:], column)
        if clock is None:
            found[name] = [numbers.read(row, column, unit) for row in body]
            continue
        found[name] = {}
        for row in [row for row in body if not is_gap(row.at(column))]:
            when = numbers.read(row, clock) if is_number(row.at(clock)) else label(row.at(clock))
            if when in found[name]:
                raise grid.error("this time stands twice. Keep one row.", row, clock)
            found[name][when] = numbers.read(row, column, unit)
    return found
