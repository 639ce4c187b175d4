"""A market's inputs that come as a file or a data frame, in the form of those written inline."""

from __future__ import annotations

import datetime
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from payoffdsl.market.faults import Fault, Key, dotted
from payoffdsl.tables.correlation import read_correlation
from payoffdsl.tables.fixings import read_fixings
from payoffdsl.tables.frames import is_series
from payoffdsl.tables.settings import TableError, is_table
from payoffdsl.tables.surface import read_vols

__all__ = ["correlation", "fixings", "is_series", "is_table", "vols"]


def fixings(
    value: object, key: Key, folder: Path | None, assets: Sequence[str], rate: str | None = None
) -> dict[str, dict[datetime.date, float]]:
    """For those of the assets that the table has, and for the rate by that name."""
    with _at(key):
        return read_fixings(value, folder, assets, rate)


def correlation(
    value: object, key: Key, folder: Path | None, names: Sequence[str], assets: int
) -> dict[tuple[str, str], float]:
    """The pairs that the table has. `names` are the assets, and then perhaps the short rate."""
    with _at(key):
        return read_correlation(value, folder, names, assets)


def vols(value: object, key: Key, folder: Path | None, asset: str) -> dict[str, Any]:
    """A surface, or vols by expiry."""
    with _at(key):
        return read_vols(value, folder, asset)


@contextmanager
def _at(key: Key) -> Iterator[None]:
    try:
        yield
    except TableError as error:
        message = f"{dotted(key)}: {error}"
        if "the setting `" in message:
            message += f" Settings stand beside the file: `{key[-1]} = {{file = ..., ...}}`."
        raise Fault(key, message) from None
