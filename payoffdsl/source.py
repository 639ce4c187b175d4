"""Script text, places in it, and how a place is shown in a message."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass, field

EXCERPT_WIDTH = 100
_LINE_END = re.compile(r"\r\n?|\n")


@dataclass(frozen=True, slots=True)
class Source:
    """The text of a script or of a parameter's value, with the name that messages give it."""

    text: str = field(repr=False)
    name: str = "script"


@dataclass(frozen=True, slots=True)
class Span:
    """The characters `start:end` of a source."""

    source: Source
    start: int
    end: int

    @property
    def text(self) -> str:
        return self.source.text[self.start : self.end]

    @property
    def line(self) -> int:
        return len(_LINE_END.findall(self.source.text, 0, self.start)) + 1

    @property
    def column(self) -> int:
        return self.start - max(self.source.text.rfind(end, 0, self.start) for end in "\r\n")

    def through(self, last: Span) -> Span:
        """From the start of this span to the end of `last`."""
        return Span(self.source, self.start, last.end)

    def brief(self) -> str:
        """The text on one short line, to be quoted inside a sentence."""
        text = printable(" ".join(self.text.split()))
        return text if len(text) <= 60 else text[:57] + "..."

    def annotate(self, message: str, remedy: str = "") -> str:
        """`name:line:column: message`, the underlined line, and the remedy."""
        lines = [f"{self.source.name}:{self.line}:{self.column}: {message}", *self._excerpt()]
        if remedy:
            lines.append(f"  {remedy}")
        return "\n".join(printable(line) for line in lines)

    def _excerpt(self) -> list[str]:
        text = self.source.text
        begin = self.start - self.column + 1
        line_end = _LINE_END.search(text, self.start)
        finish = line_end.start() if line_end else len(text)
        end = min(self.end, finish)
        before, marked, after = text[begin : self.start], text[self.start : end], text[end:finish]
        if finish - begin > EXCERPT_WIDTH:
            margin = EXCERPT_WIDTH // 3
            if len(before) > margin:
                before = "..." + before[-margin:]
            if len(marked) > EXCERPT_WIDTH:
                marked, after = marked[:EXCERPT_WIDTH], "..."
            elif len(after) > margin:
                after = after[:margin] + "..."
        before = before.lstrip()
        underline = " " * _width(before) + "^" * max(1, _width(marked))
        return [f"    {before}{marked}{after}".rstrip(), f"    {underline}"]


def printable(text: str) -> str:
    """One line of a user's text, with nothing left that a terminal would act on."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else " " if c.isspace() else "\ufffd" for c in text)


def _width(text: str) -> int:
    return sum(
        0 if unicodedata.combining(c) else 2 if unicodedata.east_asian_width(c) in "WF" else 1
        for c in text
    )
