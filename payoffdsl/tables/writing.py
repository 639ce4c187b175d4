"""Writes a file whole or not at all, and a table so that a spreadsheet runs none of its text."""

from __future__ import annotations

import contextlib
import csv
import io
import os
import shutil
import uuid
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TypeAlias

from payoffdsl.source import printable
from payoffdsl.tables.settings import TableError

Rows: TypeAlias = Iterable[Sequence[str | float | None]]

_FORMULA_SIGNS = tuple("=+-@＝＋－＠")
_LONGEST_CELL = 32_767


def as_csv(rows: Rows, separator: str = ",") -> bytes:
    """Text that could start a formula gets an apostrophe before it. Numbers keep every digit."""
    text = io.StringIO()
    # All text is in quotes, so that no other locale's separator can start a cell inside it.
    writer = csv.writer(text, delimiter=separator, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows([_inert(cell) for cell in row] for row in rows)
    content = text.getvalue()
    return content.encode("utf-8" if content.isascii() else "utf-8-sig")  # Excel needs the mark


def as_xlsx(rows: Rows, title: str) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    book = Workbook(write_only=True)
    sheet = book.create_sheet(title)
    sheet.freeze_panes = "B2"

    def kept(value: str | float | None) -> object:
        if not isinstance(value, str):
            return value
        cell = WriteOnlyCell(sheet, printable(value)[:_LONGEST_CELL])
        cell.data_type = "s"
        if value.lstrip().startswith(_FORMULA_SIGNS):
            cell.quotePrefix = True  # it stays text when edited, too
        return cell

    for row in rows:
        sheet.append([kept(value) for value in row])
    data = io.BytesIO()
    book.save(data)
    return data.getvalue()


def check_writable(path: str | os.PathLike[str]) -> Path:
    """The file that would be replaced, behind any link. Call it before long work."""
    target = Path(os.path.realpath(os.path.expanduser(path)))
    if os.path.exists(target) and not os.path.isfile(target):
        raise _unwritable(path, "it is not a file. Give a file's name")
    if not os.path.isdir(target.parent):
        raise _unwritable(path, "its folder does not exist. Make it first")
    if not all(os.access(each, os.W_OK) for each in (target.parent, target) if each.exists()):
        raise _unwritable(path, "permission denied. Choose another place")
    return target


def write_atomically(path: str | os.PathLike[str], data: bytes) -> None:
    target = check_writable(path)
    draft = target.with_name(f".{target.name[:50]}.{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("xb") as file:
            if target.exists():
                shutil.copymode(target, draft)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    except OSError as cause:
        reason = (
            f"{cause.strerror or cause}. Close any program that has it open, or free some space"
        )
        raise _unwritable(path, reason) from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def _inert(cell: str | float | None) -> str | float | None:
    if not isinstance(cell, str):
        return cell
    text = printable(cell)
    return f"'{text}" if text.lstrip().startswith(_FORMULA_SIGNS) else text


def _unwritable(path: str | os.PathLike[str], reason: str) -> TableError:
    return TableError(printable(f"{os.fsdecode(path)}: it cannot be written: {reason}."))
