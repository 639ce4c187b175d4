"""The names of pairs of assets, "A/B", where a name may itself hold a slash."""

from __future__ import annotations

from collections.abc import Collection

from payoffdsl.errors import did_you_mean
from payoffdsl.market.faults import Fault, Key, dotted, listed, quoted


def pair_key(written: object) -> Key:
    parts = written if isinstance(written, tuple) else (written,)
    return ("correlation", "/".join(map(str, parts)))


def read_pair(written: object, names: Collection[str]) -> tuple[str, str]:
    """The two assets that a string "A/B" or a tuple ("A", "B") names."""
    if isinstance(written, str):
        splits = _splits(written)
    elif isinstance(written, tuple) and len(written) == 2:
        splits = [(str(written[0]), str(written[1]))]
    else:
        splits = []
    readings = _readings(splits, names)
    if len(readings) == 1:
        return readings[0]
    key = pair_key(written)
    if readings:
        options = " or ".join(quoted(f"{a} / {b}") for a, b in readings[:2])
        raise Fault(key, f"{dotted(key)} can be read in two ways. Write {options}.")
    if not splits:
        raise Fault(
            key, f'{dotted(key)} does not name two assets. Write pairs as in {{"A/B": 0.5}}.'
        )
    nearest = max(splits, key=lambda split: sum(name in names for name in split))
    unknown = next(name for name in nearest if name not in names)
    raise Fault(key, f"{dotted(key)}: {no_such_asset(unknown, names)}")


def write_pair(first: str, second: str, names: Collection[str]) -> str:
    """A string that `read_pair` reads as this pair alone."""
    slash = "/"
    while "/" in first + second and len(_readings(_splits(first + slash + second), names)) > 1:
        slash = f" {slash} "
    return first + slash + second


def no_such_asset(name: str, names: Collection[str]) -> str:
    if name == "rate":
        return 'the rate is not random. Give it a model, as in `rate = {model = "vasicek", ...}`.'
    remedy = f"It has {listed(list(names))}." if names else "Add it under `assets`."
    return f"the market has no asset {quoted(name)}. {did_you_mean(name, names)}{remedy}"


def _splits(text: str) -> list[tuple[str, str]]:
    return [(text[:i].strip(), text[i + 1 :].strip()) for i, c in enumerate(text) if c == "/"]


def _readings(splits: list[tuple[str, str]], names: Collection[str]) -> list[tuple[str, str]]:
    return list({frozenset(s): s for s in splits if s[0] in names and s[1] in names}.values())
