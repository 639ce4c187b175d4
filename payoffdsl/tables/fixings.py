"""Fixings: a column an asset, a row an asset, a row a fixing, or one asset's two columns."""

from __future__ import annotations

import datetime
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from payoffdsl.tables.dates import Dates, is_date, is_numbered_date
from payoffdsl.tables.grid import Grid, Row
from payoffdsl.tables.names import (
    DESCRIPTIONS,
    TOTALS,
    Names,
    columns_headed,
    label,
    listed,
    unit_above,
    word,
)
from payoffdsl.tables.numbers import Numbers, is_gap, is_number
from payoffdsl.tables.reader import read_table
from payoffdsl.tables.settings import NeedsSetting, TableError, quoted, settings_of

_SAMPLE = 500
_DATE_WORDS = ("date", "dates", "day", "datum", "fecha", "data", "fixing date", "time", "timestamp")
_VALUE_WORDS = ("value", "fixing", "price", "close", "level", "rate", "spot", "last", "px last")


class Fixing(NamedTuple):
    value: float
    row: Row
    column: int


class _Layout(NamedTuple):
    grid: Grid
    dates: int
    head: Sequence[Row]
    """From the headings to the first date."""
    body: Sequence[Row]
    values: dict[int, str | None]
    """The asset of each column that is read, or None where the row names it."""
    labels: int | None = None


def read_fixings(
    source: object, folder: Path | None, assets: Sequence[str], rate: str | None = None
) -> dict[str, dict[datetime.date, float]]:
    """The fixings of those of the assets that the table has, and of the rate by that name."""
    settings = settings_of(source, ("column", "date_column", "duplicates"))
    _, layout = read_table(
        settings, "fixings", lambda grid: _layout(grid, assets, rate), folder, assets
    )
    found = _fixings(layout, Names([*assets, *filter(None, [rate])]), rate)
    if not found:
        raise layout.grid.error(f"it has no value for {listed(assets or [rate])}. Fill them in.")
    return {name: {date: each.value for date, each in found[name].items()} for name in found}


def _layout(grid: Grid, assets: Sequence[str], rate: str | None) -> _Layout:
    down = [[c for c, cell in enumerate(row.cells) if is_date(cell)] for row in grid.rows[:50]]
    counts = Counter(column for columns in down for column in columns)
    if max(map(len, down), default=0) > 1 and max(counts.values()) <= 2 <= len(counts):
        try:
            return _dates_down(grid.turned(), assets, rate)
        except TableError:
            pass
    return _dates_down(grid, assets, rate)


def _dates_down(grid: Grid, assets: Sequence[str], rate: str | None) -> _Layout:
    candidates = _date_columns(grid)
    dates = candidates[0]
    first = next((i for i, row in enumerate(grid.rows) if _holds_data(row, dates)), len(grid.rows))
    above, body = grid.rows[:first], grid.rows[first:]
    if not body:
        raise grid.error("no row has both a date and a number. Give it a row for each date.")
    layout = _columns(_Layout(grid, dates, above, body, {}), assets, rate)
    for other in candidates[1:]:
        # Dates on the left serve every column, unless others stand between them and the values.
        is_aside = dates < min(layout.values) and other > max(layout.values)
        is_plain = any(word(row.at(dates)) == "date" for row in above)
        differs = any(row.at(other) != row.at(dates) for row in body)
        if differs and not (is_aside and is_plain):
            raise NeedsSetting(
                f"{grid.place(body[0])}: it has dates in two places, {quoted(body[0].at(dates))} and "
                f"{quoted(body[0].at(other))}. Name the heading of those that hold for every asset "
                "with the setting `date_column`, or give each asset a file of its own."
            )
    return layout


def _date_columns(grid: Grid) -> list[int]:
    """The likeliest first."""
    if wanted := grid.settings.date_column:
        for row in grid.rows:
            if found := columns_headed(row, [word(wanted)]):
                return found
        raise grid.error(
            f"no column is headed {quoted(wanted)}. Correct the setting `date_column`."
        )
    sample = grid.rows[:_SAMPLE]
    counts = Counter(c for row in sample for c, cell in enumerate(row.cells) if is_date(cell))
    # A price may look like 46083 too, so numbers count as dates only by their heading or place.
    headed = [c for row in grid.rows[:30] for c in columns_headed(row, _DATE_WORDS)]
    for column in dict.fromkeys(headed or [row.filled[0] for row in grid.rows[-1:]]):
        counts[column] += sum(is_numbered_date(row.at(column)) for row in sample)
    if not any(counts.values()):
        raise grid.error("it has no dates. Give a row for each, with a date such as 2026-03-02.")
    most = max(counts.values())
    best = min(c for c in counts if 2 * counts[c] > most)
    body = [row for row in sample if _holds_data(row, best)]
    return [best, *[c for c in counts if c != best and any(is_date(row.at(c)) for row in body)]]


