"""Past fixings, by asset and date."""

from __future__ import annotations

import datetime
import math
from collections.abc import Mapping
from typing import Any, TypeAlias

from payoffdsl.frozen import Frozen
from payoffdsl.market import tabular
from payoffdsl.market.asset import Asset
from payoffdsl.market.faults import Fault, dotted, shown
from payoffdsl.market.inputs import InputReader
from payoffdsl.market.keys import Entry
from payoffdsl.market.pairs import no_such_asset
from payoffdsl.market.rate import RATE
from payoffdsl.market.values import read_date

Fixings: TypeAlias = Mapping[str, Mapping[datetime.date, float]]
"""Under `rate` stands the flat, continuous rate that held on a date."""

_EXAMPLE = 'Write {"A": {"2026-03-02": 90.0}}, or give a file such as "fixings.csv".'


def read_fixings(reader: InputReader, entry: Entry, assets: Mapping[str, Asset]) -> Fixings:
    key, value = entry
    if value is None:
        return Frozen()
    if _is_table(value) and not (isinstance(value, Mapping) and "file" in assets):
        value = tabular.fixings(value, key, reader.folder, list(assets), RATE)
    if not isinstance(value, Mapping):
        raise Fault(key, f"{dotted(key)} cannot be {shown(value)}. {_EXAMPLE}")
    if len(assets) == 1 and value and not any(map(_is_history, value.values())):
        value = {next(iter(assets)): value}
    found = {}
    for name, series in value.items():
        if name not in assets and name != RATE:
            raise Fault((*key, str(name)), f"{dotted(key)}: {no_such_asset(str(name), assets)}")
        kind = "rate" if name not in assets else "any" if assets[name].model == "sde" else "size"
        if _is_table(series):
            rate = None if name in assets else RATE
            series = tabular.fixings(series, (*key, name), reader.folder, [name], rate)[name]
        found[name] = _series(reader, kind, Entry((*key, name), series))
    return Frozen(found)


def _is_table(value: object) -> bool:
    return tabular.is_table(value) or tabular.is_series(value)


def _is_history(value: object) -> bool:
    return hasattr(value, "items") or _is_table(value)


def _series(reader: InputReader, kind: str, entry: Entry) -> Mapping[datetime.date, float]:
    series: Any = entry.value
    if not hasattr(series, "items"):
        raise Fault(entry.key, f"{dotted(entry.key)} cannot be {shown(series)}. {_EXAMPLE}")
    found: dict[datetime.date, float] = {}
    for written, value in series.items():
        key = (*entry.key, str(written))
        if value is None or (isinstance(value, float) and math.isnan(value)):
            continue
        date, number = read_date(written or "", key), reader.number(kind, Entry(key, value))
        assert date
        if found.setdefault(date, number) != number:
            raise Fault(key, f"{dotted(entry.key)} has two values for {date}. Keep one.")
    return Frozen(dict(sorted(found.items())))
