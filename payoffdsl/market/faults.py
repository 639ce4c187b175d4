"""How a fault in market data is tied to its key, before its file and line are known."""

from __future__ import annotations

import reprlib
from collections.abc import Sequence

from payoffdsl.source import printable

Key = tuple[str, ...]
"""The way to a value, as the user wrote it: `("assets", "A", "vol")`."""

_brief = reprlib.Repr()
_brief.maxstring = _brief.maxother = 60


class Fault(Exception):
    """What is wrong at a key, and the remedy. `Market` turns it into a `MarketError`."""

    def __init__(self, key: Key, message: str) -> None:
        super().__init__(key, message)
        self.key = key
        self.message = message


def dotted(key: Key) -> str:
    """A key as messages quote it."""
    return quoted(".".join(key))


def quoted(text: str) -> str:
    return f"`{printable(text if len(text) <= 80 else text[:77] + '...')}`"


def shown(value: object) -> str:
    """A user's value, short enough for a sentence."""
    try:
        return printable(_brief.repr(value))
    except ValueError:  # Python refuses to print an integer of thousands of digits
        return "a huge number"


def listed(names: Sequence[str], most: int = 6) -> str:
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(quoted(name) for name in names[:most]) + rest
