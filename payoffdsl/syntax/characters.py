"""Pasted typography as plain text, with the way back to the original places."""

from __future__ import annotations

from collections.abc import Sequence

from payoffdsl.source import Source, Span

_PLAIN_FORMS = {
    ">=": "≥⩾≧",
    "<=": "≤⩽≦",
    "!=": "≠",
    "*": "×∗⋅",
    "/": "÷∕",
    "-": "−–‐‑‒",
    "\n": "\r\v\x85\u2028\u2029",
    " ": "\f\xa0\u1680\u202f\u205f\u3000" + "".join(map(chr, range(0x2000, 0x200B))),
    # What cannot be seen is not read: soft hyphen, zero widths, direction and byte-order marks.
    "": "\xad\u200b\u200c\u200d\u200e\u200f\u2060\ufeff",
}
_PLAIN = {sign: plain for plain, signs in _PLAIN_FORMS.items() for sign in signs}
_TRANSLATION = str.maketrans(_PLAIN)
_RESIZED = [sign for sign, plain in _PLAIN.items() if len(plain) != 1]


class PlainText:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.text = source.text.translate(_TRANSLATION)
        self._origins: Sequence[int] = range(len(source.text))
        if any(sign in source.text for sign in _RESIZED):
            self._origins = [
                place for place, sign in enumerate(source.text) for _ in _PLAIN.get(sign, sign)
            ]

    def span(self, start: int, end: int) -> Span:
        """Where the plain characters `start:end`, at least one, stand in the source."""
        return Span(self.source, self._origins[start], self._origins[end - 1] + 1)
