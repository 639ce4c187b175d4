"""Dates in cells, in the usual spellings. The order of day and month is never guessed."""

from __future__ import annotations

import contextlib
import datetime
import functools
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

from payoffdsl.tables.grid import Grid, Row
from payoffdsl.tables.settings import quoted

_MONTH_NAMES = (
    "january januar janvier janv enero ene gennaio gen jan jän",
    "february februar février févr fév febrero febbraio feb",
    "march märz mrz mär mars marzo mar",
    "april avril avr abril abr aprile apr",
    "may mai mayo maggio mag",
    "june juni juin junio giugno giu jun",
    "july juli juillet juil julio luglio lug jul",
    "august août agosto ago aug",
    "september septembre septiembre settembre set sept sep",
    "october oktober okt octobre octubre ottobre ott oct",
    "november novembre noviembre nov",
    "december dezember dez décembre déc diciembre dicembre dic dec",
)
_MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_TIME = re.compile(r"[t ]\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]m)? ?(?:z|utc|[+-]\d\d:?\d\d)?$")
_NUMERIC = re.compile(r"([0-9]{1,4})([/.-]) ?([0-9]{1,2})\2 ?([0-9]{1,4})\.?")
_EAST_ASIAN = re.compile(r"([0-9]{4})[年년] ?([0-9]{1,2})[月월] ?([0-9]{1,2})[日일]")
_DAY, _MONTH = r"(?P<day>[0-9]{1,2})(?:st|nd|rd|th)?", r"(?P<month>[^\W\d_]+)"
_YEAR = r"(?P<year>[0-9]{4}|[0-9]{2})"
_WORDED = (
    re.compile(rf"{_DAY}[ ./-]*{_MONTH}[ ,./-]*{_YEAR}"),
    re.compile(rf"{_MONTH}[ ./-]*{_DAY}[ ,./-]+{_YEAR}"),
    re.compile(rf"(?P<year>[0-9]{{4}})[ ./-]*{_MONTH}[ ./-]*{_DAY}"),
)
_SERIALS = range(18_264, 109_575)
"""A spreadsheet's days from 1950 to 2199."""
_CERTAIN = ""
_Readings = dict[str, datetime.date]
"""By the order of the parts, or under `_CERTAIN` if the spelling leaves no choice."""


def is_date(cell: object) -> bool:
    return isinstance(cell, datetime.date) or (isinstance(cell, str) and bool(_readings(cell)))


def certain_date(text: str) -> datetime.date | None:
    """The date, if its spelling leaves no doubt of the order of day and month."""
    return _readings(text).get(_CERTAIN)


def is_numbered_date(cell: object) -> bool:
    """Whether a number could be a date, as 20260302 or a spreadsheet's 46083."""
    return _from_number(cell, False) is not None


class Dates:
    """Reads the dates of one table. `03/04/2026` is settled by the others, or refused."""

    def __init__(self, grid: Grid, used: Iterable[object]) -> None:
        self._grid, cells = grid, list(used)
        texts = [(cell, _readings(cell)) for cell in cells if isinstance(cell, str)]
        texts = [(cell, found) for cell, found in texts if found and _CERTAIN not in found]
        fits = Counter(order for _, found in texts for order in found)
        self._orders = [order for order, count in fits.items() if count == max(fits.values())]
        if max(fits.values(), default=0) < len(texts):  # no order fits all, which `read` will tell
            self._orders = self._orders[:1]
        if "dmy" in self._orders and all("." in cell[:3] for cell, _ in texts):
            self._orders = ["dmy"]  # no country writes the month first with points
        if grid.settings.dates:
            self._orders = [grid.settings.dates]
        # A spreadsheet that expects the other order swaps what it can, and leaves the rest as text.
        typed = [cell for cell in cells if isinstance(cell, datetime.date)]
        self._is_half_swapped = (
            any(cell.day != cell.month for cell in typed)
            and all(cell.day <= 12 for cell in typed)
            and not any({"dmy", "mdy"} <= set(found) for _, found in texts)
        )

    def read(self, row: Row, column: int) -> datetime.date:
        cell, grid = row.at(column), self._grid
        if isinstance(cell, datetime.date):
            return datetime.date(cell.year, cell.month, cell.day)
        if numbered := _from_number(cell, grid.is_1904):
            return numbered
        readings = _readings(cell) if isinstance(cell, str) else {}
        if not readings:
            raise grid.unreadable(row, column, "a date", "Write one as in 2026-03-02.")
        if _CERTAIN in readings:
            return readings[_CERTAIN]
        found = {order: readings[order] for order in self._orders if order in readings}
        if self._is_half_swapped:
            message = (
                "is text, while the other dates are true dates with no day past 12. So a spreadsheet "
                "has probably swapped their day and month. Import the dates again, as text."
            )
        elif not found:
            source = "the setting `dates` gives" if grid.settings.dates else "other dates have"
            message = (
                f"does not fit the order {self._orders[0]} that {source}. "
                "Write every date in the same order."
            )
        elif len(set(found.values())) > 1:
            options = " or ".join(f'`dates = "{order}"`' for order in found)
            message = (
                f"may be {' or '.join(map(str, found.values()))}, and no other date tells which. "
                f"Give the setting {options}."
            )
        else:
            return next(iter(found.values()))
        raise grid.error(f"{quoted(cell)} {message}", row, column)


def _from_number(cell: object, is_1904: bool) -> datetime.date | None:
    if isinstance(cell, str) and re.fullmatch(r"[0-9]{8}|[0-9]{5}([.,][0-9]+)?", cell):
        cell = float(cell.replace(",", "."))
    if not isinstance(cell, int | float) or not 0 < cell < 22_000_000:
        return None
    if int(cell) in _SERIALS:
        origin = datetime.date(1904, 1, 1) if is_1904 else datetime.date(1899, 12, 30)
        return origin + datetime.timedelta(int(cell))
    digits = str(int(cell))
    return _date(digits[:4], digits[4:6], digits[6:]) if cell > 19_000_000 else None


@functools.lru_cache(maxsize=4096)
def _readings(text: str) -> _Readings:
    if not 6 <= len(text) <= 60 or text.replace(".", "", 1).isdecimal():
        return {}
    text = " ".join(unicodedata.normalize("NFKC", text).lower().split())
    text = _TIME.sub("", _WEEKDAY.sub("", text)).rstrip(", ")
    found = {}
    if match := _NUMERIC.fullmatch(text):
        first, _, second, third = match.groups()
        if len(first) == 4:
            found = {_CERTAIN: _date(first, second, third)}
        else:
            found = {"dmy": _date(third, second, first), "mdy": _date(third, first, second)}
            if len(text) == 8:
                found["ymd"] = _date(first, second, third)
    elif match := _EAST_ASIAN.fullmatch(text):
        found = {_CERTAIN: _date(*match.groups())}
    for pattern in () if found else _WORDED:
        if (match := pattern.fullmatch(text)) and match["month"] in _MONTHS:
            found = {_CERTAIN: _date(match["year"], str(_MONTHS[match["month"]]), match["day"])}
    return {order: date for order, date in found.items() if date}


def _date(year: str, month: str, day: str) -> datetime.date | None:
    century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000
    with contextlib.suppress(ValueError):
        if len(year) in (2, 4):
            return datetime.date(century + int(year), int(month), int(day))
    return None
