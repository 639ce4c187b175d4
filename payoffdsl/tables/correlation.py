"""Correlations: a matrix or one triangle of it, with or without labels, or a row a pair."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from payoffdsl.tables.grid import Grid, Row
from payoffdsl.tables.names import TOTALS, Names, columns_headed, listed, unit_above, word
from payoffdsl.tables.numbers import Numbers, is_gap, is_number
from payoffdsl.tables.reader import read_table
from payoffdsl.tables.settings import quoted, settings_of

ROUNDING = 3e-7
"""How far an entry may be off: enough for a matrix that was computed in float32."""

_VALUE_WORDS = ("correlation", "corr", "correl", "rho", "value")


class _Entry(NamedTuple):
    first: str
    second: str
    row: Row
    column: int
    unit: str | None = None


def read_correlation(
    source: object, folder: Path | None, names: Sequence[str], fewest: int
) -> dict[tuple[str, str], float]:
    """The pairs of `names` that the table has.

    A matrix without labels must cover them all in order, or just the first `fewest`.
    """

    layout = functools.partial(_entries, wanted=names, fewest=fewest)
    grid, entries = read_table(
        settings_of(source, ("column",)), "correlation", layout, folder, names
    )
    numbers = Numbers(grid, (entry.row.at(entry.column) for entry in entries))
    found: dict[frozenset[str], tuple[float, _Entry]] = {}
    for entry in entries:
        first, second, row, column, unit = entry
        number, pair = numbers.read(row, column, unit, is_ratio=True), quoted(f"{first}/{second}")
        known, other = found.setdefault(frozenset((first, second)), (number, entry))
        if abs(number) > 1 + ROUNDING:
            problem = ". Give a correlation between -1 and 1"
            problem += ", or the setting `percent = true`." if abs(number) <= 100 else "."
        elif first == second and number < 1 - ROUNDING:
            problem = ", but an asset's correlation with itself is 1. Give no covariances."
        elif abs(known - number) > ROUNDING:
            place = grid.place(other.row, other.column).removeprefix(f"{grid.name}, ")
            problem = f", but {known:.12g} in {place}. Make them equal, or leave one empty."
        else:
            continue
        raise grid.error(f"the correlation {pair} is {number:.12g}{problem}", row, column)
    pairs = {(e.first, e.second): number for number, e in found.values() if e.first != e.second}
    if not pairs and fewest > 1:
        raise grid.error(f"it has no correlation between two of {listed(names)}. Use those names.")
    return pairs


def _entries(grid: Grid, wanted: Sequence[str], fewest: int) -> list[_Entry]:
    names = Names(wanted)
    rows = [row for row in grid.rows if not _is_total(row, names)]
    data = [row for row in rows if any(map(is_number, row.cells))]
    if not data:
        raise grid.error("it has no numbers. Give a matrix, or a row for each pair.")
    labels = [c for c in range(grid.width) if _is_labels([row.at(c) for row in data], names)]
    header = max(rows[:50], key=lambda row: len(_headings(row, names, labels)))
    if _headings(header, names, labels):
        below = rows[rows.index(header) + 1 :]
        found = _matrix(grid, header, below, labels, names)
    elif len(labels) > 1:
        found = _pairs(grid, rows, labels, names)
    elif labels:
        body = [row for row in data if row.at(labels[0]) is not None]
        found = _square(grid, body, labels, [names.of(row.at(labels[0])) for row in body])
    elif all(len(row.filled) == 1 or _is_all_numbers(row) for row in rows):
        if len(data) not in (fewest, len(wanted)):
            raise grid.error(
                f"it has {len(data)} rows of numbers and no names, for {fewest} assets. Head the "
                f"rows and columns with names, or give just {listed(wanted)}, in that order."
            )
        found = _square(grid, data, [], wanted[: len(data)])
    else:
        cells = (cell for row in rows[:50] for cell in row.cells if not is_number(cell))
        raise grid.error(
            f"it names none of the assets {listed(wanted)}, but has {listed(cells)}. "
            "Use the market's names."
        )
    return [entry for entry in found if not is_gap(entry.row.at(entry.column))]


def _is_total(row: Row, names: Names) -> bool:
    ends = [row.at(row.filled[0]), row.at(row.filled[-1])]
    return any(isinstance(c, str) and word(c) in TOTALS and not names.of(c) for c in ends) and any(
        map(is_number, row.cells)
    )


def _is_all_numbers(row: Row) -> bool:
    return all(is_number(cell) or is_gap(cell) for cell in row.cells)


def _is_labels(cells: Sequence[object], names: Names) -> bool:
    """A column of names. A ticker such as 7203 may head a column of numbers, so most must be."""
    if not any(map(names.of, cells)):
        return False
    values = [cell for cell in cells if is_number(cell) and not _is_ticker(cell)]
    return not values


def _is_ticker(cell: object) -> bool:
    try:
        return float(str(cell)) > 100
    except ValueError:
        return False


def _headings(row: Row, names: Names, labels: Sequence[int]) -> dict[int, str]:
    if any(is_number(cell) and not _is_ticker(cell) for cell in row.cells):
        return {}
    return {column: name for column, name in names.across(row).items() if column not in labels}


def _matrix(
    grid: Grid, header: Row, below: Sequence[Row], labels: Sequence[int], names: Names
) -> Iterator[_Entry]:
    units = [row for row in below[:1] if not any(map(is_number, row.cells))]
    units = [row for row in units if not names.across(row)]
    body = [row for row in below[len(units) :] if len(row.filled) > 1 or _is_all_numbers(row)]
    if not labels:
        if any(not _is_all_numbers(row) for row in body):
            raise grid.error("its rows name none of the assets that head its columns. Label them.")
        columns = [c for c in header.filled if any(row.at(c) is not None for row in body)]
        yield from _square(grid, body, [], [names.of(header.at(c)) for c in columns], columns)
        return
    is_one_short = {len(row.cells) for row in body} == {len(header.cells) + 1}
    if is_one_short and header.at(0) is not None and header.at(0) == body[0].at(0):
        header = header._replace(cells=[None, *header.cells])  # R writes no corner
    named = _headings(header, names, labels)
    above = {column: unit_above([header, *units], column) for column in named}
    for row in body:
        grid.check_length(row, header)
        if first := names.of(row.at(labels[0])):
            yield from (_Entry(first, name, row, c, above[c]) for c, name in named.items())


def _square(
    grid: Grid,
    body: Sequence[Row],
    labels: Sequence[int],
    order: Sequence[str | None],
    columns: Sequence[int] = (),
) -> Iterator[_Entry]:
    """A matrix whose rows and columns are in one order. Its diagonal proves that they are."""
    columns = columns or sorted({c for row in body for c in row.filled if c not in labels})
    if not len(body) == len(columns) == len(order):
        raise grid.error(
            f"it has {len(body)} rows and {len(columns)} columns of numbers. "
            "Give a square matrix with its diagonal, a matrix with the market's names on both rows "
            "and columns, or a row for each pair, with two names and a number."
        )
    for first, row, own in zip(order, body, columns, strict=True):
        if is_gap(row.at(own)):
            raise grid.unreadable(row, own, "the diagonal's 1", "Put 1 there.")
        pairs = zip(order, columns, strict=True)
        yield from (_Entry(first, second, row, c) for second, c in pairs if first and second)


def _pairs(
    grid: Grid, rows: Sequence[Row], labels: Sequence[int], names: Names
) -> Iterator[_Entry]:
    start = next(i for i, row in enumerate(rows) if any(names.of(row.at(c)) for c in labels))
    head = [row for row in rows[:start] if not any(map(is_number, row.cells))][-2:]
    body = rows[start:]
    numeric = sorted({c for row in body for c in row.filled if is_number(row.at(c))} - {*labels})
    wanted = [word(grid.settings.column)] if grid.settings.column else _VALUE_WORDS
    headed = [column for row in head for column in columns_headed(row, wanted)]
    choices = headed if headed or grid.settings.column else numeric
    if len(choices) != 1 or len(labels) != 2:
        raise grid.error(
            "a list of pairs needs two columns of names and one of correlations. "
            'Remove the others, or name the correlations with the setting `column = "..."`.',
            body[0],
        )
    for row in body:
        grid.check_length(row, head[-1] if head else body[0])
        first, second = (names.of(row.at(column)) for column in labels)
        if first and second:
            yield _Entry(first, second, row, choices[0], unit_above(head, choices[0]))
