"""A market's inputs that come as a file or a data frame, in the form of those written inline."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from payoffdsl.market.faults import Fault, Key, dotted


def is_table(value: object) -> bool:
    if isinstance(value, str):
        return value.strip().lower().endswith((".csv", ".tsv", ".txt", ".xlsx"))
    is_described = isinstance(value, Mapping) and "file" in value
    return is_described or isinstance(value, os.PathLike) or hasattr(value, "columns")


def fixings(value: object, key: Key, folder: Path | None, names: Sequence[str]) -> object:
    """`{name: {date: value}}`, for those of `names` that the table has."""
    raise _refusal(key)


def correlation(value: object, key: Key, folder: Path | None, names: Sequence[str]) -> object:
    """`{(a, b): rho}` for those of `names` that the table has, or rows if it has no labels."""
    raise _refusal(key)


def surface(value: object, key: Key, folder: Path | None) -> object:
    """`{"expiries": ..., "strikes": ..., "vols": ...}`."""
    raise _refusal(key)


def _refusal(key: Key) -> Fault:
    return Fault(key, f"{dotted(key)} cannot be a file or a data frame. Write it inline.")
