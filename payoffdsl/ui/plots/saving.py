"""A figure as a file."""

from __future__ import annotations

import io
import os
from pathlib import Path
from typing import TYPE_CHECKING

from payoffdsl.errors import PayoffError
from payoffdsl.source import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMATS = (".png", ".svg")


def check_file(file: object) -> Path:
    """Before the pricing, which may take long."""
    if not isinstance(file, str | os.PathLike):
        raise PayoffError(f'a file cannot be of type {type(file).__name__}. Give "chart.png".')
    path = Path(os.path.expanduser(os.fsdecode(file)))
    if path.suffix.lower() not in _FORMATS:
        raise PayoffError(f"cannot save `{printable(str(path))}`. End its name in .png or .svg.")
    if not os.path.isdir(path.parent):
        raise PayoffError(f"there is no folder `{printable(str(path.parent))}`. Make it first.")
    return path


def save(figure: Figure, path: Path) -> None:
    """It is drawn in full first, so that a failure there leaves an older file as it was."""
    drawn, form = io.BytesIO(), path.suffix.lower()[1:]
    figure.savefig(drawn, format=form, dpi=150, metadata={"Date": None} if form == "svg" else None)
    try:
        path.write_bytes(drawn.getvalue())
    except (OSError, ValueError) as error:
        why = getattr(error, "strerror", None) or error
        raise PayoffError(f"cannot write `{printable(str(path))}`: {why}. Name another.") from None
