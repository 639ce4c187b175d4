"""A result as tables, and those as text, HTML or a data frame. Users' text stays text in each."""

from __future__ import annotations

import html
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

from payoffdsl.errors import PayoffError, did_you_mean
from payoffdsl.estimate import Estimate
from payoffdsl.source import printable

Cell: TypeAlias = str | float | Estimate | None


class Table(NamedTuple):
    name: str
    head: Sequence[str]
    """Empty for a table of names and their values."""
    rows: Sequence[Sequence[Cell]]


class Shown:
    """What a result gains by saying which tables it has."""

    def _tables(self) -> list[Table]:
        raise NotImplementedError

    def _repr_html_(self) -> str:
        return "\n".join(_html(table) for table in self._tables() if table.rows)

    def to_frame(self, table: str | None = None) -> Any:
        """A pandas frame of the first table with headings, or of the one named."""
        try:
            import pandas as pd
        except ImportError:
            raise PayoffError("`to_frame` needs pandas. Install it, or use `to_dict`.") from None
        tables = {each.name: each for each in self._tables() if each.head}
        if table is not None and table not in tables:
            raise PayoffError(
                f"there is no table {table!r}. {did_you_mean(str(table), tables)}"
                f"Choose from {', '.join(tables)}."
            )
        _, head, rows = tables[table or next(iter(tables))]
        columns: dict[str, list[Any]] = {}
        for place, name in enumerate(head):
            cells = [row[place] for row in rows]
            columns[name] = [c.value if isinstance(c, Estimate) else c for c in cells]
            if any(isinstance(cell, Estimate) for cell in cells):
                errors = [getattr(cell, "error", None) for cell in cells]
                columns["error" if name == "value" else f"{name} error"] = errors
        return pd.DataFrame(columns)


def as_text(tables: Sequence[Table]) -> str:
    return "\n\n".join(_aligned(table) for table in tables if table.rows)


def _text(cell: Cell) -> str:
    if isinstance(cell, Estimate):
        return Estimate.__str__(cell)
    return printable(
        f"{cell:.10g}" if isinstance(cell, float) else "" if cell is None else str(cell)
    )


def _aligned(table: Table) -> str:
    cells = [[_text(cell) for cell in row] for row in (table.head, *table.rows) if row]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def _html(table: Table) -> str:
    def line(tag: str, cells: Sequence[Cell]) -> str:
        return f"<tr>{''.join(f'<{tag}>{html.escape(_text(c))}</{tag}>' for c in cells)}</tr>"

    head = f"<thead>{line('th', table.head)}</thead>" if table.head else ""
    return f"<table>{head}<tbody>{''.join(line('td', row) for row in table.rows)}</tbody></table>"