def _holds_data(row: Row, dates: int) -> bool:
    cell = row.at(dates)
    others = (other for column, other in enumerate(row.cells) if column != dates)
    return (is_date(cell) or is_numbered_date(cell)) and any(map(is_number, others))


def _columns(layout: _Layout, assets: Sequence[str], rate: str | None) -> _Layout:
    grid, dates, above, body = layout[:4]
    names, with_rate = Names(assets), Names([*assets, *filter(None, [rate])])
    rows = [row for row in body if _holds_data(row, dates)]
    filled = sorted(
        {c for row in rows for c, cell in enumerate(row.cells) if cell is not None} - {dates}
    )
    numeric = [c for c in filled if any(is_number(row.at(c)) for row in rows)]
    texts = [c for c in filled if c not in numeric and not all(is_gap(r.at(c)) for r in rows)]

    def assets_in(row: Row) -> dict[int, str]:
        found = names.across(row)
        return {c: name for c, name in found.items() if c != dates and c not in texts}

    header = max(reversed(above), key=lambda row: len(assets_in(row)), default=None)
    # A name higher up may be a mere title, above a table that names its assets by row.
    is_long = header not in above[-1:] and any(_naming(rows, c, names) for c in texts)
    if header and assets_in(header) and not is_long:
        return _wide(layout, header, with_rate, numeric)
    labels = max(filled, key=lambda c: _naming(rows, c, names if assets else with_rate))
    if _naming(rows, labels, names if assets else with_rate):
        column = _value_column(layout, [c for c in numeric if c != labels], _VALUE_WORDS)
        return _below_headings(layout, column)._replace(values={column: None}, labels=labels)
    notes = {column for row in above for column in columns_headed(row, DESCRIPTIONS)}
    texts = [column for column in texts if column not in notes]
    is_named = grid.settings.column and not any(len({r.at(c) for r in rows}) > 1 for c in texts)
    if len(assets) == 1 and (len(numeric + texts) == 1 or is_named):
        column = _value_column(layout, numeric, ())
        return _below_headings(layout, column)._replace(values={column: assets[0]})
    for row in reversed(above):
        if with_rate.across(row) and not (assets and len(filled) > 1):
            return _wide(layout, row, with_rate, numeric)
    seen = [row.at(c) for row in above[-1:] for c in numeric]
    seen += [row.at(c) for c in texts for row in rows[:1000]]
    lone = ', or pick a column with the setting `column = "..."`' if len(assets) == 1 else ""
    raise grid.error(
        f"it names none of the assets {listed(assets)}, but has {listed(seen)}. "
        f"Use the market's names{lone}.",
        above[-1] if above else body[0],
    )


def _naming(rows: Sequence[Row], column: int, names: Names) -> int:
    """How many rows name an asset in this column. A price that equals a ticker is no name."""
    cells = [row.at(column) for row in rows]
    is_prices = any(is_number(cell) and not label(cell).isdecimal() for cell in cells)
    return 0 if is_prices else sum(names.of(cell) is not None for cell in cells)


def _wide(layout: _Layout, header: Row, names: Names, numeric: Sequence[int]) -> _Layout:
    grid, above = layout.grid, layout.head
    values = {c: name for c, name in names.across(header).items() if c != layout.dates}
    lower = above[above.index(header) + 1 :]
    for column in numeric:  # a name may span several columns, such as `open` and `close`
        is_spanned = header.at(column) is None and any(row.at(column) for row in lower)
        if is_spanned and column - 1 in values:
            values[column] = values[column - 1]
    if wanted := grid.settings.column:
        kept = {column for row in above for column in columns_headed(row, [word(wanted)])}
        values = {column: name for column, name in values.items() if column in kept}
        if not values:
            raise _no_such_column(layout)
    return _from_header(layout, above.index(header))._replace(values=dict(values))


