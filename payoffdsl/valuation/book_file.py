"""A book of trades, from a table or from Python objects. A bad row spoils no other."""

from __future__ import annotations

import functools
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, final

from payoffdsl.errors import PayoffError, did_you_mean, warn
from payoffdsl.tables.book import BookTable, is_description
from payoffdsl.tables.grid import Row
from payoffdsl.tables.names import Names, label, listed
from payoffdsl.tables.numbers import is_gap
from payoffdsl.tables.reader import path_of
from payoffdsl.tables.settings import TableError, quoted
from payoffdsl.valuation.contract import Contract, script_of

TRADES = 100_000

_FILE_NAME = re.compile(r"[^\n#]*\.(payoff|txt)|(\.{1,2}|~|[A-Z]:)?[/\\][^\n]*", re.IGNORECASE)
_FORMS = (
    "Give a CSV or xlsx file, a data frame, a list of dictionaries with `id`, `script` and "
    "`quantity`, or a list of `(contract, quantity)`."
)


@final
@dataclass(frozen=True)
class Trade:
    id: str
    contract: Contract
    quantity: float = 1.0
    row: int = 0
    """Its row in the file, or its place in the list, from 1."""


@final
@dataclass(frozen=True)
class Failure:
    """A trade that could not be read or priced."""

    id: str
    row: int
    message: str

    def to_dict(self) -> dict[str, Any]:
        return {"id": self.id, "row": self.row, "message": self.message}

    def __str__(self) -> str:
        return f"trade {quoted(self.id)} (row {self.row}): {self.message}"


@final
@dataclass(frozen=True)
class Book:
    trades: tuple[Trade, ...]
    failures: tuple[Failure, ...] = ()


def read_book(source: object) -> Book:
    """The trades of a table, or of Python objects. Only a fault of the whole raises `PayoffError`.

    `source` is a path, `{"file": path, ...}` with settings, a data frame, a mapping from id to
    contract or `(contract, quantity)`, or a list of dictionaries, contracts, `(contract, quantity)`
    or `(id, contract, quantity)`. Scripts' files are relative to the book's.
    """
    if isinstance(source, Book):
        return source
    table = BookTable(_as_table(source))
    if len(table.rows) > TRADES:
        raise table.grid.error(
            f"it has {len(table.rows):,} trades, and the limit is {TRADES:,}. Split the book."
        )
    reader, first_rows = _RowReader(table), dict[str, int]()
    trades, failures = [], []
    for row in table.rows:
        name = table.id(row)
        try:
            if first_rows.setdefault(name, row.number) != row.number:
                raise TableError(f"row {first_rows[name]} has the same id. Give each its own.")
            trades.append(Trade(name, reader.contract(row), table.quantity(row), row.number))
        except PayoffError as error:
            failures.append(Failure(name, row.number, str(error)))
    reader.voice_doubts()
    return Book(tuple(trades), tuple(failures))


def _as_table(source: object) -> object:
    if isinstance(source, str | os.PathLike) or hasattr(source, "columns"):
        return source
    if isinstance(source, Mapping):
        if "file" in source and not isinstance(source["file"], Contract | tuple):
            return source
        records = [{**_record(each), "id": name} for name, each in source.items()]
    elif isinstance(source, Iterable) and not isinstance(source, bytes):
        records = [_record(each) for each in source]
    else:
        raise TableError(f"a book cannot be of type {type(source).__name__}. {_FORMS}")
    if not records:
        raise TableError(f"the book is empty. {_FORMS}")
    return records


def _record(trade: object) -> dict[str, object]:
    match trade:
        case Mapping():
            return dict(trade)
        case Trade():
            return {"id": trade.id, "script": trade.contract, "quantity": trade.quantity}
        case Contract():
            return {"script": trade, "quantity": 1}
        case [name, Contract() as contract, quantity]:
            return {"id": name, "script": contract, "quantity": quantity}
        case [Contract() as contract, quantity]:
            return {"script": contract, "quantity": quantity}
    raise TableError(f"a trade cannot be {quoted(repr(trade))}. {_FORMS}")


