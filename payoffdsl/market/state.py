"""All that a market holds, and how new keys are laid over it."""

from __future__ import annotations

import datetime
from collections.abc import Mapping
from typing import NamedTuple

from payoffdsl.errors import MarketError, warn
from payoffdsl.frozen import Frozen
from payoffdsl.market import tabular
from payoffdsl.market.asset import Asset, read_asset
from payoffdsl.market.changes import with_parts
from payoffdsl.market.correlation import Correlation, read_correlation, with_pairs
from payoffdsl.market.faults import Fault, Key
from payoffdsl.market.fixings import Fixings, read_fixings
from payoffdsl.market.inputs import InputReader, Table
from payoffdsl.market.keys import Entries, Entry, sort_keys
from payoffdsl.market.rate import RATE, is_model, read_rate
from payoffdsl.market.reader import MarketFile
from payoffdsl.market.resolved import Resolved
from payoffdsl.market.resolver import Resolver
from payoffdsl.market.values import read_date


class State(NamedTuple):
    date: datetime.date | None
    rate: float | Table
    funding_spread: float
    fixings: Fixings
    assets: dict[str, Asset]
    correlation: Correlation

    def resolved(self, is_dated: bool) -> Resolved:
        return Resolver(self.date, is_dated).market(self.rate, self.funding_spread, self.assets)


EMPTY = State(None, 0.0, 0.0, Frozen(), {}, read_correlation(None, []))


def merged(base: State, keys: Mapping[str, object], file: MarketFile | None = None) -> State:
    """Lay `keys` over `base`. Only what is new draws a warning, so no doubt is voiced twice."""

    def placed(key: Key, message: str) -> str:
        return f"{file.place(key)}: {message}" if file else message

    reader = InputReader(file.folder if file else None)
    try:
        state = _laid_over(base, keys, reader)
        state.resolved(False)
    except Fault as fault:
        raise MarketError(placed(fault.key, fault.message)) from None
    for key, message in reader.doubts():
        warn(placed(key, message))
    return state


def _laid_over(base: State, keys: Mapping[str, object], reader: InputReader) -> State:
    own, given = sort_keys(keys, base.assets)
    pairs = {pair: entry.value for pair, entry in own.parts.pop("correlation", {}).items()}
    _join_parts(own, base)
    state, assets = base, dict(base.assets)
    for name, entries in given.items():
        _join_parts(entries, assets.get(name))
        assets[name] = read_asset(reader, name, entries, base.assets)
    state = state._replace(assets=assets)
    for word, entry in own.entries.items():
        if word == "date":
            state = state._replace(date=read_date(entry.value, entry.key))
        elif word == "rate":
            state = state._replace(rate=read_rate(reader, entry))
        elif word == "funding_spread":
            spread = 0.0 if entry.value is None else reader.number("rate", entry)
            state = state._replace(funding_spread=spread)
        elif word == "fixings":
            state = state._replace(fixings=read_fixings(reader, entry, assets))
    correlation = _correlation(base, state, own.entries.get("correlation"), reader)
    return state._replace(correlation=with_pairs(correlation, pairs) if pairs else correlation)


def _join_parts(given: Entries, owner: object) -> None:
    for word, parts in given.parts.items():
        whole = given.entries.get(word, Entry((*given.key, word), getattr(owner, word, None)))
        given.entries[word] = with_parts(whole, parts)


def _correlation(base: State, new: State, given: Entry | None, reader: InputReader) -> Correlation:
    names, has_rate = list(new.assets), is_model(new.rate)
    if has_rate and RATE in names:
        raise Fault(("assets", RATE), "`rate` names the short rate. Give the asset another name.")
    if given is None:
        if list(base.correlation.positions) == [*names, *[RATE] * has_rate]:
            return base.correlation
        value = base.correlation.stated(len(base.assets), has_rate)
    elif tabular.is_table(value := given.value):
        drivers = [*names, *[RATE] * has_rate]
        value = tabular.correlation(value, given.key, reader.folder, drivers, len(names))
    return read_correlation(value, names, has_rate)
