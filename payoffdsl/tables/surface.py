"""Implied vols: expiries against strikes either way round, a row a quote, or a row an expiry."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from payoffdsl.tables.dates import Dates, is_date, is_numbered_date
from payoffdsl.tables.grid import Grid, Row
from payoffdsl.tables.names import TOTALS, Names, columns_headed, label, listed, unit_above, word
from payoffdsl.tables.numbers import Numbers, has_unit, is_gap, is_number
from payoffdsl.tables.reader import read_table
from payoffdsl.tables.settings import quoted, settings_of

_EXPIRY = (
    *("expiry", "expiries", "expiration", "expiry date", "maturity", "tenor", "term", "t"),
    *("date", "years", "time"),
)
_STRIKE = ("strike", "strikes", "k", "strike price")
_VOL = ("vol", "vols", "volatility", "implied vol", "implied volatility", "iv", "sigma", "value")
_ASSET = ("asset", "underlying", "ticker", "symbol", "name")
_TENOR = re.compile(r"(?:\d+(?:[.,]\d+)? ?[DBWMY] ?)+", re.IGNORECASE)
_NO_LEVELS = re.compile(r"moneyness|delta|k ?/ ?[sf]\b|of spot", re.IGNORECASE)
_NO_YEARS = re.compile(r"\b(?:day|week|month)s?\b", re.IGNORECASE)
_MOST_YEARS = 50

_Cell = tuple[Row, int]


class _Quote(NamedTuple):
    expiry: _Cell
    strike: _Cell | None
    vol: _Cell
    unit: str | None


def read_vols(source: object, folder: Path | None, asset: str) -> dict[str, Any]:
    """`{"expiries": ..., "strikes": ..., "vols": ...}`, or `{expiry: vol}` with no strikes."""

    settings = settings_of(source, ("column", "rows"))
    grid, quotes = read_table(settings, "vol", lambda each: _quotes(each, asset), folder, [asset])
    cells = [cell for quote in quotes for cell in quote[:3] if cell]
    numbers = Numbers(grid, (row.at(column) for row, column in cells))
    dates = Dates(grid, (row.at(column) for (row, column), *_ in quotes))
    found: dict[tuple[str, float], float] = {}
    for quote in quotes:
        expiry = _expiry(grid, quote.expiry, numbers, dates)
        strike = _strike(grid, quote.strike, numbers) if quote.strike else 0.0
        vol = numbers.read(*quote.vol, quote.unit, is_ratio=True)
        if vol <= 0:
            raise grid.unreadable(*quote.vol, "a positive vol", "Give every point its vol.")
        if found.setdefault((expiry, strike), vol) != vol:
            raise grid.error(
                f"{expiry}{f' at the strike {strike:.12g}' if strike else ''} has two vols, "
                f"{found[expiry, strike]:.12g} and {vol:.12g}. Keep one.",
                *quote.vol,
            )
    if quotes[0].strike is None:
        return {expiry: vol for (expiry, _), vol in found.items()}
    expiries, strikes = list(dict.fromkeys(e for e, _ in found)), sorted({k for _, k in found})
    for expiry, strike in ((e, k) for e in expiries for k in strikes if (e, k) not in found):
        raise grid.error(
            f"it has no vol for {expiry} at the strike {strike:.12g}. "
            "Give every expiry the same strikes."
        )
    vols = [[found[expiry, strike] for strike in strikes] for expiry in expiries]
    return {"expiries": expiries, "strikes": strikes, "vols": vols}


def _quotes(grid: Grid, asset: str) -> list[_Quote]:
    rows = [
        row
        for row in grid.rows
        if len(row.filled) > 1 and not any(word(cell) in TOTALS for cell in row.cells)
    ]
    vol_words = [word(grid.settings.column)] if grid.settings.column else _VOL
    for place, row in enumerate(rows[:50]):
        is_long = columns_headed(row, _STRIKE) or columns_headed(row, vol_words)
        if columns_headed(row, _EXPIRY) and is_long and not any(map(_is_axis, row.cells)):
            return _checked(grid, list(_long(grid, row, rows[place + 1 :], vol_words, asset)))
    for place, row in enumerate(rows[:50]):
        axis = [column for column in row.filled if _is_axis(row.at(column))]
        if len(axis) > 1 and place + 1 < len(rows):
            return _checked(grid, list(_wide(grid, rows[:place], row, rows[place + 1 :])))
    return _checked(grid, [])


def _checked(grid: Grid, quotes: list[_Quote]) -> list[_Quote]:
    if not quotes:
        raise grid.error(
            "it holds no vols. Give a row of strikes above a row for each expiry, "
            "or columns headed `expiry`, `strike` and `vol`."
        )
    return quotes


def _is_time(cell: object) -> bool:
    return is_date(cell) or (isinstance(cell, str) and bool(_TENOR.fullmatch(cell)))


def _is_axis(cell: object) -> bool:
    return is_number(cell) or _is_time(cell)


def _split_units(below: Sequence[Row]) -> tuple[Sequence[Row], Sequence[Row]]:
    count = int(bool(below) and not re.search(r"\d", "".join(map(label, below[0].cells))))
    return below[:count], below[count:]


def _long(
    grid: Grid, header: Row, below: Sequence[Row], vol_words: Sequence[str], asset: str
) -> Iterator[_Quote]:
    expiries, strikes, vols, assets = (
        columns_headed(header, words) for words in (_EXPIRY, _STRIKE, vol_words, _ASSET)
    )
    # Beside an expiry, a `date` is the day of the quote.
    expiries = [c for c in expiries if word(header.at(c)) not in ("date", "time")] or expiries
    if len(vols) != 1 or len(expiries) > 1 or len(strikes) > 1:
        raise grid.unclear(
            f"it needs one column each of expiries, strikes and vols, but has {listed(header.cells)}. "
            'Remove the others, or name the vols with the setting `column = "..."`.',
            header,
        )
    units, body = _split_units(below)
    head = [header, *units]
    if not strikes or unit_above(head, strikes[0]):
        _refuse_moneyness(grid, head, bool(strikes))
    _refuse_other_units(grid, head, [(row, expiries[0]) for row in body], expiries[0])
    names, unit = Names([asset]), unit_above(head, vols[0])
    if assets and len({row.at(assets[0]) for row in body}) > 1:
        others, body = body, [row for row in body if names.of(row.at(assets[0]))]
        if not body:
            found = listed(row.at(assets[0]) for row in others)
            raise grid.error(f"it has vols of {found}, but none of {quoted(asset)}. Use that name.")
    for row in body:
        grid.check_length(row, header)
        strike = (row, strikes[0]) if strikes else None
        yield _Quote((row, expiries[0]), strike, (row, vols[0]), unit)


def _wide(grid: Grid, above: Sequence[Row], header: Row, below: Sequence[Row]) -> Iterator[_Quote]:
    units, body = _split_units(below)
    filled = sorted({column for row in body for column in row.filled})
    sides = [c for c in filled if not _is_axis(header.at(c))]
    sides = [c for c in sides if all(_is_axis(row.at(c)) for row in body)] or sides[:1]
    if len(sides) > 1:
        sides = [c for c in sides if c in columns_headed(header, (*_EXPIRY, *_STRIKE))]
    if len(sides) != 1:
        raise grid.error(
            "it is not clear which column labels the rows. Keep one, with text or nothing above it, "
            "and head each of the others with a strike, as a price, or an expiry.",
            header,
        )
    side, head = sides[0], [*above[-1:], header, *units]
    # A column of vols whose heading cannot be read must not be dropped as if it held notes.
    columns = [
        c
        for c in sorted({*filled, *header.filled} - {side})
        if _is_axis(header.at(c)) or any(is_number(row.at(c)) for row in body)
    ]
    _refuse_moneyness(grid, head, False)
    down, across = [(row, side) for row in body], [(header, column) for column in columns]
    has_expiries_down = _expiries_are_down(grid, down, across, (header, side))
    _refuse_other_units(grid, head, down if has_expiries_down else across, side)
    for row in body:
        grid.check_length(row, header)
        for column in columns:
            axes = [(row, side), (header, column)][:: 1 if has_expiries_down else -1]
            yield _Quote(axes[0], axes[1], (row, column), unit_above(units, column))


def _expiries_are_down(
    grid: Grid, down: Sequence[_Cell], across: Sequence[_Cell], corner: _Cell
) -> bool:
    if grid.settings.rows:
        return grid.settings.rows == "expiries"
    is_timed = [any(_is_time(row.at(c)) for row, c in axis) for axis in (down, across)]
    if any(is_timed):
        return is_timed[0]
    # Only plain numbers. A corner such as `expiry \ strike` names the rows first.
    first = word(re.split(r"[\\/|(]", label(corner[0].at(corner[1])))[0])
    if first in _EXPIRY or first in _STRIKE:
        return first in _EXPIRY
    raise grid.unclear(
        "both rows and columns are headed by plain numbers, so either could be the expiries. "
        'Write them as in 6M, or give the setting `rows = "expiries"` or `rows = "strikes"`.',
        corner[0],
    )


def _refuse_moneyness(grid: Grid, head: Sequence[Row], is_certain: bool) -> None:
    for row in head:
        if is_certain or any(_NO_LEVELS.search(label(cell)) for cell in row.cells):
            raise grid.error("its strikes are relative. Give them as prices, like the spot.", row)


def _refuse_other_units(grid: Grid, head: Sequence[Row], times: Sequence[_Cell], side: int) -> None:
    numbered = [(row, c) for row, c in times if not is_numbered_date(row.at(c))]
    if any(_NO_YEARS.search(label(row.at(side))) for row in head):
        for row, column in (each for each in numbered if is_number(each[0].at(each[1]))):
            message = "a plain number is years, but the heading says otherwise. Write 6M or 30D."
            raise grid.error(message, row, column)


def _expiry(grid: Grid, place: _Cell, numbers: Numbers, dates: Dates) -> str:
    cell = place[0].at(place[1])
    if is_date(cell) or is_numbered_date(cell):
        return dates.read(*place).isoformat()
    if _is_time(cell):
        return label(cell).replace(" ", "").replace(",", ".").upper()
    if is_gap(cell) or not is_number(cell) or not 0 < numbers.read(*place) <= _MOST_YEARS:
        remedy = (
            f"Write a tenor such as 6M or 30D, a date, or up to {_MOST_YEARS} years as a number."
        )
        raise grid.unreadable(*place, "an expiry", remedy)
    return f"{numbers.read(*place):.15g}Y"


def _strike(grid: Grid, place: _Cell, numbers: Numbers) -> float:
    cell = place[0].at(place[1])
    if has_unit(cell) or not is_number(cell) or numbers.read(*place) <= 0:
        raise grid.unreadable(*place, "a strike", "Give it as a positive price, like the spot.")
    return numbers.read(*place)
