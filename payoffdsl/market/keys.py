"""The keys of a market, and the sorting of given keys into the market's own and each asset's."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from payoffdsl import limits
from payoffdsl.errors import did_you_mean
from payoffdsl.market.faults import Fault, Key, dotted, listed, not_supported_yet, quoted, shown

LONE_ASSET = "S"
MARKET_KEYS = ("date", "rate", "correlation", "assets")
ASSET_KEYS = ("spot", "vol", "dividend", "expected_return")

_UNSUPPORTED_MARKET_KEYS = {"funding_spread": "a funding spread", "fixings": "a table of fixings"}
_UNSUPPORTED_ASSET_KEYS = {
    "cash_dividends": "a schedule of cash dividends",
    "proportional_dividends": "a schedule of proportional dividends",
    "quanto": "a quanto asset",
    "jumps": "a model with jumps",
    "model": "a choice of model",
    **dict.fromkeys(("v0", "kappa", "theta", "xi", "rho"), "the Heston model"),
    **dict.fromkeys(("drift", "diffusion", "params", "scheme", "absorb"), "the `sde` model"),
}
_UNSUPPORTED = _UNSUPPORTED_MARKET_KEYS | _UNSUPPORTED_ASSET_KEYS
_OTHER_NAMES = {
    "spot": "s s0 s_0 price spot_price initial_price",
    "vol": "volatility sigma σ iv implied_vol implied_volatility",
    "dividend": "q d div yield div_yield dividend_yield foreign_rate",
    "expected_return": "mu μ growth",
    "rate": "r rf interest interest_rate risk_free risk_free_rate discount_rate",
    "correlation": "corr correl correlation_matrix",
    "date": "today asof as_of valuation_date pricing_date",
    "assets": "underlying underlyings stocks",
}
_MEANT = {other: key for key, others in _OTHER_NAMES.items() for other in others.split()}
_CONTRACT_TERMS = ("k", "t", "strike", "maturity", "expiry", "notional", "barrier")


class Entry(NamedTuple):
    """An unchecked value, with the key under which it was given."""

    key: Key
    value: object


@dataclass(slots=True)
class AssetEntries:
    key: Key
    """Empty for an asset whose keys stand at the top."""
    entries: dict[str, Entry] = field(default_factory=dict)


def sort_keys(
    given: Mapping[str, object], existing: Collection[str]
) -> tuple[dict[str, Entry], dict[str, AssetEntries]]:
    """The market's own entries and each asset's, to be laid over the `existing` assets."""
    own: dict[str, Entry] = {}
    assets: dict[str, AssetEntries] = {}
    at_top: list[tuple[str, Entry]] = []
    for word, entry in _entries(given, ()):
        if word == "assets" or word.startswith("assets."):
            for name, key, entries in _asset_tables(word, entry, existing):
                asset = assets.setdefault(name, AssetEntries(key))
                for asset_word, asset_entry in entries:
                    _add(asset, asset_word, asset_entry)
        elif word in MARKET_KEYS:
            own[word] = entry
        elif word in ASSET_KEYS:
            at_top.append((word, entry))
        else:
            raise _refusal(word, entry, MARKET_KEYS + ASSET_KEYS)
    _check_count(len({*existing, *assets}))
    for word, entry in at_top:
        name = _only_asset(word, existing, assets)
        _add(assets.setdefault(name, AssetEntries(())), word, entry)
    return own, assets


def _entries(table: Mapping[str, object], key: Key) -> Iterator[tuple[str, Entry]]:
    """A table's entries by key, without the spaces that pasting leaves round one."""
    seen = set()
    for written, value in table.items():
        if not isinstance(written, str) or not written.strip() or not written.strip().isprintable():
            raise Fault(
                key,
                f"{dotted(key) if key else 'the market'} has the key {shown(written)}. "
                'Write keys and names as strings of visible characters, such as "A" or "7203".',
            )
        word, entry = str(written).strip(), Entry((*key, written), value)
        if word in seen:
            raise Fault(entry.key, f"{dotted((*key, word))} is given twice. Keep one.")
        seen.add(word)
        yield word, entry


