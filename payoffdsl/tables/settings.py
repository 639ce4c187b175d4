"""What a user can state about a table that its cells leave open."""

from __future__ import annotations

import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from payoffdsl.errors import PayoffError, did_you_mean
from payoffdsl.source import printable

SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")
COMMON = ("file", "sheet", "encoding", "separator", "decimal", "dates", "percent")

_CHOICES = {
    "separator": (",", ";", "\t", "|", " "),
    "decimal": (".", ","),
    "dates": ("dmy", "mdy", "ymd"),
    "duplicates": ("first", "last"),
    "rows": ("expiries", "strikes"),
}
_SPELLED = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";", "point": "."}


class TableError(PayoffError):
    """A table that cannot be read, or can be read in two ways."""


class NeedsSetting(TableError):
    """The table is of the kind that is wanted, and a setting would settle what it leaves open."""


@dataclass(frozen=True)
class Settings:
    file: Any
    """A path, or the table itself."""
    sheet: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    dates: str | None = None
    percent: bool | None = None
    column: str | None = None
    date_column: str | None = None
    duplicates: str | None = None
    rows: str | None = None


def is_table(value: object) -> bool:
    """Whether a value is a table's path, a data frame, or either with settings."""
    if isinstance(value, str):
        return value.strip().lower().endswith(SUFFIXES)
    if isinstance(value, Mapping):
        return "file" in value
    return isinstance(value, os.PathLike) or hasattr(value, "columns")


def settings_of(source: object, own: Collection[str] = ()) -> Settings:
    """`own` are the settings that this kind of table takes besides the common ones."""
    if not (isinstance(source, Mapping) and "file" in source):
        return Settings(source)
    known = [*COMMON, *own]
    for word in source:
        if word not in known:
            raise TableError(
                f"{quoted(word)} is not a setting of this table. {did_you_mean(str(word), known)}"
                f"Its settings are {', '.join(known)}."
            )
    given = {word: value for word, value in source.items() if value is not None and word != "file"}
    return Settings(source["file"], **{word: _checked(word, given[word]) for word in given})


def quoted(value: object) -> str:
    text = str(value)
    return f"`{printable(text if len(text) <= 60 else text[:57] + '...')}`"


def _checked(word: str, value: object) -> Any:
    if word == "percent":
        if isinstance(value, bool):
            return value
        remedy = "Give true or false."
    elif word in _CHOICES:
        choice = _SPELLED.get(str(value).lower(), str(value).lower())
        if choice in _CHOICES[word]:
            return choice
        remedy = "Give " + " or ".join(f'"{c}"'.replace("\t", "tab") for c in _CHOICES[word]) + "."
    elif not isinstance(value, str):
        remedy = "Give a name, in quotes."
    elif word != "encoding" or _is_encoding(value):
        return value
    else:
        remedy = 'Give one such as "utf-8", "cp1252" or "shift_jis".'
    raise TableError(f"the setting `{word}` cannot be {quoted(value)}. {remedy}")


def _is_encoding(name: str) -> bool:
    try:
        b"    ".decode(name, "ignore")
    except (LookupError, ValueError):
        return False
    return True
