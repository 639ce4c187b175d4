"""The keys of a market, and the sorting of given keys into the market's own and each asset's."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from payoffdsl import limits
from payoffdsl.errors import did_you_mean
from payoffdsl.market.faults import Fault, Key, dotted, listed, quoted, shown

LONE_ASSET = "S"
MARKET_KEYS = ("date", "rate", "funding_spread", "correlation", "fixings", "assets")
ASSET_KEYS = (
    *("spot", "vol", "dividend", "cash_dividends", "proportional_dividends", "quanto"),
    *("expected_return", "jumps", "model", "v0", "kappa", "theta", "xi", "rho"),
    *("drift", "diffusion", "params", "scheme", "absorb"),
)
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
class Entries:
    """Those of one asset, or the market's own."""

    key: Key
    """Empty for keys that stand at the top."""
    entries: dict[str, Entry] = field(default_factory=dict)
    parts: dict[str, dict[str, Entry]] = field(default_factory=dict)
    """Of a dotted key such as `vol.1Y`: by its first word, and then by the rest."""


def sort_keys(
    given: Mapping[str, object], existing: Collection[str]
) -> tuple[Entries, dict[str, Entries]]:
    """The market's own entries and each asset's, to be laid over the `existing` assets."""
    own = Entries(())
    assets: dict[str, Entries] = {}
    at_top: list[tuple[str, Entry]] = []
    for word, entry in entries_of(given, ()):
        head = word.partition(".")[0]
        if head == "assets":
            for name, key, entries in _asset_tables(word, entry, existing):
                asset = assets.setdefault(name, Entries(key))
                for asset_word, asset_entry in entries:
                    _add(asset, asset_word, asset_entry)
        elif head in ASSET_KEYS:
            at_top.append((word, entry))
        elif word in MARKET_KEYS or head in ("rate", "correlation"):
            _add(own, word, entry, MARKET_KEYS)
        else:
            raise _refusal(word, entry, MARKET_KEYS + ASSET_KEYS)
    _check_count(len({*existing, *assets}))
    for word, entry in at_top:
        name = _only_asset(word, existing, assets)
        _add(assets.setdefault(name, Entries(())), word, entry)
    return own, assets


def entries_of(table: Mapping[str, object], key: Key) -> Iterator[tuple[str, Entry]]:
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
        for name, asset in entries_of(table, entry.key):
            keys = _table(asset, f'each asset\'s keys under its name: {{"A": {example}}}')
            yield name, asset.key, entries_of(keys, asset.key)
        return
    # Names may hold dots (BRK.B), and so may what follows them (vol.0.5Y).
    rest = word.removeprefix("assets.")
    words = rest.split(".")
    splits = [(".".join(words[:i]), ".".join(words[i:])) for i in range(len(words) - 1, 0, -1)]
    found = [split for split in splits if split[0] in existing and not _is_new(split[1], entry)]
    found += [split for split in splits[::-1] if split[1].partition(".")[0] in ASSET_KEYS]
    found += [] if isinstance(entry.value, Mapping) else splits
    if found and rest not in existing:
        name, last = found[0]
        yield name, ("assets", name), iter([(last, entry)])
    else:
        yield from _asset_tables("assets", Entry(("assets",), {rest: entry.value}), existing)


def _is_new(last: str, entry: Entry) -> bool:
    """Whether `assets.A.B = {...}` adds an asset `A.B`, rather than changing `A`."""
    return isinstance(entry.value, Mapping) and last.partition(".")[0] not in ASSET_KEYS


def _add(owner: Entries, word: str, entry: Entry, known: Key = ASSET_KEYS) -> None:
    head, dot, rest = word.partition(".")
    if head not in known:
        raise _refusal(word, entry, known)
    table, word = (owner.parts.setdefault(head, {}), rest) if dot else (owner.entries, head)
    if word in table:
        raise Fault(
            entry.key,
            f"{dotted(entry.key)} is given twice, also as {dotted(table[word].key)}. Keep one.",
        )
    table[word] = entry


def _check_count(count: int) -> None:
    if count > limits.ASSETS:
        raise Fault(
            ("assets",),
            f"`assets` has {count:,} assets, and the limit is {limits.ASSETS:,}. "
            "Keep only those that the contract uses.",
        )


def _only_asset(word: str, existing: Collection[str], given: Mapping[str, Entries]) -> str:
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
        remedy = did_you_mean(word, known) + choices
    return Fault(key, f"{dotted(key)} is not a key of a market. {remedy}")
