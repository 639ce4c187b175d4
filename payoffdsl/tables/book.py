"""A book's rows: an id, a script, a quantity, and terms under any other heading."""

from __future__ import annotations

import datetime
import re

from payoffdsl.tables.dates import Dates, is_date, is_numbered_date
from payoffdsl.tables.grid import Grid, Row, Uncomputed
from payoffdsl.tables.names import (
    DESCRIPTIONS,
    TOTALS,
    bare,
    columns_headed,
    label,
    listed,
    unit_above,
    word,
)
from payoffdsl.tables.numbers import Numbers, is_gap, is_number
from payoffdsl.tables.reader import read_table
from payoffdsl.tables.settings import quoted, settings_of

_HEADINGS = {
    "id": ("id", "trade id", "trade", "deal id", "deal"),
    "script": ("script", "script file", "script text", "contract", "payoff", "file"),
    "quantity": ("quantity", "qty", "position"),
}
_LIKE_QUANTITY = re.compile(
    r"quant(?!o|ile|um)|qty\b|(?:#|no\.|number) ?(?:of )?(?:contracts|units|shares|lots|options)"
)


class BookTable:
    """The readers of a row's cells raise `TableError` for that row alone."""

    def __init__(self, source: object) -> None:
        grid, start = read_table(settings_of(source), "book", _header_place)
        self.grid = grid
        self._header = header = grid.rows[start]
        self.own = {role: c for role in _HEADINGS if (c := self._column(role)) is not None}
        """The columns of the id, the script and the quantity."""
        others = [column for column in header.filled if column not in self.own.values()]
        self.terms = {c: bare(header.at(c)) for c in others if label(header.at(c))[0] != "#"}
        """The other headings, by column."""
        self._check_headings()
        below = list(grid.rows[start + 1 :])
        self._head = [header, *[row for row in below[:1] if self._is_units(row)]]
        self.rows = [
            row
            for row in below[len(self._head) - 1 :]
            if row.cells != header.cells and not self._is_total(row)
        ]
        if not self.rows:
            raise grid.error("it has headings but no trades. Give a row for each.", header)
        columns = [c for c, name in self.terms.items() if not is_description(name)]
        columns += [self.own["quantity"]] if "quantity" in self.own else []
        cells = [row.at(column) for row in self.rows for column in columns]
        self._numbers, self._dates = Numbers(grid, cells), Dates(grid, cells)

    def id(self, row: Row) -> str:
        cell = row.at(self.own["id"]) if "id" in self.own else None
        return label(cell) or f"row {row.number}"

    def script(self, row: Row) -> object:
        self.grid.check_length(row, self._header)
        cell = row.at(self.own["script"])
        if is_gap(cell) or isinstance(cell, Uncomputed) or label(cell).startswith("#NAME?"):
            remedy = "Give a file's name or the script's text."
            raise self.grid.unreadable(row, self.own["script"], "a script", remedy)
        for column in row.filled:
            is_index = column < self._header.filled[0]  # as pandas writes one
            if self._header.at(column) is None and is_number(row.at(column)) and not is_index:
                message = "has no heading. Name its parameter, or head it with `#` to skip it."
                raise self.grid.error(f"{quoted(row.at(column))} {message}", row, column)
        return cell

    def quantity(self, row: Row) -> float:
        if "quantity" not in self.own:
            return 1.0
        return self._numbers.read(row, self.own["quantity"])

    def term(self, row: Row, column: int, is_time: bool) -> object:
        """A number, a date, or text in the payoff language."""
        cell = row.at(column)
        if is_time and is_numbered_date(cell):
            return self._dates.read(row, column)
        if is_number(cell):
            number = self._numbers.read(row, column, unit_above(self._head, column))
            return int(number) if number.is_integer() and abs(number) < 2**53 else number
        if is_date(cell):  # or 03/04/2026 would be a division
            return self._dates.read(row, column)
        is_void = isinstance(cell, str) and (is_gap(cell) or cell.startswith("#"))
        if is_void or isinstance(cell, Uncomputed | datetime.time):
            remedy = "Give one, or empty the cell for the script's default."
            raise self.grid.unreadable(row, column, "a value", remedy)
        if not isinstance(cell, str):
            return cell
        if re.search(r"\d/\d+/\d", cell):
            raise self.grid.unreadable(row, column, "readable", "Write each date as 2026-03-02.")
        if self._numbers.mark == "," and re.search(r"\d,\d", cell):
            remedy = "Inside a list or an expression, write a decimal point, as in [0.5, 1.5]."
            raise self.grid.unreadable(row, column, "readable", remedy)
        return {"true": 1, "false": 0}.get(cell.lower(), cell)

    def _column(self, role: str) -> int | None:
        for heading in _HEADINGS[role]:
            found = columns_headed(self._header, [heading])
            if len(found) > 1:
                raise self.grid.error(
                    f"two columns are headed `{heading}`. Keep one.", self._header
                )
            if found:
                return found[0]
        return None

    def _check_headings(self) -> None:
        seen = set()
        for column, name in self.terms.items():
            if name in seen and not is_description(name):
                message = f"two columns are headed {quoted(name)}. Keep one."
                raise self.grid.error(message, self._header, column)
            seen.add(name)
        for column in () if "quantity" in self.own else self._header.filled:
            heading = self._header.at(column)
            if _LIKE_QUANTITY.match(word(heading)):  # or every trade would count once
                message = f"no column is headed `quantity`. If {quoted(heading)} is it, rename it."
                raise self.grid.error(message, self._header, column)

    def _is_units(self, row: Row) -> bool:
        script = label(row.at(self.own["script"]))
        is_unit = re.fullmatch(r"|-|text|\(\w+\)|\[\w+\]", script) and not is_number(script)
        has_digit = any(c.isdigit() for cell in row.cells for c in label(cell))
        return bool(is_unit) and not has_digit and row.filled != [self.own.get("id")]

    def _is_total(self, row: Row) -> bool:
        script = row.at(self.own["script"])
        has_no_script = script is None or word(script) in TOTALS
        return has_no_script and any(word(cell) in TOTALS for cell in row.cells)


def is_description(heading: str) -> bool:
    """Whether a column is plainly for people, unless a script has a parameter of its name."""
    return word(heading) in DESCRIPTIONS or word(heading) == "name"


def _header_place(grid: Grid) -> int:
    for place, row in enumerate(grid.rows[:100]):
        if _is_header(grid, row):
            return place
    widest = max(grid.rows[:100], key=lambda row: len(row.filled))
    raise grid.error(
        f"no column is headed `script`: the headings are {listed(widest.cells)}. "
        "Give the columns `id`, `script` and `quantity`, and one for each parameter.",
        widest,
    )


def _is_header(grid: Grid, row: Row) -> bool:
    """A line such as `File: trades.csv` above the table has a script's heading too, and no other."""
    if columns_headed(row, _HEADINGS["script"][:3]):
        return True
    others = columns_headed(row, (*_HEADINGS["id"], *_HEADINGS["quantity"]))
    return bool(columns_headed(row, _HEADINGS["script"]) and (others or not grid.separator))
