"""A market file, TOML or JSON, as unchecked keys that can be traced to their lines."""

from __future__ import annotations

import json
import os
import re
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from payoffdsl.errors import MarketError
from payoffdsl.files import read_text
from payoffdsl.market.faults import Key, dotted
from payoffdsl.market.lines import key_lines, line_of
from payoffdsl.source import Source, Span, printable

FILE_CHARACTERS = 50_000_000
"""Room for a full-precision, indented correlation matrix of the most assets allowed."""

_TOML_PLACE = re.compile(r" \(at (?:line (\d+), column (\d+)|end of document)\)$")
_QUOTED = re.compile(r'"[^"]*"')
_TOML_EXAMPLE = 'Write one `key = value` a line, as in `spot = 100` or `vol = "20%"`.'
_JSON_EXAMPLE = 'Check the commas, quotes and brackets, as in {"spot": 100, "vol": "20%"}.'

# Slips, as patterns in a faulty line whose strings have been emptied. The first to match is told.
_SLIPS = (
    (r"^\s*```", "Remove the ``` lines that came with the pasted text."),
    (r"[“”„‘’]", 'Use straight quotes (") in place of curly ones.'),
    (r"[\xa0\u2000-\u200f\u202f\u2060\u3000\ufeff]", "Retype the line: it has an unusual space."),
    (r"[−–]\s*\d", "Use the keyboard's minus sign (-)."),
    (r"\d\s*(%|bp)", 'Put a number with % or bp in quotes, as in "20%", or write 0.2.'),
    (r"[=:]\s*-?\d+[,'.]\d+[,'.]\d|[=:]\s*-?\d+[,' ]\d", "Write a number as in 1234.5."),
    (r"[=:\[,]\s*-?\.\d|\d\.(?![\d\w\"])", "Put a digit on each side of the point, as in 0.2."),
    (r"[=:]\s*\d+[/.-]\d+[/.-]\d+", 'Write a date as year, month and day: "2026-12-18".'),
)
_TOML_SLIPS = (
    (r"^\s*(//|;)", "Start a comment with #."),
    (r"^[^=]*:", "Write `key = value`, with an equals sign. A market file is TOML or JSON."),
    (r"(^|[{,])\s*[\w.]+/[\w./]+\s*=", 'Put a pair in quotes, as in "A/B" = 0.5.'),
    (
        r"^\s*\[\s*assets\.[^\"]*[^\sA-Za-z0-9_.\"\]-]|^\s*\[\s*assets\.\w+ +\w",
        'Put the name in quotes, as in [assets."EUR/USD"].',
    ),
    (r"\{[^}]*$", "Keep a table in { } on one line, or give it a [heading]."),
    (r"\{.*:", 'Write a table with equals signs, as in {"A/B" = 0.5}.'),
)
_JSON_SLIPS = (
    (r"//|/\*|#", "JSON has no comments: remove it, or use TOML."),
    (r"'", 'Use double quotes (") in place of single ones.'),
    (r"(^|[{,])\s*[^\W\d]\w*\s*:", 'Put each key in double quotes, as in "spot": 100.'),
)


@dataclass(frozen=True, slots=True)
class MarketFile:
    name: str
    text: str
    keys: dict[str, object]
    folder: Path

    def place(self, key: Key) -> str:
        """`name:line`, or the name alone for a key that no line holds."""
        if key[:1] == ("assets",) and not any(word.startswith("assets") for word in self.keys):
            key = key[2:]  # a lone asset's keys stand at the top
        line = line_of(key, self.text)
        return f"{self.name}:{line}" if line else self.name


def read_market_file(path: str | os.PathLike[str]) -> MarketFile:
    text = read_text(path, "market", MarketError, FILE_CHARACTERS)
    name = printable(os.fsdecode(path))
    source = Source(text, name)
    # No TOML starts with a brace, so the text settles the format where the name does not.
    is_json = text.lstrip().startswith("{") or name.lower().endswith(".json")
    try:
        keys = (_parse_json if is_json else _parse_toml)(source) if text.strip() else {}
    except RecursionError:
        raise MarketError(f"{name}: brackets are nested too deeply. {_JSON_EXAMPLE}") from None
    except ValueError:  # Python's cap on the digits of an integer
        raise MarketError(f"{name}: a number has thousands of digits. Shorten it.") from None
    if not isinstance(keys, dict):
        raise MarketError(f'{name}: a market is one object. Write {{"spot": 100, "vol": 0.2}}.')
    if not keys:
        raise MarketError(f"{name}: the market file is empty. Give `spot`, `vol` and `rate`.")
    return MarketFile(name, text, keys, Path(os.path.expanduser(path)).parent)


def _parse_toml(source: Source) -> object:
    try:
        return tomllib.loads(source.text)
    except tomllib.TOMLDecodeError as error:
        place = _TOML_PLACE.search(str(error))
        reason = _TOML_PLACE.sub("", str(error))
    offset = len(source.text.rstrip()) - 1
    if place and place[1]:
        lines_above = source.text.split("\n")[: int(place[1]) - 1]
        offset = sum(len(line) + 1 for line in lines_above) + int(place[2]) - 1
    if re.search("overwrite|twice|Duplicate|redefine|immutable", reason):
        reason, remedy = "a key or table is given twice", "Keep one."
    else:
        remedy = _remedy(source.text, offset, _SLIPS + _TOML_SLIPS, comment="#") or _TOML_EXAMPLE
    raise _syntax_error(source, offset, "TOML", reason, remedy)


def _parse_json(source: Source) -> object:
    def table(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        keys = dict(pairs)
        if len(keys) < len(pairs):
            raise _duplicate_error(source)
        return keys

    try:
        return json.loads(source.text, object_pairs_hook=table)
    except json.JSONDecodeError as error:
        text, offset, reason = source.text, error.pos, error.msg.removesuffix(" at")
    if text[:offset].rstrip().endswith(",") and text[offset : offset + 1] in ("}", "]"):
        offset, reason = len(text[:offset].rstrip()) - 1, "trailing comma"
    if "trailing comma" in reason:
        remedy = "Remove the comma after the last item."
    else:
        remedy = _remedy(text, offset, _SLIPS + _JSON_SLIPS) or _JSON_EXAMPLE
    raise _syntax_error(source, min(offset, len(text.rstrip()) - 1), "JSON", reason, remedy)


def _duplicate_error(source: Source) -> MarketError:
    first_lines: dict[Key, int] = {}
    for key, line in key_lines(source.text):
        if key in first_lines:
            return MarketError(
                f"{source.name}:{line}: {dotted(key)} is given twice, "
                f"first on line {first_lines[key]}. Keep one."
            )
        first_lines[key] = line
    return MarketError(f"{source.name}: a key is given twice. Keep one.")


def _remedy(
    text: str, offset: int, slips: tuple[tuple[str, str], ...], comment: str = "\n"
) -> str | None:
    start = max(text.rfind("\n", 0, offset) + 1, offset - 500)
    line = text[start : offset + 500].partition("\n")[0]
    code = _QUOTED.sub('""', line).partition(comment)[0]
    return next((remedy for pattern, remedy in slips if re.search(pattern, code)), None)


def _syntax_error(
    source: Source, offset: int, language: str, reason: str, remedy: str
) -> MarketError:
    message = f"this is not valid {language}: {reason[:1].lower()}{reason[1:200]}"
    return MarketError(Span(source, offset, offset + 1).annotate(message, remedy))
