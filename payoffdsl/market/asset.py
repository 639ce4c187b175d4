"""An asset: its keys, and which of them its model takes."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from payoffdsl.errors import did_you_mean
from payoffdsl.frozen import Frozen
from payoffdsl.market.faults import Fault, Key, dotted, listed, shown
from payoffdsl.market.inputs import InputReader, Table, fields_of, read_choice
from payoffdsl.market.keys import Entries, Entry, entries_of
from payoffdsl.market.values import read_number

SDE_VARIABLES = ("S", "t", "r", "q")

_HESTON = {"v0": "variance", "kappa": "size", "theta": "variance", "xi": "size", "rho": "rho"}
_REQUIRED = {"lognormal": ("vol",), "heston": tuple(_HESTON), "sde": ("drift", "diffusion")}
_OPTIONAL = {"sde": ("params", "scheme", "absorb")}
_MODEL_OF = {
    word: model for table in (_REQUIRED, _OPTIONAL) for model in table for word in table[model]
}
_NUMBERS = {"spot": "spot", "expected_return": "expected_return", "absorb": "any", **_HESTON}
_DESCRIPTIONS = {
    "spot": "Give the asset its price now, as in `spot = 100`.",
    "vol": "Give the asset its volatility, as in `vol = 0.2`.",
}


@dataclass(frozen=True, slots=True, repr=False)
class Asset:
    """Each key as it was given, or None. Rates are continuous and per year."""

    spot: float
    vol: float | Table | None = None
    dividend: float | Table = 0.0
    expected_return: float | None = None
    cash_dividends: Table | None = None
    proportional_dividends: Table | None = None
    quanto: str | None = None
    jumps: Table | None = None
    model: str | None = None
    v0: float | None = None
    kappa: float | None = None
    theta: float | None = None
    xi: float | None = None
    rho: float | None = None
    drift: str | None = None
    diffusion: str | None = None
    params: Table | None = None
    scheme: str | None = None
    absorb: float | None = None

    def to_dict(self) -> dict[str, Any]:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {word: value for word, value in values.items() if value is not None}

    def __repr__(self) -> str:
        return f"Asset({', '.join(f'{word}={value!r}' for word, value in self.to_dict().items())})"


def read_asset(
    reader: InputReader, name: str, given: Entries, existing: Mapping[str, Asset]
) -> Asset:
    """The asset of that name with the given entries laid over it, or a new one."""
    new = {word: _read(reader, name, word, entry) for word, entry in given.entries.items()}
    old = existing[name].to_dict() if name in existing else {}
    model = (old | new).get("model") or "lognormal"
    kept = {word: value for word, value in old.items() if _MODEL_OF.get(word, model) == model}
    keys = {word: value for word, value in (kept | new).items() if value is not None}
    for word in keys:
        if _MODEL_OF.get(word, model) != model:
            raise _not_of_this_model(given.entries[word].key, word, model)
    for word in ("spot", *_REQUIRED[model]):
        if word not in keys:
            key = (*given.key, word)
            remedy = _DESCRIPTIONS.get(word, f"A `{model}` asset needs {listed(_REQUIRED[model])}.")
            if existing and name not in existing:
                remedy = (
                    f"{did_you_mean(name, existing)}The market has {listed(list(existing))}, "
                    "and a new asset needs both `spot` and `vol`."
                )
            raise Fault(key, f"{dotted(key)} is missing. {remedy}")
    keys["model"] = None if model == "lognormal" else model
    asset = Asset(**keys)
    _doubt_strikes(reader, asset, given)
    _doubt_params(reader, asset, given, old.get("params", {}))
    return asset


def _doubt_strikes(reader: InputReader, asset: Asset, given: Entries) -> None:
    """Strikes given as shares of the spot would price everything off one end of the smile."""
    if "vol" in given.entries and isinstance(asset.vol, Mapping) and "strikes" in asset.vol:
        low, high, key = (
            min(asset.vol["strikes"]),
            max(asset.vol["strikes"]),
            given.entries["vol"].key,
        )
        if not low / 2 <= asset.spot <= high * 2:
            reader.doubt(
                key,
                f"{dotted(key)} has strikes from {low:g} to {high:g}, far from the spot of "
                f"{asset.spot:g}. Strikes are prices, not shares of the spot.",
            )


def _doubt_params(reader: InputReader, asset: Asset, given: Entries, old: Table) -> None:
    """A misspelt parameter would leave the one that was meant unchanged."""
    used = re.findall(r"[^\W\d]\w*", f"{asset.drift} {asset.diffusion}")
    for name in asset.params or {}:
        if name not in used and name not in old:
            key = (*given.entries["params"].key, name)
            reader.doubt(
                key,
                f"{dotted(key)} is used by neither `drift` nor `diffusion`, so it changes no price. "
                f"{did_you_mean(name, used)}Correct or remove it.",
            )


def _not_of_this_model(key: Key, word: str, model: str) -> Fault:
    remedy = f'Remove it, or set `model = "{_MODEL_OF[word]}"`.'
    if word == "rho":
        remedy += " For the correlation between assets, write `correlation` at the top."
    return Fault(key, f"{dotted(key)} has no meaning for a `{model}` asset. {remedy}")


def _read(reader: InputReader, name: str, word: str, entry: Entry) -> Any:
    if entry.value is None and word != "spot":
        return None
    if word in _NUMBERS:
        return reader.number(_NUMBERS[word], entry)
    match word:
        case "vol":
            return reader.vol(entry, name)
        case "dividend":
            return reader.curve("dividend", entry)
        case "cash_dividends" | "proportional_dividends":
            return reader.pillars("size" if word == "cash_dividends" else "share", entry)
        case "model":
            return read_choice(entry, list(_REQUIRED))
        case "scheme":
            return read_choice(entry, ("euler", "milstein"))
        case "jumps":
            parts = fields_of(entry, ("intensity", "mean", "vol"))
            return Frozen(
                {
                    "intensity": reader.curve("size", parts["intensity"]),
                    "mean": reader.number("log_jump", parts["mean"]),
                    "vol": reader.number("vol", parts["vol"]),
                }
            )
        case "params":
            return _params(reader, entry)
    if isinstance(entry.value, str):
        return entry.value.strip()
    if word == "quanto":
        raise Fault(entry.key, f'{dotted(entry.key)} must name the FX asset, as in "EURUSD".')
    return repr(read_number(entry.value, entry.key))


def _params(reader: InputReader, entry: Entry) -> Table:
    if not isinstance(entry.value, Mapping):
        raise Fault(
            entry.key,
            f'{dotted(entry.key)} must be a table, not {shown(entry.value)}. Write {{"beta": 0.5}}.',
        )
    params = dict(entries_of(entry.value, entry.key))
    for name, each in params.items():
        if name in SDE_VARIABLES or not name.isidentifier():
            raise Fault(
                each.key,
                f"{dotted(each.key)} cannot be a parameter. "
                f"Give it a name of letters and digits, other than {listed(SDE_VARIABLES)}.",
            )
    return Frozen({name: reader.number("any", each) for name, each in params.items()})
