"""The public `Market`."""

from __future__ import annotations

import datetime
import os
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NoReturn, final

import numpy as np

from payoffdsl.errors import MarketError, did_you_mean
from payoffdsl.frozen import plain
from payoffdsl.market.asset import Asset
from payoffdsl.market.correlation import Correlation
from payoffdsl.market.faults import Fault, listed, quoted
from payoffdsl.market.fixings import Fixings
from payoffdsl.market.inputs import Table
from payoffdsl.market.keys import LONE_ASSET
from payoffdsl.market.pairs import read_pair
from payoffdsl.market.reader import read_market_file
from payoffdsl.market.resolved import Resolved
from payoffdsl.market.shifts import inputs_in, short_keys
from payoffdsl.market.state import EMPTY, State, merged

_NAMES_IN_REPR = 5


@final
class Market:
    """Checked, immutable market data.

    `Market(spot=100, vol="20%", rate=0.03)` has one asset, named `S`. Several stand under
    `assets={"A": {"spot": 100, "vol": 0.2}, ...}`, with a `correlation`: one number, a matrix in
    their order, or pairs `{"A/B": 0.5}`. Curves, dividends, fixings and models have keys
    of their own. Bad data raises `MarketError`.
    """

    __slots__ = ("_resolved", "_state")
    _state: State
    _resolved: dict[bool, Resolved]

    def __init__(self, /, **keys: object) -> None:
        self.__setstate__(merged(EMPTY, keys))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Market:
        """Read a TOML or JSON file, which takes the same keys as `Market(...)`."""
        file = read_market_file(path)
        return _from_state(merged(EMPTY, file.keys, file))

    def replace(self, /, **keys: object) -> Market:
        """A market with these keys changed.

        `vol=0.25` changes the only asset. `assets={"A": {"vol": 0.25}}` and the dotted key
        `"assets.A.vol"` change one input of one asset. Every key of `Greeks.inputs` works so,
        such as `"rate.1Y"` and `"correlation.A/B"`. None removes a key that is not required.
        """
        return _from_state(merged(self._state, keys))

    def to_dict(self) -> dict[str, Any]:
        """The keys as plain data, ready for JSON and for `Market(**keys)`."""
        state = self._state
        keys = {
            "date": state.date.isoformat() if state.date else None,
            "rate": plain(state.rate),
            "funding_spread": state.funding_spread or None,
            "correlation": state.correlation.for_json(),
            "fixings": {
                name: {date.isoformat(): value for date, value in series.items()}
                for name, series in state.fixings.items()
            }
            or None,
            "assets": {name: plain(asset.to_dict()) for name, asset in state.assets.items()},
        }
        return {key: value for key, value in keys.items() if value is not None}

    @property
    def date(self) -> datetime.date | None:
        """The valuation date, if one was given."""
        return self._state.date

    @property
    def rate(self) -> float | Table:
        """The continuously compounded rate, the zero rates by pillar, or the model's keys."""
        return self._state.rate

    @property
    def assets(self) -> Mapping[str, Asset]:
        """The assets by name, in the order given."""
        return MappingProxyType(self._state.assets)

    @property
    def _correlation(self) -> Correlation:
        return self._state.correlation

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Market):
            return NotImplemented
        return self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def __repr__(self) -> str:
        state, names = self._state, list(self.assets)
        parts = [f"date='{self.date}'"] if self.date else []
        if names == [LONE_ASSET]:
            inputs = self.assets[LONE_ASSET].to_dict()
            parts += [f"{k}={v!r}" for k, v in inputs.items() if v or k != "dividend"]
        elif names:
            rest = f" and {len(names) - _NAMES_IN_REPR} more" if names[_NAMES_IN_REPR:] else ""
            parts.append(f"assets=<{', '.join(names[:_NAMES_IN_REPR])}{rest}>")
        parts.append(f"rate={self.rate!r}")
        if state.funding_spread:
            parts.append(f"funding_spread={state.funding_spread!r}")
        if isinstance(state.correlation.form, float):
            parts.append(f"correlation={state.correlation.form!r}")
        if state.fixings:
            parts.append(f"fixings=<{sum(map(len, state.fixings.values())):,}>")
        return f"Market({', '.join(parts)})"

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("a Market cannot be changed. Use `market.replace(...)` for a new one.")

    def __delattr__(self, name: str) -> NoReturn:
        self.__setattr__(name, None)

    def __getstate__(self) -> State:
        return self._state

    def __setstate__(self, state: State) -> None:
        object.__setattr__(self, "_state", state)
        object.__setattr__(self, "_resolved", {})

    def _identity(self) -> tuple[object, ...]:
        *others, assets, correlation = self._state
        return *others, tuple(assets.items()), correlation.identity()


def resolve(market: Market, is_dated: bool) -> Resolved:
    """The market as models read it, for a contract with or without calendar dates."""
    if is_dated not in market._resolved:
        try:
            market._resolved[is_dated] = market._state.resolved(is_dated)
        except Fault as fault:
            raise MarketError(fault.message) from None
    return market._resolved[is_dated]


def fixings_of(market: Market) -> Fixings:
    return market._state.fixings


def input_value(market: Market, key: str) -> float:
    """The number that a dotted key names, as `replace` takes it."""
    resolved, correlation = resolve(market, False), market._correlation
    if key == "correlation" and len(correlation.positions) > 1:
        if isinstance(correlation.form, float):
            return correlation.form
        count = max(len(market.assets), 2)  # as one number would, it leaves out a short rate
        values = correlation.matrix[np.triu_indices(count, 1)]
        return float(np.nan_to_num(values).mean())
    if key.startswith("correlation."):
        try:
            pair = read_pair(key.removeprefix("correlation."), correlation.positions)
        except Fault as fault:
            raise MarketError(fault.message) from None
        return float(np.nan_to_num(correlation.matrix[*map(correlation.positions.get, pair)]))
    known = dict(inputs_in(resolved))
    aliases = short_keys(list(known), resolved)
    if aliases.get(key, key) not in known:
        raise MarketError(
            f"the market has no number {quoted(key)}. {did_you_mean(key, [*known, *aliases])}"
            f"It has {listed(list(known), 12)}."
        )
    return known[aliases.get(key, key)]


def _from_state(state: State) -> Market:
    market = object.__new__(Market)
    market.__setstate__(state)
    return market
