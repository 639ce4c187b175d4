"""A result as tables, and those as text, HTML or a data frame. Users' text stays text in each."""

from __future__ import annotations

import html
import re
import unicodedata
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

from payoffdsl.errors import PayoffError, did_you_mean
from payoffdsl.estimate import Estimate
from payoffdsl.source import printable

MOST_ROWS = 24
"""A result sums up a longer table for the eye. `to_frame` and `to_dict` have every row."""

_NUMBER = re.compile(r"(\S+?)((?:[.e]\S*)?)( ± .*)?")
_CELL_STYLE = 'style="text-align: left; font-variant-numeric: tabular-nums"'


class Worded(NamedTuple):
    """A value for a data frame, and the way to print it."""

    value: object
    text: str


Cell: TypeAlias = str | float | Estimate | Worded | None


class Table(NamedTuple):
    name: str
    head: Sequence[str]
    """Empty for a table of names and their values."""
    rows: Sequence[Sequence[Cell]]


class Shown:
    """What a result gains by saying which tables it has."""

    def _tables(self) -> list[Table]:
        raise NotImplementedError

    def _whole_tables(self) -> list[Table]:
        """The tables with no row left out or summed up."""
        return self._tables()

    def __str__(self) -> str:
        return self.to_text()

    def _repr_html_(self) -> str:
        tables = "\n".join(_html(table) for table in self._tables() if table.rows)
        # These classes keep a notebook from setting a user's `$...$` as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">\n{tables}\n</div>'

    def to_text(self) -> str:
        """The tables, as the command line prints them."""
        return as_text(self._tables())

    def to_frame(self, table: str | None = None) -> Any:
        """A pandas frame of the first table with headings, or of the one named."""
        try:
            import pandas as pd
        except ImportError:
            raise PayoffError("`to_frame` needs pandas. Install it, or use `to_dict`.") from None
        tables = {each.name: each for each in self._whole_tables() if each.head}
        if table is not None and table not in tables:
            raise PayoffError(
                f"there is no table {table!r}. {did_you_mean(str(table), tables)}"
                f"Choose from {', '.join(tables)}."
            )
        _, head, rows = tables[table or next(iter(tables))]
        columns: dict[str, list[Any]] = {}
        for place, name in enumerate(head):
            cells = [row[place] for row in rows]
            columns[name] = [c.value if isinstance(c, Estimate | Worded) else c for c in cells]
            if any(isinstance(cell, Estimate) for cell in cells):
                errors = [getattr(cell, "error", None) for cell in cells]
                columns["error" if name == "value" else f"{name} error"] = errors
        return pd.DataFrame(columns)


def as_text(tables: Sequence[Table]) -> str:
    return "\n\n".join(_aligned(table) for table in tables if table.rows)


def _text(cell: Cell) -> str:
    if isinstance(cell, Estimate):
        return Estimate.__str__(cell) if cell.error else f"{cell.value:.10g}"
    if isinstance(cell, float):
        return f"{cell:.10g}"
    return printable("" if cell is None else cell.text if isinstance(cell, Worded) else str(cell))


def _aligned(table: Table) -> str:
    columns = [_column(cells, bool(table.head)) for cells in zip(*table.rows, strict=True)]
    if table.head:
        columns = [[_text(name), *cells] for name, cells in zip(table.head, columns, strict=True)]
    return "\n".join("  ".join(row).rstrip() for row in zip(*map(_padded, columns), strict=True))


def _column(cells: Sequence[Cell], lines_up: bool) -> list[str]:
    """Estimates line up on their decimal points, and their errors on the sign."""
    texts = [_text(cell) for cell in cells]
    parts = {
        row: match.groups("")
        for row, cell in enumerate(cells)
        if lines_up and isinstance(cell, Estimate) and (match := _NUMBER.fullmatch(texts[row]))
    }
    before, after = (max((len(each[k]) for each in parts.values()), default=0) for k in (0, 1))
    for row, (whole, fraction, error) in parts.items():
        texts[row] = whole.rjust(before) + fraction.ljust(after) + error
    return texts


def _padded(texts: Sequence[str]) -> list[str]:
    widths = [
        sum(
            1 + (unicodedata.east_asian_width(c) in "WF")
            for c in text
            if not unicodedata.combining(c)
        )
        for text in texts
    ]
    widest = max(widths)
    return [text + " " * (widest - width) for text, width in zip(texts, widths, strict=True)]


def _html(table: Table) -> str:
    def line(tag: str, cells: Sequence[Cell]) -> str:
        inside = "".join(f"<{tag} {_CELL_STYLE}>{html.escape(_text(c))}</{tag}>" for c in cells)
        return f"<tr>{inside}</tr>"

    head = f"<thead>{line('th', table.head)}</thead>" if table.head else ""
    return f"<table>{head}<tbody>{''.join(line('td', row) for row in table.rows)}</tbody></table>"
