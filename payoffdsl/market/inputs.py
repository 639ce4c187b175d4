"""An asset, and the checks on each flat input of a market."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import NamedTuple

from payoffdsl.errors import did_you_mean
from payoffdsl.market.faults import Fault, Key, dotted, listed, not_supported_yet
from payoffdsl.market.keys import AssetEntries, Entry
from payoffdsl.market.values import has_unit, plain, read_number

# From this size on, a number with no unit was more likely meant as per cent.
_DOUBTFUL_FROM = {"vol": 3.0, "rate": 0.5, "dividend": 0.5, "expected_return": 1.0}
_TABLE_FORMS = {
    "rate": "a curve or a short-rate model",
    "vol": "a term structure or a surface",
    "dividend": "a curve",
}
_REQUIRED = {
    "spot": "its price now, as in `spot = 100`",
    "vol": "its volatility, as in `vol = 0.2`",
}


@dataclass(frozen=True, slots=True)
class Asset:
    """A lognormal asset. Rates are continuous and per year."""

    spot: float
    vol: float
    dividend: float = 0.0
    expected_return: float | None = None


class _Doubt(NamedTuple):
    key: Key
    number: float


class InputReader:
    """Checks inputs, and keeps its doubts until the whole market has proved valid."""

    def __init__(self) -> None:
        self._doubts: dict[str, list[_Doubt]] = {}

    def number(self, word: str, entry: Entry) -> float:
        key, value = entry.key, plain(entry.value)
        if word in _TABLE_FORMS and isinstance(value, Mapping | list | tuple):
            raise not_supported_yet(key, _TABLE_FORMS[word], "Give one flat number.")
        if word == "vol" and isinstance(value, str) and value.lower().endswith((".csv", ".xlsx")):
            raise not_supported_yet(key, "a surface from a file", "Give one flat number.")
        number = read_number(value, key)
        if word == "spot" and number <= 0:
            raise Fault(key, f"{dotted(key)} is {number:g}. Give a positive price.")
        if word == "vol" and number < 0:
            raise Fault(
                key, f"{dotted(key)} is {number:g}, but a vol cannot be negative. Give 0 or more."
            )
        if word in _DOUBTFUL_FROM and abs(number) >= _DOUBTFUL_FROM[word] and not has_unit(value):
            self._doubts.setdefault(word, []).append(_Doubt(key, number))
        return number

    def asset(self, name: str, given: AssetEntries, existing: Mapping[str, Asset]) -> Asset:
        """The asset of that name with the given entries laid over it, or a new one."""
        fields = asdict(existing[name]) if name in existing else {}
        for word, entry in given.entries.items():
            is_unset = word == "expected_return" and entry.value is None
            fields[word] = None if is_unset else self.number(word, entry)
        for word, description in _REQUIRED.items():
            if word not in fields:
                key = (*given.key, word)
                remedy = f"Give the asset {description}."
                if existing:
                    remedy = (
                        f"{did_you_mean(name, existing)}The market has {listed(list(existing))}, "
                        "and a new asset needs both `spot` and `vol`."
                    )
                raise Fault(key, f"{dotted(key)} is missing. {remedy}")
        return Asset(**fields)

    def doubts(self) -> Iterator[tuple[Key, str]]:
        """One warning for each kind of input, however many assets share the slip."""
        for (key, number), *others in self._doubts.values():
            percent = f"{100 * number:.12g}%"
            message = (
                f"{dotted(key)} is {number:.12g}, which means {percent}. For {number:.12g} per "
                f'cent write "{number:.12g}%" or {number / 100:.12g}; if it is meant, "{percent}".'
            )
            if others:
                message += f" Check {listed(['.'.join(other.key) for other in others])} too."
            yield key, message
