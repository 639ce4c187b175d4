"""Changes one number inside a curve, surface or model, as a dotted key asks."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping
from typing import Any

from payoffdsl.market.faults import Fault, Key, dotted
from payoffdsl.market.inputs import strike_label
from payoffdsl.market.keys import Entry
from payoffdsl.market.pillars import read_label
from payoffdsl.market.values import Known


def with_parts(whole: Entry, parts: Mapping[str, Entry]) -> Entry:
    """`parts` go by what follows the whole's own key: `1Y` for `rate.1Y`."""
    value = _thawed(whole.value)
    for rest, part in parts.items():
        value = _put(value, rest, part.value, part.key)
    return Entry(whole.key, value)


def _thawed(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {word: _thawed(item) for word, item in value.items()}
    if isinstance(value, tuple):
        return [_thawed(item) for item in value]
    return Known(value) if isinstance(value, float) else value


def _put(table: Any, rest: str, value: object, key: Key) -> Any:
    table = {} if table is None else table
    if not isinstance(table, dict):
        whole = dotted((".".join(key).removesuffix(f".{rest}"),))
        raise Fault(
            key, f"{dotted(key)} names a part of {whole}, which is one number. Change that."
        )
    if "vols" in table and rest not in table:
        for expiry, row in zip(table["expiries"], table["vols"], strict=True):
            for place, strike in enumerate(table["strikes"]):
                if rest == f"{expiry}.{strike_label(strike)}":
                    row[place] = value
                    return table
        raise Fault(key, f"{dotted(key)} is no point of the surface. Name its expiry and strike.")
    head, _, tail = rest.partition(".")
    if tail and head in table:
        return table | {head: _put(table[head], tail, value, key)}
    with contextlib.suppress(Fault):
        rest = rest if rest in table else read_label(rest, key)
    return {word: each for word, each in (table | {rest: value}).items() if each is not None}
