"""A table's cells, whatever they were read from, and the places that messages name."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from payoffdsl.tables.settings import NeedsSetting, Settings, TableError, quoted

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"))


class Percent(float):
    """A workbook's number that is shown as a percentage, so that its scale is beyond doubt."""


@dataclass(frozen=True)
class Uncomputed:
    """A formula that was saved without its value."""

    formula: str

    def __str__(self) -> str:
        return self.formula


class Row(NamedTuple):
    number: int
    cells: Sequence[object]
    """None where empty, text without spaces round it, and all else as the source held it."""

    def at(self, column: int) -> object:
        return self.cells[column] if column < len(self.cells) else None

    @property
    def filled(self) -> list[int]:
        return [column for column, cell in enumerate(self.cells) if cell is not None]


@dataclass(frozen=True)
class Grid:
    name: str
    rows: Sequence[Row]
    """Those that are not empty."""
    settings: Settings
    separator: str | None = None
    """Of a text file."""
    usual_decimal: str | None = None
    """The decimal mark that the source implies, where no number shows it."""
    guessed_encoding: str | None = None
    is_1904: bool = False
    """Whether a workbook counts days from 1904."""
    turned_from: Sequence[int] | None = None
    """If rows and columns have been swapped, the row that each column was."""

    @property
    def width(self) -> int:
        return max((len(row.cells) for row in self.rows), default=0)

    def place(self, row: Row | None = None, column: int | None = None) -> str:
        if row is None:
            return self.name
        down, across = row.number, None if column is None else column + 1
        if self.turned_from is not None:
            if column is None:
                return f"{self.name}, column {down}"
            down, across = self.turned_from[column], down
        return f"{self.name}, row {down}" + (f", column {across}" if across else "")

    def error(self, message: str, row: Row | None = None, column: int | None = None) -> TableError:
        return TableError(f"{self.place(row, column)}: {message}")

    def unclear(self, message: str, row: Row, column: int | None = None) -> NeedsSetting:
        return NeedsSetting(f"{self.place(row, column)}: {message}")

    def unreadable(self, row: Row, column: int, wanted: str, remedy: str) -> TableError:
        cell = row.at(column)
        if isinstance(cell, Uncomputed):
            message = (
                f"the formula {quoted(cell)} was saved without its value. "
                "Open the workbook in a spreadsheet program and save it again, or type the value."
            )
        elif cell is None:
            message = f"the cell is empty, where {wanted} should stand. Fill it in."
        else:
            message = f"{quoted(cell)} is not {wanted}. {remedy}"
        return self.error(message, row, column)

    def turned(self) -> Grid:
        columns = itertools.zip_longest(*[row.cells for row in self.rows])
        return replace(
            self,
            rows=rows_of(enumerate(columns, 1)),
            separator=None,
            turned_from=[row.number for row in self.rows],
        )

    def check_length(self, row: Row, header: Row) -> None:
        """A stray separator would move every later value under the wrong heading."""
        if self.separator is None or len(row.cells) <= len(header.cells):
            return
        ends_every_row = all(len(each.cells) == len(row.cells) for each in self.rows[-2:])
        if row.filled[-1] >= len(header.cells) or not ends_every_row:
            raise self.error(
                f"it has {len(row.cells)} cells, but row {header.number} has {len(header.cells)}. "
                f"Put double quotes round each value that holds {quoted(self.separator)}, "
                "or state the `separator`.",
                row,
            )


def rows_of(numbered: Iterable[tuple[int, Iterable[object]]]) -> list[Row]:
    rows = (Row(number, [_trimmed(cell) for cell in cells]) for number, cells in numbered)
    return [row for row in rows if any(cell is not None for cell in row.cells)]


def _trimmed(cell: object) -> object:
    if isinstance(cell, str):
        return (cell if cell.isascii() else cell.translate(_INVISIBLE)).strip() or None
    return cell
