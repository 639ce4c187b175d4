"""The line of each key in TOML or JSON text, which the standard parsers do not keep."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator

from payoffdsl.market.faults import Key

_TOKEN = re.compile(
    r'''"""[\s\S]*?"""|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*'|\#.*|[\w-]+|[][{}=:,\n]''',
)


def line_of(key: Key, text: str) -> int | None:
    """The line of a key or, where it is missing, of the nearest table that should hold it."""
    depth, best = 0, None
    for found, line in key_lines(text):
        if found[: len(key)] == key and key:
            return line
        if found[: len(key) - 1] == key[:-1] and len(key) - 1 > depth:
            depth, best = len(key) - 1, line
    return best


def key_lines(text: str) -> Iterator[tuple[Key, int]]:
    """Each key and table heading of text that is known to parse, in order."""
    line = 1
    table: Key = ()
    latest: Key = ()
    brackets: list[tuple[str, Key]] = []
    words: list[str] = []
    expects_key = True
    for match in _TOKEN.finditer(text):
        token = match[0]
        if token in ("=", ":"):
            if expects_key:
                latest = (*(brackets[-1][1] if brackets else table), *words)
                yield latest, line
            expects_key, words = False, []
        elif token == "{" or (token == "[" and not expects_key):
            brackets.append((token, latest))
            expects_key = token == "{"
        elif token in ("}", "]") and brackets:
            latest = brackets.pop()[1]
            expects_key = False
        elif token == "]" and words:
            table, words = tuple(words), []
            yield table, line
        elif token == ",":
            expects_key = bool(brackets) and brackets[-1][0] == "{"
        elif token == "\n":
            expects_key = expects_key or not brackets
        elif expects_key and token[0] not in "#[]":
            words.append(_unquoted(token))
        line += token.count("\n")


def _unquoted(token: str) -> str:
    if token[0] == '"':
        try:
            return str(json.loads(token))
        except ValueError:  # an escape that only TOML has
            pass
    return token.strip("\"'")
