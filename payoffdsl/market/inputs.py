"""The checks on a market's numbers, curves and surfaces."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from payoffdsl import limits
from payoffdsl.errors import did_you_mean
from payoffdsl.frozen import Frozen
from payoffdsl.market import tabular
from payoffdsl.market.faults import Fault, Key, dotted, listed, shown
from payoffdsl.market.keys import Entry, entries_of
from payoffdsl.market.pillars import read_label
from payoffdsl.market.values import Known, has_unit, plain, read_number

Table: TypeAlias = Mapping[str, Any]
SURFACE_KEYS = ("expiries", "strikes", "vols")


class _Range(NamedTuple):
    least: float = -math.inf
    most: float = math.inf
    remedy: str = ""
    doubtful_from: float = math.inf
    """From this size on, a number with no unit was more likely meant as per cent."""


_KINDS = {
    "any": _Range(),
    "size": _Range(0.0, remedy="It cannot be negative: give 0 or more."),
    "spot": _Range(math.ulp(0.0), remedy="Give a positive price."),
    "vol": _Range(0.0, remedy="A vol cannot be negative: give 0 or more.", doubtful_from=3.0),
    "variance": _Range(0.0, remedy="Give a variance, 0 or more.", doubtful_from=4.0),
    "rate": _Range(doubtful_from=0.5),
    "rate_vol": _Range(0.0, remedy="A vol cannot be negative: give 0 or more.", doubtful_from=1.0),
    "dividend": _Range(doubtful_from=0.5),
    "expected_return": _Range(doubtful_from=1.0),
    "log_jump": _Range(-50.0, 50.0, "Give the mean of a jump's log, such as -0.1.", 5.0),
    "share": _Range(0.0, 1.0, 'Give a share of the spot from 0 to 1, such as 0.05 or "5%".'),
    "rho": _Range(-1.0, 1.0, "Give a correlation between -1 and 1."),
}


class _Doubt(NamedTuple):
    key: Key
    number: float


class InputReader:
    """Checks inputs, and keeps its doubts until the whole market has proved valid."""

    def __init__(self, folder: Path | None) -> None:
        self.folder = folder
        """What the paths of files are relative to, if not the working directory."""
        self._doubts: dict[str, list[_Doubt]] = {}
        self._worded: list[tuple[Key, str]] = []

    def doubt(self, key: Key, message: str) -> None:
        self._worded.append((key, message))

    def number(self, kind: str, entry: Entry) -> float:
        key, value, allowed = entry.key, plain(entry.value), _KINDS[kind]
        number = read_number(value, key)
        if not allowed.least <= number <= allowed.most:
            raise Fault(key, f"{dotted(key)} is {number:g}. {allowed.remedy}")
        if abs(number) >= allowed.doubtful_from and not (has_unit(value) or type(value) is Known):
            self._doubts.setdefault(kind, []).append(_Doubt(key, number))
        return number

    def curve(self, kind: str, entry: Entry) -> float | Table:
        """One number, or numbers by pillar."""
        if not hasattr(entry.value, "items"):
            return self.number(kind, entry)
        pillars = self.pillars(kind, entry)
        if not pillars:
            raise Fault(
                entry.key, f'{dotted(entry.key)} is empty. Give a number, or {{"1Y": 0.02}}.'
            )
        return pillars

    def pillars(self, kind: str, entry: Entry) -> Table:
        items, found = getattr(entry.value, "items", None), {}
        if items is None:
            raise Fault(
                entry.key,
                f"{dotted(entry.key)} must be a table by time, not {shown(entry.value)}. "
                'Write it as in {"6M": 0.05, "2027-03-15": 0.05}.',
            )
        for written, value in items():
            key = (*entry.key, str(written))
            if isinstance(value, Mapping):  # TOML reads a bare 0.5Y as a table named 0
                raise Fault(key, f'{dotted(key)} holds a table. Put a pillar in quotes: "0.5Y".')
            label = read_label(written, entry.key)
            if label in found:
                raise Fault(key, f"{dotted(key)} is given twice. Keep one.")
            found[label] = self.number(kind, Entry(key, value))
        if len(found) > limits.PILLARS:
            raise Fault(
                entry.key,
                f"{dotted(entry.key)} has {len(found):,} pillars, and the limit is "
                f"{limits.PILLARS:,}. Keep those that the contract needs.",
            )
        return Frozen(found)

    def vol(self, entry: Entry, asset: str) -> float | Table:
        """One number, implied vols by expiry, or a surface."""
        key, value = entry
        if tabular.is_table(value):
            value = tabular.vols(value, key, self.folder, asset)
        if not (isinstance(value, Mapping) and any(word in value for word in SURFACE_KEYS)):
            return self.curve("vol", Entry(key, value))
        parts = fields_of(Entry(key, value), SURFACE_KEYS)
        expiries, strikes, rows = (_listed(parts[word]) for word in SURFACE_KEYS)
        labels = [read_label(each, parts["expiries"].key) for each in expiries]
        levels = [self.number("spot", Entry(parts["strikes"].key, each)) for each in strikes]
        if len(set(levels)) < len(levels):
            raise Fault(key, f"{dotted(parts['strikes'].key)} has one strike twice. Keep one.")
        rows = [plain(row) for row in rows]
        if [len(row) if isinstance(row, list | tuple) else 0 for row in rows] != [
            len(levels)
        ] * len(labels):
            raise Fault(
                parts["vols"].key,
                f"{dotted(parts['vols'].key)} has the wrong shape. Give {len(labels)} rows, one an "
                f"expiry, each with {len(levels)} vols, one a strike.",
            )
        vols = tuple(
            tuple(
                self.number("vol", Entry((*key, label, strike_label(level)), each))
                for level, each in zip(levels, row, strict=True)
            )
            for label, row in zip(labels, rows, strict=True)
        )
        return Frozen({"expiries": tuple(labels), "strikes": tuple(levels), "vols": vols})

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
        yield from self._worded


def strike_label(strike: float) -> str:
    return f"{strike:.15g}"


def fields_of(
    entry: Entry, required: Sequence[str], optional: Collection[str] = ()
) -> dict[str, Entry]:
    """The entries of a table that has just these keys."""
    known = [*required, *optional]
    choices = f"The keys here are {listed(known, len(known))}."
    if not isinstance(entry.value, Mapping):
        raise Fault(
            entry.key, f"{dotted(entry.key)} must be a table, not {shown(entry.value)}. {choices}"
        )
    found = dict(entries_of(entry.value, entry.key))
    for word, each in found.items():
        if word not in known:
            remedy = did_you_mean(word, known) + choices
            raise Fault(each.key, f"{dotted(each.key)} is not a key of a market. {remedy}")
    for key in [(*entry.key, word) for word in required if word not in found]:
        raise Fault(key, f"{dotted(key)} is missing. {choices}")
    return found


def read_choice(entry: Entry, options: Sequence[str]) -> str:
    word = entry.value.strip().lower().replace("-", "_") if isinstance(entry.value, str) else ""
    if word not in options:
        raise Fault(
            entry.key,
            f"{dotted(entry.key)} cannot be {shown(entry.value)}. "
            f"{did_you_mean(word, options)}Choose from {listed(options)}.",
        )
    return word


def _listed(entry: Entry) -> Sequence[Any]:
    value = plain(entry.value)
    if not isinstance(value, list | tuple) or not 0 < len(value) <= limits.PILLARS:
        raise Fault(
            entry.key,
            f"{dotted(entry.key)} must be a list of 1 to {limits.PILLARS:,} items, "
            f"not {shown(value)}.",
        )
    return value
