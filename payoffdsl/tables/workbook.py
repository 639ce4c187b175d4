"""The sheets of an xlsx workbook."""

from __future__ import annotations

import contextlib
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from payoffdsl.errors import did_you_mean
from payoffdsl.files import Unreadable
from payoffdsl.source import printable
from payoffdsl.tables import limits
from payoffdsl.tables.grid import Grid, Percent, Uncomputed, rows_of
from payoffdsl.tables.settings import Settings, quoted

ZIP = b"PK\x03\x04"
OLD_OFFICE = b"\xd0\xcf\x11\xe0"

_SAVE = "Save it as .xlsx or .csv."
_FORMULA = re.compile(rb"<(?:\w+:)?f[\s>/]")
_FAR_ROW = re.compile(rb'<row r="([0-9]{7,12})')
_LITERAL = re.compile(r'"[^"]*"|\\.')


def sheets(data: bytes, name: str, settings: Settings) -> list[Grid]:
    """The sheet that the settings name, or all that are not hidden."""
    if data.startswith(OLD_OFFICE):
        raise Unreadable(f"is an old .xls workbook, or has a password. {_SAVE}")
    try:
        has_formulas = _inspect(data)
        with warnings.catch_warnings(), contextlib.ExitStack() as stack:
            warnings.filterwarnings("ignore", module="openpyxl")  # of styles that it drops
            values = stack.enter_context(_opened(data, data_only=True))
            formulas = stack.enter_context(_opened(data, data_only=False)) if has_formulas else None
            grids, room = [], limits.CELLS
            for title in _titles(values, settings.sheet):
                cells, room = _cells(values[title], formulas and formulas[title], room)
                place = f"{name}, sheet {quoted(title)}" if len(values.sheetnames) > 1 else name
                rows = rows_of(enumerate(cells, 1))
                grids.append(Grid(place, rows, settings, is_1904=values.epoch.year == 1904))
            return grids
    except Unreadable:
        raise
    except Exception as cause:  # a damaged part fails in zipfile, zlib, expat or openpyxl
        reason = printable(str(cause))[:100]
        raise Unreadable(f"is damaged, or is no xlsx workbook ({reason}). {_SAVE}") from None


def _inspect(data: bytes) -> bool:
    """Refuses what would unpack to too much, and tells whether there is any formula."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts, has_formulas, cells = archive.infolist(), False, 0
        size = sum(part.file_size for part in parts)
        if size > limits.UNPACKED_BYTES:
            raise Unreadable(
                f"unpacks to {size:,} bytes, and the limit is {limits.UNPACKED_BYTES:,}. "
                "Save the sheet that is needed on its own."
            )
        for part in parts:
            if part.filename.endswith((".xml", ".rels")):
                with archive.open(part) as file:
                    content = file.read(part.file_size)  # the stated size may be a lie
                if b"<!ENTITY" in content.replace(b"\0", b""):
                    raise Unreadable(f"declares XML entities, which no spreadsheet does. {_SAVE}")
                if any(int(number) > limits.ROWS for number in _FAR_ROW.findall(content)):
                    raise Unreadable(limits.TOO_LARGE)
                has_formulas = has_formulas or bool(_FORMULA.search(content))
                cells += content.count(b"<c ") + content.count(b"<c>") + content.count(b"<c/>")
        if cells > limits.CELLS:
            raise Unreadable(limits.TOO_LARGE)
        return has_formulas


@contextlib.contextmanager
def _opened(data: bytes, data_only: bool) -> Iterator[Any]:
    from openpyxl import load_workbook

    book = load_workbook(io.BytesIO(data), read_only=True, data_only=data_only, keep_links=False)
    with contextlib.closing(book):
        yield book


def _titles(book: Any, wanted: str | None) -> list[str]:
    titles = [sheet.title for sheet in book.worksheets]
    if wanted is None:
        return [sheet.title for sheet in book.worksheets if sheet.sheet_state == "visible"]
    found = [title for title in titles if title.strip().casefold() == wanted.strip().casefold()]
    if not found:
        raise Unreadable(
            f"has no sheet {quoted(wanted)}. {printable(did_you_mean(wanted, titles))}"
            f"Set `sheet` to one of {', '.join(map(quoted, titles[:12]))}."
        )
    return found


def _cells(values: Any, formulas: Any, room: int) -> tuple[list[list[object]], int]:
    """The rows, and how many more cells the workbook may have."""
    for sheet in filter(None, (values, formulas)):
        sheet.reset_dimensions()  # a wrong stated size would cut the table short
    written = formulas.iter_rows(values_only=True) if formulas else iter(())
    rows: list[list[object]] = []
    for cells in values.iter_rows():
        room -= len(cells)
        if room < 0 or len(rows) >= limits.ROWS:
            raise Unreadable(limits.TOO_LARGE)
        row = [_value(cell) for cell in cells]
        for column, formula in enumerate(next(written, ())):
            # A formula whose value is the empty text is saved with the type "str".
            if formula is not None and row[column] is None and cells[column].data_type != "str":
                row[column] = Uncomputed(str(getattr(formula, "text", formula)))
        rows.append(row)
    return rows, room


def _value(cell: Any) -> object:
    value = cell.value
    if type(value) in (int, float) and "%" in _LITERAL.sub("", cell.number_format or ""):
        return Percent(value)
    return value