class _RowReader:
    def __init__(self, table: BookTable) -> None:
        self._table = table
        file = table.grid.settings.file
        self._folder = path_of(file, None).parent if isinstance(file, str | os.PathLike) else None
        self._loaded = functools.cache(self._load)

    def contract(self, row: Row) -> Contract:
        table, script = self._table, self._script(row)
        if isinstance(script, PayoffError):
            raise script.with_traceback(None)
        known = _parameters(script)
        names = Names(known)
        for role in ("id", "quantity"):
            if role in table.own and role in known and role not in script.params:
                raise TableError(
                    f"the script has a parameter `{role}`, but that column is the book's own. "
                    "Rename the parameter."
                )
        terms, unused = {}, []
        for column, heading in table.terms.items():
            name = names.of(heading)
            # With columns `k` and `K`, each is only itself.
            if name and name != heading and name in table.terms.values():
                name = None
            if name and row.at(column) is not None:
                if name in terms:
                    raise table.grid.error(f"two columns give `{name}`. Keep one.", row, column)
                terms[name] = table.term(row, column, name == "T")
            elif not (name or is_gap(row.at(column)) or is_description(heading)):
                unused.append(column)
        for column in unused:
            hint = did_you_mean(table.terms[column], [name for name in known if name not in terms])
            if hint or column in self._columns_in_use:
                raise table.grid.error(
                    f"the script has no parameter {quoted(table.terms[column])}. {hint}"
                    "Empty the cell, or put `#` before the heading to skip the column.",
                    row,
                    column,
                )
        return script.replace(**terms) if terms else script

    def voice_doubts(self) -> None:
        table, grid = self._table, self._table.grid
        ignored = [
            heading
            for column, heading in table.terms.items()
            if not (column in self._columns_in_use or is_description(heading))
            and any(row.at(column) is not None for row in table.rows)
        ]
        if ignored:
            warn(
                f"{grid.name}: no script that was read takes {listed(ignored)}, so no price depends on it. "
                "Correct the heading, or put `#` before it to skip the column."
            )
        used = [*table.own.values(), *self._columns_in_use] if grid.guessed_encoding else []
        for row, column in ((row, column) for row in table.rows for column in used):
            if not label(row.at(column)).replace("\xa0", "").isascii():
                warn(
                    f"{grid.place(row, column)}: the file is not UTF-8, so it was read as "
                    f"{grid.guessed_encoding}, which gives {quoted(row.at(column))}. "
                    "State its `encoding`, or save it as UTF-8."
                )
                break

    @functools.cached_property
    def _columns_in_use(self) -> set[int]:
        """Those that some script of the book takes."""
        scripts = {
            each for row in self._table.rows if isinstance(each := self._script(row), Contract)
        }
        known = [Names(each) for each in {_parameters(script) for script in scripts}]
        terms = self._table.terms
        return {c for c, heading in terms.items() if any(names.of(heading) for names in known)}

    def _script(self, row: Row) -> Contract | PayoffError:
        try:
            cell = self._table.script(row)
        except TableError as error:
            return error
        if isinstance(cell, Contract):
            return cell
        return self._loaded(Path(cell) if isinstance(cell, os.PathLike) else label(cell))

    def _load(self, cell: str | Path) -> Contract | PayoffError:
        try:
            if not isinstance(cell, str) or _FILE_NAME.fullmatch(cell):
                return Contract.load(path_of(cell, self._folder))
            return Contract(cell)
        except PayoffError as error:
            return error


def _parameters(contract: Contract) -> tuple[str, ...]:
    """Any script takes `T` and `m`."""
    return tuple(dict.fromkeys([*script_of(contract).parameters, "T", "m"]))
