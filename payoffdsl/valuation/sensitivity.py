"""`greeks` and `ladder`."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, final

from payoffdsl.display import Cell, Shown, Table, Worded
from payoffdsl.engines.methods import Method
from payoffdsl.engines.result import Result
from payoffdsl.errors import MarketError, MethodError
from payoffdsl.market import shifts as moves
from payoffdsl.market.correlation import correlation_key
from payoffdsl.market.faults import Fault
from payoffdsl.market.market import Market, input_value, resolve
from payoffdsl.market.resolved import Heston
from payoffdsl.market.values import read_number
from payoffdsl.valuation.binding import Posed, bind_assets, pose
from payoffdsl.valuation.contract import Contract
from payoffdsl.valuation.pricing import check_method

if TYPE_CHECKING:
    from payoffdsl.engines.greeks.result import Greeks

_MOST_IDLE_PAIRS = 100
_SHIFTS = {"spot": (-0.2, -0.1, -0.05, 0.0, 0.05, 0.1, 0.2), "vol": (-0.05, -0.02, 0.0, 0.02, 0.05)}


def greeks(
    contract: Contract,
    market: Market,
    method: Method | None = None,
    *,
    order: int = 2,
    mode: str = "autodiff",
    executor: Executor | None = None,
) -> Greeks:
    """The price, and its derivative by every market input and parameter, each with its error.

    `order=1` leaves out gamma. `mode="bump"` reprices on common random numbers, as a cross-check.
    """
    check_method(method)
    if isinstance(order, bool) or order not in (1, 2):
        raise MethodError("`order` must be 1, or 2 for gamma as well.")
    if mode not in ("autodiff", "bump"):
        raise MethodError('`mode` must be "autodiff" or "bump".')
    return _greeks(pose(contract, market, method, executor), market, method, order, mode)


@final
@dataclass(frozen=True)
class Rung:
    shift: float
    price: Result
    greeks: Greeks | None

    def to_dict(self) -> dict[str, Any]:
        figures = self.greeks.to_dict() if self.greeks else {}
        return {"shift": self.shift, "value": self.price.value, "error": self.price.error} | {
            name: figures[name] for name in ("delta", "gamma", "vega", "rho", "theta") if figures
        }


@final
@dataclass(frozen=True)
class Ladder(Shown):
    over: str
    rungs: tuple[Rung, ...]

    def __iter__(self) -> Iterator[Rung]:
        return iter(self.rungs)

    def to_dict(self) -> dict[str, Any]:
        return {"over": self.over, "rungs": [rung.to_dict() for rung in self.rungs]}

    def _whole_tables(self) -> list[Table]:
        return [self._table(("price", "delta", "gamma", "vega", "rho", "theta", "param"))]

    def _tables(self) -> list[Table]:
        notes = {note: None for rung in self if rung.greeks for note in rung.greeks.notes}
        table = self._table(("price", "delta", "gamma", "vega"))
        # Several assets have too many Greeks for one line, so each kind gets a table.
        kinds = [self._table((kind,)) for kind in ("price", "delta", "gamma", "vega")]
        tables = [table] if len(table.head) <= 5 else [t for t in kinds if len(t.head) > 1]
        return [*tables, Table("notes", (), [("note", note) for note in notes])]

    def _table(self, kinds: Sequence[str]) -> Table:
        figures = [dict(r.greeks.rows()) if r.greeks else {"price": r.price} for r in self]
        names = list({name: None for each in figures for name in each if name.split()[0] in kinds})
        rows: list[list[Cell]] = [
            [
                Worded(rung.shift, f"{100 * rung.shift:+.6g}%" if rung.shift else "0"),
                *map(each.get, names),
            ]
            for rung, each in zip(self, figures, strict=True)
        ]
        return Table("ladder", (f"{self.over} shift", *names), rows)


def ladder(
    contract: Contract,
    market: Market,
    over: str = "spot",
    shifts: Sequence[float | str] | None = None,
    method: Method | None = None,
    *,
    order: int = 0,
    executor: Executor | None = None,
) -> Ladder:
    """Prices in shifted markets, on the same random numbers and with `S[0]` as it was struck.

    `over` is "spot" or "vol" for all the contract's assets, or one input's dotted key. A spot
    shifts by a share of itself, and all else by an amount. `order` 1 or 2 adds the Greeks.
    """
    check_method(method)
    if order not in (0, 1, 2):
        raise MethodError("`order` must be 0 for prices alone, or 1 or 2 for Greeks too.")
    names, rungs = bind_assets(contract, market).in_market, []
    from payoffdsl.engines.choice import choose, run

    method = method or choose(pose(contract, market).problem)[0]
    for shift in _sizes(over, shifts):
        moved = market.replace(**_shifted(market, names, over, shift))
        posed = pose(contract, moved, method, executor, struck_in=market)
        found = _greeks(posed, moved, method, order, "autodiff") if order else None
        rungs.append(Rung(shift, found.price if found else run(posed.problem, method), found))
    return Ladder(over, tuple(rungs))


def _greeks(posed: Posed, market: Market, method: Method | None, order: int, mode: str) -> Greeks:
    from payoffdsl.engines.greeks.engine import greeks

    keys = [each.key for each in moves.inputs_in(posed.maker.market)]
    if math.comb(len(market.assets), 2) <= _MOST_IDLE_PAIRS:
        keys += [
            correlation_key(market, *pair) for pair in itertools.combinations(market.assets, 2)
        ]
    aliases = {own: name for own, name in zip(*posed.assets, strict=True) if own != name}
    return greeks(posed.problem, posed.maker, method, order, mode == "bump", aliases, keys)


def _sizes(over: str, shifts: Sequence[float | str] | None) -> Sequence[float]:
    if shifts is None:
        kind = str(over).rpartition(".")[2]
        return _SHIFTS.get(kind, (-0.01, -0.005, 0.0, 0.005, 0.01))
    try:
        return [read_number(shift, ("shifts",)) for shift in shifts]
    except (Fault, TypeError):
        raise MethodError('`shifts` must be a list of numbers, such as [-0.1, 0, "10%"].') from None


def _shifted(market: Market, names: Sequence[str], over: str, shift: float) -> dict[str, float]:
    assets = [resolve(market, False).assets[name] for name in names]
    if over == "spot":
        return {asset.spot.key: asset.spot.value * (1 + shift) for asset in assets}
    if over != "vol":
        value = input_value(market, over)
        return {over: value * (1 + shift) if over.endswith(".spot") else value + shift}
    changes = {}
    for asset in assets:
        if not moves.of_vols(asset):
            raise MarketError(f"`{asset.name}` has no vol. Name one of its `params` by its key.")
        for key in moves.of_vols(asset):
            value = input_value(market, key)
            is_variance = isinstance(asset.process, Heston)
            vol = max((math.sqrt(value) if is_variance else value) + shift, 0.0)
            changes[key] = vol**2 if is_variance else vol
    return changes