def _table(entry: Entry, example: str) -> Mapping[str, object]:
    if not isinstance(entry.value, Mapping):
        raise Fault(
            entry.key,
            f"{dotted(entry.key)} must be a table, not {shown(entry.value)}. Write {example}.",
        )
    return entry.value


def _asset_tables(
    word: str, entry: Entry, existing: Collection[str]
) -> Iterator[tuple[str, Key, Iterator[tuple[str, Entry]]]]:
    """The name, key and entries of each asset that `assets` or a dotted key speaks of."""
    example = '{"spot": 100, "vol": 0.2}'
    if word == "assets":
        table = _table(entry, f'each asset under its name: {{"A": {example}}}, or [assets.A]')
        _check_count(len(table))
        for name, asset in _entries(table, entry.key):
            keys = _table(asset, f'each asset\'s keys under its name: {{"A": {example}}}')
            yield name, asset.key, _entries(keys, asset.key)
        return
    # Names may hold dots (BRK.B), so the asset's key is looked for from the right.
    rest = word.removeprefix("assets.")
    name, _, last = rest.rpartition(".")
    is_key = last in ASSET_KEYS or last in _UNSUPPORTED or not isinstance(entry.value, Mapping)
    if name and is_key and rest not in existing:
        owner, _, parent = name.rpartition(".")
        if owner and parent in _UNSUPPORTED_ASSET_KEYS and name not in existing:
            raise _refusal(parent, entry, ASSET_KEYS)
        yield name, ("assets", name), iter([(last, entry)])
    else:
        yield from _asset_tables("assets", Entry(("assets",), {rest: entry.value}), existing)


def _add(asset: AssetEntries, word: str, entry: Entry) -> None:
    if word not in ASSET_KEYS:
        raise _refusal(word, entry, ASSET_KEYS)
    if word in asset.entries:
        raise Fault(
            entry.key,
            f"{dotted(entry.key)} is given twice, also as {dotted(asset.entries[word].key)}. "
            "Keep one.",
        )
    asset.entries[word] = entry


def _check_count(count: int) -> None:
    if count > limits.ASSETS:
        raise Fault(
            ("assets",),
            f"`assets` has {count:,} assets, and the limit is {limits.ASSETS:,}. "
            "Keep only those that the contract uses.",
        )


def _only_asset(word: str, existing: Collection[str], given: Mapping[str, AssetEntries]) -> str:
    """The asset that a key at the top belongs to."""
    names = list(dict.fromkeys([*existing, *given]))
    if not existing and any(asset.key for asset in given.values()):
        raise Fault(
            (word,),
            f"`{word}` stands at the top, but the market has `assets`. "
            f"Give it for each asset, as in {dotted(('assets', names[0], word))}.",
        )
    if len(names) > 1:
        raise Fault(
            (word,),
            f"`{word}` does not say which asset it changes: there are {listed(names)}. "
            f'Name one: `replace(assets={{"{names[0]}": {{"{word}": ...}}}})`.',
        )
    return names[0] if names else LONE_ASSET


def _refusal(word: str, entry: Entry, known: tuple[str, ...]) -> Fault:
    key = entry.key
    if word in _UNSUPPORTED:
        remedy = "Remove the key to price with a flat rate, vol and dividend yield."
        if word == "rho":
            remedy = "For the correlation between assets, write `correlation` at the top."
        return not_supported_yet(key, _UNSUPPORTED[word], remedy)
    spelling = word.lower().replace(" ", "_").replace("-", "_")
    meant = _MEANT.get(spelling, spelling)
    choices = f"The keys here are {listed(known, len(known))}."
    if meant in known:
        remedy = f"Did you mean `{meant}`? {choices}"
    elif meant in MARKET_KEYS:
        remedy = f"`{meant}` belongs to the whole market: move it to the top, above the assets."
    elif spelling in _CONTRACT_TERMS:
        remedy = f"It looks like a term of the contract: give it there. {choices}"
    elif len(key) == 3 and isinstance(entry.value, Mapping) and "spot" in entry.value:
        table = quoted(f'[assets."{key[1]}.{word}"]')
        remedy = f"A name with a dot needs quotes, as in {table}."
    else:
        remedy = did_you_mean(word, [*known, *_UNSUPPORTED]) + choices
    return Fault(key, f"{dotted(key)} is not a key of a market. {remedy}")
