"""The one way from a path or a frame to the cells of a table."""

from __future__ import annotations

import os
from collections.abc import Callable, Collection, Iterable
from pathlib import Path
from typing import TypeVar

from payoffdsl.files import Unreadable, read_bytes
from payoffdsl.source import printable
from payoffdsl.tables import frames, limits, text, workbook
from payoffdsl.tables.grid import Grid
from payoffdsl.tables.settings import NeedsSetting, Settings, TableError

_Layout = TypeVar("_Layout")


def read_table(
    settings: Settings,
    what: str,
    layout: Callable[[Grid], _Layout],
    folder: Path | None = None,
    names: Collection[str] = (),
) -> tuple[Grid, _Layout]:
    """The table that the settings name. A file's content tells its format, whatever its name.

    `what` is a noun for messages. `layout` finds its way in the cells or raises `TableError`,
    which picks the sheet or the separator. `names` are words to expect, which tell a code page.
    """
    if not isinstance(settings.file, str | os.PathLike):
        grid = frames.grid_of(settings.file, settings)
        if not grid.rows:
            raise TableError(f"{grid.name} is empty. Give it rows.")
        return grid, layout(grid)
    path = path_of(settings.file, folder)
    name = printable(str(path)[-300:])
    try:
        data = read_bytes(path, limits.FILE_BYTES + 1)
        if len(data) > limits.FILE_BYTES:
            raise Unreadable(
                f"is larger than the limit of {limits.FILE_BYTES:,} bytes. "
                "Keep only the rows and columns that are needed."
            )
        if data.startswith((workbook.ZIP, workbook.OLD_OFFICE)):
            return _only_fit(workbook.sheets(data, name, settings), name, layout)
        if settings.sheet:
            raise Unreadable("is text, and has no sheets. Remove the setting `sheet`.")
        return _first_fit(text.readings(data, name, settings, names), layout)
    except Unreadable as problem:
        raise TableError(f"{name}: the {what} file {problem}") from None


def path_of(file: str | os.PathLike[str], folder: Path | None) -> Path:
    written = file.strip() if isinstance(file, str) else os.fsdecode(file)
    path = (folder or Path()) / os.path.expanduser(written)
    if "\\" in written and not os.path.exists(path):  # written on Windows
        return (folder or Path()) / written.replace("\\", "/")
    return path


def _first_fit(grids: Iterable[Grid], layout: Callable[[Grid], _Layout]) -> tuple[Grid, _Layout]:
    """If none fits, the first one's fault is told."""
    faults = []
    for grid in (each for each in grids if each.rows):
        try:
            return grid, layout(grid)
        except NeedsSetting:
            raise
        except TableError as fault:
            faults.append(fault)
    raise faults[0] if faults else Unreadable("is empty. Check that its export ran to the end.")


def _only_fit(
    sheets: list[Grid], name: str, layout: Callable[[Grid], _Layout]
) -> tuple[Grid, _Layout]:
    def fits(grid: Grid) -> bool:
        try:
            layout(grid)
        except TableError as fault:
            return isinstance(fault, NeedsSetting)
        return True

    filled = [grid for grid in sheets if grid.rows]
    fitting = [grid for grid in filled if len(filled) == 1 or fits(grid)]
    if len(fitting) > 1:
        titles = [grid.name.removeprefix(f"{name}, sheet ") for grid in fitting]
        raise Unreadable(
            f"has several sheets that could be meant: {', '.join(titles[:12])}. "
            f'Name one with the setting `sheet = "{titles[0].strip("`")}"`.'
        )
    return _first_fit(fitting or sorted(filled, key=lambda grid: -len(grid.rows)), layout)
