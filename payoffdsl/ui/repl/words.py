"""Splits what follows a command into words and `name=value` pairs."""

from __future__ import annotations

import itertools
import re
import unicodedata
from collections.abc import Collection
from typing import NamedTuple

from payoffdsl.errors import PayoffError, did_you_mean
from payoffdsl.source import printable

_NAME = re.compile(r"(?<![^\s,;])([^\s,;=<>!\0]+)\s*=(?!=)")
_QUOTED = re.compile(r"""(?<!\w)(?:"[^"]*"|'[^']*')""")


class Words(NamedTuple):
    head: str
    """What stands before the first pair."""
    pairs: dict[str, str]

    def only(self, known: Collection[str], command: str) -> dict[str, str]:
        for name in [name for name in self.pairs if name not in known]:
            raise PayoffError(
                f"`:{command}` takes no `{printable(name)}=`. {did_you_mean(name, known)}"
                f"See `:help {command}`."
            )
        return self.pairs


def without_comment(text: str) -> str:
    comment = re.search(r"(^|\s)#", _masked(text))
    return (text[: comment.start()] if comment else text).strip()


def split(text: str) -> Words:
    """A value runs up to the next name, so `obs=every 3M to 1Y K=100` needs no quotes."""
    found = list(_NAME.finditer(_masked(text)))
    pairs: dict[str, str] = {}
    for match, following in itertools.zip_longest(found, found[1:]):
        name = unicodedata.normalize("NFC", match[1])
        value = text[match.end() : following.start() if following else None].strip(" \t,;")
        if not value or name in pairs:
            fault = "is given twice. Keep one" if value else "has no value. Write one after the `=`"
            raise PayoffError(f"`{printable(name)}` {fault}.")
        pairs[name] = value
    return Words(text[: found[0].start() if found else None].strip(), pairs)


def unquoted(text: str) -> str:
    return text[1:-1] if _QUOTED.fullmatch(text) else text


def items(text: str) -> list[str]:
    """Of `80,120`, `80 120` or `[80, 120]`."""
    return re.findall(r"[^\s,\[\]()]+", text)


def _masked(text: str) -> str:
    """With what stands in quotes or brackets blanked out."""
    shown, depth = [], 0
    for sign in _QUOTED.sub(lambda match: "\0" * len(match[0]), text):
        depth += sign in "([{"
        shown.append("\0" if depth > 0 else sign)
        depth -= sign in ")]}"
    return "".join(shown)
