"""The market's `rate`: one number, a zero curve, or a short-rate model."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from payoffdsl.frozen import Frozen
from payoffdsl.market.faults import Fault, dotted
from payoffdsl.market.inputs import InputReader, Table, fields_of, read_choice
from payoffdsl.market.keys import Entry

RATE = "rate"
"""Its name among correlations and fixings."""

_REVERTING = {"r0": "rate", "a": "size", "b": "rate", "sigma": "rate_vol"}
_MODELS = {
    "vasicek": _REVERTING,
    "cir": _REVERTING,
    "hull_white": {"curve": "rate", "a": "size", "sigma": "rate_vol"},
}


def is_model(rate: object) -> bool:
    return isinstance(rate, Mapping) and "model" in rate


def read_rate(reader: InputReader, entry: Entry) -> float | Table:
    key, value = entry
    if value is None:
        return 0.0
    if not (isinstance(value, Mapping) and {"model", "r0", "sigma", "curve"} & set(value)):
        return reader.curve("rate", entry)
    model = read_choice(Entry((*key, "model"), value.get("model")), list(_MODELS))
    given = fields_of(entry, ["model", *_MODELS[model]], ["scheme"] * (model == "cir"))
    rate: dict[str, Any] = {"model": model}
    for word, kind in _MODELS[model].items():
        rate[word] = (reader.curve if word == "curve" else reader.number)(kind, given[word])
    if "scheme" in given:
        rate["scheme"] = read_choice(given["scheme"], ("exact", "euler"))
    for word in ("r0", "b") if model == "cir" else ():
        if rate[word] < 0:
            raise Fault(
                given[word].key,
                f"{dotted(given[word].key)} is {rate[word]:g}, but a CIR rate cannot be negative. "
                'Give 0 or more, or use "vasicek".',
            )
    return Frozen(rate)