def _below_headings(layout: _Layout, column: int) -> _Layout:
    def is_heading(row: Row) -> bool:
        date = label(row.at(layout.dates))
        return row.at(column) is not None and not any(map(str.isdigit, date))

    places = [i for i, row in enumerate(layout.head) if is_heading(row)]
    if not places:  # with no headings, only a row of one cell can be a title
        rows = [row for row in layout.head if len(row.filled) > 1]
        return layout._replace(head=(), body=[*rows, *layout.body])
    start = places[-1]
    named = [i for i in places if word(layout.head[i].at(layout.dates)) in _DATE_WORDS]
    return _from_header(layout, named[-1] if named else start)


def _from_header(layout: _Layout, start: int) -> _Layout:
    """Below the headings, a row with a digit in the dates' column is data, and must prove sound."""
    head = [layout.head[start]]
    body: list[Row] = []
    for row in layout.head[start + 1 :]:
        has_digit = any(map(str.isdigit, label(row.at(layout.dates))))
        (body if has_digit or any(map(is_number, row.cells)) else head).append(row)
    return layout._replace(head=head, body=[*body, *layout.body])


def _value_column(layout: _Layout, numeric: list[int], words: Sequence[str]) -> int:
    grid = layout.grid
    wanted = [word(grid.settings.column)] if grid.settings.column else words
    headed = {c for row in layout.head for c in columns_headed(row, wanted) if c in numeric}
    if grid.settings.column and not headed:
        raise _no_such_column(layout)
    choices = sorted(headed) or numeric
    if len(choices) != 1:
        headings = listed(row.at(c) for row in layout.head[-1:] for c in choices)
        raise NeedsSetting(
            f"{grid.place(layout.body[0])}: {len(choices)} columns could hold the fixings: "
            f'{headings}. Name one with the setting `column = "..."`.'
        )
    return choices[0]


def _no_such_column(layout: _Layout) -> TableError:
    headings = listed(cell for row in layout.head[-2:] for cell in row.cells)
    return layout.grid.error(
        f"no column of fixings is headed {quoted(layout.grid.settings.column)}. "
        f"Correct the setting `column`: the headings are {headings}."
    )


def _fixings(
    layout: _Layout, names: Names, rate: str | None
) -> dict[str, dict[datetime.date, Fixing]]:
    grid, header = layout.grid, max(layout.head or layout.body[:1], key=lambda row: len(row.cells))
    repeated = [row.cells for row in layout.head]
    rows = [
        row
        for row in layout.body
        if row.cells not in repeated and word(row.at(layout.dates)) not in TOTALS
    ]
    numbers = Numbers(grid, (row.at(column) for row in rows for column in layout.values))
    dates = Dates(grid, (row.at(layout.dates) for row in rows))
    units = {column: unit_above(layout.head, column) for column in layout.values}
    found: dict[str, dict[datetime.date, Fixing]] = {}
    for row in rows:
        is_alone = len(row.filled) == 1  # as a footnote is
        if not is_alone:
            grid.check_length(row, header)
        cells = [(c, name) for c, name in layout.values.items() if not is_gap(row.at(c))]
        if cells and layout.labels is not None:
            if row.at(layout.labels) is None:
                raise grid.unreadable(row, layout.labels, "an asset's name", "")
            cells = [(c, name) for c, _ in cells if (name := names.of(row.at(layout.labels)))]
        if not cells or (is_alone and not is_number(row.at(cells[0][0]))):
            continue
        date = dates.read(row, layout.dates)
        for column, name in cells:
            assert name
            new = Fixing(numbers.read(row, column, units[column], name == rate), row, column)
            old = found.setdefault(name, {}).setdefault(date, new)
            if grid.settings.duplicates == "last":
                found[name][date] = new
            elif old.value != new.value and not grid.settings.duplicates:
                raise _two_values(grid, name, date, old, new)
    return found


def _two_values(grid: Grid, name: str, date: datetime.date, old: Fixing, new: Fixing) -> TableError:
    other = grid.place(old.row, old.column).removeprefix(f"{grid.name}, ")
    settings = '`duplicates = "first"` or `duplicates = "last"`'
    if old.column != new.column:
        settings = '`column = "..."`, with the heading of the columns to read'
    return grid.error(
        f"{quoted(name)} has two values for {date}: {new.value:.12g} here, and {old.value:.12g} "
        f"in {other}. Remove one, or give the setting {settings}.",
        new.row,
        new.column,
    )
