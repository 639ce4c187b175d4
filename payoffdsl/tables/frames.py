"""Tables that are in memory: pandas objects and lists of dictionaries. pandas is never imported."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from payoffdsl.tables import limits
from payoffdsl.tables.grid import Grid, rows_of
from payoffdsl.tables.settings import Settings, TableError


def is_series(value: object) -> bool:
    return hasattr(value, "to_frame") and hasattr(value, "isna") and not hasattr(value, "columns")


def grid_of(table: Any, settings: Settings) -> Grid:
    """Rows count from 1 below the headings, which stand in row 0."""
    if is_series(table):
        name, (head, body) = "the series", _frame(table.to_frame())
    elif hasattr(table, "itertuples"):
        name, (head, body) = "the data frame", _frame(table)
    elif isinstance(table, Sequence) and all(isinstance(each, Mapping) for each in table):
        keys = list(dict.fromkeys(key for each in table for key in each))
        _check_size(len(table), len(keys))
        name, head, body = "the list", [keys], ([each.get(key) for key in keys] for each in table)
    else:
        raise TableError(
            f"a table cannot be of type {type(table).__name__}. "
            "Give the path of a CSV or xlsx file, or a pandas frame."
        )
    numbered = [*[(0, row) for row in head], *enumerate(body, 1)]
    rows = rows_of((number, map(_plain, cells)) for number, cells in numbered)
    return Grid(name, rows, settings, usual_decimal=".")


def _frame(frame: Any) -> tuple[list[list[Any]], Iterable[Sequence[Any]]]:
    _check_size(*frame.shape)
    index, columns = frame.index, frame.columns
    # Row numbers, as filtering leaves them, are no labels. Strikes against tenors are.
    is_counted = index.dtype.kind in "iu" and index.name is None
    has_headings = list(columns) != list(range(len(columns)))
    is_matrix = all(str(each)[:1].isdigit() for each in columns) and 0 not in index
    is_labelled = not is_counted or (has_headings and is_matrix)
    names = list(index.names) if is_labelled else []
    head = [
        [*(names if level == columns.nlevels - 1 else [None] * len(names)), *labels]
        for level in range(columns.nlevels if has_headings or names else 0)
        for labels in [columns.get_level_values(level) if has_headings else [None] * len(columns)]
    ]
    levels = [index.get_level_values(level) for level in range(len(names))]
    return head, zip(*levels, *[frame.iloc[:, i] for i in range(len(columns))], strict=True)


def _check_size(rows: int, columns: int) -> None:
    if rows > limits.ROWS or rows * columns > limits.CELLS:
        raise TableError(f"the table {limits.TOO_LARGE}")


def _plain(cell: object) -> object:
    if isinstance(cell, np.datetime64):
        cell = cell.astype("M8[D]")
    if isinstance(cell, np.generic):
        cell = cell.item()
    if type(cell).__name__ == "Period":
        return str(cell)
    is_missing = type(cell).__name__ in ("NAType", "NaTType")
    return None if is_missing or (isinstance(cell, float) and math.isnan(cell)) else cell
