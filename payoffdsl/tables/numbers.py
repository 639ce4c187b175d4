"""Numbers in cells, with either decimal mark."""

from __future__ import annotations

import functools
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from decimal import Decimal
from numbers import Real
from typing import NamedTuple

from payoffdsl.tables.grid import Grid, Percent, Row
from payoffdsl.tables.settings import quoted

_GAPS = frozenset(("nan", "na", "n/a", "n.a.", "#n/a", "#n/a n/a", "#nv", "null", "none", "-", "."))
_SIGNS = str.maketrans("−–—’", "---'")
_SHAPE = re.compile(
    r"(?P<open>\()?(?P<sign>[+-]?)[$€£¥]? ?(?P<digits>[.,]?[0-9][0-9.,' _]*?)"
    r"(?:e(?P<power>[+-]?[0-9]{1,3}))? ?(?:(?P<unit>%|bps?)|[$€£¥])?(?P<last>-?)(?(open)\))"
)
_DIGITS = {
    mark: re.compile(
        rf"(?P<whole>[0-9]*|[1-9][0-9]{{0,2}}(?P<gap>[{other}' _])(?:[0-9]{{2,3}}(?P=gap))*[0-9]{{3}})"
        rf"(?:[{mark}](?P<part>[0-9]*))?"
    )
    for mark, other in (".,", ",.")
}
_PLAIN = re.compile(r"-?[0-9]+\.(?:[0-9]{1,2}|[0-9]{4,})")
_REALS = (float, int, Real, Decimal)
_POWERS = {None: 0, "%": -2, "bp": -4, "bps": -4}
_MARK_NAMES = {".": "point", ",": "comma"}


class _Reading(NamedTuple):
    values: dict[str, float]
    """By each decimal mark under which the text is a number."""
    has_unit: bool


def is_gap(cell: object) -> bool:
    """Whether a cell says that it has no value."""
    return cell is None or (isinstance(cell, str) and cell.lower().translate(_SIGNS) in _GAPS)


def is_number(cell: object) -> bool:
    if isinstance(cell, str):
        return bool(_PLAIN.fullmatch(cell) or _reading(cell))
    return isinstance(cell, _REALS) and not isinstance(cell, bool)


def has_unit(cell: object) -> bool:
    reading = _reading(cell) if isinstance(cell, str) else None
    return isinstance(cell, Percent) or bool(reading and reading.has_unit)


class Numbers:
    """Reads the numbers of one table. `1,234` is settled by the others, or refused."""

    def __init__(self, grid: Grid, used: Iterable[object]) -> None:
        self._grid = grid
        self.mark = grid.settings.decimal
        if not self.mark and (shown := _marks_shown(used)):
            self.mark = max(".,", key=shown.__getitem__)
        if not self.mark:
            shown = _marks_shown(cell for row in grid.rows for cell in row.cells)
            self.mark = next(iter(shown)) if len(shown) == 1 and not grid.usual_decimal else None

    def read(self, row: Row, column: int, unit: str | None = None, is_ratio: bool = False) -> float:
        """`unit` is the `%` or `bp` of the heading. The setting `percent` also scales a ratio."""
        cell, grid = row.at(column), self._grid
        if not is_number(cell):
            raise grid.unreadable(row, column, "a number", "Write one as in 1234.5 or 20%.")
        try:
            number = self._parse(cell, row, column) if isinstance(cell, str) else float(cell)  # type: ignore[arg-type]
        except OverflowError:
            number = math.inf
        if not math.isfinite(number):
            raise grid.unreadable(row, column, "a finite number", "Correct it.")
        if not (unit or (is_ratio and grid.settings.percent)) or has_unit(cell):
            return number
        scaled = float(Decimal(repr(number)).scaleb(_POWERS[unit or "%"]))
        if grid.settings.percent is None:
            raise grid.error(
                f"{quoted(cell)} stands under a heading with `{unit}`, so it may be {scaled:g} or "
                f"{number:g}. Give the setting `percent = true` for the first, or `percent = false`.",
                row,
                column,
            )
        return scaled if grid.settings.percent else number

    def _parse(self, text: str, row: Row, column: int) -> float:
        reading, grid = _reading(text), self._grid
        assert reading
        values = reading.values
        if self.mark in values:
            return values[self.mark]
        if self.mark:
            source = (
                "the setting `decimal` gives" if grid.settings.decimal else "other numbers have"
            )
            message = (
                f"{quoted(text)} does not fit the decimal {_MARK_NAMES[self.mark]} that {source}. "
                "Write every number with the same decimal mark."
            )
            raise grid.error(message, row, column)
        if len(set(values.values())) == 1:
            return next(iter(values.values()))
        if grid.usual_decimal and grid.usual_decimal in text:
            return values[grid.usual_decimal]
        raise grid.error(
            f"{quoted(text)} may be {values['.']:.12g} or {values[',']:.12g}, and no other number "
            'tells which. Give the setting `decimal = "."` for the first, or `decimal = ","`.',
            row,
            column,
        )


def _marks_shown(cells: Iterable[object]) -> Counter[str]:
    readings = (_reading(cell) for cell in cells if isinstance(cell, str))
    return Counter(next(iter(each.values)) for each in readings if each and len(each.values) == 1)


@functools.lru_cache(maxsize=4096)
def _reading(text: str) -> _Reading | None:
    if len(text) > 60:
        return None
    if _PLAIN.fullmatch(text):  # most cells of a large file
        return _Reading({".": float(text)}, False)
    if not text.isascii():  # full-width digits and no-break spaces; but 10² is not 102
        if any(unicodedata.category(c) == "No" for c in text):
            return None
        text = unicodedata.normalize("NFKC", text).translate(_SIGNS)
    shape = _SHAPE.fullmatch(text.lower())
    signs = [sign for sign in shape.group("open", "sign", "last") if sign] if shape else []
    if not shape or len(signs) > 1:
        return None
    sign, values = "-" if signs and signs != ["+"] else "", {}
    power = int(shape["power"] or 0) + _POWERS[shape["unit"]]
    for mark, pattern in _DIGITS.items():
        if (digits := pattern.fullmatch(shape["digits"])) and not (
            digits["gap"] and shape["power"]
        ):
            whole = digits["whole"].replace(digits["gap"] or " ", "")
            # Shifting the exponent rounds once, so 70% is the same float as 0.7.
            values[mark] = float(f"{sign}{whole or 0}.{digits['part'] or 0}e{power}")
    return _Reading(values, bool(shape["unit"])) if values else None
