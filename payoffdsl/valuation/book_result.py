"""What pricing a book gives, and its forms as a table and a file."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, final

from payoffdsl.display import Cell, Shown, Table, as_text
from payoffdsl.estimate import Estimate
from payoffdsl.frozen import plain
from payoffdsl.tables import writing
from payoffdsl.tables.settings import TableError, quoted
from payoffdsl.valuation.book_file import Failure

_SUFFIXES = (".csv", ".tsv", ".xlsx", ".json")


@final
@dataclass(frozen=True, kw_only=True)
class PricedTrade(Estimate):
    """`value`, `error` and `greeks` are those of the whole position. `price` is of one unit."""

    id: str
    row: int
    quantity: float
    price: Estimate
    method: str
    """`mc`, `lattice` or `lsm`."""
    greeks: Mapping[str, Estimate]
    """By names such as `delta A`, `gamma A/B`, `vega A`, `rho` and `theta`."""
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        names = ("id", "row", "quantity", "value", "error", "price", "method", "greeks", "warnings")
        return {name: plain(getattr(self, name)) for name in names}


@final
@dataclass(frozen=True, kw_only=True)
class BookResult(Estimate, Shown):
    """`value` and `greeks` are totals over `trades`, and leave out the `failures`.

    Trades share their random numbers, so their errors do not average out. A total's `error` is the
    sum of its parts', which holds at any correlation between them.
    """

    trades: tuple[PricedTrade, ...] = field(repr=False)
    failures: tuple[Failure, ...]
    greeks: Mapping[str, Estimate]

    def __getitem__(self, trade_id: str) -> PricedTrade:
        for trade in self.trades:
            if trade.id == trade_id:
                return trade
        raise KeyError(next((str(each) for each in self.failures if each.id == trade_id), trade_id))

    def __iter__(self) -> Iterator[PricedTrade]:
        return iter(self.trades)

    def __str__(self) -> str:
        return self.to_text()

    def to_dict(self) -> dict[str, Any]:
        parts = {name: plain(getattr(self, name)) for name in ("greeks", "trades", "failures")}
        return {"value": self.value, "error": self.error, "complete": not self.failures, **parts}

    def write(self, path: str | os.PathLike[str]) -> None:
        """As CSV, TSV, xlsx or JSON, by the name's ending. The file is replaced whole or not at all."""
        suffix = check_output(path)
        if suffix == ".json":
            data = f"{json.dumps(self.to_dict(), indent=2, allow_nan=False)}\n".encode()
        elif suffix == ".xlsx":
            data = writing.as_xlsx(self._flat(), "book")
        else:
            data = writing.as_csv(self._flat(), "\t" if suffix == ".tsv" else ",")
        writing.write_atomically(path, data)

    def totals_text(self) -> str:
        rows: list[tuple[str, Cell]] = [("value", Estimate(self.value, self.error))]
        rows += [*self.greeks.items(), ("trades", len(self.trades)), ("status", self._coverage)]
        return as_text([Table("total", (), rows)])

    @property
    def _coverage(self) -> str:
        """What the totals are of."""
        count = len(self.trades) + len(self.failures)
        return f"INCOMPLETE: {len(self.trades):,} of {count:,} trades" if self.failures else "ok"

    def _tables(self) -> list[Table]:
        """For the eye: the causes of failure are too long for a column."""
        head, rows = self._table(with_messages=False)[1:]
        return [Table("trades", head, [*rows, self._total(with_messages=False)])]

    def _whole_tables(self) -> list[Table]:
        """A frame has no row of totals, so that its columns can be summed."""
        trades = self._table(with_messages=True)
        return [trades, Table("total", trades.head, [self._total(with_messages=True)])]

    def _table(self, with_messages: bool) -> Table:
        head = ["id", "quantity", "price", "value", *self.greeks, "method", "status", "message"]
        rows: list[tuple[int, list[Cell]]] = []
        for trade in self.trades:
            figures: list[Cell] = [trade.quantity, trade.price, Estimate(trade.value, trade.error)]
            greeks = [trade.greeks.get(name) for name in self.greeks]
            status, message = "warning" if trade.warnings else "ok", _line(*trade.warnings)
            rows.append((trade.row, [trade.id, *figures, *greeks, trade.method, status, message]))
        for failure in self.failures:
            blank = [None] * (len(head) - 3)
            rows.append((failure.row, [failure.id, *blank, "failed", _line(failure.message)]))
        end = None if with_messages else -1
        rows.sort(key=lambda row: row[0])
        return Table("trades", head[:end], [cells[:end] for _, cells in rows])

    def _total(self, with_messages: bool) -> list[Cell]:
        figures = [Estimate(self.value, self.error), *self.greeks.values()]
        return ["TOTAL", None, None, *figures, None, self._coverage, *[None] * with_messages]

    def _flat(self) -> Iterator[list[Any]]:
        """Each estimate as two columns."""
        _, head, rows = self._table(with_messages=True)
        paired = range(2, 4 + len(self.greeks))
        yield [
            each
            for place, name in enumerate(head)
            for each in [
                name,
                *["error" if name == "value" else f"{name} error"] * (place in paired),
            ]
        ]
        for row in [*rows, self._total(with_messages=True)]:
            flat: list[Any] = []
            for place, cell in enumerate(row):
                if isinstance(cell, Estimate):
                    flat += [cell.value, cell.error]
                else:
                    flat += [cell] * (2 if place in paired else 1)
            yield flat


def _line(*messages: str) -> str:
    """Without the excerpt of the script, which needs lines of its own."""
    lines = [line for message in messages for line in message.split("\n")]
    return " ".join(
        line.strip().rstrip(".") + "." for line in lines if not line.startswith(" " * 4)
    )


def check_output(path: str | os.PathLike[str]) -> str:
    """The ending of a file that can be written."""
    suffix = os.path.splitext(path)[1].lower()
    if suffix not in _SUFFIXES:
        raise TableError(
            f"the name {quoted(os.fsdecode(path))} does not tell a format. "
            f"End it in one of {', '.join(_SUFFIXES)}."
        )
    writing.check_writable(path)
    return suffix
