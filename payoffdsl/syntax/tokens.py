"""Tokens. Their types are the names of the grammar's terminals."""

from __future__ import annotations

from dataclasses import dataclass

from payoffdsl import limits
from payoffdsl.errors import ScriptError
from payoffdsl.source import Span
from payoffdsl.syntax.words import KEYWORDS

END_OF_TEXT = "$END"
LITERALS = frozenset({"NUMBER", "TENOR", "DATE", "STRING"})
OPERATORS = frozenset({"PLUS", "MINUS", "STAR", "SLASH", "POWER", "COMPARE", "DOTS"})
WORD_OPERATORS = frozenset({"IF", "AND", "OR"})
STATEMENT_ENDS = frozenset({"NEWLINE", "SEMICOLON", "RBRACE", END_OF_TEXT})


@dataclass(slots=True)
class Token:
    type: str
    text: str
    """In its plain form. A string's is what stands between the quotes."""
    span: Span
    indent: int = 0
    """That of the token's line."""
    starts_line: bool = False
    """Never inside `( )` or `[ ]`, where lines do not count."""
    partner: int = -1
    """For an opening bracket, the position of the token that closes it."""

    @property
    def keyword(self) -> str | None:
        """The type this word has when it is read as a keyword."""
        if self.type != "STRING" and self.text.lower() in KEYWORDS:
            return self.text.upper()
        return None

    def touches(self, following: Token) -> bool:
        return self.span.end == following.span.start


def too_deep(span: Span) -> ScriptError:
    return ScriptError(
        f"this is nested more than {limits.NESTING} deep",
        span,
        "Give the inner parts names, each on a line of its own.",
    )
