"""Headings and labels, in any letter case and with a unit after them."""

from __future__ import annotations

import functools
import re
import unicodedata
from collections.abc import Collection, Iterable

from payoffdsl.tables.grid import Row
from payoffdsl.tables.settings import quoted

TOTALS = frozenset(
    ("total", "totals", "grand total", "subtotal", "sum", "average", "mean", "min", "max", "count")
)

DESCRIPTIONS = frozenset(
    (
        *("note", "notes", "comment", "comments", "remark", "remarks", "description", "source"),
        *("counterparty", "client", "desk", "book", "trader", "portfolio"),
    )
)
"""Headings of columns that are plainly for people."""

_MULTIPLES = "PCT|TSD|MIO|MIL|MLN|BLN|MRD"
_CURRENCY = re.compile(rf" ?[(\[](?:in )?(?!{_MULTIPLES})(?:[A-Z]{{3}}|[$€£¥])[)\]]$")
_SCALE = re.compile(r"(?: ?[(\[](?:in )?|(?:^| )(?:in )?|(?=%))(%|bp)s?[)\]]?$", re.IGNORECASE)


def label(cell: object) -> str:
    """A cell as text. A spreadsheet holds the ticker 7203 as a number."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return "" if cell is None else str(cell)


def bare(cell: object) -> str:
    """A heading without its unit."""
    return _SCALE.sub("", _CURRENCY.sub("", " ".join(label(cell).split())))


def word(cell: object) -> str:
    """A heading in the spelling that lists of known ones have: `Trade_ID:` is `trade id`."""
    text = label(cell)
    return _word(text) if len(text) < 200 else ""


@functools.lru_cache(maxsize=1024)
def _word(text: str) -> str:
    return " ".join(re.split(r"[\s_]+", _folded(bare(text)))).strip(" :")


def unit_above(headings: Iterable[Row], column: int) -> str | None:
    """The `%` or `bp` in any of these rows' cells."""
    cells = (row.at(column) for row in headings)
    found = (_SCALE.search(cell) for cell in cells if isinstance(cell, str))
    return next((match[1].lower() for match in found if match), None)


def columns_headed(row: Row, words: Collection[str]) -> list[int]:
    return [column for column in row.filled if word(row.at(column)) in words]


def listed(labels: Iterable[object], most: int = 8) -> str:
    distinct = list(dict.fromkeys(label(each) for each in labels if each is not None))
    rest = f" and {len(distinct) - most:,} more" if len(distinct) > most else ""
    return ", ".join(map(quoted, distinct[:most])) + rest or "none"


class Names:
    """Finds which of some names a cell is. Names that differ only in case must match exactly."""

    def __init__(self, names: Iterable[str]) -> None:
        self._found: dict[str, str | None] = {name: name for name in names}
        self._by_fold: dict[str, str | None] = {}
        for name in self._found:
            self._by_fold[_folded(name)] = None if _folded(name) in self._by_fold else name

    def of(self, cell: object) -> str | None:
        if not isinstance(cell, str | int) and not (isinstance(cell, float) and cell.is_integer()):
            return None
        text = label(cell)
        if text not in self._found:
            loose = self._by_fold.get(_folded(text)) or self._by_fold.get(_folded(bare(text)))
            self._found[text] = loose
        return self._found[text]

    def across(self, row: Row) -> dict[int, str]:
        return {column: name for column, cell in enumerate(row.cells) if (name := self.of(cell))}


def _folded(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())
