"""The one way from a path or a frame to the cells of a table."""

from __future__ import annotations

import os
from collections.abc import Callable, Collection
from pathlib import Path

from payoffdsl.files import Unreadable, read_bytes
from payoffdsl.source import printable
from payoffdsl.tables import frames, limits, text, workbook
from payoffdsl.tables.grid import Grid
from payoffdsl.tables.settings import Settings, TableError


def read_grid(
    settings: Settings,
    what: str,
    fits: Callable[[Grid], bool],
    folder: Path | None = None,
    names: Collection[str] = (),
) -> Grid:
    """The table that the settings name. A file's content tells its format, whatever its name.

    `what` is a noun for messages. `fits` tells whether cells look like the table that is wanted,
    which picks the sheet or the separator. `names` are words to expect, which tell a code page.
    """
    if not isinstance(settings.file, str | os.PathLike):
        grid = frames.grid_of(settings.file, settings)
        if not grid.rows:
            raise TableError(f"{grid.name} is empty. Give it rows.")
        return grid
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
            found = _sheet(workbook.sheets(data, name, settings), name, fits)
        elif settings.sheet:
            raise Unreadable("is text, and has no sheets. Remove the setting `sheet`.")
        else:
            found = None
            for grid in text.readings(data, name, settings, names):
                if fits(grid):
                    return grid
                found = found or grid
        if not (found and found.rows):
            raise Unreadable("is empty. Check that its export ran to the end.")
    except Unreadable as problem:
        raise TableError(f"{name}: the {what} file {problem}") from None
    return found


def path_of(file: str | os.PathLike[str], folder: Path | None) -> Path:
    written = file.strip() if isinstance(file, str) else os.fsdecode(file)
    path = (folder or Path()) / os.path.expanduser(written)
    if "\\" in written and not os.path.exists(path):  # written on Windows
        return (folder or Path()) / written.replace("\\", "/")
    return path


def _sheet(sheets: list[Grid], name: str, fits: Callable[[Grid], bool]) -> Grid | None:
    fitting = [grid for grid in sheets if fits(grid)]
    if len(fitting) > 1:
        titles = [grid.name.removeprefix(f"{name}, sheet ") for grid in fitting]
        raise Unreadable(
            f"has several sheets that could be meant: {', '.join(titles[:12])}. "
            f'Name one with the setting `sheet = "{titles[0].strip("`")}"`.'
        )
    return fitting[0] if fitting else max(sheets, key=lambda grid: len(grid.rows), default=None)
