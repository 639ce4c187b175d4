"""The public `Market`."""

from __future__ import annotations

import datetime
import os
from collections.abc import Mapping
from dataclasses import asdict
from types import MappingProxyType
from typing import Any, NoReturn, final

from payoffdsl.errors import MarketError, warn
from payoffdsl.market.correlation import Correlation, read_correlation
from payoffdsl.market.faults import Fault, Key
from payoffdsl.market.inputs import Asset, InputReader
from payoffdsl.market.keys import LONE_ASSET, sort_keys
from payoffdsl.market.reader import MarketFile, read_market_file
from payoffdsl.market.values import read_date

_NAMES_IN_REPR = 5


@final
class Market:
    """Checked, immutable market data.

    `Market(spot=100, vol="20%", rate=0.03)` has one asset, named `S`. Several stand under
    `assets={"A": {"spot": 100, "vol": 0.2}, ...}`, with a `correlation`: one number, a matrix in
    their order, or pairs `{"A/B": 0.5}`. An asset may also have a `dividend` yield and an
    `expected_return`, and the market a `date`. Bad data raises `MarketError`.
    """

    __slots__ = ("_assets", "_correlation", "_date", "_rate")

    _date: datetime.date | None
    _rate: float
    _assets: dict[str, Asset]
    _correlation: Correlation

    def __init__(self, /, **keys: object) -> None:
        self.__setstate__(_merge(_EMPTY, keys))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Market:
        """Read a TOML or JSON file, which takes the same keys as `Market(...)`."""
        file = read_market_file(path)
        return _from_state(_merge(_EMPTY, file.keys, file))

    def replace(self, /, **keys: object) -> Market:
        """A market with these keys changed.

        `vol=0.25` changes the only asset. `assets={"A": {"vol": 0.25}}` and the dotted key
        `"assets.A.vol"` change one input of one asset. A `correlation` replaces the whole of it.
        """
        return _from_state(_merge(self.__getstate__(), keys))

    def to_dict(self) -> dict[str, Any]:
        """The keys as plain data, ready for JSON and for `Market(**keys)`."""
        keys = {
            "date": self._date.isoformat() if self._date else None,
            "rate": self._rate,
            "correlation": self._correlation.for_json(),
            "assets": {name: _stated(asdict(asset)) for name, asset in self._assets.items()},
        }
        return _stated(keys)

    @property
    def date(self) -> datetime.date | None:
        """The valuation date, if one was given."""
        return self._date

    @property
    def rate(self) -> float:
        """The continuously compounded interest rate."""
        return self._rate

    @property
    def assets(self) -> Mapping[str, Asset]:
        """The assets by name, in the order given."""
        return MappingProxyType(self._assets)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Market):
            return NotImplemented
        return self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def __repr__(self) -> str:
        parts = [f"date='{self._date}'"] if self._date else []
        names = list(self._assets)
        if names == [LONE_ASSET]:
            inputs = _stated(asdict(self._assets[LONE_ASSET]))
            parts += [f"{k}={v!r}" for k, v in inputs.items() if v or k != "dividend"]
        elif names:
            rest = f" and {len(names) - _NAMES_IN_REPR} more" if names[_NAMES_IN_REPR:] else ""
            parts.append(f"assets=<{', '.join(names[:_NAMES_IN_REPR])}{rest}>")
        parts.append(f"rate={self._rate!r}")
        if isinstance(self._correlation.form, float):
            parts.append(f"correlation={self._correlation.form!r}")
        return f"Market({', '.join(parts)})"

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("a Market cannot be changed. Use `market.replace(...)` for a new one.")

    def __delattr__(self, name: str) -> NoReturn:
        self.__setattr__(name, None)

    def __getstate__(self) -> _State:
        return self._date, self._rate, self._assets, self._correlation

    def __setstate__(self, state: _State) -> None:
        for name, value in zip(("_date", "_rate", "_assets", "_correlation"), state, strict=True):
            object.__setattr__(self, name, value)

    def _identity(self) -> tuple[object, ...]:
        return self._date, self._rate, tuple(self._assets.items()), self._correlation.identity()


_State = tuple[datetime.date | None, float, dict[str, Asset], Correlation]
_EMPTY: _State = (None, 0.0, {}, read_correlation(None, []))


def _from_state(state: _State) -> Market:
    market = object.__new__(Market)
    market.__setstate__(state)
    return market


def _merge(base: _State, keys: Mapping[str, object], file: MarketFile | None = None) -> _State:
    """Lay `keys` over `base`. Only what is new is checked, so no doubt is voiced twice."""

    def placed(key: Key, message: str) -> str:
        return f"{file.place(key)}: {message}" if file else message

    date, rate, existing, correlation = base
    reader = InputReader()
    try:
        own, given = sort_keys(keys, existing)
        if "date" in own:
            date = read_date(own["date"].value, own["date"].key)
        if "rate" in own:
            rate = reader.number("rate", own["rate"])
        assets = existing | {name: reader.asset(name, given[name], existing) for name in given}
        if "correlation" in own:
            correlation = read_correlation(own["correlation"].value, list(assets))
        elif len(assets) > len(existing):
            correlation = read_correlation(correlation.stated(), list(assets))
    except Fault as fault:
        raise MarketError(placed(fault.key, fault.message)) from None
    for key, message in reader.doubts():
        warn(placed(key, message))
    return date, rate, assets, correlation


def _stated(keys: Mapping[str, object]) -> dict[str, Any]:
    return {key: value for key, value in keys.items() if value is not None}
